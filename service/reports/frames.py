"""A result as tidy data frames."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from pydantic import BaseModel

from inference import (
    Estimate,
    GroupRegressionResult,
    HeterogeneityResult,
    LeaderboardResult,
    PanelResult,
    Series,
)
from service.reports.exports import (
    Export,
    ends_of,
    estimate_row,
    groups_export,
    leaderboard_export,
    scorecard_export,
    tests_export,
)
from service.reports.profile_rows import profile_rows

_OF_THE_UNIT = ["unit", "unit_value"]
_MEMBER_COLUMNS = ["unit", "group", "term", "unit_value", "rival", "part"]
# The exports hold what these do.
_EXPORTED = ("tests", "groups", "ranking", "comparisons", "efficiency", "by_step")


def frames_of(result: PanelResult) -> dict[str, pd.DataFrame]:
    """The exports, and a frame for any other field with rows. Only `tests` and `warnings` can be empty."""
    by_unit = _exported(groups_export(result))
    frames = {
        "tests": _exported(tests_export(result)),
        "ranking": _exported(scorecard_export(result)),
        "groups": by_unit.drop(columns=_OF_THE_UNIT).drop_duplicates(ignore_index=True),
        "members": by_unit[_MEMBER_COLUMNS],
        "warnings": _frame(map(_flat, result.warnings), ["code", "message", "about"]),
    }
    if isinstance(boards := getattr(result, "leaderboard", result), LeaderboardResult):
        frames["leaderboard"] = _exported(leaderboard_export(boards))
    if isinstance(result, LeaderboardResult):
        for name in ("coverage", "reliability"):
            frames[name] = _frame(
                {"board": board.name, **row} for board in result.boards for row in _rows(getattr(board, name))
            )
    for name, value in result:
        if name not in (*_EXPORTED, *frames):
            frames[name] = _frame(_rows(value))
    if isinstance(result, HeterogeneityResult):
        frames["profiles"] = _frame(profile_rows(result))
    if isinstance(result, GroupRegressionResult):
        frames |= _of_regression(result)
    if result.series:
        frames |= _series(result.series)
    return {name: frame for name, frame in frames.items() if len(frame) or name in ("tests", "warnings")}


def _exported(export: Export) -> pd.DataFrame:
    return _frame(export.rows, list(export.columns))


def _frame(rows: Iterable[Mapping[str, Any]], columns: list[str] | None = None) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=columns)
    blank = [name for name in frame if len(frame) and frame[name].isna().all()]
    return frame.astype(dict.fromkeys(blank, float))


def _rows(value: object) -> list[dict[str, Any]]:
    """A list of parts, or estimates by term. Anything else has no rows."""
    if isinstance(value, list):
        return [_flat(item) for item in value if isinstance(item, BaseModel)]
    if isinstance(value, dict):
        return [
            {"term": term, **estimate_row(item), **item.model_dump(include={"p_value", "adjusted_p_value"})}
            for term, item in value.items()
            if isinstance(item, Estimate)
        ]
    return []


def _flat(part: BaseModel) -> dict[str, Any]:
    """The single values of a part, the ends of its intervals, and its estimate."""
    row: dict[str, Any] = {}
    for name, value in part:
        if name.endswith("interval"):
            row[f"{name}_low"], row[f"{name}_high"] = ends_of(value)
        elif isinstance(value, Estimate):
            row |= {**estimate_row(value), **value.model_dump(include={"p_value", "adjusted_p_value"})}
        elif not isinstance(value, BaseModel | list | dict):
            row[name] = value
    return row


def _of_regression(result: GroupRegressionResult) -> dict[str, pd.DataFrame]:
    groups, fit = result.groups or [], result.fit
    paths = [(group.label, *point) for group in groups for point in (group.time_path or {}).items()]
    seeds = [
        (run.seed, run.same_groups, *test) for run in result.other_seeds for test in run.p_values.items()
    ]
    frames = {
        "time_paths": pd.DataFrame(paths, columns=["group", "period", "value"]),
        "other_seeds": pd.DataFrame(seeds, columns=["seed", "same_groups", "name", "p_value"]),
    }
    if fit:
        frames |= {
            "fit": _frame([_flat(fit)]).drop(columns="rows", errors="ignore"),
            "by_groups": _frame(_rows(fit.by_groups)),
        }
    if fit and (rows := fit.rows):
        labels = {unit: group.label for group in groups for unit in group.units}
        cells = [
            (unit, period, labels.get(unit), fitted, residual)
            for unit, *values in zip(rows.units, rows.fitted, rows.residuals, strict=True)
            for period, fitted, residual in zip(rows.periods, *values, strict=True)
            if residual is not None
        ]
        frames["residuals"] = pd.DataFrame(cells, columns=["unit", "period", "group", "fitted", "residual"])
    return frames


def _series(series: Series) -> dict[str, pd.DataFrame]:
    def long(key: str, index: list[str], name: str, columns: Mapping[str, list[float]]) -> pd.DataFrame:
        rows = [(at, own, value) for own in columns for at, value in zip(index, columns[own], strict=True)]
        return pd.DataFrame(rows, columns=[key, name, "value"])

    return {
        "unit_values": long("unit", series.units, "term", series.unit_values),
        "cumulative": long("period", series.periods, "group", series.cumulative),
        "fluctuation": pd.DataFrame(
            list((series.fluctuation or {}).items()), columns=["period", "statistic"]
        ),
    }
