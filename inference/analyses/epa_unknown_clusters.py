"""Is one forecast better than another in clusters that are found from the data?"""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.analyses.pair import PairAnalysis
from inference.clustering.notices import small_group_notices
from inference.clustering.specs import (
    DEFAULT_PENALTY,
    DEFAULT_STARTS,
    GroupCount,
    GroupRange,
    StartCount,
    group_counts,
)
from inference.core.errors import InputError, refusal
from inference.core.found_groups import FoundGroups
from inference.core.limits import Limits
from inference.core.multiplicity import DEFAULT_MERGING_EXPONENT
from inference.core.notices import Notice, remedy
from inference.core.progress import Progress
from inference.core.results import ForecastResult
from inference.forecasts.differentials import Differentials
from inference.forecasts.fragility import power_notices, skew_notices, unit_skew_notices
from inference.forecasts.groups.pairs import GroupPairs, check_pairs
from inference.forecasts.groups.rotation_plan import plan_rotation
from inference.forecasts.groups.rotation_tests import (
    DEFAULT_DRAWS,
    MOST_DRAWS,
    require_distinct_means,
    rotation_findings,
)
from inference.forecasts.groups.spells import filled, with_long_enough_spells
from inference.forecasts.summaries import reported
from inference.forecasts.variance_choice import origin_notices, outruns_overlap, within_overlap
from inference.panels.split import Split, SplitSpec, split_periods
from inference.scoring.overlap import origins_text
from inference.selective.cosine_terms import with_selective_terms
from inference.specs import by_name_too
from inference.variance.cautions import overlap_warnings, persistence_warnings
from inference.variance.cosine import require_periods
from inference.variance.group_means import require_testable, settle
from inference.variance.specs import Cosine, Independent

_Variance = Annotated[Cosine | Independent, Field(discriminator="estimator")]


class EpaUnknownClusters(SplitSpec, PairAnalysis):
    """Tests of equal predictive ability in groups that k-means finds from the units' mean differentials."""

    type: Literal["epa_unknown_clusters"] = "epa_unknown_clusters"
    method: Literal["selective", "split", "rotation"] = "selective"
    """How to allow for the search: by conditioning on it, on later periods, or by repeating it on noise."""
    groups: GroupCount | GroupRange = GroupRange()
    """The number of groups, or the most that may be chosen."""
    group_choice: Literal["criterion", "bonferroni"] = "criterion"
    """How a range of `groups` is settled. `bonferroni` tests every number in it; not for `rotation`."""
    penalty: float = Field(default=DEFAULT_PENALTY, ge=0, le=1_000_000)
    """What the criterion charges for each mean, in units of ln(NT) / (NT). More gives fewer groups."""
    pairs: GroupPairs | None = None
    """Pairs of groups to compare, such as `[[2, 3]]`, or `all`. They are Holm-adjusted as one family."""
    merging_exponent: float = Field(default=DEFAULT_MERGING_EXPONENT, gt=1, le=1_000_000)
    """For `selective`: r in the mean of order -r that merges p-values. A large one is Bonferroni's rule."""
    starts: StartCount = DEFAULT_STARTS
    """Random starts of k-means. `rotation` finds the exact optimum, and needs none."""
    draws: int | None = Field(default=None, ge=19, le=MOST_DRAWS)
    """For `rotation`; 1,999 by default."""
    stop_early: bool = False
    """For `rotation`: stop drawing once the p-value is settled. `simulation_error` allows for that."""
    variant: Literal["default", "published"] = "default"
    """`published` follows the paper's selective test, for replication only."""
    variance: Annotated[_Variance, by_name_too(_Variance)] | None = None
    """By default `cosine`. With few origins there is no default."""

    @model_validator(mode="after")
    def _fields_suit_method(self) -> Self:
        if self.method != "split" and any(
            value is not None for value in (self.fraction, self.split_at, self.gap)
        ):
            raise ValueError('`fraction`, `split_at` and `gap` need `method: "split"`')
        if self.method == "rotation" and (self.group_choice == "bonferroni" or self.pairs):
            raise ValueError(
                '`pairs` and `group_choice: "bonferroni"` need the selective or the split method'
            )
        if self.method != "selective" and self.merging_exponent != DEFAULT_MERGING_EXPONENT:
            raise ValueError("`merging_exponent` applies to the selective method only; leave it out")
        if self.penalty != DEFAULT_PENALTY and (
            isinstance(self.groups, int) or self.group_choice != "criterion"
        ):
            raise ValueError("`penalty` applies only where the criterion chooses among a range of `groups`")
        check_pairs(self.pairs, self.groups if isinstance(self.groups, int) else self.groups.max)
        if self.method != "selective" and self.variant == "published":
            raise ValueError("`variant` applies to the selective method only; leave it out")
        if self.method != "rotation" and (self.draws is not None or self.stop_early):
            raise ValueError('`draws` and `stop_early` need `method: "rotation"`')
        if self.method == "rotation" and (self.instruments or isinstance(self.variance, Independent)):
            raise ValueError("the rotation test takes no `instruments`, and only the cosine variance")
        if self.variance is None and self._has_known_default_variance:
            self._fill(variance=Cosine())
        return self

    @property
    def _takes_spells(self) -> bool:
        return self.method != "split"

    def _prepare_on(
        self, data: Differentials, limits: Limits
    ) -> Callable[[Progress], "EpaUnknownClustersResult"]:
        if self.variance is None and data.few_origins:
            raise _few_origins_error(data)
        spec = self.model_copy(update=data.sample.settings)
        if self.method == "rotation":
            return _prepare_rotation(spec, data, limits)
        gap = data.horizon
        split = split_periods(data.sample, self, default_gap=gap) if self.method == "split" else None
        data = with_long_enough_spells(data, split)
        counts = group_counts(self.groups, self.starts, data.sample.n_units, limits)
        variance = _settle(spec, data, split, counts[-1] * len(data.terms))
        n_tested = len(data.sample.periods[split.late]) if split else data.sample.n_periods
        if self.variance is None and outruns_overlap(variance, n_tested, data.overlap):
            raise _few_origins_error(data)
        settings = spec.model_copy(update={"variance": variance, **(split.settings if split else {})})
        return lambda progress: _compute(settings, variance, data, counts, split, progress)


