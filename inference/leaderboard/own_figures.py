"""Each forecast's plain means over all of its own forecasts, as other tools print them."""

import math
from collections.abc import Sequence

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.notices import Notice
from inference.core.wording import quoted
from inference.leaderboard.entrants import Entrants
from inference.scoring.choosing import choose
from inference.scoring.metrics import METRICS, MetricName
from inference.scoring.sample import Sample
from inference.scoring.scores import Scores

Figures = dict[str, float | None]


def own_figures(entrants: Entrants, metrics: Sequence[MetricName]) -> tuple[dict[str, Figures], list[Notice]]:
    """By forecast, `loss` and the metrics; and a notice for each that some forecast lacks."""
    figures: dict[str, Figures] = {name: {} for name in entrants.scores.forecasts.names}
    notices = []
    for metric in (None, *dict.fromkeys(metrics)):
        faults: dict[str, InputError] = {}
        for name, row in figures.items():
            row[metric or "loss"] = None
            try:
                if name in entrants.own:
                    row[metric or "loss"] = _mean(_sample(entrants, name, metric), name)
            except InputError as error:
                faults[name] = error
        if faults:
            subject = f"`{metric}`" if metric else "mean loss over all of its forecasts"
            message = (
                f"There is no {subject} for {quoted(list(faults))}. {next(iter(faults.values())).message}"
            )
            notices.append(Notice(code="metric_undefined", message=message))
    return figures, notices


def forecast_count(entrants: Entrants, name: str) -> int:
    """How many of its forecasts have an outcome."""
    if (sample := entrants.own.get(name)) is None:
        return 0
    return sample.observed.size if sample.present[0] is None else int(np.count_nonzero(sample.observed))


def _sample(entrants: Entrants, name: str, metric: MetricName | None) -> Sample:
    """Another metric's scores are kept for no longer than its mean takes."""
    scores = entrants.scores
    if metric is None or METRICS[metric] == scores.metric:
        return entrants.own[name]
    return choose(Scores(scores.forecasts, METRICS[metric], scores.scale), entrants.spec, [name])


def _mean(sample: Sample, name: str) -> float:
    metric = sample.metric
    mean = _plain_mean(sample, sample.step_losses(name))
    if metric.divisor:
        if not (divisor := _plain_mean(sample, sample.take(metric.divisor(sample.forecast(name))))):
            raise InputError("loss_undefined", "All of its outcomes are zero.")
        mean /= divisor
    if not math.isfinite(mean):
        raise InputError("overflow", "The mean is too large to represent.")
    return metric.shown(mean)


def _plain_mean(sample: Sample, values: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(values.mean() if sample.present[0] is None else values.mean(where=sample.observed))
