"""Do all units share the same means or coefficients, or do they fall into groups?"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from inference.clustering.specs import group_counts
from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.multiplicity import bonferroni_test
from inference.core.progress import Progress, part_of
from inference.core.results import Output, PanelResult, Series
from inference.heterogeneity.cautions import assumption_warnings, trial_warnings
from inference.heterogeneity.features import Features, build_features, require_variation
from inference.heterogeneity.specs import ByUnit, HeterogeneitySpec, Iid, SplitVariance
from inference.heterogeneity.summary import heterogeneity_summary
from inference.heterogeneity.trials import run_trial, untestable_error
from inference.inputs import Inputs
from inference.variance.cosine import contrast_autocorrelation, with_terms
from inference.variance.specs import Cosine

_LEAST_FOR_COSINE = 20
_SPARE_PERIODS = 5  # beyond the restrictions, for the cosine variance to be the default


class Heterogeneity(HeterogeneitySpec):
    """Finds groups of units in the early periods, and tests in the late ones whether they differ."""

    type: Literal["heterogeneity"] = "heterogeneity"

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "HeterogeneityResult"]:
        features = build_features(inputs, self)
        counts = group_counts(self.groups, self.starts, features.panel.n_units, inputs.limits)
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


def _settle(variance: SplitVariance | None, features: Features, n_restrictions: int) -> SplitVariance:
    late = features.late
    if variance is None:
        enough = late.shape[2] >= max(_LEAST_FOR_COSINE, n_restrictions + _SPARE_PERIODS)
        variance = Cosine() if enough else ByUnit()
    if isinstance(variance, Cosine):
        return with_terms(
            variance, late.mean(axis=0), n_restrictions, persistence=contrast_autocorrelation(late)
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
    spec: Heterogeneity, features: Features, counts: range, progress: Progress
) -> HeterogeneityResult:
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
    groups, panel = best.groups(features, spec.alpha, chosen=len(trials) > 1), features.panel

    def by_term(values: Floats) -> dict[str, list[float]]:
        return dict(zip(features.terms, values.T.tolist(), strict=True))

    return HeterogeneityResult(
        summary=panel.with_losses_noted(heterogeneity_summary(spec, features, tests[0], counts, groups)),
        tests=tests,
        groups=groups,
        early=_span(panel.periods[features.split.early]),
        late=_span(panel.periods[features.split.late]),
        early_unit_values=by_term(features.early),
        settings=spec,
        warnings=[*panel.warnings, *assumption_warnings(spec, features), *trial_warnings(trials)],
        panel=panel.facts,
        provenance=panel.provenance(),
        series=Series(units=list(panel.units), unit_values=by_term(features.late.mean(axis=2))),
    )


def _span(periods: Sequence[str]) -> PeriodSpan:
    return PeriodSpan(first_period=periods[0], last_period=periods[-1], n_periods=len(periods))
