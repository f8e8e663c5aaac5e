"""Do all units share the same means or coefficients, or do they fall into groups?"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from inference.clustering.specs import group_counts
from inference.errors import InputError
from inference.heterogeneity.contrasts import LateMeans, late_means
from inference.heterogeneity.features import Features, build_features, require_variation
from inference.heterogeneity.specs import ByUnit, HeterogeneitySpec, Iid, SplitVariance
from inference.limits import Limits
from inference.multiplicity import bonferroni_test
from inference.progress import Progress, part_of
from inference.results import Estimate, Group, HypothesisTest, Notice, Output, PanelResult, Series
from inference.tables import Table
from inference.variance.cosine import pooled_autocorrelation, with_terms
from inference.variance.specs import Cosine
from inference.wald import SingularVarianceError
from inference.wording import counted, level_text, listed, number_text, p_text, quoted

_LEAST_FOR_COSINE = 20
_SPARE_PERIODS = 5  # beyond the restrictions, for the cosine variance to be the default
_TOLERATED_DRIFT = 0.3  # in standard errors; it raises a 5% test's level to 6%


class Heterogeneity(HeterogeneitySpec):
    """Finds groups of units in the early periods, and tests in the late ones whether they differ."""

    type: Literal["heterogeneity"] = "heterogeneity"

    def _prepare(self, table: Table, limits: Limits) -> Callable[[Progress], "HeterogeneityResult"]:
        features = build_features(table, self, limits)
        counts = group_counts(self.groups, self.starts, features.panel.n_units, limits)
        variance = _settle(self.variance, features, len(features.terms) * (counts[-1] - 1))
        require_variation(features, over_time=not isinstance(variance, ByUnit))
        counts = _within_distinct_units(counts, features)
        defaults = {"variance": variance, "terms": features.terms if self.y else None}
        settings = self.model_copy(update=defaults | features.split.settings)
        return lambda progress: _compute(settings, features, counts, progress)


class PeriodSpan(Output):
    """One part of the sample."""

    first_period: str
    last_period: str
    n_periods: int


class HeterogeneityResult(PanelResult):
    """Tests: `homogeneity`. For a range of groups it combines `homogeneity_2`, `homogeneity_3` and so on.

    `groups` then shows the partition with the smallest p-value. Estimates and `series` are of the late part.
    """

    type: Literal["heterogeneity"] = "heterogeneity"
    settings: Heterogeneity
    """The request with every default filled in. Submitting it again gives the same numbers."""
    early: PeriodSpan
    """The periods that the groups were found on."""
    late: PeriodSpan
    """The periods that they were tested on."""
    early_unit_values: dict[str, list[float]]
    """By term, each unit's own mean or coefficient in the early part, in the order of `series.units`."""


@dataclass(frozen=True)
class _Trial:
    """One number of groups. The test is of the `n_tested` largest, and is `None` if it is undefined."""

    late: LateMeans
    n_tested: int
    test: HypothesisTest | None

    @property
    def n_groups(self) -> int:
        return self.late.grouping.n_groups

    @property
    def p_value(self) -> float:
        return self.test.p_value if self.test else 1.0


def _settle(variance: SplitVariance | None, features: Features, n_restrictions: int) -> SplitVariance:
    late = features.late
    if variance is None:
        enough = late.shape[2] >= max(_LEAST_FOR_COSINE, n_restrictions + _SPARE_PERIODS)
        variance = Cosine() if enough else ByUnit()
    if isinstance(variance, Cosine):
        shared = late.mean(axis=0)  # cancels in the contrasts, so the rest has a say too
        return with_terms(variance, shared, n_restrictions, persistence=pooled_autocorrelation(late - shared))
    if isinstance(variance, Iid) and late.shape[2] == 1:
        message = "The iid variance needs two periods to test on, and the split leaves one. Use by_unit."
        raise InputError("split_too_short", message, "variance")
    return variance


def _within_distinct_units(counts: range, features: Features) -> range:
    n_distinct = len(np.unique(features.points(), axis=0))
    if n_distinct < counts[0]:
        raise InputError(
            "too_few_units",
            f"Only {n_distinct} units are distinct in the early periods, too few for {counts[0]} groups. "
            "Lower `groups`.",
            "groups",
        )
    return range(counts[0], min(counts[-1], n_distinct) + 1)


def _compute(
    spec: Heterogeneity, features: Features, counts: range, progress: Progress
) -> HeterogeneityResult:
    trials = [
        _trial(spec, features, count, part_of(progress, index, len(counts)))
        for index, count in enumerate(counts)
    ]
    tests = [trial.test for trial in trials if trial.test]
    if not tests:
        raise _untestable(trials[-1])
    if not isinstance(spec.groups, int):
        tests.insert(
            0, bonferroni_test("homogeneity", tests[0].null, [trial.p_value for trial in trials], spec.alpha)
        )
    best = min((trial for trial in trials if trial.test), key=lambda trial: trial.p_value)
    panel, terms = features.panel, features.terms
    groups = best.late.grouping.describe(
        panel.units, _estimates(best.late, terms, spec.alpha, len(trials) > 1)
    )
    early, late = (
        PeriodSpan(first_period=periods[0], last_period=periods[-1], n_periods=len(periods))
        for periods in (panel.periods[features.split.early], panel.periods[features.split.late])
    )
    return HeterogeneityResult(
        summary=f"{_verdict(spec, features, tests[0], counts)} {_groups_sentence(groups, early, late)}",
        tests=tests,
        groups=groups,
        early=early,
        late=late,
        early_unit_values=dict(zip(terms, features.early.T.tolist(), strict=True)),
        settings=spec,
        warnings=[*panel.warnings, *_assumption_warnings(spec, features), *_trial_warnings(trials)],
        panel=panel.facts,
        provenance=panel.provenance(),
        series=Series(
            units=list(panel.units),
            unit_values=dict(zip(terms, features.late.mean(axis=2).T.tolist(), strict=True)),
        ),
    )


