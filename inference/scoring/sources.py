"""Which columns each of a request's models is read from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from inference.core.errors import InputError
from inference.core.notices import Notice, remedy, warning
from inference.core.wording import quoted
from inference.scoring.kinds.model_columns import USUAL_INTERVAL, ColumnFamilies, ModelColumns
from inference.scoring.specs import ForecastSpec, ScoredSpec
from inference.specs import columns_of
from inference.tables import Table


def families_in(table: Table, spec: ScoredSpec) -> ColumnFamilies:
    keys = (spec.unit, spec.time, spec.origin, spec.step, spec.actual, spec.scale)
    taken = [name for key in keys for name in columns_of(key)]
    are_scored = any(metric.scores_spread for metric in spec._metrics)
    return ColumnFamilies(table, taken, spec.interval_level, are_scored=are_scored)


def model_columns(table: Table, spec: ScoredSpec, names: Sequence[str]) -> dict[str, ModelColumns]:
    """Empty if the models' rows hold their quantiles, draws or categories."""
    if spec.models and spec._kind_field:
        return {}
    is_plain = spec._form != "forecasts" or bool(spec._transform and spec._transform.growth)
    if is_plain:
        return {name: ModelColumns(None if spec.models else name) for name in names}
    families, given = families_in(table, spec), spec.members or {}
    if spec.models:
        found = dict.fromkeys(names, families.of_rows(spec.models.values))
    else:
        found = {name: families.of_column(name) for name in names}
        found |= {name: ModelColumns(None, members=given[name]) for name in names if name in given}
        # Reading the column will say that a model has none.
        found |= {
            name: replace(columns, point=name)
            for name, columns in found.items()
            if not (columns.point or columns.members or (columns.quantiles and spec._kind == "quantile"))
        }
    _require_spread(found, spec)
    return found


def columns_needed(found: Mapping[str, ModelColumns], spec: ScoredSpec) -> list[str]:
    """Those that the loss reads, in the order of the models."""
    needed: list[str | None] = []
    for columns in found.values():
        if spec._kind == "quantile" and columns.quantiles:
            needed += columns.quantiles.values()
        else:
            has_members = columns.members and (spec._kind == "sample" or not (columns.point or spec.models))
            needed += columns.members if has_members else [columns.point]
    return list(dict.fromkeys(filter(None, needed)))


def source_notices(found: Mapping[str, ModelColumns], spec: ScoredSpec) -> list[Notice]:
    """What was taken from the columns' names alone."""
    return [*_member_notices(found, spec), *_interval_notices(found, spec)]


def _member_notices(found: Mapping[str, ModelColumns], spec: ScoredSpec) -> list[Notice]:
    averaged = [name for name, columns in found.items() if columns.members and not columns.point]
    if not averaged or spec.models or spec._kind == "sample":
        return []
    message = (
        f"There is no column {quoted(averaged)}, so each is the mean of its members, such as "
        f"{quoted(found[averaged[0]].members)}."
    )
    return [warning("members_averaged", message)]


def _interval_notices(found: Mapping[str, ModelColumns], spec: ScoredSpec) -> list[Notice]:
    unstated = list(dict.fromkeys(name for columns in found.values() for name in columns.unstated))
    are_read = spec._metric.scores_spread or not isinstance(spec, ForecastSpec)
    if not (unstated and are_read) or spec.interval_level:
        return []
    cause = f"{quoted(unstated)} do not say their level, and were taken for {USUAL_INTERVAL:.0%} intervals."
    return [
        warning("interval_level_assumed", cause, remedy("interval_level", "`interval_level` sets another."))
    ]


def _require_spread(found: Mapping[str, ModelColumns], spec: ScoredSpec) -> None:
    """Refuse a metric that no model has the columns for."""
    example = spec.models.values if spec.models else next(iter(found))
    if spec._kind == "sample":
        if not any(columns.members for columns in found.values()):
            message = (
                f"The CRPS scores samples, and there are no columns of members such as '{example}_1' and "
                f"'{example}_2'. List each ensemble's columns in `members`, or give `models` with `samples`."
            )
            raise InputError("wrong_kind", message, "loss")
        return
    spread = [metric for metric in spec._metrics if metric.scores_spread]
    if spread and not any(set(columns.quantiles) - {0.5} for columns in found.values()):
        message = (
            f"The {spread[0].label} needs quantiles, and there are no columns of them such as "
            f"'{example}-lo-80' or '{example}-q-10'. If each has a row, give `models.quantiles`."
        )
        raise InputError("wrong_kind", message, "loss" if spread[0] is spec._metric else "metrics")
