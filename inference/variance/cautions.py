"""Warnings about using a variance where it is known to give p-values that are too small."""

from inference.results import Notice
from inference.variance.specs import DriscollKraay, Factor, FixedT, KernelSpec, MeanVariance, PartialSample
from inference.wording import counted

_FEW_PERIODS = 30
_PERIODS_PER_MEAN = 10  # for each lag too; with fewer, chi-square critical values are far too low


def variance_warnings(spec: MeanVariance, n_periods: int, n_means: int, horizon: int) -> list[Notice]:
    """What to know about a settled estimator that is used for this many means."""
    messages = {}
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
    notices = [Notice(code=code, message=message) for code, message in messages.items()]
    return notices if n_periods == 1 else overlap_warnings(spec, horizon) + notices


def overlap_warnings(spec: MeanVariance, horizon: int) -> list[Notice]:
    """Warn if the estimator ignores autocorrelation that forecasts this far ahead must have."""
    lags = spec.lags if isinstance(spec, KernelSpec) else 0 if isinstance(spec, FixedT) else None
    if lags is None or lags >= horizon - 1:
        return []
    message = (
        f"Forecasts {horizon} periods ahead overlap, but this variance allows for only "
        f"{counted(lags, 'lag')} of autocorrelation, so the p-values may be too small."
    )
    return [Notice(code="overlap_ignored", message=message)]
