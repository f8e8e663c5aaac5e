"""Warnings about what a test of homogeneity assumed or left out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from inference.core.doubts import CARRIED_OVER, SHARED_SHOCKS, Doubt, with_caveat, withheld
from inference.core.grouping import Grouping
from inference.core.notices import Notice, warning
from inference.core.results import HypothesisTest
from inference.core.warning_codes import WarningCode
from inference.core.wording import counted, listed, quoted
from inference.heterogeneity.dependence import doubt_about_shocks, share_shocks
from inference.heterogeneity.features import Features
from inference.heterogeneity.specs import HeterogeneitySpec
from inference.heterogeneity.terms import MomentName
from inference.heterogeneity.trials import Trial
from inference.variance.grouped_values import GroupedValues
from inference.variance.persistence import carried_over, mean_doubt, unseen_carry_over
from inference.variance.specs import Cosine

_TOLERATED_DRIFT = 0.5  # in standard errors; it would raise a 5% test's level to 8%
_TOLERATED_UNEVENNESS = 2  # the spread of a bias of 1/n, in standard errors of the mean over all units
_ENOUGH_FOR_MOMENTS = 100
_FEW_DEGREES = 4  # of freedom; the 5% point of F is then about twice that of a known variance


def doubt_about(spec: HeterogeneitySpec, features: Features, grouping: Grouping) -> Doubt:
    """What persistence and shared shocks in the tested periods can add to a test of these groups."""
    grouped, parts = GroupedValues(features.late, grouping), features.sample.parts
    n_early, n_late = len(parts.early.periods), features.late.shape[2]
    n_terms = spec.variance.terms if isinstance(spec.variance, Cosine) else None
    doubt = mean_doubt(grouped, n_terms, n_late) if n_terms else doubt_about_shocks(grouped, features.early)
    if parts.gap is None:
        return doubt
    split = (grouped, n_early, parts.gap, n_late)
    return replace(doubt, shift=carried_over(*split), unseen_shift=unseen_carry_over(*split))


def judged(
    tests: Sequence[HypothesisTest], doubt: Doubt, assumptions: Sequence[Notice], alpha: float
) -> list[HypothesisTest]:
    """Nothing bounds what shared shocks can add to a test that takes the units to be independent."""
    if any(notice.code == "units_dependent" for notice in assumptions):
        return [withheld(test, SHARED_SHOCKS) for test in tests]
    return doubt.judged(tests, alpha)


def upheld(
    plain: Sequence[HypothesisTest], doubted: list[HypothesisTest], of_terms: Sequence[HypothesisTest]
) -> list[HypothesisTest]:
    """The doubted tests, but with the headline's claim if the groups are shown to differ in a single term."""
    standing = [test for test in of_terms if test.reject]
    if len(of_terms) < 2 or not standing or not doubted[0].withheld:
        return doubted
    return [with_caveat(plain[0]) if all(test.caveat for test in standing) else plain[0], *doubted[1:]]


def is_explained(test: HypothesisTest, assumptions: Sequence[Notice]) -> bool:
    """Whether one of these warnings already says why the test's claim is withheld."""
    code = {SHARED_SHOCKS: "units_dependent", CARRIED_OVER: "parts_correlated"}.get(test.withheld or "")
    return any(notice.code == code for notice in assumptions)


def assumption_warnings(spec: HeterogeneitySpec, features: Features, doubt: Doubt) -> list[Notice]:
    messages: dict[WarningCode, str] = {}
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
    if features.sample.parts.gap is None:
        messages["parts_interleaved"] = (
            "The part that finds the groups and the part that tests them are not separated in time. The test "
            "is then valid only if their noise is independent: even slight autocorrelation, or a shock that "
            "they share, makes the p-value far too small, the more so with many units. Unless that is ruled "
            "out, split into early and late periods."
        )
    elif doubt.shift > _TOLERATED_DRIFT:
        remedy = "Leave more periods out between them." if spec.split else "Raise `gap`."
        messages["parts_correlated"] = (
            "The noise is autocorrelated, so chance differences in the early "
            f"periods carry over into the late ones and the p-value may be too small. {remedy}"
        )
    return [warning(code, message) for code, message in messages.items()]


def bias_warnings(spec: HeterogeneitySpec, measured: Features, shown: Trial) -> list[Notice]:
    """Warn where the small-sample law of a moment or a lag's coefficient can pass for a difference."""
    messages: dict[WarningCode, str] = {}
    counts = measured.sample.parts.late.counts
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
    return [warning(code, message) for code, message in messages.items()]


def trial_warnings(trials: list[Trial], shown: Trial, *, rejected: bool) -> list[Notice]:
    messages: dict[WarningCode, str] = {}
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
    return [warning(code, message) for code, message in messages.items()]
