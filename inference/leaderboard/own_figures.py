"""Each forecast's plain means over all of its own forecasts, as other tools print them."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from inference.core.arrays import Floats, mean_observed
from inference.core.errors import InputError
from inference.core.notices import Notice, warning
from inference.core.wording import quoted
from inference.leaderboard.entrants import Entrants
from inference.scoring.choosing import choose
from inference.scoring.metrics import Metric, MetricName, metric_of
from inference.scoring.sample import Sample

Figures = dict[str, float | None]


def own_figures(entrants: Entrants, metrics: Sequence[MetricName]) -> tuple[dict[str, Figures], list[Notice]]:
    """By forecast, `loss` and the metrics; and a notice for each that some forecast lacks."""
    figures: dict[str, Figures] = {name: {} for name in entrants.scores.forecasts.names}
    notices = []
    for key in ("loss", *dict.fromkeys(metrics)):
        metric = entrants.scores.metric if key == "loss" else metric_of(key)
        faults: dict[str, InputError] = {}
        for name, row in figures.items():
            row[key] = None
            try:
                if name in entrants.own:
                    row[key] = _mean(_sample(entrants, metric, name), name)
            except InputError as error:
                faults[name] = error
        if faults:
            subject = "mean loss over all of its forecasts" if key == "loss" else f"`{key}`"
            message = (
                f"There is no {subject} for {quoted(list(faults))}. {next(iter(faults.values())).message}"
            )
            notices.append(warning("metric_undefined", message))
    return figures, notices


def scale_source(entrants: Entrants, metrics: Sequence[MetricName]) -> str | None:
    """Where the scales of the loss, or else of a metric, come from."""
    for scores in (entrants.scores, *(entrants.scores.under(metric_of(name)) for name in metrics)):
        with suppress(InputError):  # the metric is reported as undefined
            if source := scores.scale_source:
                return source
    return None


def forecast_count(entrants: Entrants, name: str) -> int:
    """How many of its forecasts have an outcome."""
    if (sample := entrants.own.get(name)) is None:
        return 0
    return sample.observed.size if sample.present[0] is None else int(np.count_nonzero(sample.observed))


def _sample(entrants: Entrants, metric: Metric, name: str) -> Sample:
    """Another metric's scores are kept for no longer than its mean takes."""
    if metric == entrants.scores.metric:
        return entrants.own[name]
    return choose(entrants.scores.under(metric), entrants.spec, [name])


def _mean(sample: Sample, name: str) -> float:
    metric = sample.metric
    if metric.is_by_unit:
        means = mean_observed(sample.step_losses(name).reshape(sample.n_units, -1), axis=1)
        return _finite(float(np.mean([metric.shown(mean) for mean in means[~np.isnan(means)].tolist()])))
    mean = _plain_mean(sample, sample.step_losses(name))
    if metric.divisor:
        if not (divisor := _plain_mean(sample, sample.take(metric.divisor(sample.forecast(name))))):
            raise InputError("loss_undefined", "All of its outcomes are zero.")
        mean /= divisor
    return metric.shown(_finite(mean))


def _finite(mean: float) -> float:
    if not math.isfinite(mean):
        raise InputError("overflow", "The mean is too large to represent.")
    return mean


def _plain_mean(sample: Sample, values: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(values.mean() if sample.present[0] is None else values.mean(where=sample.observed))
