"""Giacomini and Rossi's (2010) fluctuation statistic, and its law for the sample's own length."""

import threading

import numpy as np
from cachetools import LRUCache

from inference.core.arrays import Floats, read_only
from inference.core.progress import Progress
from inference.variance.blocks import unit_blocks
from inference.variance.cosine import cosine_draws
from inference.variance.kernels import long_run_covariance
from inference.variance.specs import Cosine, DriscollKraay

# The law does not depend on the data, so the rivals of one review share a few.
_LAWS: LRUCache[object, Floats] = LRUCache(2**21, getsizeof=len)
_LOCK = threading.Lock()


def fluctuations(series: Floats, width: int, variance: Cosine | DriscollKraay) -> Floats:
    """Each rolling mean over its standard error from the whole row's centred variance.

    Shape (rows, T) gives (rows, T - width + 1).
    """
    if isinstance(variance, Cosine):
        long_run = np.square(cosine_draws(series, variance)).mean(axis=1, keepdims=True)
    else:
        long_run = long_run_covariance((series - series.mean(axis=1, keepdims=True))[:, None], variance)[:, 0]
    running = np.cumsum(series, axis=1)
    sums = running[:, width - 1 :].copy()
    sums[:, 1:] -= running[:, :-width]
    return np.asarray(sums / np.sqrt(width * long_run))


def largest_by_chance(
    n_periods: int, width: int, variance: Cosine | DriscollKraay, n_draws: int, seed: int, progress: Progress
) -> Floats:
    """The statistic in draws of white noise, with the variance estimated as it is in the data. Sorted."""
    key = (n_periods, width, variance.model_dump_json(), n_draws, seed)
    with _LOCK:
        if (known := _LAWS.get(key)) is not None:
            return known
    generator, largest = np.random.default_rng(seed), np.empty(n_draws)
    for rows in unit_blocks(n_draws, n_periods, progress):
        noise = generator.standard_normal((len(largest[rows]), n_periods))
        largest[rows] = np.abs(fluctuations(noise, width, variance)).max(axis=1)
    with _LOCK:
        _LAWS[key] = law = read_only(np.sort(largest))
    return law
