"""Regressions side by side, as a paper prints them."""

from collections.abc import Callable, Sequence

from inference import Estimate, GroupRegressionResult
from inference.regression.terms import name_of
from service.reports.blocks import Cell, Grid
from service.reports.wording import group_name, interval, number, p_value, percent, sentences

_MOST_COEFFICIENTS = 200
_EFFECTS = {"none": "none", "unit": "unit", "time": "period", "two_way": "two-way"}

_Row = tuple[str, str]
"""A group's name, or nothing for what all share, and a term."""


def regression_grid(results: Sequence[GroupRegressionResult], names: Sequence[str]) -> Grid:
    """A column for each. A slope that its groups share stands once, below theirs."""
    estimates = [_estimates(result) for result in results]
    keys = list(dict.fromkeys(key for column in estimates for key in column))
    places = {group: place for place, group in enumerate(dict.fromkeys(group for group, _ in keys))}
    keys.sort(key=lambda key: (not key[0], places[key[0]]))
    shown, has_groups = keys[:_MOST_COEFFICIENTS], any(group for group, _ in keys)
    rows = []
    for position, (group, term) in enumerate(shown):
        is_first = not position or shown[position - 1][0] != group
        label = (group or "All") if is_first else ""
        rows.append([Cell(label), Cell(term), *(_cell(column.get((group, term))) for column in estimates)])
    facts = [
        [Cell(""), Cell(title), *map(Cell, texts)]
        for title, fact in _FACTS.items()
        if any(texts := [fact(result) for result in results])
    ]
    first = 0 if has_groups else 1
    return Grid(
        ["Group", "Term", *names][first:],
        [row[first:] for row in (*rows, *facts)],
        _note(results, [item for column in estimates for item in column.values()], len(keys) - len(shown)),
        n_labels=2 - first,
        rules=[len(rows)],
    )


def _estimates(result: GroupRegressionResult) -> dict[_Row, Estimate]:
    groups, by_row = result.groups or [], dict[_Row, Estimate]()
    for group in groups:
        for term, estimate in group.estimates.items():
            is_shared = len(groups) == 1 or term in result.common_terms
            by_row["" if is_shared else group_name(result, group.label), term] = estimate
    for effect in result.long_run:
        if effect.estimate:
            by_row[group_name(result, effect.group) if effect.group else "", f"{effect.term}, long run"] = (
                effect.estimate
            )
    return by_row


def _cell(estimate: Estimate | None) -> Cell:
    """A standard error that ignores a search gives way to any interval that allows for it."""
    if estimate is None:
        return Cell("")
    error = "" if estimate.std_error is None else f"({number(estimate.std_error)})"
    if estimate.naive_interval:
        error = f"[{interval(estimate.interval)}]" if estimate.interval else f"{error}\N{DAGGER}"
    return Cell(number(estimate.value), error)


def _groups(result: GroupRegressionResult) -> str:
    spec, count = result.settings, len(result.groups or [])
    if count == 1:
        return "1"
    return f"{count}, {'known' if spec.clusters else 'by a split' if spec.method == 'split' else 'found'}"


def _headline(result: GroupRegressionResult) -> str:
    """That of the test that the slopes are the same in all groups."""
    test = next((test for test in result.tests if test.name == "homogeneity"), None)
    return "" if test is None else "withheld" if test.withheld else p_value(test.p_value)


def _share(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}".replace("-", "\N{MINUS SIGN}")


_FACTS: dict[str, Callable[[GroupRegressionResult], str]] = {
    "Outcome": lambda result: name_of(result.settings.y),
    "Estimator": lambda result: result.settings.estimator.upper(),
    "Effects": lambda result: _EFFECTS[result.settings.effects],
    "Weights": lambda result: result.settings.weights or "",
    "Variance": lambda result: result.settings.variance.estimator if result.settings.variance else "",
    "Groups": _groups,
    "Units (N)": lambda result: f"{result.panel.n_units:,}",
    "Periods (T)": lambda result: f"{(result.fit or result.panel).n_periods:,}",
    "Observations": lambda result: f"{result.fit.observations:,}" if result.fit else "",
    "Sum of squares": lambda result: f"{result.fit.sum_of_squares:,.5g}" if result.fit else "",
    "R\N{SUPERSCRIPT TWO}": lambda result: _share(result.fit.r_squared if result.fit else None),
    "Within R\N{SUPERSCRIPT TWO}": lambda result: _share(result.fit.within_r_squared if result.fit else None),
    "Equal slopes, p-value": _headline,
}


def _note(results: Sequence[GroupRegressionResult], estimates: Sequence[Estimate], n_left_out: int) -> str:
    levels = " or ".join(dict.fromkeys(percent(1 - result.settings.alpha) for result in results))
    found = [item for item in estimates if item.naive_interval]
    return sentences(
        "Standard errors are in parentheses."
        if any(not (item.naive_interval and item.interval) for item in estimates)
        else "",
        f"Brackets hold {levels} intervals that allow for the search for the groups."
        if any(item.interval for item in found)
        else "",
        "\N{DAGGER} Ignores the search for the groups, so it supports no test."
        if any(not item.interval for item in found)
        else "",
        "With a split, the groups are from the early periods, and all figures from the late ones."
        if any(result.settings.method == "split" for result in results)
        else "",
        "Found groups are numbered by size, so a number may stand for other units in another column."
        if sum(len(result.groups or []) > 1 and not result.settings.clusters for result in results) > 1
        else "",
        f"{n_left_out:,} more coefficients are not shown." if n_left_out else "",
    )
