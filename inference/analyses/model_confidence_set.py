"""Which of several forecasts cannot be told from the best?"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, compress
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.distance import squareform

from inference.core.doubts import PERSISTENT, with_caveat, withheld, withheld_notices
from inference.core.output import Output
from inference.core.progress import Progress, part_of
from inference.core.results import ForecastResult, HypothesisTest
from inference.core.wald import t_p_values
from inference.forecasts.best_set import (
    SetSeries,
    best_set_sentence,
    doubt_about_set,
    set_series,
    set_warnings,
    settle_for_set,
)
from inference.forecasts.coverage import coverage_on
from inference.forecasts.coverage_summary import coverage_notices
from inference.forecasts.ranking import Losses, Rank, best_sentence
from inference.forecasts.reliability import reliability_on
from inference.forecasts.summaries import NO_VERDICT, concluded
from inference.forecasts.variance_choice import default_variance
from inference.inputs import Inputs
from inference.resampling.confidence_set import Comparisons, compare_models
from inference.resampling.mean_draws import BootstrapMeans, RotatedMeans
from inference.resampling.precision import simulation_error
from inference.scoring.choosing import read_sample
from inference.scoring.origins import shares_origins
from inference.scoring.sample import Sample
from inference.scoring.specs import ManyForecastsSpec
from inference.variance.specs import AcrossUnits, Cosine, NamedCosineOrAcrossUnits


class ModelConfidenceSet(ManyForecastsSpec):
    """The forecasts that hold all of the best with probability 1 - alpha, and a test of every pair."""

    type: Literal["model_confidence_set"] = "model_confidence_set"
    alpha: float = Field(default=0.1, gt=0, lt=1)
    """The set's confidence is 1 - alpha, so 90% by default."""
    method: Literal["rotation", "bootstrap"] = "rotation"
    """`bootstrap` is the stationary one, as in other software. It leaves out too many."""
    variance: NamedCosineOrAcrossUnits | None = None
    """For `rotation`. By default `cosine`; with few origins or without `time`, `across_units`."""
    block_length: int | None = Field(default=None, ge=1, le=100_000_000)
    """For `bootstrap`: the mean length of a block; by default the square root of the number of periods."""
    draws: int = Field(default=9_999, ge=19, le=199_999)

    @model_validator(mode="after")
    def _fields_suit_method(self) -> Self:
        self._refuse("instruments")
        if self.method == "bootstrap" and self.variance:
            raise ValueError("the bootstrap estimates its own variance; leave `variance` out")
        if self.method == "rotation" and self.block_length:
            raise ValueError('`block_length` needs `method: "bootstrap"`')
        return self

    @property
    def _takes_spells(self) -> bool:
        return True

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "ModelConfidenceSetResult"]:
        return self._prepare_on(read_sample(inputs, self))

    def _prepare_on(self, sample: Sample) -> Callable[[Progress], "ModelConfidenceSetResult"]:
        by_unit = self.method == "rotation" and isinstance(
            self.variance or default_variance(sample), AcrossUnits
        )
        losses = Losses(sample, by_unit=by_unit)
        series = set_series(losses)
        defaults = sample.settings | {"benchmark": sample.names[0]}
        if self.method == "bootstrap":
            defaults["block_length"] = min(self.block_length or math.isqrt(series.length), series.length)
        else:
            defaults["variance"] = settle_for_set(sample, series, self.variance)
        return lambda progress: _compute(self.model_copy(update=defaults), losses, series, progress)


class ModelPair(Output):
    """Two forecasts' difference in average loss."""

    better: str
    """The one with the lower average loss."""
    worse: str
    difference: float
    statistic: float
    """The difference over its standard error."""
    adjusted_p_value: float
    """For equal expected loss, adjusted for all the pairs by the step-down rule."""
    reject: bool
    withheld: str | None = None
    """Why the p-value cannot be trusted on this panel, if that keeps the test from rejecting."""


class ModelConfidenceSetResult(ForecastResult):
    """Tests: `equal_accuracy`. `series.unit_values` holds each unit's mean loss by forecast."""

    type: Literal["model_confidence_set"] = "model_confidence_set"
    settings: ModelConfidenceSet
    """The request with every default filled in. Submitting it again gives the same numbers."""
    ranking: list[Rank]
    """Best first."""
    pairs: list[ModelPair]
    """Every pair, in the order of the ranking."""


