"""From the four forms of a hypothesis to R a = r."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.wording import counted, listed, quoted
from inference.regression.restriction_text import parse_restriction
from inference.regression.specs import Homogeneity, Hypothesis, Linear, Text, Zero


@dataclass(frozen=True)
class Restriction:
    """The null `rows` a = `target`, where `rows` has full rank."""

    name: str
    null: str
    rows: Floats
    target: Floats


@dataclass(frozen=True)
class Coefficients:
    """The names of the coefficients, which are ordered by group and then by term."""

    groups: Sequence[str]
    terms: Sequence[str]

    @property
    def size(self) -> int:
        return len(self.groups) * len(self.terms)

    def position(self, term: str, group: str) -> int:
        return _find(group, self.groups, "group") * len(self.terms) + _find(term, self.terms, "term")


def named_hypotheses(given: Sequence[Hypothesis] | None, terms: Sequence[str]) -> list[Hypothesis]:
    """Name the hypotheses, or give the default ones: homogeneity of all terms, then of each."""
    if given is None:
        each = [Homogeneity(kind="homogeneity", name=f"homogeneity_{term}", terms=[term]) for term in terms]
        return [Homogeneity(kind="homogeneity", name="homogeneity"), *each]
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
    try:
        match hypothesis:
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
    return Restriction(hypothesis.name or "", null, equations[:, :-1], equations[:, -1])


def _on_terms(hypothesis: Homogeneity | Zero, coefficients: Coefficients) -> tuple[str, Floats]:
    terms = hypothesis.terms or coefficients.terms
    groups = [str(group) for group in hypothesis.groups or coefficients.groups]
    if len(groups) * len(terms) > coefficients.size:
        raise InputError("rank_deficient", "A term or a group is listed twice. List each once.")
    picks = np.zeros((len(groups), len(terms), coefficients.size + 1))
    for row, group in enumerate(groups):
        for column, term in enumerate(terms):
            picks[row, column, coefficients.position(term, group)] = 1
    subject = f"The coefficient on {'each of ' if len(terms) > 1 else ''}{quoted(terms)}"
    place = f"group{'s' if len(groups) > 1 else ''} {listed(groups)}" if hypothesis.groups else "every group"
    if isinstance(hypothesis, Zero):
        return f"{subject} is zero in {place}", picks.reshape(-1, coefficients.size + 1)
    if len(groups) < 2:
        raise InputError("too_few_groups", "Homogeneity compares at least two groups, and there is only one.")
    return f"{subject} is the same in {place}", (picks[:1] - picks[1:]).reshape(-1, coefficients.size + 1)


def _linear(hypothesis: Linear, coefficients: Coefficients) -> tuple[str, Floats]:
    for number, row in enumerate(hypothesis.matrix, 1):
        if len(row) != coefficients.size:
            order = [f"{term}[{group}]" for group in coefficients.groups[:3] for term in coefficients.terms]
            raise InputError(
                "wrong_shape",
                f"Row {number} of R has {counted(len(row), 'column')}, but "
                f"{counted(len(coefficients.groups), 'group')} with "
                f"{counted(len(coefficients.terms), 'term')} need {coefficients.size}, in the order "
                f"{listed(order, 6, coefficients.size)}.",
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
    rows = rows[:, rows.any(axis=0)]
    rows = rows / np.abs(rows).max(axis=0)  # the terms' units of measurement must not matter
    new_parts = np.abs(np.diagonal(np.linalg.qr((rows / np.linalg.norm(rows, axis=1)[:, None]).T, mode="r")))
    dependent = np.flatnonzero(np.append(new_parts, np.zeros(len(rows) - len(new_parts))) < 1e-8)
    if len(dependent):
        raise InputError(
            "rank_deficient",
            f"R is rank-deficient: restriction {dependent[0] + 1} repeats, contradicts or follows from those "
            "before it. Remove it.",
        )


def _find(name: str, names: Sequence[str], kind: str) -> int:
    if name in names:
        return names.index(name)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    raise InputError(
        f"unknown_{kind}", f"There is no {kind} '{name}'. The {kind}s are {quoted(names, 10)}.{hint}"
    )