class EpaUnknownClustersResult(ForecastResult):
    """Tests: `clustered`, `overall` and `homogeneity`.

    The selective method adds `joint`, `joint_homogeneity`, `pair_1_2`, ... and `group_1`, ...
    The split method adds the `pairs` that were asked for.
    """

    type: Literal["epa_unknown_clusters"] = "epa_unknown_clusters"
    settings: EpaUnknownClusters
    """The request with every default filled in. Submitting it again gives the same numbers."""


def _few_origins_error(data: Differentials) -> InputError:
    extent = origins_text(data.sample.n_periods, data.overlap) if data.sample.has_steps else "one period"
    wanted = "from more origins"
    if data.sample.has_one_outcome:
        extent, wanted = "one outcome for each unit", "of more events"
    return refusal(
        "few_origins",
        f"With {extent}, a unit's luck cannot be told from its skill, so no groups are sought.",
        remedy(None, f"Send forecasts {wanted}."),
        remedy("variance", "Naming a `variance` runs the search all the same."),
        field="origin",
    )


def _prepare_rotation(
    spec: EpaUnknownClusters, data: Differentials, limits: Limits
) -> Callable[[Progress], EpaUnknownClustersResult]:
    """Too few units for two groups are one group, unless a number of groups was asked for."""
    n_units, asked, draws = data.sample.n_units, spec.variance or Cosine(), spec.draws or DEFAULT_DRAWS
    counts = range(1, 2)
    if n_units > 2 or isinstance(spec.groups, int):
        counts = group_counts(spec.groups, 1, n_units, limits)
    if isinstance(spec.groups, int):
        require_distinct_means(data, spec.groups)
    settle(asked, data.overall, 1, data.sample.horizon)

    def compute(progress: Progress) -> EpaUnknownClustersResult:
        assert isinstance(asked, Cosine)
        plan = plan_rotation(data, asked)
        settings = spec.model_copy(update={"variance": plan.variance, "draws": draws})
        findings = rotation_findings(
            data, settings, plan, counts, draws, progress, penalty=spec.penalty, stops_early=spec.stop_early
        )
        warnings = [*origin_notices(data.sample, plan.variance), *findings.warnings]
        return _result(settings, data, findings, warnings)

    return compute


def _settle(
    spec: EpaUnknownClusters, data: Differentials, split: Split | None, n_means: int
) -> Cosine | Independent:
    asked = variance = spec.variance or Cosine()
    tested = filled(data, split).grouped(data.overall.grouping, split.late if split else slice(None))
    if split is None:
        require_periods(data.sample.n_periods, 1)
        if isinstance(variance, Cosine):
            variance = with_selective_terms(variance, tested, n_means)
    settled = settle(
        variance, tested, n_means, data.sample.horizon, contrasts=tested.values if split else None
    )
    assert isinstance(settled, Cosine | Independent)
    require_testable(settled, tested)
    return within_overlap(settled, asked, tested.n_periods, data.overlap, n_means)


def _compute(
    spec: EpaUnknownClusters,
    variance: Cosine | Independent,
    observed: Differentials,
    counts: range,
    split: Split | None,
    progress: Progress,
) -> EpaUnknownClustersResult:
    # These load the compiled kernels, which a process that only checks requests can do without.
    from inference.forecasts.groups.search import Search
    from inference.forecasts.groups.selective_tests import selective_findings
    from inference.forecasts.groups.split_tests import split_findings

    data = filled(observed, split, variance)
    search = Search(
        counts,
        spec.starts,
        spec.seed,
        published=spec.variant == "published",
        penalty=spec.penalty,
        bonferroni=spec.group_choice == "bonferroni",
    )
    if split is None:
        findings = selective_findings(
            data, spec, search, variance, progress, pairs=spec.pairs, exponent=spec.merging_exponent
        )
    else:
        findings = split_findings(data, spec, search, variance, split, progress, pairs=spec.pairs)
    tested = data.grouped(findings.grouping, split.late if split else slice(None)).series
    warnings = [
        *origin_notices(data.sample, variance, tested.shape[2]),
        *small_group_notices(findings.grouping, data.sample.units),
        *findings.warnings,
        *overlap_warnings(variance, data.horizon),
        *persistence_warnings(variance, tested),
    ]
    return _result(spec, observed, findings, warnings)


def _result(
    spec: EpaUnknownClusters, data: Differentials, findings: FoundGroups, warnings: list[Notice]
) -> EpaUnknownClustersResult:
    grouping, variance = findings.grouping, spec.variance or Cosine()
    groups = grouping.describe(data.sample.units, findings.estimates)
    if findings.group_fields:
        groups = [
            group.model_copy(update=more) for group, more in zip(groups, findings.group_fields, strict=True)
        ]
    warnings += unit_skew_notices(data, spec.method) or skew_notices(data, variance)
    if findings.tests[0].p_value > spec.alpha and spec.method != "split":
        warnings += power_notices(data, variance, findings.tests[1], spec.alpha)
    return EpaUnknownClustersResult(
        **reported(data, findings.summary, findings.tests, warnings),
        groups=groups,
        settings=spec,
        provenance=data.sample.provenance(),
        series=data.series(grouping, data.grouped(grouping).series),
    )
