"""Each unit's means, moments or coefficients, in the early part of the sample and in the late part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inference.core.arrays import Booleans, Floats, mean_observed
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError
from inference.core.wording import listed, quoted
from inference.heterogeneity.coefficients import Regressions
from inference.heterogeneity.moments import moment_pseudo_values, unit_moments
from inference.heterogeneity.parts import Part
from inference.heterogeneity.sample import Sample
from inference.heterogeneity.specs import HeterogeneitySpec
from inference.heterogeneity.terms import Statistic
from inference.panels.magnitude import largest_magnitude, require_safe_magnitude
from inference.variance.specs import Cosine, Independent
from inference.variance.unbalanced import filled_by_unit

_ROUNDING = 1e-12
_WORDS = {
    "coefficient": ("coefficient on", "coefficients on"),
    "std_dev": ("standard deviation of", "standard deviations of"),
    "skewness": ("skewness of", "skewness of"),
    "kurtosis": ("kurtosis of", "kurtosis of"),
}


@dataclass(frozen=True)
class Features:
    """K values of each unit.

    Attributes:
        early: Their estimates from the early part, shape (N, K).
        cells: Shape (N, K, P), with the late part's estimates as its means over time, and NaN in the gaps.
            For moments and coefficients it holds pseudo-values, which can be treated as means too.
    """

    sample: Sample
    statistics: Sequence[Statistic]
    early: Floats
    cells: Floats

    @property
    def terms(self) -> list[str]:
        return [statistic.name for statistic in self.statistics]

    @property
    def subject(self) -> str:
        """The terms in words, such as "means of 'a' and 'b'"."""
        by_kind: dict[str, list[str]] = {}
        for statistic in self.statistics:
            by_kind.setdefault(statistic.kind, []).append(statistic.of)
        phrases = [
            f"{_WORDS.get(kind, (f'{kind} of', f'{kind}s of'))[len(names) > 1]} {quoted(names, 6)}"
            for kind, names in by_kind.items()
        ]
        return listed(phrases)

    @cached_property
    def observed(self) -> Booleans:
        """The late cells that are there, shape (N, P)."""
        return ~np.isnan(self.cells[:, 0])

    @cached_property
    def late(self) -> Floats:
        """The cells with their gaps filled, which keeps each unit's mean."""
        return self.late_for(None)

    def late_for(self, variance: Cosine | Independent | None) -> Floats:
        """The same, scaled so that a settled variance is not too small for short spells."""
        return self.cells if self.observed.all() else filled_by_unit(self.cells, variance)

    def only(self, terms: slice) -> "Features":
        return replace(
            self, statistics=self.statistics[terms], early=self.early[:, terms], cells=self.cells[:, terms]
        )

    def points(self) -> Floats:
        """What k-means sees: each term standardised across units, so that its scale does not matter."""
        return np.asarray((self.early - self.early.mean(axis=0)) / self.early.std(axis=0))

    def first_without_noise(self, *, over_time: bool) -> int | None:
        """The first term whose noise is nil or follows from that of the terms before it.

        The noise is measured over time within units or, unless `over_time`, across them.
        """
        values = self.late if over_time else self.late.mean(axis=2).T[None]
        centred = values - values.mean(axis=2, keepdims=True)
        gram, sizes = np.einsum("ikt,ilt->kl", centred, centred), np.einsum("ikt,ikt->k", values, values)
        found = first_dependent(gram[None], sizes[None])
        return found[1] if found else None


def build_features(sample: Sample, spec: HeterogeneitySpec) -> Features:
    """Estimate, in both parts, the terms that are clustered on and then those of the profile."""
    statistics, parts, panel = spec._statistics, sample.parts, sample.panel
    early = np.column_stack(list(map(_Estimator(parts.early, spec).estimates, statistics)))
    late = _Estimator(parts.late, spec)
    cells = np.stack([parts.late.by_period(late.pseudo_values(one)) for one in statistics], axis=1)
    for index, statistic in enumerate(statistics):
        if statistic.kind == "coefficient":
            sizes = np.broadcast_to(
                largest_magnitude(cells[:, index])[:, None], (panel.n_units, panel.n_periods)
            )
            require_safe_magnitude(panel, sizes, f"The coefficient of '{statistic.name}'")
    return Features(sample, statistics, early, cells)


def require_variation(features: Features, field: str, *, over_time: bool) -> None:
    """Refuse a term that cannot tell units apart, or that has no noise of its own."""
    early = features.early
    if (flat := np.ptp(early, axis=0) <= _ROUNDING * np.abs(early).max(axis=0)).any():
        raise InputError(
            "constant_term",
            f"'{features.terms[int(np.argmax(flat))]}' is the same for every unit in the early periods, so "
            "no groups can be found from it. Remove it, or change the split.",
            field,
        )
    if (term := features.first_without_noise(over_time=over_time)) is not None:
        raise InputError(
            "collinear_term",
            f"In the tested periods '{features.terms[term]}' does not vary "
            f"{'over time' if over_time else 'across units'}, or follows from the terms before it. "
            "Remove it, or choose another variance.",
            field,
        )


@dataclass(frozen=True)
class _Estimator:
    """The units' statistics in one part."""

    part: Part
    spec: HeterogeneitySpec

    @cached_property
    def _regressions(self) -> Regressions:
        return Regressions.of(self.part, self.spec)

    def estimates(self, statistic: Statistic) -> Floats:
        """Shape (N,)."""
        match statistic.kind:
            case "coefficient":
                return self._regressions.fits.coefficients[:, self.spec._regressors.index(statistic.of)]
            case "mean" | "share":
                return mean_observed(self._values(statistic), axis=1)
        return unit_moments(self._values(statistic), statistic.kind)

    def pseudo_values(self, statistic: Statistic) -> Floats:
        """One for each observation, which average to the estimates."""
        match statistic.kind:
            case "coefficient":
                return self._regressions.pseudo_values[:, self.spec._regressors.index(statistic.of)]
            case "mean" | "share":
                return self._values(statistic)
        return moment_pseudo_values(self._values(statistic), statistic.kind)

    def _values(self, statistic: Statistic) -> Floats:
        return self.part.values[statistic.source] if statistic.source else self._regressions.residuals()
