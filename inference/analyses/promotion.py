"""Should a challenger replace the champion? The answer stays valid however often it is asked."""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from inference.core.doubts import doubt_notices, withheld
from inference.core.errors import InputError
from inference.core.findings import Finding, findings_from, summary_of
from inference.core.grouping import Grouping
from inference.core.notices import Notice
from inference.core.progress import Progress, part_of
from inference.core.results import HypothesisTest, PanelResult
from inference.decisions.gap import Gap, Size
from inference.decisions.promotion_verdict import Decision, Verdict
from inference.decisions.watching import Guard, Look, Watch
from inference.forecasts.summaries import SHARED_ERROR
from inference.forecasts.variance_choice import origin_notices
from inference.inputs import Inputs
from inference.leaderboard.cautions import IN_BRIEF, in_brief
from inference.leaderboard.gaps import Measure, measure_for
from inference.leaderboard.weights import read_weights
from inference.scoring.cautions import sample_notices
from inference.scoring.choosing import read_sample
from inference.scoring.dominance import dominance_notices
from inference.scoring.naming import target_name
from inference.scoring.origins import shares_origins
from inference.scoring.sample import Sample
from inference.scoring.specs import ManyForecastsSpec, Pair
from inference.specs import Column, MissingPolicy, columns_of
from inference.variance.specs import AcrossUnits, NamedCosineOrAcrossUnits

_MOST_GUARDS = 1_000


class Promotion(ManyForecastsSpec):
    """Decides between a champion and a challenger, by an interval for the ratio of their losses."""

    type: Literal["promotion"] = "promotion"
    forecasts: Pair | None = None
    """The champion, then the challenger."""
    errors: Pair | None = None
    """Actual minus forecast."""
    losses: Pair | None = None
    """Ready-made scores, of which lower is better."""
    missing: MissingPolicy = "available"
    """What to do about the cells that one of the two lacks. `available` uses the others."""
    margin: float = Field(default=0, gt=-1, le=100)
    """The challenger may be this much worse: 0.02 is 2%. If negative, it must be that much better."""
    measure: Literal["typical", "mean"] = "typical"
    """The typical ratio, as on a leaderboard, or the ratio of the mean losses."""
    looks: Literal["repeated", "once"] = "repeated"
    """`once` has a shorter interval, which holds only if you fixed the number of periods beforehand."""
    weights: Column | None = None
    """The column with each unit's weight. It may be in the table of actuals."""
    clusters: Column | None = None
    """The column with each unit's segment. One that is shown to be beyond the margin blocks a promotion."""
    variance: NamedCosineOrAcrossUnits | None = None
    """By default `cosine` with an allowance for the units' weights. `across_units` needs `looks: "once"`."""

    @model_validator(mode="after")
    def _looks_suit_variance(self) -> Self:
        self._refuse("instruments")
        if isinstance(self.variance, AcrossUnits) and self.looks != "once":
            raise ValueError('a test across units does not hold over repeated looks; set `looks` to "once"')
        return self

    def _value_columns(self) -> list[str]:
        return [*super()._value_columns(), *columns_of(self.weights)]

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "PromotionResult"]:
        sample = read_sample(inputs, self)
        for name in sample.names:
            sample.require_sound(name)
        watch = Watch(
            sample=sample,
            weights=None if self.weights is None else read_weights(sample, self.weights),
            variance=self.variance,
            measure=self._measure_on(sample),
            is_repeated=self.looks == "repeated",
            margin=self.margin,
        )
        clusters = sample.clusters(self.clusters) if self.clusters else None
        if clusters and clusters.n_groups > _MOST_GUARDS:
            message = (
                f"Column '{self.clusters}' names {clusters.n_groups:,} clusters, and at most "
                f"{_MOST_GUARDS:,} can be guards. Name a column of broader segments."
            )
            raise InputError("too_many_clusters", message, "clusters")
        settings = self.model_copy(update={self._form: sample.names})
        return lambda progress: _compute(settings, watch, clusters, progress)

    def _measure_on(self, sample: Sample) -> Measure:
        measure = measure_for((name, sample) for name in sample.names)
        if measure == "difference" and self.margin:
            message = (
                "Some losses are negative, so they have no ratio, and a margin cannot be a share of them. "
                "Leave `margin` out, or use a loss that is never negative."
            )
            raise InputError("negative_losses", message, "margin")
        return self.measure if measure == "typical" else measure


