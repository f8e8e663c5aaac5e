"""The first half of shaping: a long table with the rows that meet `where`, and the table of actuals."""

from collections.abc import Sequence
from dataclasses import dataclass

from inference.core.errors import InputError
from inference.core.notices import Notice
from inference.inputs import Inputs
from inference.shaping.derived import with_derived_columns
from inference.shaping.filters import filtered
from inference.shaping.joining import Actuals
from inference.shaping.matching import matched_by_steps
from inference.shaping.melting import find_header, melted
from inference.shaping.outcomes import Outcomes
from inference.shaping.specs import ForecastLayout
from inference.specs import PanelSpec, columns_of
from inference.tables import Table


@dataclass(frozen=True)
class Rows:
    """Rows of the `whole` long table. `left_out` counts its other rows, by reason."""

    whole: Table
    table: Table
    left_out: dict[str, int]
    warnings: list[Notice]


def chosen_rows(inputs: Inputs, spec: PanelSpec) -> Rows:
    """Melt the table if it is wide, and keep the rows that meet `where`."""
    _require_actuals_as_asked(inputs, spec if isinstance(spec, ForecastLayout) else None)
    whole, warnings = _long(inputs, spec)
    table = filtered(whole, spec.where)
    return Rows(whole, table, {"where": whole.n_rows - table.n_rows}, warnings)


def read_outcomes(inputs: Inputs, spec: ForecastLayout, rows: Rows, by: Sequence[str] = ()) -> Outcomes:
    """Prepare the second table, if there is one, to be matched to any rows of the whole forecasts.

    Unless `join.on` is given, those of the columns `by` that it has are matched with `unit` and `time`.
    """
    actuals, whole = None, rows.whole
    if (table := inputs.actuals) is not None:
        assert spec.actual is not None
        if spec.wide and find_header(table, spec.actual) is None:
            table = _long_actuals(table, spec, whole, inputs)
        table, spec = matched_by_steps(table, spec, list(by))
        actuals = Actuals(table, whole, rows.table, spec, by)
    return Outcomes(whole, spec, by, actuals)


def shaping_key(spec: PanelSpec) -> object:
    """Equal for two specs that shape a table in the same way, if they read the same columns."""
    fields = ForecastLayout.model_fields.keys() - {"alpha", "seed", "periods", "missing"}
    return {name: getattr(spec, name, None) for name in fields}, spec._named_columns(), spec._takes_spells


def _long(inputs: Inputs, spec: PanelSpec) -> tuple[Table, list[Notice]]:
    table, notices = inputs.table, list[Notice]()
    if spec.wide:
        models = _new_column_of_models(table, spec)
        table, notices = melted(
            table, spec.wide, _key(table, spec), _kept(spec), inputs.limits, models=models
        )
    return with_derived_columns(table, spec, is_joined=inputs.actuals is not None), notices


def _new_column_of_models(table: Table, spec: PanelSpec) -> str | None:
    if not (isinstance(spec, ForecastLayout) and spec._has_step_columns and spec.models):
        return None
    return None if find_header(table, spec.models.names) else spec.models.names


def _long_actuals(table: Table, spec: ForecastLayout, forecasts: Table, inputs: Inputs) -> Table:
    """Actuals that are as wide as the forecasts."""
    assert spec.wide is not None
    wide, key = spec.wide.model_copy(update={"values": spec.actual}), _key(table, spec)
    kept = [*_kept(spec), *((spec.join.on or {}).values() if spec.join else ())]
    steps = sorted(map(int, forecasts.labels(key, field="step").names)) if spec._has_step_columns else None
    return melted(table, wide, key, kept, inputs.limits, steps)[0]


def _key(table: Table, spec: PanelSpec) -> str:
    """The headers go to the first column of `time`, `unit` or `step` that the table lacks."""
    assert spec.wide is not None
    keys = columns_of(getattr(spec, spec.wide.columns))
    return next((name for name in keys if name not in table.columns), keys[0])


def _kept(spec: PanelSpec) -> list[str]:
    transform = spec._transform if isinstance(spec, ForecastLayout) else None
    return [*spec._named_columns(), *(spec.where or ()), *((transform and transform.where) or ())]


def _require_actuals_as_asked(inputs: Inputs, spec: ForecastLayout | None) -> None:
    if inputs.actuals is None and spec and spec.join:
        message = (
            "`join` needs a second table with the outcomes. Send it as `actuals` beside `data`, "
            "or with --actuals on the command line."
        )
        raise InputError("no_actuals", message, "join")
    if inputs.actuals is not None and not (spec and spec.actual):
        message = "A table of `actuals` serves only an analysis with `actual` and `forecasts`. Leave it out."
        raise InputError("unused_actuals", message)
