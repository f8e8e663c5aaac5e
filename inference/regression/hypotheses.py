"""From the forms of a hypothesis to R a = r."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.wording import counted, listed, quoted
from inference.regression.data import INTERCEPT
from inference.regression.restriction_text import parse_restriction
from inference.regression.specs import Homogeneity, Hypothesis, Linear, LongRun, Text, Zero


@dataclass(frozen=True)
class Restriction:
    """The null `rows` a = `target`, where `rows` has full rank."""

    name: str
    null: str
    rows: Floats
    target: Floats
    ratios: Sequence["Ratio"] = ()


@dataclass(frozen=True)
class Ratio:
    """A long-run effect, `slope` a / (1 - `lags` a). It has no group if it is the same in all."""

    term: str
    group: str | None
    slope: Floats
    lags: Floats

    def row_at(self, value: float) -> Floats:
        """The effect has this value if the row times a has it too."""
        return self.slope + value * self.lags


@dataclass(frozen=True)
class Coefficients:
    """The names of the coefficients: each group's `own` terms in turn, and then the `common` ones.

    Attributes:
        families: The dummies that each factor's name stands for.
        outcome_lags: The terms that are the outcome's own past.
    """

    groups: Sequence[str]
    own: Sequence[str]
    common: Sequence[str] = ()
    families: Mapping[str, Sequence[str]] = field(default_factory=dict)
    outcome_lags: Sequence[str] = ()

    @property
    def size(self) -> int:
        return len(self.groups) * len(self.own) + len(self.common)

    @property
    def names(self) -> list[str]:
        return [*(f"{term}[{group}]" for group in self.groups for term in self.own), *self.common]

    def spelled_out(self, terms: Sequence[str] | None) -> list[str]:
        return [name for term in terms or () for name in self.families.get(term, [term])]

    def position(self, term: str, group: str) -> int:
        """A common term is the same coefficient in every group."""
        row, column = _find(group, self._rows, "group"), _find(term, self._columns, "term")
        return (row if column < len(self.own) else len(self.groups) - 1) * len(self.own) + column

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {group: row for row, group in enumerate(self.groups)}

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {term: column for column, term in enumerate([*self.own, *self.common])}


def default_hypotheses(own: Sequence[str], slopes: Sequence[str], *, pooled: bool) -> list[Hypothesis]:
    """Homogeneity of all terms, then of each. Where nothing can differ, that the slopes are zero."""
    if own and not pooled:
        each = [Homogeneity(kind="homogeneity", name=f"homogeneity_{term}", terms=[term]) for term in own]
        return [Homogeneity(kind="homogeneity", name="homogeneity"), *each]
    zeros = [Zero(kind="zero", name=f"zero_{term}", terms=[term]) for term in slopes]
    return [Zero(kind="zero", name="zero", terms=list(slopes)), *zeros]


def named_hypotheses(given: Sequence[Hypothesis]) -> list[Hypothesis]:
    """Number the hypotheses that have no name."""
    named = [
        item.model_copy(update={"name": item.name or f"hypothesis_{number}"})
        for number, item in enumerate(given, 1)
    ]
    names = [item.name for item in named]
    if repeated := [name for index, name in enumerate(names) if name and name in names[:index]]:
        raise InputError(
            "repeated_hypothesis",
            f"Two hypotheses are named '{repeated[0]}'. Give each its own name.",
            "hypotheses",
        )
    return named


def restriction_of(hypothesis: Hypothesis, coefficients: Coefficients) -> Restriction:
    """Translate a named hypothesis, or say what is wrong with it."""
    ratios: list[Ratio] = []
    try:
        match hypothesis:
            case LongRun():
                null, equations, ratios = _long_run(hypothesis, coefficients)
            case Homogeneity() | Zero():
                null, equations = _on_terms(hypothesis, coefficients)
            case Linear():
                null, equations = _linear(hypothesis, coefficients)
            case Text():
                null = " and ".join(text.strip() for text in hypothesis.restrictions)
                parsed = [
                    parse_restriction(text, coefficients.position, coefficients.size)
                    for text in hypothesis.restrictions
                ]
                equations = np.vstack(parsed)
        _require_full_rank(equations)
    except InputError as error:
        raise InputError(
            error.code, f"Hypothesis '{hypothesis.name}': {error.message}", "hypotheses"
        ) from None
    return Restriction(hypothesis.name or "", null, equations[:, :-1], equations[:, -1], ratios)


def _on_terms(hypothesis: Homogeneity | Zero, coefficients: Coefficients) -> tuple[str, Floats]:
    everything = [*coefficients.own, *coefficients.common]
    terms = coefficients.spelled_out(hypothesis.terms) or (
        everything if isinstance(hypothesis, Zero) else coefficients.own
    )
    groups = [str(group) for group in hypothesis.groups or coefficients.groups]
    if len(groups) * len(terms) > len(coefficients.groups) * len(everything):
        raise InputError("rank_deficient", "A term or a group is listed twice. List each once.")
    picks = np.zeros((len(groups), len(terms), coefficients.size + 1))
    for row, group in enumerate(groups):
        for column, term in enumerate(terms):
            picks[row, column, coefficients.position(term, group)] = 1
    shared = np.array([term in coefficients.common for term in terms], dtype=np.bool_)
    subject = f"The coefficient on {'each of ' if len(terms) > 1 else ''}{quoted(terms)}"
    place = f"group{'s' if len(groups) > 1 else ''} {listed(groups)}" if hypothesis.groups else "every group"
    if isinstance(hypothesis, Zero):
        where = f" in {place}" if len(coefficients.groups) > 1 and not shared.all() else ""
        return f"{subject} is zero{where}", np.vstack([*picks[:, ~shared], picks[0, shared]])
    if shared.any() or not terms:
        raise InputError(
            "common_term",
            "A term in `common` cannot differ between the groups. Take it out of `common` to test that.",
        )
    if len(groups) < 2:
        raise InputError("too_few_groups", "Homogeneity compares at least two groups, and there is only one.")
    return f"{subject} is the same in {place}", (picks[:1] - picks[1:]).reshape(-1, coefficients.size + 1)


def _long_run(hypothesis: LongRun, coefficients: Coefficients) -> tuple[str, Floats, list[Ratio]]:
    """b / (1 - r) = c is the linear restriction b + c r = c."""
    lags = hypothesis.lags or coefficients.outcome_lags
    slopes = [term for term in (*coefficients.own, *coefficients.common) if term not in (*lags, INTERCEPT)]
    terms = coefficients.spelled_out(hypothesis.terms) or slopes
    if not lags or not terms or not set(lags).isdisjoint(terms):
        raise InputError(
            "no_long_run",
            'A long-run effect needs a lag of the outcome, such as {"lag": 1}, and another regressor as its '
            "term. If a column holds the lag, name it in `lags`.",
        )
    picks, ratios = np.eye(coefficients.size), dict[tuple[str, str | None], Ratio]()
    for term in terms:
        differs = len(coefficients.groups) > 1 and not {term, *lags} <= set(coefficients.common)
        for group in map(str, hypothesis.groups or coefficients.groups):
            slope, *of_lags = (
                picks[coefficients.position(name, group)] for name in (term, *dict.fromkeys(lags))
            )
            label = group if differs else None
            ratios[term, label] = Ratio(term, label, slope, np.sum(of_lags, axis=0))
    rows = {tuple(ratio.row_at(hypothesis.value)): None for ratio in ratios.values()}
    subject = f"{'each of ' if len(terms) > 1 else ''}{quoted(terms)}"
    null = f"The long-run effect of {subject} is {hypothesis.value:g}"
    if chosen := [str(group) for group in hypothesis.groups or ()]:
        null += f" in group{'s' if len(chosen) > 1 else ''} {listed(chosen)}"
    return null, np.column_stack([list(rows), np.full(len(rows), hypothesis.value)]), list(ratios.values())


def _linear(hypothesis: Linear, coefficients: Coefficients) -> tuple[str, Floats]:
    for number, row in enumerate(hypothesis.matrix, 1):
        if len(row) != coefficients.size:
            common = f" and {len(coefficients.common)} in common" if coefficients.common else ""
            raise InputError(
                "wrong_shape",
                f"Row {number} of R has {counted(len(row), 'column')}, but "
                f"{counted(len(coefficients.groups), 'group')} with "
                f"{counted(len(coefficients.own), 'term')}{common} need {coefficients.size}, in the order "
                f"{listed(coefficients.names, 6)}.",
            )
    target = hypothesis.target or [0.0] * len(hypothesis.matrix)
    if len(target) != len(hypothesis.matrix):
        raise InputError(
            "wrong_shape",
            f"R has {counted(len(hypothesis.matrix), 'row')}, but r has {counted(len(target), 'value')}. "
            "Give one value for each row.",
        )
    return f"R a = r, with {counted(len(target), 'restriction')}", np.column_stack(
        [hypothesis.matrix, target]
    )


def _require_full_rank(equations: Floats) -> None:
    sizes = np.abs(equations[equations != 0])
    if np.any(sizes > 1e50) or np.any(sizes < 1e-50):
        raise InputError(
            "restriction_size", "A number lies beyond 1e50 or within 1e-50 of zero. Rescale the equation."
        )
    rows = equations[:, :-1]
    if (empty := ~rows.any(axis=1)).any():
        raise InputError(
            "rank_deficient", f"Restriction {np.argmax(empty) + 1} involves no coefficient. Remove it."
        )
    is_used = rows != 0
    if is_used[:, is_used.sum(axis=0) == 1].any(axis=1).all():
        return  # each has a coefficient to itself, as in a test of homogeneity
    rows = rows[:, is_used.any(axis=0)]
    rows = rows / np.abs(rows).max(axis=0)  # the terms' units of measurement must not matter
    new_parts = np.abs(np.diagonal(np.linalg.qr((rows / np.linalg.norm(rows, axis=1)[:, None]).T, mode="r")))
    dependent = np.flatnonzero(np.append(new_parts, np.zeros(len(rows) - len(new_parts))) < 1e-8)
    if len(dependent):
        raise InputError(
            "rank_deficient",
            f"R is rank-deficient: restriction {dependent[0] + 1} repeats, contradicts or follows from those "
            "before it. Remove it.",
        )


def _find(name: str, places: Mapping[str, int], kind: str) -> int:
    if name in places:
        return places[name]
    names = list(places)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    raise InputError(
        f"unknown_{kind}", f"There is no {kind} '{name}'. The {kind}s are {quoted(names, 10)}.{hint}"
    )