class PromotionResult(Size, PanelResult):
    """Tests: `margin`, that the ratio is 1 + `margin`. Ratios are the challenger's to the champion's."""

    type: Literal["promotion"] = "promotion"
    settings: Promotion
    target: str | None = None
    """What was forecast, as far as the table and `where` tell."""
    findings: list[Finding]
    """The sentences of `summary`, by topic."""
    decision: Decision
    """`promote` if the interval lies under 1 + `margin` and no guard blocks; `keep` if it lies above."""
    champion: str
    challenger: str
    measure: Measure
    """What was compared. Events' probabilities have the ratio of means, and negative losses a difference."""
    mean_ratio: float | None = None
    """Of the plain mean losses, whatever `measure` is."""
    more_periods: int | None = None
    """When undecided: roughly how many more it would take if the gap stays as it is, or to begin testing."""
    path: list[Look]
    """With repeated looks, the interval after each period. Beyond 1,024 periods they are spaced out."""
    guards: list[Guard]


def _compute(spec: Promotion, watch: Watch, clusters: Grouping | None, progress: Progress) -> PromotionResult:
    sample, gap = watch.sample, watch.gap(watch.shared)
    about_data = sample_notices(sample)
    is_shared = shares_origins(about_data)
    path = watch.path(part_of(progress, 0, 10, 8)) if watch.is_repeated and not is_shared else []
    guards = watch.guards(clusters, part_of(progress, 8, 10, 2)) if clusters and not is_shared else []
    test = _test(watch, gap)
    verdict = Verdict(
        watch=watch,
        gap=gap,
        test=withheld(test, SHARED_ERROR) if is_shared else test,
        guards=guards,
        mean_ratio=_mean_ratio(watch),
    )
    disagreement = list(verdict.mean_notices())
    warnings = [*about_data, *_method_notices(watch), *doubt_notices([verdict.test]), *disagreement]
    doubts = [IN_BRIEF.get(notice.code) for notice in warnings if notice.code != "claim_withheld"]
    findings = findings_from(
        {
            "decision": verdict.decision_sentences(),
            "guards": verdict.guard_sentences(),
            "mean": [notice.message for notice in disagreement],
            "beware": in_brief(doubts, [], sample),
        }
    )
    return PromotionResult(
        summary=summary_of(findings),
        tests=[verdict.test],
        settings=spec,
        target=target_name([sample.table], spec),
        findings=findings,
        decision=verdict.decision,
        champion=watch.names[1],
        challenger=watch.names[0],
        measure=watch.measure,
        mean_ratio=verdict.mean_ratio,
        more_periods=verdict.more_periods,
        path=path,
        guards=guards,
        warnings=warnings,
        panel=sample.facts,
        provenance=sample.provenance(clusters),
        **gap.size(spec.alpha if verdict.is_tested else None),
    )


def _test(watch: Watch, gap: Gap) -> HypothesisTest:
    alpha, (challenger, champion) = watch.sample.spec.alpha, watch.names
    null = f"'{challenger}' has {f'{1 + watch.margin:g} times the' if watch.margin else 'the same'} loss"
    test = gap.test("margin", f"{null} {'of' if watch.margin else 'as'} '{champion}'", watch.bar, alpha)
    if not watch.can_test(watch.shared):
        return test.model_copy(
            update={"p_value": 1.0, "reject": False, "note": "There is too little to test."}
        )
    return gap.judged(test, watch.shared, watch.names, alpha)


def _mean_ratio(watch: Watch) -> float | None:
    weights = np.ones(watch.sample.n_units) if watch.shared.weights is None else watch.shared.weights
    ours, theirs = (float(weights @ watch.shared.of(name).by_unit) for name in watch.names)
    if watch.measure == "difference" or theirs <= 0 or not np.isfinite(ours / theirs):
        return None
    return watch.sample.metric.shown(ours / theirs)


def _method_notices(watch: Watch) -> list[Notice]:
    notices = [] if watch.measure == "typical" else dominance_notices(watch.sample)
    if watch.variance and watch.can_test(watch.shared):
        notices += origin_notices(watch.sample, watch.variance)
    return notices
