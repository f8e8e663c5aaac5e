"""From the tables of a request to its scores."""

from collections.abc import Sequence

from inference.core.limits import Limits
from inference.inputs import Inputs
from inference.scoring.forecasts import Forecasts
from inference.scoring.metrics import Metric
from inference.scoring.naming import named_forecasts
from inference.scoring.scores import Scores
from inference.scoring.specs import ScoredSpec
from inference.shaping.joining import Actuals
from inference.shaping.models import LEVEL_DECIMALS
from inference.shaping.rows import Rows, chosen_rows, read_actuals, shaping_key
from inference.shaping.shaped import Compared, shape


def read_scores(inputs: Inputs, spec: ScoredSpec) -> Scores:
    """Shape the table, for all the forecasts that the spec names."""
    metric = spec._metric

    def read() -> Forecasts:
        rows, names = named_forecasts(chosen_rows(inputs, spec), spec)
        return shape_forecasts(rows, spec, names, [metric], read_actuals(inputs, spec), inputs.limits)

    key = shaping_key(spec), spec._forms(), spec.benchmark, spec._most_forecasts, metric.level
    return Scores(inputs.shaped_once(key, read), metric, spec.scale)


def shape_forecasts(
    rows: Rows,
    spec: ScoredSpec,
    names: list[str],
    metrics: Sequence[Metric],
    actuals: Actuals | None,
    limits: Limits,
) -> Forecasts:
    """Lay out these rows. Of quantiles, only the levels that the metrics score are kept."""
    columns = [(name, field) for name, field in ((spec.actual, "actual"), (spec.scale, "scale")) if name]
    columns += [(name, "instruments") for name in spec.instruments if isinstance(name, str)]
    levels = [round(metric.level, LEVEL_DECIMALS) for metric in metrics if metric.level is not None]
    compared = Compared(names, spec._form, levels if len(levels) == len(metrics) else None)
    return Forecasts(shape(rows, spec, columns, limits, compared, actuals), names, spec._form, spec.actual)
