"""Warnings about what a test of homogeneity assumed or left out."""

import math
from typing import get_args

import numpy as np

from inference.core.notices import Notice
from inference.core.wording import counted, listed, quoted
from inference.heterogeneity.dependence import persistence_of, share_shocks
from inference.heterogeneity.features import Features
from inference.heterogeneity.specs import HeterogeneitySpec
from inference.heterogeneity.terms import MomentName
from inference.heterogeneity.trials import Trial
from inference.variance.specs import Cosine

_TOLERATED_DRIFT = 0.3  # in standard errors; it raises a 5% test's level to 6%
_TOLERATED_UNEVENNESS = 2  # the spread of a bias of 1/n, in standard errors of the mean over all units
_ENOUGH_FOR_MOMENTS = 100
_FEW_DEGREES = 4  # of freedom; the 5% point of F is then about twice that of a known variance
TOO_BOLD = ("units_dependent", "parts_correlated")


def assumption_warnings(spec: HeterogeneitySpec, features: Features) -> list[Notice]:
    messages = {}
    if spec.variant == "published":
        messages["published_variant"] = (
            "The published iid and by_unit statistics reject too often when groups are small or periods few. "
            "Use them only to replicate published results."
        )
    if not isinstance(spec.variance, Cosine) and share_shocks(features.late, features.observed):
        messages["units_dependent"] = (
            "The units share shocks, to which some respond more than others. This variance takes them to be "
            "independent, so the p-values may be far too small. The cosine variance allows for that, given "
            "enough periods."
        )
    correlation, gap = persistence_of(features.late), features.sample.parts.gap
    if gap is None:
        messages["parts_interleaved"] = (
            "The part that finds the groups and the part that tests them are not separated in time. The test "
            "is then valid only if their noise is independent: even slight autocorrelation, or a shock that "
            "they share, makes the p-value far too small, the more so with many units. Unless that is ruled "
            "out, split into early and late periods."
        )
    elif _drift(correlation, features, gap) > _TOLERATED_DRIFT:
        remedy = "Leave more periods out between them." if spec.split else "Raise `gap`."
        messages["parts_correlated"] = (
            f"The noise is autocorrelated (about {correlation:.2f}), so chance differences in the early "
            f"periods carry over into the late ones and the p-value may be too small. {remedy}"
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def bias_warnings(spec: HeterogeneitySpec, measured: Features, shown: Trial) -> list[Notice]:
    """Warn where the small-sample law of a moment or a lag's coefficient can pass for a difference."""
    messages, counts = {}, measured.sample.parts.late.counts
    dynamic = any(
        regressor.lag and regressor.column == spec._regression[0].column for regressor in spec._regression
    )
    biased = [
        one.name
        for one in measured.statistics
        if one.kind in ("std_dev", "skewness", "kurtosis") or (one.kind == "coefficient" and dynamic)
    ]
    if biased and np.std(1 / counts) * math.sqrt(counts.sum()) > _TOLERATED_UNEVENNESS:
        messages["unequal_spells"] = (
            f"A unit's estimate of {quoted(biased)} is biased, the more so the fewer observations it has. "
            f"These run from {counts.min():,} to {counts.max():,} in the tested part, so groups may differ "
            "by that bias alone, and the p-values may be too small. Keep units of similar length."
        )
    fewest = int(shown.late.grouping.sums(counts.astype(np.float64))[: shown.n_tested].min())
    if fewest < _ENOUGH_FOR_MOMENTS and any(one.kind in get_args(MomentName) for one in measured.statistics):
        messages["moments_in_small_groups"] = (
            f"One group has only {counted(fewest, 'tested observation')}. Moments from so few are skewed, so "
            "with heavy tails the p-values may be too small. Lower `groups`, or raise `min_share`."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def _drift(correlation: float, features: Features, gap: int) -> float:
    """About how far AR(1) noise moves the statistic: sqrt(N) times the correlation of the parts' means."""
    n_units, _, n_late = features.late.shape
    n_early = len(features.sample.parts.early.periods)
    return correlation ** (gap + 1) / (1 - correlation**2) * math.sqrt(n_units / (n_early * n_late))


def trial_warnings(trials: list[Trial], shown: Trial, *, rejected: bool) -> list[Notice]:
    messages = {}
    if not rejected and shown.test and shown.late.dofs is not None and shown.test.df[-1] <= _FEW_DEGREES:
        smallest = int(shown.late.grouping.sizes[shown.n_tested - 1])
        messages["low_power"] = (
            f"A compared group has only {counted(smallest, 'unit')}, "
            "so the test has little power, and not rejecting says little. `min_share` leaves such groups out."
        )
    if partial := [
        f"{trial.n_tested} of {trial.n_groups}"
        for trial in trials
        if trial.test and trial.n_tested < trial.n_groups
    ]:
        messages["small_groups_left_out"] = (
            f"Only the largest {listed(partial)} groups were compared. The others are below `min_share`, or "
            "too small for their variance to be estimated."
        )
    if untested := [str(trial.n_groups) for trial in trials if not trial.test]:
        messages["partition_untested"] = (
            f"With {listed(untested)} groups the test is undefined, as they are too small or do not vary. "
            "It counts as p = 1."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]
