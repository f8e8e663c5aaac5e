"""Do all units share the same means, moments or coefficients, or do they fall into groups?"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from inference.clustering.specs import group_counts
from inference.core.arrays import Floats
from inference.core.doubts import doubt_notices
from inference.core.errors import InputError
from inference.core.multiplicity import bonferroni_test
from inference.core.output import Output
from inference.core.progress import Progress, part_of
from inference.core.results import PanelResult, Series
from inference.heterogeneity.cautions import (
    assumption_warnings,
    bias_warnings,
    doubt_about,
    is_explained,
    judged,
    trial_warnings,
    upheld,
)
from inference.heterogeneity.dependence import share_shocks
from inference.heterogeneity.features import Features, build_features, require_variation
from inference.heterogeneity.observations import observe
from inference.heterogeneity.parts import Part
from inference.heterogeneity.profiles import Profile, group_profiles
from inference.heterogeneity.sample import Sample, long_enough_for, usable_sample
from inference.heterogeneity.specs import ByUnit, HeterogeneitySpec, Iid, SplitVariance
from inference.heterogeneity.summary import heterogeneity_summary
from inference.heterogeneity.trials import run_trial, untestable_error
from inference.inputs import Inputs
from inference.panels.panel import Panel
from inference.variance.cosine import contrast_autocorrelation, with_terms
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine

_LEAST_FOR_COSINE = 20
_SPARE_PERIODS = 5  # beyond the restrictions, for the cosine variance to be the default
_LEAST_SPARE_PERIODS = 2


class Heterogeneity(HeterogeneitySpec):
    """Finds groups of units in the early periods, and tests in the late ones whether they differ."""

    type: Literal["heterogeneity"] = "heterogeneity"

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "HeterogeneityResult"]:
        sample = usable_sample(observe(inputs, self), self)
        n_terms = len(self._statistics) - len(self.profile or [])
        most = group_counts(self.groups, self.starts, sample.panel.n_units, inputs.limits)[-1]
        variance = self.variance or _default_variance(sample, n_terms * (most - 1))
        measured = build_features(long_enough_for(variance.estimator, sample, self), self)
        if self.variance is None and _needs_cosines(
            variance, measured.only(slice(n_terms)), n_terms * (most - 1)
        ):
            variance = Cosine()
            measured = build_features(long_enough_for(variance.estimator, sample, self), self)
        sample = measured.sample
        counts = group_counts(self.groups, self.starts, sample.panel.n_units, inputs.limits)
        features = measured.only(slice(n_terms))
        variance = _settle(variance, features, n_terms * (counts[-1] - 1))
        require_variation(
            features, "x" if self.y else "variables", over_time=not isinstance(variance, ByUnit)
        )
        counts = _within_distinct_units(counts, features)
        defaults = {"variance": variance, "terms": features.terms if self.y else None}
        settings = self.model_copy(update=defaults | sample.parts.settings)
        return lambda progress: _compute(settings, features, measured, counts, progress)


class PeriodSpan(Output):
    """One part of the sample."""

    first_period: str
    last_period: str
    n_periods: int


class HeterogeneityResult(PanelResult):
    """Tests: `homogeneity`. For a range of groups it combines `homogeneity_2`, `homogeneity_3` and so on.

    `groups` then shows the partition with the smallest p-value. Estimates and `series` are of the late part.
    The p-values in `groups` test for zero; those in `profiles`, for a difference between the groups.
    With `split`, the part that finds the groups is called early, and the one that tests them late.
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
    profiles: list[Profile] = Field(default_factory=list)
    """Which terms differ between the groups: those clustered on, and then those of `profile`."""


def _default_variance(sample: Sample, n_restrictions: int) -> SplitVariance:
    """A typical unit's own periods count, not the panel's."""
    enough = np.median(sample.parts.late.n_periods) >= max(_LEAST_FOR_COSINE, n_restrictions + _SPARE_PERIODS)
    return Cosine() if enough else ByUnit()


def _needs_cosines(variance: SplitVariance, features: Features, n_restrictions: int) -> bool:
    """Units that share shocks need them even in a short panel, if it has enough periods for any."""
    has_enough = np.median(features.sample.parts.late.n_periods) >= n_restrictions + _LEAST_SPARE_PERIODS
    return (
        isinstance(variance, ByUnit) and bool(has_enough) and share_shocks(features.late, features.observed)
    )


def _settle(variance: SplitVariance, features: Features, n_restrictions: int) -> SplitVariance:
    late = features.late
    if isinstance(variance, Cosine):
        return with_terms(
            variance,
            late.mean(axis=0),
            n_restrictions,
            persistence=contrast_autocorrelation(GroupedValues.together(late)),
        )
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
    spec: Heterogeneity, features: Features, measured: Features, counts: range, progress: Progress
) -> HeterogeneityResult:
    """`features` are clustered on. `measured` holds them and those of the profile."""
    trials = [
        run_trial(spec, features, count, part_of(progress, index, len(counts)))
        for index, count in enumerate(counts)
    ]
    tests = [trial.test for trial in trials if trial.test]
    if not tests:
        raise untestable_error(trials[-1])
    if not isinstance(spec.groups, int):
        p_values = [trial.p_value for trial in trials]
        tests.insert(0, bonferroni_test("homogeneity", tests[0].null, p_values, spec.alpha))
    best = min((trial for trial in trials if trial.test), key=lambda trial: trial.p_value)
    groups, sample = best.groups(features, spec.alpha, chosen=len(trials) > 1), features.sample
    panel, profiles = sample.panel, group_profiles(measured, len(features.terms), best, spec, len(trials))
    doubt = doubt_about(spec, features, best.late.grouping)
    assumptions = assumption_warnings(spec, features, doubt)
    for index, one in enumerate(profiles):
        if one.test and one.clustered:
            own = doubt_about(spec, features.only(slice(index, index + 1)), best.late.grouping)
            (test,) = judged([one.test], own, assumptions, spec.alpha)
            profiles[index] = one.model_copy(update={"test": test})
    of_terms = [one.test for one in profiles if one.test and one.clustered]
    tests = upheld(tests, judged(tests, doubt, assumptions, spec.alpha), of_terms)
    summary = heterogeneity_summary(spec, features, tests[0], counts, groups, profiles, best.n_tested)

    def by_term(values: Floats) -> dict[str, list[float]]:
        return dict(zip(features.terms, values.T.tolist(), strict=True))

    return HeterogeneityResult(
        summary=panel.with_losses_noted(summary),
        tests=tests,
        groups=groups,
        early=_span(panel, sample.parts.early),
        late=_span(panel, sample.parts.late),
        early_unit_values=by_term(features.early),
        profiles=profiles,
        settings=spec,
        warnings=[
            *panel.warnings,
            *assumptions,
            *doubt_notices([test for test in tests if not is_explained(test, assumptions)]),
            *bias_warnings(spec, measured, best),
            *trial_warnings(trials, best, rejected=tests[0].p_value <= spec.alpha),
        ],
        panel=sample.observations.facts(),
        provenance=sample.observations.provenance(),
        series=Series(units=list(panel.units), unit_values=by_term(features.late.mean(axis=2))),
    )


def _span(panel: Panel, part: Part) -> PeriodSpan:
    periods = [panel.periods[position] for position in part.periods]
    return PeriodSpan(first_period=periods[0], last_period=periods[-1], n_periods=len(periods))
