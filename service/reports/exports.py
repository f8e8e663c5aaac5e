"""A result's tests, groups and scorecard as tables. The columns are the same for every analysis."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, fields
from itertools import chain, product
from typing import Any

from inference import (
    EpaUnitsResult,
    Estimate,
    ForecastEfficiencyResult,
    ForecastEvaluationResult,
    HypothesisTest,
    Interval,
    LeaderboardResult,
    PanelResult,
)
from inference.decisions.trial import UnitChoice
from inference.leaderboard.results import Standing
from service.reports.scorecard import Score, coverage_fields, scores_of
from service.reports.wording import forecast_names, json_for_scores

_Row = dict[str, str | float | bool | None]

_ESTIMATE = (
    "estimate",
    "std_error",
    "interval_low",
    "interval_high",
    "naive_interval_low",
    "naive_interval_high",
)
_TEST_COLUMNS = (
    *("name", "rival", "unit", "null", "statistic", "distribution", "df1", "df2"),
    *("p_value", "adjusted_p_value", "naive_p_value", "reject", *_ESTIMATE, "step", "forecast"),
    *("withheld", "caveat"),
)
_GROUP_COLUMNS = (
    *("unit", "group", "size", "term", "unit_value"),
    *(*_ESTIMATE, "p_value", "adjusted_p_value", "rival", "part", "at_least"),
)

_ROW_ORDER = {"overall": 0, "known_clusters": 1, "discovered_clusters": 1}

# A spreadsheet set to another locale also starts a cell after a semicolon, a tab or a line break. Some skip
# blank and invisible characters before the sign.
_SKIPPED = r'\s"\x00-\x1f\x7f-\x9f\u00ad\u061c\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff'
_FORMULA_START = re.compile(rf"(^|[;\t\r\n])(?=[{_SKIPPED}]*[-=+@\uff0d\uff1d\uff0b\uff20])")
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+(?:\.[0-9]+)?")


@dataclass(frozen=True)
class Export:
    """A row may lack some of the columns."""

    columns: tuple[str, ...]
    rows: Iterable[_Row]

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(_cell, self.columns))
        writer.writerows([_cell(row.get(column)) for column in self.columns] for row in self.rows)
        return text.getvalue()


def tests_export(result: PanelResult) -> Export:
    """A row for each of `tests`, then for each unit's test or each rival's in clusters, then each step's."""
    return Export(_TEST_COLUMNS, chain(_test_rows(result), _step_rows(result), _review_rows(result)))


def groups_export(result: PanelResult) -> Export:
    """A row for each unit and term, with the unit's group. None if there are no groups."""
    return Export(_GROUP_COLUMNS, _group_rows(result))


def scorecard_export(result: PanelResult) -> Export:
    """A row for each forecast, best first. None if there is no ranking."""
    if isinstance(result, LeaderboardResult):
        return leaderboard_export(result)
    return Export(
        tuple(field.name for field in fields(Score)), map(asdict, scores_of(json_for_scores(result)))
    )


def leaderboard_export(result: LeaderboardResult) -> Export:
    """A row for each board and forecast, with a column for each of `by` and for each metric."""
    metrics = list(result.boards[0].rows[0].metrics)
    figures = [name for name in Standing.model_fields if name not in ("metrics", "note", "withheld")]
    ours = [*figures, *metrics, "is_benchmark", "note", "withheld"]
    covered = {board.name: coverage_fields(board.model_dump(include={"coverage"})) for board in result.boards}
    ours += next((list(item) for of_board in covered.values() for item in of_board.values()), [])
    headers = {name: f"by_{name}" if name in ("board", *ours) else name for name in result.boards[0].by}
    rows: Iterator[dict[str, Any]] = (
        {"board": board.name, "is_benchmark": row.forecast == board.benchmark}
        | {headers[name]: value for name, value in board.by.items()}
        | row.model_dump(exclude={"metrics"})
        | row.metrics
        | covered[board.name].get(row.forecast, {})
        for board in result.boards
        for row in board.rows
    )
    return Export(("board", *headers.values(), *ours), rows)


def choices_csv(result: PanelResult) -> str:
    """A row for each unit, with its model under each strategy. None for another analysis."""
    choices = getattr(result, "choices", [])
    return Export(tuple(UnitChoice.model_fields), (choice.model_dump() for choice in choices)).csv()


def tests_csv(result: PanelResult) -> str:
    return tests_export(result).csv()


def groups_csv(result: PanelResult) -> str:
    return groups_export(result).csv()


