"""Withholding a claim that would not survive a fault which the panel shows.

The p-value stays as its method gives it. The claim stands if the test would reject even with its statistic
cut down by what the fault can add to it, so a plain difference is still reported.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from inference.core.arrays import Booleans, Floats
from inference.core.notices import LONGER_PANEL, Notice, Remedy, remedy, warning
from inference.core.results import HypothesisTest
from inference.core.wording import p_text, quoted

_TOLERATED_EXCESS = 1.5  # times the level: a test at 5% may reject 7.5%
_NORMAL = 1e6  # degrees of freedom
_SMALLEST_P = 1e-300

PERSISTENT = "the noise is so persistent, for so short a panel, that a lucky run could explain the result"
SKEWED = "a few large values decide each unit's mean, and missing them by luck could explain the result"
CARRIED_OVER = (
    "the noise is so persistent that chance differences in the early periods last into the late ones"
)
SHARED_SHOCKS = "shocks that the units share could explain the result"
TIED_OUTCOMES = "the outcome has so many ties that they could explain the gap between the groups"
UNSEEN = "the periods are too few to rule out a persistence of the noise that would explain the result"


class _Fault(NamedTuple):
    name: str
    advice: Remedy


_FAULTS = {
    PERSISTENT: _Fault("the persistence", LONGER_PANEL),
    SKEWED: _Fault("the skewness", remedy("compare", 'Large values do not affect `compare: "wins"`.')),
    CARRIED_OVER: _Fault("the persistence", remedy("gap", "A wider `gap` would help.")),
    SHARED_SHOCKS: _Fault("the shared shocks", remedy("variance", "The cosine variance allows for them.")),
    TIED_OUTCOMES: _Fault("the ties", remedy("type", "Ties do not affect the `heterogeneity` analysis.")),
}


@dataclass(frozen=True)
class Doubt:
    """How far a statistic, on the scale of a t, can overstate the evidence.

    Attributes:
        inflation: Its true variance over the one that was used.
        skewness: That of the mean under test, taken to lie against the finding.
        share_left: What is left of it without the units that may have missed their large values by luck.
        shift: How far from zero it lies even though the null holds.
        n_looks: Among how many such statistics the finding is the largest.
        costs_dof: Whether the inflation is so rough a guess that it divides the degrees of freedom too.
        unseen_inflation: That of a strong persistence which the panel is too short to rule out.
        unseen_shift: The same for `shift`.
        inflated_by: The reason to give for `inflation`.
    """

    inflation: Floats | float = 1.0
    skewness: float = 0.0
    shift: float = 0.0
    n_looks: int = 1
    costs_dof: bool = False
    unseen_inflation: Floats | float = 1.0
    unseen_shift: float = 0.0
    inflated_by: str = PERSISTENT
    share_left: float = 1.0

    def with_persistence_of(self, *others: "Doubt") -> "Doubt":
        """This doubt, with the largest of their inflations and its own."""
        doubts = (self, *others)
        return replace(
            self,
            inflation=max(float(doubt.inflation) for doubt in doubts),
            unseen_inflation=max(float(doubt.unseen_inflation) for doubt in doubts),
        )

    @property
    def reason(self) -> str:
        """The gravest of the faults."""
        alone = {
            self.inflated_by: Doubt(inflation=float(np.max(self.inflation)), n_looks=self.n_looks),
            SKEWED: Doubt(skewness=self.skewness, share_left=self.share_left, n_looks=self.n_looks),
            CARRIED_OVER: Doubt(shift=self.shift, n_looks=self.n_looks),
        }
        return max(alone, key=lambda reason: float(alone[reason]._allowed_for(0.05, None)))

    def overturns(
        self, p_values: Floats | float, alpha: float, dofs: Floats | float | None = None
    ) -> Booleans:
        """Whether each p-value is at most `alpha` only through a fault that is too large to pass over."""
        is_lost = (p_values <= alpha) & (self._allowed_for(p_values, dofs) > alpha)
        return np.asarray(self.matters(alpha, dofs) & is_lost)

    def might_overturn(
        self, p_values: Floats | float, alpha: float, dofs: Floats | float | None = None
    ) -> Booleans:
        """The same for the persistence that is not ruled out."""
        unseen = Doubt(self.unseen_inflation, shift=self.unseen_shift, n_looks=self.n_looks)
        return unseen.overturns(p_values, alpha, dofs)

    def judged(self, tests: Iterable[HypothesisTest], alpha: float) -> list[HypothesisTest]:
        """The tests, with each rejection withheld if this overturns it, or noted if this weakens it."""
        return [self._judged(test, alpha) if test.reject else test for test in tests]

    def _judged(self, test: HypothesisTest, alpha: float) -> HypothesisTest:
        p_value = test.p_value if test.adjusted_p_value is None else test.adjusted_p_value
        dof = test.df[-1] if test.distribution in ("t", "F") else None
        if self.overturns(p_value, alpha, dof):
            return withheld(test, self.reason)
        if self.might_overturn(p_value, alpha, dof):
            test = with_caveat(test)
        if test.note or not self.matters(alpha, dof):
            return test
        allowed = p_text(float(self._allowed_for(p_value, dof)))
        note = f"May be too small. With a rough allowance for {_FAULTS[self.reason].name}, {allowed}."
        return test.model_copy(update={"note": note})

    def matters(self, alpha: float, dofs: Floats | float | None = None) -> Booleans:
        """Whether a test at this level would reject a true null too often."""
        return self._allowed_for(alpha, dofs) > _TOLERATED_EXCESS * alpha

    def _allowed_for(self, p_values: Floats | float, dofs: Floats | float | None) -> Floats:
        dofs = _NORMAL if dofs is None else dofs
        tails = np.maximum(p_values, _SMALLEST_P) / (2 * self.n_looks)
        sizes = np.minimum(-special.stdtrit(dofs, tails), 1e50) * self.share_left / np.sqrt(self.inflation)
        if self.skewness:  # Hall's (1992) transformation
            sizes = (1 - (1 - self.skewness * sizes / 3) ** 3) / self.skewness
        if self.costs_dof:
            dofs = np.maximum(dofs / self.inflation, 1)
        return np.asarray(2 * self.n_looks * special.stdtr(dofs, self.shift - sizes))


def withheld(test: HypothesisTest, reason: str) -> HypothesisTest:
    """The test without its claim, if it makes one."""
    changes = {"reject": False, "withheld": reason, "caveat": None}
    return test.model_copy(update=changes) if test.reject else test


def with_caveat(test: HypothesisTest) -> HypothesisTest:
    """The test with a caveat on its claim, if it makes one."""
    return test.model_copy(update={"caveat": UNSEEN}) if test.reject else test


def no_claim(subject: str, reason: str) -> str:
    """The sentence that stands in for a finding. `subject` is such as 'about the groups'."""
    return f"No claim is made {subject}, because {reason}."


def withheld_notices(reasons: Iterable[str | None]) -> list[Notice]:
    """One warning for each fault that cost a claim. Any other reason has a warning of its own."""
    opening = "A small p-value is not taken as evidence here, because"
    return [
        warning("claim_withheld", f"{opening} {reason}.", _FAULTS[reason].advice)
        for reason in dict.fromkeys(reasons)
        if reason in _FAULTS
    ]


def caveat_notices(names: Iterable[str]) -> list[Notice]:
    """One warning for all the tests or forecasts whose claims have a caveat."""
    if not (names := list(names)):
        return []
    return [warning("unseen_persistence", f"For {quoted(names)}, {UNSEEN}.", LONGER_PANEL)]


def doubt_notices(tests: Sequence[HypothesisTest]) -> list[Notice]:
    """The warnings for these tests' withheld claims and caveats."""
    return [
        *withheld_notices(test.withheld for test in tests),
        *caveat_notices(test.name for test in tests if test.caveat),
    ]
