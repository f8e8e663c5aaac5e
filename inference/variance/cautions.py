"""Warnings about using a variance where it is known to give p-values that are too small."""

import math

import numpy as np

from inference.core.arrays import Floats
from inference.core.notices import LONGER_PANEL, Notice, remedy, warning
from inference.core.warning_codes import WarningCode
from inference.core.wording import counted
from inference.variance.cosine import bias_factor, contrast_autocorrelation, unit_autocorrelation
from inference.variance.grouped_values import GroupedValues
from inference.variance.kernels import kernel_weights
from inference.variance.specs import (
    AcrossUnits,
    Cosine,
    DriscollKraay,
    Factor,
    FixedT,
    KernelSpec,
    MeanVariance,
    PartialSample,
)

_FEW_PERIODS = 30
_PERIODS_PER_MEAN = 10  # for each lag too; with fewer, chi-square critical values are far too low
_TOLERATED_BIAS = 0.3  # a share of the variance; it about doubles the level of a 5% test


def variance_warnings(spec: MeanVariance, n_periods: int, n_means: int, horizon: int) -> list[Notice]:
    """What to know about a settled estimator that is used for this many means."""
    if isinstance(spec, AcrossUnits):
        return []
    messages: dict[WarningCode, str] = {}
    if n_periods == 1:
        messages["single_period"] = (
            "With one period, a shock that hit all units cannot be told from a lasting difference, and the "
            "p-values need many units in every group."
        )
    elif isinstance(spec, KernelSpec):
        joint = isinstance(spec, DriscollKraay | PartialSample | Factor)
        needed = _PERIODS_PER_MEAN * max(n_means if joint else 1, 1 + (spec.lags or 0))
        if n_periods < max(_FEW_PERIODS, needed):
            messages["few_periods"] = (
                f"With {n_periods} periods, {counted(n_means, 'mean')} and {counted(spec.lags or 0, 'lag')}, "
                f"the {spec.estimator} variance rejects too often. Prefer the cosine variance."
            )
    if isinstance(spec, PartialSample):
        messages["subset_may_mislead"] = (
            "The partial-sample variance sees only the units of a subset. It can be far too small unless all "
            "units vary about equally, and those that move together are neighbours when sorted by name."
        )
    if isinstance(spec, Factor) and spec.factors == 0:
        messages["no_factors"] = (
            "With no factors this is the variance for independent units. If the units may be weakly "
            "dependent, use the cosine variance."
        )
    if isinstance(spec, Factor) and not spec.idiosyncratic:
        messages["idiosyncratic_left_out"] = (
            "The variance leaves out the units' own noise. The p-values are far too small unless there are "
            "many units and the factors move their average. Leave `idiosyncratic` out to be safe."
        )
    notices = [warning(code, message) for code, message in messages.items()]
    return notices if n_periods == 1 else overlap_warnings(spec, horizon) + notices


def overlap_warnings(spec: MeanVariance, horizon: int) -> list[Notice]:
    """Warn if the estimator ignores autocorrelation that forecasts this far ahead must have."""
    if isinstance(spec, Cosine | AcrossUnits) or (lags := _lags(spec)) >= horizon - 1:
        return []
    message = (
        f"Forecasts {horizon} periods ahead overlap, but this variance allows for only "
        f"{counted(lags, 'lag')} of autocorrelation, so the p-values may be too small."
    )
    return [warning("overlap_ignored", message)]


def persistence_warnings(spec: MeanVariance, series: Floats) -> list[Notice]:
    """Warn if the series under test, of shape (G, K, T), are too autocorrelated for the estimator."""
    return unit_persistence_warnings(spec, GroupedValues.together(series))


def unit_persistence_warnings(spec: MeanVariance, sample: GroupedValues) -> list[Notice]:
    """The same for complete values of units that are each tested."""
    if isinstance(spec, AcrossUnits):
        return []
    correlation = unit_autocorrelation(sample)
    if len(sample.values) > 1:
        correlation = max(correlation, contrast_autocorrelation(sample))
    if not _is_too_persistent(spec, correlation, sample.n_periods):
        return []
    remedies = [remedy("variance", "Prefer the cosine variance.")]
    if isinstance(spec, Cosine):
        remedies = [
            LONGER_PANEL,
            remedy("variance.terms", "So may lower `terms`."),
        ]
    message = (
        f"The autocorrelation, about {correlation:.2f}, is more than this variance allows "
        f"for, so the p-values may be too small."
    )
    return [warning("strong_autocorrelation", message, *remedies)]


def _is_too_persistent(spec: MeanVariance, correlation: float, n_periods: int) -> bool:
    """Whether a lag-1 autocorrelation is more than chance, and would hide much of a settled variance."""
    if isinstance(spec, AcrossUnits) or correlation <= 2 / math.sqrt(n_periods):
        return False
    if isinstance(spec, Cosine):
        return bias_factor(correlation) * ((spec.terms or 0) / n_periods) ** 2 > _TOLERATED_BIAS
    distances = np.arange(1, n_periods)
    weights = (
        kernel_weights(spec.kernel, distances / (_lags(spec) + 1)) if isinstance(spec, KernelSpec) else 0
    )
    seen = (1 + 2 * np.sum(weights * correlation**distances)) * (1 - correlation) / (1 + correlation)
    return bool(1 - seen > _TOLERATED_BIAS)


def _lags(spec: KernelSpec | FixedT) -> int:
    return (spec.lags or 0) if isinstance(spec, KernelSpec) else 0
