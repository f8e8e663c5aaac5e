"""Warnings that a forecast test cannot be taken at its word on this differential.

The limits on skewness were set on resampled real panels, where each test passes a level of 10%.
"""

from typing import Literal

import numpy as np

from inference.core.arrays import Floats, Integers, mean_observed
from inference.core.grouping import Grouping
from inference.core.notices import Notice, remedy, warning
from inference.core.results import HypothesisTest
from inference.core.wald import Wald
from inference.core.wording import share_text
from inference.forecasts.differentials import Differentials
from inference.forecasts.skewness import are_only_heavy_tailed, skewness_of_means
from inference.resampling.coefficients import Coefficients
from inference.variance.specs import AcrossUnits, Cosine, DriscollKraay, Independent, MeanVariance

Search = Literal["units", "rotation", "split", "selective"]

# The root mean square of skewness / sqrt(T), which is the skewness of a mean.
_MOST_SKEW_OF_AVERAGES = 0.15
_MOST_SKEW_OF_UNITS: dict[Search, float] = {"units": 0.12, "rotation": 0.15, "split": 0.15, "selective": 0.26}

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
    if data.on_wins or not skewness_of_means(rows, _MOST_SKEW_OF_AVERAGES):
        return []
    return [_skew_notice("on average over the units")]


def unit_skew_notices(data: Differentials, search: Search) -> list[Notice]:
    """For tests that look among the units, and so pick out the most skewed."""
    return [_skew_notice("within the units")] if unit_skewness(data, search) else []


def unit_skewness(data: Differentials, search: Search, periods: slice | Integers = slice(None)) -> float:
    """That of a typical unit's mean; 0 if it is too slight to harm this search, or could be chance."""
    rows, spells = data.values[:, 0, periods], data.filled_spells
    skewness = 0.0 if data.on_wins else skewness_of_means(rows, _MOST_SKEW_OF_UNITS[search], spells)
    return 0.0 if skewness and are_only_heavy_tailed(rows, skewness, spells) else skewness


def skewed_average_notices(rows: Floats, subject: str = "difference in loss") -> list[Notice]:
    """For tests of the means of these series, where no test of the wins could take their place."""
    if not skewness_of_means(rows, _MOST_SKEW_OF_AVERAGES):
        return []
    message = (
        f"The {subject} is skewed: a few large values decide its mean, so the p-values can be too small."
    )
    return [warning("skewed_differential", message)]


def _skew_notice(place: str) -> Notice:
    cause = (
        f"The loss differential is skewed {place}: a few large values decide its mean, so the p-values can "
        "be too small."
    )
    advice = (
        'With `compare: "wins"` the test asks which forecast wins more often, which large values do not '
        "affect."
    )
    return warning("skewed_differential", cause, remedy("compare", advice))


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
    coefficients = Coefficients.of(values, data.sample.spells.of_units(data.varies))
    ignored = 1 - coefficients.contrast_variances[1:].mean()
    if ignored <= max(_MOST_IGNORED, 5 / np.sqrt(coefficients.n_effective * data.sample.n_periods)):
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
    if overall.p_value <= alpha or data.conditional or not 0 < n_terms <= min(FEW_COSINES, len(series) // 3):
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
    return [warning("low_power", message)]


def _size_text(data: Differentials, mean: float, steadiness: float) -> str | None:
    """Say how large the difference is, if it is large."""
    sample, leader, trailer = data.sample, data.favoured(mean), data.favoured(-mean)
    facts = []
    if len(sample.names) == 2 and not data.on_wins:
        low, high = sorted(sample.average(sample.losses(name), by_unit=False) for name in sample.names)
        if high >= _LARGE_RATIO * low > 0:
            facts.append(f"has {high / low:.2g} times the loss of {leader}")
    if steadiness >= _STEADY_SHARE:
        facts.append(
            f"is behind in {share_text(steadiness)} of the {'origins' if sample.has_steps else 'periods'}"
        )
    return f"{trailer[0].upper()}{trailer[1:]} {' and '.join(facts)}" if facts else None
