"""Tables with a row for each model: which models there are, and the rows of those that are compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.core.wording import listed, quoted
from inference.shaping.hints import require_column, unknown_value_text
from inference.shaping.specs import Models
from inference.shaping.subsets import keep_rows
from inference.shaping.values import values_of
from inference.tables import Table

LEVEL_DECIMALS = 6  # 0.15 and 0.15000000000000002 are one level, as are their single-precision forms
_MOST_LEVELS = 2_000


@dataclass(frozen=True)
class RowCounts:
    """How many rows each of M models had, so that any few of them can account for theirs.

    Attributes:
        n_rows: All rows, of any model.
        n_unnamed: The rows without a model, none of which has a value.
        by_model: Shape (M,).
        with_value: Shape (M, L) by quantile level or category, or (M, 1).
    """

    n_rows: int
    n_unnamed: int
    by_model: Integers
    with_value: Integers


@dataclass(frozen=True)
class ModelRows:
    """The rows that hold a forecast of one of the models.

    Attributes:
        series: Each row's model and level, as model * len(levels) + level; likewise with categories; or
            just its model.
        levels: The quantile levels that any of the models has, rising; empty without quantiles.
        categories: All of them, in their order if they have one.
    """

    table: Table
    values: Floats
    series: Integers
    levels: list[float]
    counts: RowCounts
    categories: list[str] = field(default_factory=list)

    def in_parts(self, codes: Integers, n_parts: int) -> "ModelRows":
        """The same rows with a series for each of a model's levels or categories, which `codes` give."""
        series, n_models = self.series * n_parts + codes, len(self.counts.by_model)
        with_value = np.bincount(series, minlength=n_models * n_parts).reshape(n_models, -1)
        return replace(self, series=series, counts=replace(self.counts, with_value=with_value))

    def keeping(self, keep: Booleans) -> "ModelRows":
        if keep.all():
            return self
        return replace(
            self, table=keep_rows(self.table, keep), values=self.values[keep], series=self.series[keep]
        )


def model_names(table: Table, models: Models, codes: Sequence[float] | None) -> list[str]:
    """The models that have a value, in sorted order."""
    _require_columns(table, models)
    labels = table.labels(models.names, field="models.names")
    present = labels.codes[~np.isnan(values_of(table, models.values, "models.values", codes))]
    counts = np.bincount(present + 1, minlength=len(labels.names) + 1)[1:]
    return [name for name, count in zip(labels.names, counts.tolist(), strict=True) if count]


def require_models(table: Table, models: Models, names: Sequence[str], field: str) -> None:
    """Refuse a name that no row has."""
    _require_columns(table, models)
    known = table.labels(models.names, field="models.names").names
    if unknown := sorted(set(names) - set(known), key=names.index):
        raise InputError("unknown_model", unknown_value_text(models.names, unknown[0], known), field)


def model_rows(
    table: Table,
    models: Models,
    names: Sequence[str],
    field: str,
    codes: Sequence[float] | None,
    levels: Sequence[float] | None,
) -> ModelRows:
    """Take the rows of the named models, some of which may have none. Of quantiles, `None` takes all."""
    labels = table.labels(models.names, field="models.names")
    positions = {name: position for position, name in enumerate(names)}
    unnamed = len(names)
    series = np.array([*(positions.get(name, -1) for name in labels.names), unnamed])[labels.codes]
    if not (named := series >= 0).any():
        raise blank_models_error(models, names, field)
    if not named.all():
        series = series[named]
    rows = keep_rows(table, named)
    values = values_of(rows, models.values, "models.values", codes)
    present = ~np.isnan(values)
    n_rows = np.bincount(series, minlength=unnamed + 1)
    with_value = n_rows if present.all() else np.bincount(series[present], minlength=unnamed + 1)
    if with_value[unnamed]:
        row = rows.describe_row(int(np.argmax(present & (series == unnamed))))
        message = (
            f"Column '{models.names}' is blank in {row}. Name the model, or leave the row out with `where`."
        )
        raise InputError("blank_model", message, "models.names")
    if not with_value.any():
        raise blank_models_error(models, names, field)
    counts = RowCounts(table.n_rows, int(n_rows[unnamed]), n_rows[:unnamed], with_value[:unnamed, None])
    found = ModelRows(rows, values, series, [], counts).keeping(present)
    return _with_levels(found, models.quantiles, names, levels) if models.quantiles else found


def blank_models_error(models: Models, names: Sequence[str], field: str) -> InputError:
    message = f"Column '{models.values}' is blank in every row of {quoted(names)}. Leave out such models."
    return InputError("missing_values", message, field)


def unshared_levels_error(given: Mapping[str, Sequence[float]], wanted: Sequence[float] | None) -> InputError:
    """For models that lack a `wanted` level, or else share none. `given` has the levels of each."""
    shown = [f"'{name}' has {level_list(levels)}" for name, levels in list(given.items())[:3]]
    need = "share no quantile level"
    if wanted:
        need = f"do not all have the quantile{'s' if len(wanted) > 1 else ''} {level_list(wanted)}"
    message = f"The models {need}: {'; '.join(shown)}. Choose other models, or another `loss`."
    return InputError("no_shared_quantiles", message, "models.quantiles")


def level_list(levels: Sequence[float]) -> str:
    return listed([f"{level:g}" for level in levels[:8]], 8, len(levels)) or "none"


def _require_columns(table: Table, models: Models) -> None:
    for name, column in models._columns.items():
        require_column(table, column, f"models.{name}")


def _with_levels(
    rows: ModelRows, column: str, names: Sequence[str], wanted: Sequence[float] | None
) -> ModelRows:
    codes, levels = _levels(rows.table, column)
    rows = replace(rows.in_parts(codes, len(levels)), levels=levels.tolist())
    with_value = rows.counts.with_value
    if wanted is None:
        return rows
    if not (used := np.isin(levels, wanted)).any():
        given = {name: levels[counts > 0].tolist() for name, counts in zip(names, with_value, strict=True)}
        raise unshared_levels_error(given, wanted[:1])
    return rows.keeping(used[codes])


def _levels(table: Table, column: str) -> tuple[Integers, Floats]:
    advice = "Leave out the rows of other kinds, such as means, with `where`."
    try:
        numbers = table.numbers(column, field="models.quantiles")
    except InputError as error:
        raise InputError(error.code, f"{error.message} {advice}", error.field) from None
    if not (valid := (numbers >= 0) & (numbers <= 1)).all():
        row = int(np.argmin(valid))
        found = "blank" if np.isnan(numbers[row]) else f"{numbers[row]:g}"
        message = (
            f"Column '{column}' is {found} in {table.describe_row(row)}, but a quantile's level lies "
            f"between 0 and 1. {advice}"
        )
        raise InputError("invalid_quantile", message, "models.quantiles")
    codes, levels = pd.factorize(numbers.round(LEVEL_DECIMALS), sort=True)
    if len(levels) > _MOST_LEVELS:
        message = (
            f"Column '{column}' holds {len(levels):,} quantile levels, and the limit is {_MOST_LEVELS:,}. "
            "Check that `models.quantiles` names the right column, or keep fewer levels with `where`."
        )
        raise InputError("invalid_quantile", message, "models.quantiles")
    return codes, levels
