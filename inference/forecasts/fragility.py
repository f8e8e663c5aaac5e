"""Warnings that a forecast test cannot be taken at its word on this differential.

The limits on skewness were set on resampled real panels, where each test passes a level of 10%.
"""

from typing import Literal

import numpy as np
from scipy import special

from inference.core.arrays import Floats, mean_observed
from inference.core.grouping import Grouping
from inference.core.notices import Notice, remedy, warning
from inference.core.results import HypothesisTest
from inference.core.wald import Wald
from inference.core.wording import share_text
from inference.forecasts.differentials import Differentials
from inference.resampling.coefficients import Coefficients
from inference.scoring.sample import average
from inference.variance.blocks import unit_blocks
from inference.variance.specs import AcrossUnits, Cosine, DriscollKraay, Independent, MeanVariance

Search = Literal["units", "rotation", "split", "selective"]

# The root mean square of skewness / sqrt(T), which is the skewness of a mean.
_MOST_SKEW_OF_AVERAGES = 0.15
_MOST_SKEW_OF_UNITS: dict[Search, float] = {"units": 0.12, "rotation": 0.15, "split": 0.15, "selective": 0.26}
_CHANCE = 0.002  # that normal data look so skewed
_ALIKE_UNITS = 1.5**2  # units that share shocks share their chance skewness too
_LEAST_VALUES = 4

FEW_COSINES = 8
_LARGE_RATIO = 1.25
_STEADY_SHARE = 0.85
_MOST_IGNORED = 0.1  # of a unit's variance


def skew_notices(
    data: Differentials, variance: MeanVariance, grouping: Grouping | None = None
) -> list[Notice]:
    """For tests of the mean over all units, or over those of known clusters."""
    if isinstance(variance, AcrossUnits):
        rows = mean_observed(data.values[:, 0], axis=1)[None]
    else:
        rows = (data.grouped(grouping) if grouping else data.overall).series[:, 0]
    return _skew_notices(data, rows, _MOST_SKEW_OF_AVERAGES, "on average over the units")


def unit_skew_notices(data: Differentials, search: Search) -> list[Notice]:
    """For tests that look among the units, and so pick out the most skewed."""
    return _skew_notices(data, data.values[:, 0], _MOST_SKEW_OF_UNITS[search], "within the units")


def skewed_average_notices(rows: Floats, subject: str = "difference in loss") -> list[Notice]:
    """For tests of the means of these series, where no test of the wins could take their place."""
    message = (
        f"The {subject} is skewed: a few large values decide its mean, so the p-values can be too small."
    )
    return [Notice(code="skewed_differential", message=message)] * _is_skewed(rows, _MOST_SKEW_OF_AVERAGES)


def _skew_notices(data: Differentials, rows: Floats, most: float, place: str) -> list[Notice]:
    if data.on_wins or not _is_skewed(rows, most):
        return []
    cause = (
        f"The loss differential is skewed {place}: a few large values decide its mean, so the p-values can "
        "be too small."
    )
    advice = (
        'With `compare: "wins"` the test asks which forecast wins more often, which large values do not '
        "affect."
    )
    return [warning("skewed_differential", cause, remedy("compare", advice))]


def _is_skewed(rows: Floats, most: float) -> bool:
    """Whether the rows' skewness both matters and is more than chance gives normal data."""
    squares, lengths = np.hstack([_squared_skewness(rows[block]) for block in unit_blocks(*rows.shape)])
    if not len(squares):
        return False
    by_chance = 6 * (lengths - 2) / ((lengths + 1) * (lengths + 3))
    least = max(special.chdtri(len(squares), _CHANCE), _ALIKE_UNITS * len(squares))
    return bool(np.mean(squares / lengths) > most**2 and np.sum(squares / by_chance) > least)


def _squared_skewness(rows: Floats) -> Floats:
    """With the number of values, for the rows that vary."""
    lengths = np.count_nonzero(~np.isnan(rows), axis=1)
    kept = (lengths >= _LEAST_VALUES) & (np.fmax.reduce(rows, axis=1) > np.fmin.reduce(rows, axis=1))
    centred = np.nan_to_num(rows[kept] - mean_observed(rows[kept], axis=1)[:, None])
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    cubes = np.einsum("it,it,it->i", centred, centred, centred)
    return np.stack([lengths[kept] * cubes**2, lengths[kept]])


def unit_persistence_notices(data: Differentials, variance: MeanVariance) -> list[Notice]:
    """The adjustment for many units looks far into the tail, where a slight shortfall of variance matters."""
    if (
        not isinstance(variance, DriscollKraay | Independent)
        or variance.lags
        or np.count_nonzero(data.varies) < 2
    ):
        return []
    values = data.values[data.varies, 0]
    values -= mean_observed(values, axis=1)[:, None]
    values /= np.sqrt(mean_observed(values**2, axis=1))[:, None]
    coefficients = Coefficients.of(values)
    ignored = 1 - coefficients.contrast_variances[1:].mean()
    if ignored <= max(_MOST_IGNORED, 5 / np.sqrt(coefficients.n_effective * values.shape[1])):
        return []
    message = (
        f"The units' differentials are autocorrelated, and a variance without lags misses about "
        f"{share_text(ignored)} of their noise, so the p-values may be too small."
    )
    return [warning("strong_autocorrelation", message, remedy("variance", "Prefer the cosine variance."))]


def power_notices(
    data: Differentials, variance: MeanVariance, overall: HypothesisTest, alpha: float
) -> list[Notice]:
    """Warn if a large difference would be significant but for the allowance for its persistence."""
    n_terms, series = (variance.terms or 0) if isinstance(variance, Cosine) else 0, data.overall.series[0, 0]
    if overall.reject or data.conditional or not 0 < n_terms <= min(FEW_COSINES, len(series) // 3):
        return []
    mean = float(series.mean())
    if (
        Wald(np.array([mean]), np.array([[series.var(ddof=1) / len(series)]]), len(series) - 1).p_value()
        > alpha
    ):
        return []
    if not (size := _size_text(data, mean, float(np.mean(series * mean > 0)))):
        return []
    message = (
        f"{size}. But the difference is so persistent, for so short a panel, that a test of the average "
        "loss has little power. Not rejecting says little here."
    )
    return [Notice(code="low_power", message=message)]


def _size_text(data: Differentials, mean: float, steadiness: float) -> str | None:
    """Say how large the difference is, if it is large."""
    sample, leader, trailer = data.sample, data.favoured(mean), data.favoured(-mean)
    facts = []
    if len(sample.names) == 2 and not data.on_wins:
        low, high = sorted(average(sample.losses(name), by_unit=False) for name in sample.names)
        if high >= _LARGE_RATIO * low > 0:
            facts.append(f"has {high / low:.2g} times the loss of {leader}")
    if steadiness >= _STEADY_SHARE:
        facts.append(
            f"is behind in {share_text(steadiness)} of the {'origins' if sample.has_steps else 'periods'}"
        )
    return f"{trailer[0].upper()}{trailer[1:]} {' and '.join(facts)}" if facts else None
