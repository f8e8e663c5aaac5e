"""How often the intervals of quantile forecasts held the outcome."""

import numpy as np

from inference.core.results import Coverage
from inference.scoring.sample import Sample

_MIRRORED = 2e-6  # two levels, each rounded to six decimals, may miss a sum of 1 by this much


def coverage_of(sample: Sample) -> list[Coverage] | None:
    """For each forecast and central interval, ends included; `None` unless all the levels were scored."""
    if sample.metric.takes != "quantiles":
        return None
    rows, actuals = [], sample.actuals()
    for name, levels in sample.levels.items():
        forecast = sample.forecast(name)
        if not (observed := sample.observed & sample.take(forecast.is_whole())).any():
            continue
        pairs = [
            (low, high) for low in levels for high in levels if low < high and abs(low + high - 1) < _MIRRORED
        ]
        for low, high in reversed(pairs):
            held = (sample.take(forecast.at(low)) <= actuals) & (actuals <= sample.take(forecast.at(high)))
            rows.append(
                Coverage(forecast=name, level=round(high - low, 6), covered=float(np.mean(held[observed])))
            )
    return rows