def _trial(spec: Heterogeneity, features: Features, n_groups: int, progress: Progress) -> _Trial:
    from inference.clustering.kmeans import kmeans  # loads the compiled kernels

    grouping = kmeans(features.points(), n_groups, starts=spec.starts, seed=spec.seed, progress=progress)
    late = late_means(features, grouping, spec)
    n_tested = late.count_testable(spec.min_share)
    if n_tested < 2:
        return _Trial(late, n_tested, None)
    name = "homogeneity" if isinstance(spec.groups, int) else f"homogeneity_{n_groups}"
    null = f"all units have the same {_subject(features)}"
    try:
        return _Trial(late, n_tested, late.differences(n_tested).test(name, null, spec.alpha, signed=False))
    except SingularVarianceError:
        return _Trial(late, n_tested, None)


def _untestable(trial: _Trial) -> InputError:
    sizes = listed([f"{size:,}" for size in trial.late.grouping.sizes])
    found = f"The early periods give groups of {sizes} unit(s)"
    if trial.n_tested < 2:
        message = (
            f"{found}, and fewer than two are large enough to test. Raise `groups`, so that outlying units "
            "get groups of their own; or remove those units, lower `min_share`, or use fewer terms."
        )
        return InputError("groups_too_small", message, "groups")
    message = f"{found}, whose differences have a singular variance. Use fewer groups or terms."
    return SingularVarianceError("singular_variance", message, "groups")


def _estimates(late: LateMeans, terms: list[str], alpha: float, chosen: bool) -> list[dict[str, Estimate]]:
    """A partition that was `chosen` for its p-value leaves the ordinary intervals without a guarantee."""

    def estimate(group: int, term: int) -> Estimate:
        plain = late.element(group, term).estimate(alpha)
        return (
            Estimate(value=plain.value, std_error=plain.std_error, naive_interval=plain.interval)
            if chosen
            else plain
        )

    return [
        {name: estimate(group, term) for term, name in enumerate(terms)}
        for group in range(late.grouping.n_groups)
    ]


def _subject(features: Features) -> str:
    plural = "s" if len(features.terms) > 1 else ""
    kind = f"coefficient{plural} on" if features.n_regressors else f"mean{plural} of"
    return f"{kind} {quoted(features.terms, 6)}"


def _verdict(spec: Heterogeneity, features: Features, test: HypothesisTest, counts: range) -> str:
    finding = "evidence" if test.reject else "not enough evidence"
    tried = f", allowing for trying {counts[0]} to {counts[-1]} groups" if len(counts) > 1 else ""
    return (
        f"There is {finding} {level_text(spec.alpha)} that the {counted(features.panel.n_units, 'unit')} "
        f"differ in their {_subject(features)} ({p_text(test.p_value)}{tried})."
    )


def _groups_sentence(groups: list[Group], early: PeriodSpan, late: PeriodSpan) -> str:
    before, after = (
        f"period {span.first_period}"
        if span.n_periods == 1
        else f"periods {span.first_period} to {span.last_period}"
        for span in (early, late)
    )
    found = f"Groups of {listed([f'{group.size:,}' for group in groups])} units were found in {before}"
    if len(groups[0].estimates) > 1:
        return f"{found} and compared in {after}."
    values = listed(
        [number_text(estimate.value) for group in groups for estimate in group.estimates.values()]
    )
    return f"{found}; in {after} they averaged {values}."


def _assumption_warnings(spec: Heterogeneity, features: Features) -> list[Notice]:
    messages = {}
    if spec.variant == "published":
        messages["published_variant"] = (
            "The published iid and by_unit statistics reject too often when groups are small or periods few. "
            "Use them only to replicate published results."
        )
    correlation = pooled_autocorrelation(features.late - features.late.mean(axis=0))
    if _drift(correlation, features, spec.gap or 0) > _TOLERATED_DRIFT:
        messages["parts_correlated"] = (
            f"The noise is autocorrelated (about {correlation:.2f}), so chance differences in the early "
            "periods carry over into the late ones and the p-value may be too small. Raise `gap`."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def _drift(correlation: float, features: Features, gap: int) -> float:
    """About how far AR(1) noise moves the statistic: sqrt(N) times the correlation of the parts' means."""
    n_units, _, n_late = features.late.shape
    between = correlation ** (gap + 1) / (
        (1 - correlation**2) * math.sqrt(features.split.early.stop * n_late)
    )
    return between * math.sqrt(n_units)


def _trial_warnings(trials: list[_Trial]) -> list[Notice]:
    messages = {}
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
