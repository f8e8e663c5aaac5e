"""Tables with a row for each model: which models there are, and the rows of those that are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from inference.core.arrays import Booleans, Floats, Integers
from inference.core.errors import InputError
from inference.core.results import Notice
from inference.core.wording import counted, listed, quoted
from inference.shaping.hints import require_column, unknown_value_text
from inference.shaping.specs import Models
from inference.shaping.subsets import keep_rows
from inference.shaping.values import values_of
from inference.tables import Table

_LEVEL_DECIMALS = 6  # 0.15 and 0.15000000000000002 are one level, as are their single-precision forms


@dataclass(frozen=True)
class ModelRows:
    """The rows that hold a forecast of one of the models.

    Attributes:
        series: Each row's model and level, as model * len(levels) + level; or just its model.
        levels: The quantile levels in use, rising; empty without quantiles.
        left_out: How many rows were not taken, by reason.
    """

    table: Table
    values: Floats
    series: Integers
    levels: list[float]
    left_out: dict[str, int]
    warnings: list[Notice]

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


def model_rows(
    table: Table,
    models: Models,
    names: Sequence[str],
    field: str,
    codes: Sequence[float] | None,
    level: float | None,
) -> ModelRows:
    """Take the rows of the named models. Of quantiles, `level` takes one, and `None` all that they share."""
    _require_columns(table, models)
    labels = table.labels(models.names, field="models.names")
    places = {name: code for code, name in enumerate(labels.names)}
    wanted = np.full(len(places) + 1, -1)
    wanted[-1] = len(names)  # a blank name
    for position, name in enumerate(names):
        if name not in places:
            raise InputError("unknown_model", unknown_value_text(models.names, name, labels.names), field)
        wanted[places[name]] = position
    series = wanted[labels.codes]
    named = series >= 0
    own = keep_rows(table, named)
    values = values_of(own, models.values, "models.values", codes)
    present = ~np.isnan(values)
    rows = ModelRows(own, values, series if own is table else series[named], [], {}, [])
    counts = np.bincount(rows.series[present], minlength=len(names) + 1)
    if counts[-1]:
        row = own.describe_row(int(np.argmax(present & (rows.series == len(names)))))
        message = (
            f"Column '{models.names}' is blank in {row}. Name the model, or leave the row out with `where`."
        )
        raise InputError("blank_model", message, "models.names")
    if not counts[:-1].all():
        name = names[int(np.argmin(counts[:-1]))]
        message = f"Column '{models.values}' is blank in every row of '{name}'. Leave that model out."
        raise InputError("missing_values", message, field)
    left_out = {"other_models": table.n_rows - own.n_rows, "no_value": own.n_rows - int(counts.sum())}
    rows = replace(rows.keeping(present), left_out=left_out)
    return _with_levels(rows, models.quantiles, names, level) if models.quantiles else rows


def _require_columns(table: Table, models: Models) -> None:
    for name, column in models.model_dump(exclude_none=True).items():
        require_column(table, column, f"models.{name}")


def _with_levels(rows: ModelRows, column: str, names: Sequence[str], level: float | None) -> ModelRows:
    codes, levels = _levels(rows.table, column)
    given = np.zeros((len(names), len(levels)), dtype=np.bool_)
    given[rows.series, codes] = True
    used = np.asarray(given.all(axis=0) & (level is None or levels == round(level, _LEVEL_DECIMALS)))
    if not used.any():
        shown = [
            f"'{name}' has {_level_list(levels[own])}" for name, own in zip(names[:3], given, strict=False)
        ]
        need = "share no quantile level" if level is None else f"do not all have the quantile {level:g}"
        message = f"The models {need}: {'; '.join(shown)}. Choose other models, or another `loss`."
        raise InputError("no_shared_quantiles", message, "models.quantiles")
    warnings = []
    if level is None and not used.all():
        lacking = [name for name, own in zip(names, given, strict=True) if not own.all()]
        message = (
            f"Only the {counted(int(used.sum()), 'quantile level')} that all models have were scored. "
            f"The others, {_level_list(levels[~used])}, are not given by {quoted(lacking)}."
        )
        warnings.append(Notice(code="levels_differ", message=message))
    keep = used[codes]
    series = rows.series * np.count_nonzero(used) + (np.cumsum(used) - 1)[codes]
    left_out = rows.left_out | {"other_quantiles": len(keep) - int(np.count_nonzero(keep))}
    return ModelRows(rows.table, rows.values, series, levels[used].tolist(), left_out, warnings).keeping(keep)


def _levels(table: Table, column: str) -> tuple[Integers, Floats]:
    advice = "Leave out the rows of other kinds, such as means, with `where`."
    try:
        numbers = table.numbers(column, field="models.quantiles")
    except InputError as error:
        raise InputError(error.code, f"{error.message} {advice}", error.field) from None
    if not (valid := (numbers > 0) & (numbers < 1)).all():
        row = int(np.argmin(valid))
        found = "blank" if np.isnan(numbers[row]) else f"{numbers[row]:g}"
        message = (
            f"Column '{column}' is {found} in {table.describe_row(row)}, but a quantile's level lies "
            f"between 0 and 1. {advice}"
        )
        raise InputError("invalid_quantile", message, "models.quantiles")
    return pd.factorize(numbers.round(_LEVEL_DECIMALS), sort=True)


def _level_list(levels: Floats) -> str:
    return listed([f"{level:g}" for level in levels[:8]], 8, len(levels))
