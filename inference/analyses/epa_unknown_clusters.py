"""Is one forecast better than another in clusters that are found from the data?"""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from inference.clustering.notices import small_group_notices
from inference.clustering.specs import DEFAULT_STARTS, GroupCount, GroupRange, StartCount, group_counts
from inference.forecasts.differentials import Differentials, build_differentials
from inference.forecasts.specs import ForecastSpec
from inference.grouping import Grouping
from inference.limits import Limits
from inference.panels.split import Split, SplitSpec, split_periods
from inference.progress import Progress
from inference.results import PanelResult
from inference.selective.cosine_terms import with_selective_terms
from inference.tables import Table
from inference.variance.cautions import overlap_warnings, persistence_warnings
from inference.variance.cosine import require_periods
from inference.variance.group_means import require_testable, settle
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine, Independent


class EpaUnknownClusters(SplitSpec, ForecastSpec):
    """Tests of equal predictive ability in groups that k-means finds from the units' mean differentials."""

    type: Literal["epa_unknown_clusters"] = "epa_unknown_clusters"
    method: Literal["selective", "split"] = "selective"
    """`selective` corrects for searching all periods. `split` searches early periods and tests late ones."""
    groups: GroupCount | GroupRange = GroupRange()
    """The number of groups, or the most that may be chosen."""
    group_choice: Literal["criterion", "bonferroni"] = "criterion"
    """How a range of `groups` is settled. `bonferroni`, for `split` only, tests every number in it."""
    starts: StartCount = DEFAULT_STARTS
    """Random starts of k-means."""
    variant: Literal["default", "published"] = "default"
    """`published` follows the paper's selective test, for replication only."""
    variance: Annotated[Cosine | Independent, Field(discriminator="estimator")] = Cosine()

    @model_validator(mode="after")
    def _fields_suit_method(self) -> Self:
        if self.method == "selective":
            if any(value is not None for value in (self.fraction, self.split_at, self.gap)):
                raise ValueError('`fraction`, `split_at` and `gap` need `method: "split"`')
            if self.group_choice == "bonferroni":
                raise ValueError('`group_choice: "bonferroni"` needs `method: "split"`')
        elif self.variant == "published":
            raise ValueError("`variant` applies to the selective method only; leave it out")
        return self

    def _prepare(self, table: Table, limits: Limits) -> Callable[[Progress], "EpaUnknownClustersResult"]:
        data = build_differentials(table, self, limits)
        counts = group_counts(self.groups, self.starts, data.panel.n_units, limits)
        split = split_periods(data.panel, self, default_gap=self.horizon) if self.method == "split" else None
        tested = GroupedValues(
            data.values[:, :, split.late if split else slice(None)], Grouping.single(data.panel.n_units)
        )
        variance, n_means = self.variance, counts[-1] * len(data.terms)
        if split is None:
            require_periods(data.panel.n_periods, 1)
            if isinstance(variance, Cosine):
                variance = with_selective_terms(variance, data.values, n_means)
        settled = settle(variance, tested, n_means, self.horizon, contrasts=tested.values if split else None)
        require_testable(settled, tested)
        settings = self.model_copy(
            update={"variance": settled, "loss": self._loss_used, **(split.settings if split else {})}
        )
        return lambda progress: _compute(settings, data, counts, split, progress)


class EpaUnknownClustersResult(PanelResult):
    """Tests: `clustered`, `overall` and `homogeneity`.

    The selective method adds `joint`, `joint_homogeneity`, `pair_1_2`, ... and `group_1`, ...
    """

    type: Literal["epa_unknown_clusters"] = "epa_unknown_clusters"
    settings: EpaUnknownClusters
    """The request with every default filled in. Submitting it again gives the same numbers."""


def _compute(
    spec: EpaUnknownClusters, data: Differentials, counts: range, split: Split | None, progress: Progress
) -> EpaUnknownClustersResult:
    # These load the compiled kernels, which a process that only checks requests can do without.
    from inference.forecasts.found_groups import Search
    from inference.forecasts.selective_tests import selective_findings
    from inference.forecasts.split_tests import split_findings

    search = Search(counts, spec.starts, spec.seed, published=spec.variant == "published")
    if split is None:
        findings = selective_findings(data, spec, search, spec.variance, progress)
    else:
        findings = split_findings(
            data, spec, search, spec.variance, split, progress, bonferroni=spec.group_choice == "bonferroni"
        )
    grouping = findings.grouping
    series = grouping.means(data.values)
    return EpaUnknownClustersResult(
        summary=findings.summary,
        tests=findings.tests,
        groups=grouping.describe(data.panel.units, findings.estimates),
        settings=spec,
        warnings=[
            *data.panel.warnings,
            *small_group_notices(grouping, data.panel.units),
            *findings.warnings,
            *overlap_warnings(spec.variance, spec.horizon),
            *persistence_warnings(spec.variance, series[:, :, split.late if split else slice(None)]),
        ],
        panel=data.panel.facts,
        provenance=data.panel.provenance(),
        series=data.series(grouping, series),
    )