def scorecard_csv(result: PanelResult) -> str:
    return scorecard_export(result).csv()


def _review_rows(result: PanelResult) -> Iterator[_Row]:
    """Each forecast's tests of efficiency, and every pair of a confidence set."""
    for own in getattr(result, "efficiency", None) or []:
        rows = chain(map(_test, own.tests), _step_rows(own))
        yield from (row | {"forecast": forecast_names(own)[0]} for row in rows)
    for pair in getattr(getattr(result, "confidence_set", result), "pairs", []):
        shared = pair.model_dump(include={"statistic", "adjusted_p_value", "reject", "withheld"})
        yield {
            "name": "pair",
            "forecast": pair.worse,
            "rival": pair.better,
            "estimate": pair.difference,
        } | shared


def _test_rows(result: PanelResult) -> Iterator[_Row]:
    if isinstance(result, ForecastEvaluationResult):
        rows = [_test(test) | {"rival": item.rival} for item in result.comparisons for test in item.tests]
        yield from sorted(rows, key=lambda row: _ROW_ORDER.get(str(row["name"]), len(_ROW_ORDER)))
        return
    yield from map(_test, result.tests)
    yield from (_test(profile.test) for profile in getattr(result, "profiles", []) if profile.test)
    if isinstance(result, EpaUnitsResult):
        for unit in result.units:
            estimate = Estimate(value=unit.mean, std_error=unit.std_error, interval=unit.interval)
            shared = unit.model_dump(include=set(_TEST_COLUMNS))
            yield {"name": "unit"} | shared | _degrees(unit.df or []) | estimate_row(estimate)


def _step_rows(result: PanelResult) -> Iterator[_Row]:
    if isinstance(result, ForecastEfficiencyResult):
        for at_step in result.by_step or []:
            for test in filter(None, (at_step.bias, at_step.mincer_zarnowitz)):
                yield _test(test) | {"name": f"step_{test.name}", "step": at_step.step}
        return
    for row in getattr(result, "by_step", None) or []:
        if row.test:
            yield _test(row.test) | {"name": "step", "rival": row.rival, "step": row.step}
    for effect in getattr(result, "instruments", None) or []:
        p_values = effect.estimate.model_dump(include={"p_value", "adjusted_p_value"})
        yield {"name": f"instrument({effect.instrument})"} | p_values | estimate_row(effect.estimate)


def _test(test: HypothesisTest) -> _Row:
    return (
        test.model_dump(include=set(_TEST_COLUMNS) - {"estimate"})
        | _degrees(test.df)
        | estimate_row(test.estimate)
    )


def _degrees(df: list[int]) -> _Row:
    return dict(zip(("df1", "df2"), df, strict=False))


def estimate_row(estimate: Estimate | None) -> _Row:
    if estimate is None:
        return {}
    values = (
        estimate.value,
        estimate.std_error,
        *ends_of(estimate.interval),
        *ends_of(estimate.naive_interval),
    )
    return dict(zip(_ESTIMATE, values, strict=True))


def ends_of(interval: Interval | None) -> tuple[float | None, float | None]:
    """An unbounded end is infinite, which sets it apart from an interval that is not given."""
    if interval is None:
        return None, None
    return (
        float("-inf") if interval.low is None else interval.low,
        float("inf") if interval.high is None else interval.high,
    )


def _group_rows(result: PanelResult) -> Iterator[_Row]:
    if isinstance(result, ForecastEvaluationResult):
        parts = product([("known_clusters", "discovered_clusters"), ("wins",)], result.comparisons)
        for item, name in ((item, name) for names, item in parts for name in names):
            if part := getattr(item, name):
                yield from (row | {"rival": item.rival, "part": name} for row in _group_rows(part))
    series = result.series
    own = (
        {term: dict(zip(series.units, values, strict=True)) for term, values in series.unit_values.items()}
        if series
        else {}
    )
    for group in result.groups or []:
        for term, estimate in group.estimates.items():
            shared = estimate_row(estimate) | estimate.model_dump(include={"p_value", "adjusted_p_value"})
            shared |= {"group": group.label, "size": group.size, "term": term, "at_least": group.at_least}
            yield from (
                shared | {"unit": unit, "unit_value": own.get(term, {}).get(unit)} for unit in group.units
            )


def _cell(value: str | float | bool | None) -> str | float | None:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and not _PLAIN_NUMBER.fullmatch(value):
        return _FORMULA_START.sub(r"\1'", value)
    if value == float("-inf"):
        return "-1e999"  # A spreadsheet would take -inf for a formula.
    return "1e999" if value == float("inf") else value
