"""From the tables of a request to its scores."""

from dataclasses import replace

from inference.core.limits import Limits
from inference.inputs import Inputs
from inference.scoring.forecasts import Forecasts
from inference.scoring.naming import named_forecasts
from inference.scoring.scores import Scores
from inference.scoring.sources import columns_needed, model_columns, source_notices
from inference.scoring.specs import ForecastSpec, ScoredSpec
from inference.shaping.compared import Compared
from inference.shaping.outcomes import Outcomes
from inference.shaping.rows import Rows, chosen_rows, read_outcomes, shaping_key
from inference.shaping.shaped import shape


def read_scores(inputs: Inputs, spec: ScoredSpec) -> Scores:
    """Shape the table, for all the forecasts that the spec names."""

    def read() -> Forecasts:
        rows, names = named_forecasts(chosen_rows(inputs, spec), spec)
        return shape_forecasts(rows, spec, names, read_outcomes(inputs, spec, rows), inputs.limits)

    taken = (
        spec._kind,
        spec._metric.levels,
        spec.members,
        spec.interval_level,
        isinstance(spec, ForecastSpec),
    )
    key = shaping_key(spec), spec._forms(), spec.benchmark, spec._most_forecasts, taken
    return Scores.of_spec(inputs.shaped_once(key, read), spec)


def shape_forecasts(
    rows: Rows, spec: ScoredSpec, names: list[str], outcomes: Outcomes, limits: Limits
) -> Forecasts:
    """Lay out these rows. Of quantiles in rows, only the levels that the spec's metrics score are kept."""
    columns = [(name, field) for name, field in ((spec.actual, "actual"), (spec.scale, "scale")) if name]
    columns += [(name, "instruments") for name in spec.instruments if isinstance(name, str)]
    wanted = [metric.levels for metric in spec._metrics]
    levels = None if None in wanted else [level for some in wanted for level in some or ()]
    of_models = model_columns(rows.table, spec, names)
    compared = Compared(names, spec._form, levels, columns_needed(of_models, spec), outcomes)
    rows = replace(rows, warnings=[*rows.warnings, *source_notices(of_models, spec)])
    shaped = shape(rows, spec, columns, limits, compared)
    return Forecasts(shaped, names, spec._form, spec.actual, spec._kind, of_models)
