"""How often that came about to which forecasts gave some probability."""

from collections.abc import Mapping

import numpy as np

from inference.core.results import ReliabilityBin
from inference.scoring.kinds.probabilities import chances_and_outcomes
from inference.scoring.sample import Sample

_BINS = 10


def reliability_of(samples: Mapping[str, Sample]) -> list[ReliabilityBin] | None:
    """For each forecast on its sample, the bins that hold any probability. `None` for other kinds."""
    bins = []
    for name, sample in samples.items():
        if sample.forecasts.kind not in ("event", "category"):
            return None
        sums = np.zeros((3, _BINS))
        for grids in chances_and_outcomes(sample.forecast(name)):
            chances, outcomes = (sample.take(grid)[sample.observed] for grid in grids)
            is_valid = (chances >= 0) & (chances <= 1) & ~np.isnan(outcomes)
            chances, outcomes = chances[is_valid], outcomes[is_valid]
            places = np.minimum((chances * _BINS + 1e-9).astype(np.int64), _BINS - 1)
            sums += [np.bincount(places, weights, _BINS) for weights in (None, chances, outcomes)]
        bins += [
            ReliabilityBin(forecast=name, probability=given / count, frequency=hits / count, count=int(count))
            for count, given, hits in sums.T.tolist()
            if count
        ]
    return bins or None


def reliability_on(sample: Sample) -> list[ReliabilityBin] | None:
    """That of all the sample's forecasts."""
    return reliability_of(dict.fromkeys(sample.names, sample))
