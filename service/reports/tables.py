"""The tables of a result."""

from collections.abc import Sequence

from inference import (
    EpaDiagnosticsResult,
    EpaUnitsResult,
    Estimate,
    HypothesisTest,
    Result,
)
from inference.analyses.epa_units import UnitTest
from service.reports.blocks import Cell, Columns, Grid, Terms, grid_of
from service.reports.wording import (
    counted,
    distribution,
    forecast_names,
    group_name,
    interval,
    listed,
    number,
    on_wins,
    p_value,
    part_shown,
    percent,
    sentences,
)

_MOST_ROWS = 200
_MOST_UNIT_TESTS = 40
_MOST_GROUPS_LISTED = 30
_MOST_MEMBERS = 600  # names in all groups together
_NAIVE = "Naive figures ignore that the groups were found from the same data. They are for comparison only."
_ADJUSTED = "Adjusted p-values allow for testing several at once (Holm), and decide where they are given."


def tests(items: Sequence[HypothesisTest], alpha: float) -> Grid:
    shown = items[:_MOST_ROWS]
    note = sentences(
        ""
        if all(test.reject for test in shown)
        else "Not rejecting a hypothesis does not show that it is true.",
        _ADJUSTED if any(test.adjusted_p_value is not None for test in shown) else "",
        _NAIVE if any(test.naive_p_value is not None for test in shown) else "",
        part_shown(len(shown), len(items), "tests", "tests.csv has all."),
    )
    columns: Columns = {
        "Null hypothesis": [
            Cell(
                test.null[:1].upper() + test.null[1:],
                " · ".join(filter(None, (test.name, test.withheld, test.caveat, test.note))),
            )
            for test in shown
        ],
        "Statistic": [Cell(number(test.statistic), distribution(test)) for test in shown],
        "p-value": ["" if test.withheld and test.p_value == 1 else p_value(test.p_value) for test in shown],
        "Adjusted p": [p_value(test.adjusted_p_value) for test in shown],
        "Naive p": [p_value(test.naive_p_value) for test in shown],
        f"At {percent(alpha)}": [decision(test) for test in shown],
    }
    return grid_of(columns, note)


def decision(test: HypothesisTest | UnitTest) -> Cell:
    if test.withheld:
        return Cell("Withheld")
    reject = test.reject
    return Cell({True: "Rejected", False: "Not rejected", None: "Undefined"}[reject], strong=bool(reject))


def _estimate_columns(estimates: Sequence[Estimate], alpha: float) -> Columns:
    return {
        "Estimate": [
            Cell(number(item.value), "" if item.std_error is None else f"s.e. {number(item.std_error)}")
            for item in estimates
        ],
        f"{percent(1 - alpha)} interval": [interval(item.interval) for item in estimates],
        "Naive interval": [interval(item.naive_interval) for item in estimates],
        "p-value": [p_value(item.p_value) for item in estimates],
        "Adjusted p": [p_value(item.adjusted_p_value) for item in estimates],
    }


def _sign_note(result: Result) -> str:
    if not result.type.startswith("epa"):
        return ""
    first, second = forecast_names(result)
    if on_wins(result):
        return (
            f"The differential is the share of the cases that {second} wins, less the share that {first} "
            "wins."
        )
    return f"The differential is the loss of {first} less that of {second}. Above zero it favours {second}."


def tested_estimates(result: Result) -> Grid | None:
    """What the tests of one restriction are about, other than the groups' own estimates."""
    own = (
        {f"group_{group.label}" for group in result.groups or []} if result.type.startswith("epa") else set()
    )
    rows = [(test.name, test.estimate) for test in result.tests if test.estimate and test.name not in own]
    if not rows:
        return None
    columns = _estimate_columns([estimate for _, estimate in rows], result.settings.alpha)
    del columns["p-value"], columns["Adjusted p"]
    return grid_of({"Quantity under test": [name for name, _ in rows], **columns}, _sign_note(result))