def _compute(
    spec: ModelConfidenceSet, losses: Losses, series: SetSeries, progress: Progress
) -> ModelConfidenceSetResult:
    found, sample = _compare(spec, series, progress), losses.sample
    p_values = dict(zip(sample.names, found.set_p_values[series.rows].tolist(), strict=True))
    rows = dict(zip(sample.names, series.rows, strict=True))
    pairs = _pairs(losses.ranking(), losses, rows, found, spec.alpha)
    has_caveat = False
    if isinstance(spec.variance, Cosine) and any(pair.reject for pair in pairs):
        pairs, has_caveat = _judged(pairs, losses, series, series.n_terms(spec.variance), spec.alpha)
    kept = {pair.worse for pair in pairs if pair.withheld} - {pair.worse for pair in pairs if pair.reject}
    ranking = [
        rank.model_copy(
            update={
                "set_p_value": p_values[rank.forecast],
                "in_best_set": p_values[rank.forecast] > spec.alpha or rank.forecast in kept,
            }
        )
        for rank in losses.ranking()
    ]
    p_value = min(p_values.values())
    test = HypothesisTest(
        name="equal_accuracy",
        null=f"all {len(ranking)} forecasts have the same expected loss",
        statistic=max(pair.statistic for pair in pairs),
        distribution=spec.method,
        df=[] if spec.variance is None else [series.n_terms(spec.variance)],
        p_value=p_value,
        reject=p_value <= spec.alpha,
        simulation_error=simulation_error(p_value, spec.draws + 1),
    )
    if all(rank.in_best_set for rank in ranking):
        test = withheld(test, PERSISTENT)
    elif has_caveat:
        test = with_caveat(test)
    coverage = coverage_on(sample)
    warnings = [
        *losses.warnings(),
        *set_warnings(sample, series, spec.variance, ranking),
        *coverage_notices(coverage),
    ]
    if kept and not test.withheld:
        warnings += withheld_notices([PERSISTENT])
    verdict = NO_VERDICT if shares_origins(warnings) else best_set_sentence(ranking, spec.alpha)
    return ModelConfidenceSetResult(
        summary=sample.with_losses_noted(
            f"{best_sentence(ranking, sample.names[0], sample.metric)} {verdict}"
        ),
        **concluded([test], warnings),
        ranking=ranking,
        pairs=pairs,
        coverage=coverage,
        reliability=reliability_on(sample),
        settings=spec,
        panel=sample.facts,
        provenance=sample.provenance(),
        series=losses.series(),
    )


def _compare(spec: ModelConfidenceSet, series: SetSeries, progress: Progress) -> Comparisons:
    """The p-values of the set and of its pairs. The sizes of the pairs are their t statistics."""
    if len(series.values) == 1:
        return Comparisons(np.ones(1), np.zeros(0), np.zeros(0))
    draws: RotatedMeans | BootstrapMeans
    if spec.variance:
        draws = RotatedMeans.of(series.values, series.n_terms(spec.variance), spec.draws, spec.seed, progress)
    else:
        draws = BootstrapMeans.of(
            series.values, spec.block_length or 1, spec.draws, spec.seed, part_of(progress, 0, 2)
        )
    found = compare_models(draws, part_of(progress, 1, 2))
    return replace(found, sizes=draws.t_statistics(found.sizes))


def _judged(
    pairs: list[ModelPair], losses: Losses, series: SetSeries, n_terms: int, alpha: float
) -> tuple[list[ModelPair], bool]:
    """The pairs without the claims that persistence could explain, and whether all claims have a caveat.

    A simulated p-value cannot be very small, so Bonferroni's bound serves where it is the smaller.
    """
    claims = [position for position, pair in enumerate(pairs) if pair.reject]
    worse = list(dict.fromkeys(pairs[position].worse for position in claims))
    doubt, pairs = doubt_about_set(losses, series, n_terms, worse), list(pairs)
    sizes, simulated = np.array([(pairs[at].statistic, pairs[at].adjusted_p_value) for at in claims]).T
    bounds = doubt.n_looks * t_p_values(sizes, np.ones(1), np.array([n_terms]))
    p_values = np.minimum(simulated, bounds)
    for position in compress(claims, doubt.overturns(p_values, alpha, n_terms)):
        pairs[position] = pairs[position].model_copy(update={"reject": False, "withheld": PERSISTENT})
    return pairs, bool(doubt.might_overturn(p_values, alpha, n_terms).all())


def _pairs(
    ranking: list[Rank], losses: Losses, rows: dict[str, int], found: Comparisons, alpha: float
) -> list[ModelPair]:
    statistics, p_values = (squareform(values).tolist() for values in (found.sizes, found.pair_p_values))
    pairs = []
    for better, worse in combinations(ranking, 2):
        one, other = rows[better.forecast], rows[worse.forecast]
        p_value = p_values[one][other] if one != other else 1.0
        pairs.append(
            ModelPair(
                better=better.forecast,
                worse=worse.forecast,
                difference=losses.means[worse.forecast] - losses.means[better.forecast],
                statistic=statistics[one][other],
                adjusted_p_value=p_value,
                reject=p_value <= alpha,
            )
        )
    return pairs
