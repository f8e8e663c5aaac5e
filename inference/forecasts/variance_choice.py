"""The default variance of a forecast test, which depends on how many origins there are."""

from typing import TypeVar

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.notices import Notice, remedy, warning
from inference.scoring.origins import ONE_EVENT
from inference.scoring.overlap import origins_text
from inference.scoring.sample import Sample
from inference.variance.cautions import persistence_warnings, variance_warnings
from inference.variance.group_means import settle
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import AcrossUnits, Cosine, MeanVariance

_Variance = TypeVar("_Variance", bound=MeanVariance)

_COSINES_PER_SPAN = 0.75  # for each run of origins that overlap; more would hide a fifth of the variance


def default_variance(sample: Sample) -> AcrossUnits | Cosine:
    """A single series has only its few origins to go on, and a single event has nothing."""
    if sample.has_one_outcome and sample.n_units == 1:
        raise InputError("panel_too_small", ONE_EVENT)
    return AcrossUnits() if sample.few_origins and (sample.n_units > 1 or sample.n_periods == 1) else Cosine()


def within_overlap(
    settled: _Variance, asked: MeanVariance, n_periods: int, overlap: int, n_means: int
) -> _Variance:
    """Lower a default number of cosines to those that overlapping origins leave nearly unbiased.

    The overlap is known, while the autocorrelation that it causes is hard to see in a few origins.
    """
    if overlap == 1 or not isinstance(settled, Cosine) or asked != Cosine():
        return settled
    assert settled.terms is not None
    most = max(int(_COSINES_PER_SPAN * n_periods / overlap), n_means + (n_means > 1))
    return settled.model_copy(update={"terms": min(settled.terms, most)})


def outruns_overlap(variance: MeanVariance, n_periods: int, overlap: int) -> bool:
    """Whether there are more cosines than runs of origins that do not overlap."""
    return isinstance(variance, Cosine) and (variance.terms or 0) * overlap > n_periods


def settled_for_means(
    sample: Sample, asked: MeanVariance, overall: GroupedValues, clustered: GroupedValues | None, n_means: int
) -> tuple[MeanVariance, bool]:
    """The variance with its settings filled in, and whether it has the default's number of cosines.

    A result's `settings` name those cosines, and must give the same numbers again.
    """

    def settled(given: MeanVariance) -> MeanVariance:
        contrasts = clustered.series if clustered else None
        found = settle(given, overall, n_means, sample.horizon, contrasts=contrasts)
        return within_overlap(found, given, sample.n_periods, sample.overlap_allowed, n_means)

    variance = settled(asked)
    return variance, isinstance(asked, Cosine) and (asked == Cosine() or variance == settled(Cosine()))


def variance_notices(sample: Sample, variance: MeanVariance, series: Floats) -> list[Notice]:
    """Every doubt about a settled variance for the means of these series, of shape (G, K, T)."""
    n_groups, n_terms, n_periods = series.shape
    return [
        *origin_notices(sample, variance),
        *variance_warnings(variance, n_periods, n_groups * n_terms, sample.n_correlated),
        *persistence_warnings(variance, series),
    ]


def origin_notices(sample: Sample, variance: MeanVariance, n_periods: int | None = None) -> list[Notice]:
    """What few or overlapping origins mean for a settled variance that is used on `n_periods` of them."""
    if sample.has_one_outcome:
        return []  # its own warning says what the test rests on
    n_periods = n_periods or sample.n_periods
    few = (
        f"With {origins_text(sample.n_periods, sample.overlap_allowed)}"
        if sample.has_steps
        else "With one period"
    )
    if isinstance(variance, AcrossUnits):
        message = (
            f"{few + ', the' if sample.few_origins else 'The'} test compares the units' average losses. It "
            "takes the units to be independent, so a shock that hit them all counts as a real difference."
        )
        return [warning("few_origins" if sample.few_origins else "units_independent", message)]
    if sample.few_origins and sample.has_steps:
        message = f"{few}, a variance over time is unreliable. Forecasts from more origins would settle it."
        return [warning("few_origins", message)]
    if outruns_overlap(variance, n_periods, sample.overlap_allowed):
        message = (
            f"Up to {sample.overlap_allowed:,} successive origins overlap, which is more than this "
            f"variance allows for on {n_periods:,} origins, so the p-values may be too small."
        )
        return [warning("overlap_understated", message, remedy("where", "Keep fewer steps with `where`."))]
    return []