def groups(result: Result, remark: str = "") -> Grid | None:
    rows = [(group, *item) for group in result.groups or [] for item in group.estimates.items()]
    if not rows:
        return None
    shown = rows[:_MOST_ROWS]
    first_term = shown[0][1]
    names = [
        Cell(group_name(result, group.label), counted(group.size, "unit")) if term == first_term else Cell("")
        for group, term, _ in shown
    ]
    estimates = [estimate for _, _, estimate in shown]
    note = sentences(
        _sign_note(result),
        "The p-values test for zero." if any(item.p_value is not None for item in estimates) else "",
        "Standard errors and naive intervals ignore the search for the groups."
        if any(item.naive_interval for item in estimates)
        else "",
        "The estimates are from the later, tested periods."
        if getattr(result.settings, "gap", None) is not None
        else "",
        remark,
        part_shown(len(shown), len(rows), "estimates", "groups.csv has all."),
    )
    noun = "Cluster" if getattr(result.settings, "clusters", None) else "Group"
    columns: Columns = {noun: names, "Term": [term for _, term, _ in shown]}
    columns |= _estimate_columns(estimates, result.settings.alpha)
    columns["Truly on that side"] = [
        "" if group.at_least is None else f"at least {group.at_least:,}" for group, _, _ in shown
    ]
    return grid_of(columns, note, n_labels=2)


def members(result: Result, most: int = _MOST_MEMBERS) -> Terms | None:
    """Every unit's name if there are at most `most`, and else the first few of each group."""
    found = result.groups or []
    if not found:
        return None
    shown = found[:_MOST_GROUPS_LISTED]
    each = most if result.panel.n_units <= most else max(min(most // len(found), 30), 3)
    pairs = [(group_name(result, group.label), listed(group.units, each)) for group in shown]
    if rest := part_shown(len(shown), len(found), "groups", "groups.csv has all."):
        pairs.append(("…", rest))
    return Terms(pairs)


def unit_tests(result: EpaUnitsResult) -> Grid:
    units = sorted(result.units, key=lambda unit: 2 if unit.p_value is None else unit.p_value)[
        :_MOST_UNIT_TESTS
    ]
    alpha = result.settings.alpha
    note = sentences(
        _sign_note(result),
        "Holm's p-values, which decide, bound the chance of any false finding, and Benjamini and Hochberg's "
        "(BH) the expected share of false findings.",
        part_shown(len(units), len(result.units), "units, with the smallest p-values", "tests.csv has all."),
    )
    columns: Columns = {
        "Unit": [unit.unit for unit in units],
        "Differential": [number(unit.mean) for unit in units],
        f"{percent(1 - alpha)} interval": [interval(unit.interval) for unit in units],
        "Statistic": [number(unit.statistic) for unit in units],
        "p-value": [p_value(unit.p_value) for unit in units],
        "Holm p": [p_value(unit.adjusted_p_value) for unit in units],
        "BH p": [p_value(unit.benjamini_hochberg_p_value) for unit in units],
        "Equal accuracy": [decision(unit) for unit in units],
    }
    return grid_of(columns, note)


def factors(result: EpaDiagnosticsResult) -> Grid | None:
    found = result.factors
    if not found.count or result.series is None:
        return None
    units = result.series.units
    heaviest = [
        sorted(zip(own, units, strict=True), key=lambda pair: -abs(pair[0]))[:3] for own in found.loadings
    ]
    return grid_of(
        {
            "Factor": [str(position + 1) for position in range(found.count)],
            "Units with the largest loadings": [
                listed([f"{unit} ({number(loading)})" for loading, unit in pairs], 3) for pairs in heaviest
            ],
            "Share of variance": [f"{share:.1%}" for share in found.variance_shares],
        },
        n_labels=2,
    )


def autoregression(result: EpaDiagnosticsResult) -> Grid | None:
    fit = result.autoregression
    if fit is None:
        return None
    return grid_of(
        {
            "Lag": [str(lag + 1) for lag in range(len(fit.coefficients))],
            "Coefficient": [number(value) for value in fit.coefficients],
            "Standard error": [number(value) for value in fit.std_errors],
        },
        f"The differential on its own lags, with errors clustered by {fit.clustered_by}. "
        f"The order chosen is {fit.lags}.",
    )
