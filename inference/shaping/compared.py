"""The rows of the forecasts that are compared, each with its outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inference.core.arrays import Booleans, Floats
from inference.core.errors import InputError
from inference.core.notices import Notice, warning
from inference.core.wording import counted, quoted
from inference.shaping.categories import outcomes_in, with_categories
from inference.shaping.keys import units_of
from inference.shaping.models import ModelRows, model_rows
from inference.shaping.outcomes import Outcomes
from inference.shaping.subsets import keep_rows
from inference.shaping.values import values_of
from inference.specs import PanelSpec, columns_of
from inference.tables import Table


class Compared(NamedTuple):
    """The forecasts of an analysis.

    Attributes:
        field: The one that names them.
        levels: The quantile levels that are needed; `None` for all.
        columns: Those that hold them, unless they have rows of their own.
    """

    names: Sequence[str]
    field: str
    levels: Sequence[float] | None
    columns: Sequence[str]
    outcomes: Outcomes


@dataclass(frozen=True)
class KeptRows:
    """The rows that are left so far, with their forecasts and outcomes if those are not plain columns."""

    table: Table
    left_out: dict[str, int]
    warnings: list[Notice]
    by_model: ModelRows | None = None
    outcomes: Floats | None = None

    def keeping(self, keep: Booleans, notices: Sequence[Notice]) -> "KeptRows":
        """The other rows count as having no actual."""
        by_model = self.by_model and self.by_model.keeping(keep)
        return KeptRows(
            by_model.table if by_model else keep_rows(self.table, keep),
            self.left_out | {"no_actual": self.left_out.get("no_actual", 0) + int(np.count_nonzero(~keep))},
            [*self.warnings, *notices],
            by_model,
            self.outcomes if self.outcomes is None or keep.all() else self.outcomes[keep],
        )


def compared_rows(kept: KeptRows, compared: Compared) -> KeptRows:
    """Take the models' rows, join their actuals, and transform both."""
    return _transformed(_joined(_of_models(kept, compared), compared), compared)


def _of_models(kept: KeptRows, compared: Compared) -> KeptRows:
    spec = compared.outcomes.spec
    if spec.models is None:
        return kept
    rows = model_rows(
        kept.table, spec.models, compared.names, compared.field, spec.missing_codes, compared.levels
    )
    rows = with_categories(rows, spec.models) if spec.models.categories else rows
    return replace(kept, table=rows.table, by_model=rows)


def _joined(kept: KeptRows, compared: Compared) -> KeptRows:
    """The forecasts show how much the revisions matter, unless they are to be transformed."""
    actuals, spec, typical = compared.outcomes.actuals, compared.outcomes.spec, None
    if actuals is None:
        return kept
    if actuals.has_vintages and not spec.transform and not (kept.by_model and kept.by_model.categories):
        typical = (
            kept.by_model.values
            if kept.by_model
            else values_of(kept.table, compared.columns[0], compared.field, spec.missing_codes)
        )
    matched = actuals.match(kept.table, typical)
    lost = np.isnan(matched.values)
    notices = [*matched.warnings, *_unmatched_notices(kept.table, spec, lost)]
    return replace(kept, outcomes=matched.values).keeping(~lost, notices)


def _transformed(kept: KeptRows, compared: Compared) -> KeptRows:
    """Rows that have no base for a growth rate are left out."""
    source, rows = compared.outcomes, kept.by_model
    outcomes = source.scored(kept.table, kept.outcomes, rows.categories if rows else ())
    if source.transformer is None or outcomes is None:
        return replace(kept, outcomes=outcomes)
    given = outcomes_in(kept.table, source.spec) if kept.outcomes is None else kept.outcomes
    lost = np.isnan(outcomes) & ~np.isnan(given)
    if rows and source.spec.models:
        rows = replace(
            rows, values=source.transformer.forecasts(kept.table, source.spec.models.values, rows.values)
        )
        lost |= np.isnan(rows.values)
    kept = replace(kept, by_model=rows, outcomes=outcomes)
    if not lost.any():
        return kept
    message = (
        f"{np.count_nonzero(lost):,} of the {counted(len(lost), 'row')} of forecasts have no earlier value "
        f"to take a growth rate from, the first in {kept.table.describe_row(int(np.argmax(lost)))}."
    )
    if lost.all():
        raise InputError("no_actuals", f"{message} Send earlier actuals, or lower `growth`.", "transform")
    return kept.keeping(~lost, [warning("no_base", f"{message} They were left out.")])


def _unmatched_notices(table: Table, spec: PanelSpec, lost: Booleans) -> list[Notice]:
    if not lost.any():
        return []
    message = (
        f"{np.count_nonzero(lost):,} of the {counted(len(lost), 'row')} of forecasts have no actual and were "
        f"left out, the first in {table.describe_row(int(np.argmax(lost)))}."
    )
    units = units_of(table, columns_of(spec.unit))
    counts = np.bincount(units.codes[~lost], minlength=len(units.names))
    if absent := [units.names[unit] for unit in np.flatnonzero(counts == 0).tolist()]:
        message += f" There is none at all for {quoted(absent)}."
    return [warning("no_actual", message)]
