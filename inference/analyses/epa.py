"""Is one forecast better than another, overall and in known clusters?"""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from inference.errors import InputError
from inference.forecasts.differentials import Differentials, build_differentials
from inference.forecasts.known_groups import equal_accuracy_null, group_estimates
from inference.forecasts.specs import ForecastSpec
from inference.forecasts.summaries import GroupVerdict, clustered_sentence, groups_sentence, overall_sentence
from inference.grouping import Grouping
from inference.limits import Limits
from inference.progress import Progress
from inference.results import Notice, PanelResult
from inference.specs import Column
from inference.tables import Table
from inference.variance.group_means import GroupedValues, group_means, require_variation, settle
from inference.variance.specs import Cosine, DriscollKraay, FixedT, KernelSpec, MeanVariance
from inference.wald import Side
from inference.wording import counted

_SIDES: dict[str, Side] = {"two_sided": "both", "first_better": "below", "second_better": "above"}
_FEW_PERIODS = 30


class Epa(ForecastSpec):
    """Tests of equal predictive ability, overall and in known clusters."""

    type: Literal["epa"] = "epa"
    clusters: Column | None = None
    """The column with each unit's cluster, which must not have been chosen by looking at the losses."""
    variance: MeanVariance = Cosine()
    alternative: Literal["two_sided", "first_better", "second_better"] = "two_sided"
    """Applies to `overall` and to each cluster's own p-value. The joint `clustered` test is two-sided."""

    @model_validator(mode="after")
    def _one_sided_is_unconditional(self) -> Self:
        if self.instruments and self.alternative != "two_sided":
            raise ValueError("a conditional test has no direction; remove `instruments` or `alternative`")
        return self

    def _prepare(self, table: Table, limits: Limits) -> Callable[[Progress], "EpaResult"]:
        gaps_allowed = isinstance(self.variance, Cosine | DriscollKraay | FixedT)
        data = build_differentials(table, self, limits, gaps_allowed=gaps_allowed)
        panel = data.panel
        overall = GroupedValues(data.values, Grouping.single(panel.n_units), panel.complete)
        clustered = None
        if self.clusters is not None:
            clustered = GroupedValues(data.values, panel.clusters(self.clusters), panel.complete)
        n_means = (clustered or overall).grouping.n_groups * len(data.terms)
        variance = settle(self.variance, overall, n_means, self.horizon)
        if clustered is not None and not panel.complete:
            _require_observations(data, clustered)
        settings = self.model_copy(update={"variance": variance, "loss": self._loss_used})
        return lambda _progress: _compute(settings, data, overall, clustered)


class EpaResult(PanelResult):
    """Tests: `clustered` when clusters are given, and `overall`."""

    type: Literal["epa"] = "epa"
    settings: Epa
    """The request with every default filled in. Submitting it again gives the same numbers."""


def _compute(
    spec: Epa, data: Differentials, overall: GroupedValues, clustered: GroupedValues | None
) -> EpaResult:
    side, signed = _SIDES[spec.alternative], not isinstance(spec.variance, Cosine)
    mean = group_means(spec.variance, overall)
    require_variation(mean, overall.grouping)
    tests = [mean.test("overall", _overall_null(data, side), spec.alpha, side=side, signed=signed)]
    sentences = [overall_sentence(data, spec, tests[0], float(mean.value[0]), side)]
    groups = None
    if clustered is not None:
        grouping, means = clustered.grouping, group_means(spec.variance, clustered)
        require_variation(means, grouping, "clusters")
        null = equal_accuracy_null(data, "in every cluster")
        tests.insert(0, means.test("clustered", null, spec.alpha, signed=signed))
        groups = grouping.describe(
            data.panel.units, group_estimates(means, grouping, data.terms, spec.alpha, side)
        )
        verdicts = [
            GroupVerdict(f"'{group.label}'", estimate.value, estimate.adjusted_p_value)
            for group in groups
            for estimate in [group.estimates["differential"]]
        ]
        where = f"the {counted(grouping.n_groups, 'cluster')}"
        sentences[:0] = (
            clustered_sentence(data, tests[0], spec.alpha, where),
            groups_sentence(data, verdicts, spec.alpha),
        )
    shown = clustered or overall
    return EpaResult(
        summary=" ".join(sentences),
        tests=tests,
        groups=groups,
        settings=spec,
        warnings=[*data.panel.warnings, *_warnings(spec, data.panel.n_periods)],
        panel=data.panel.facts,
        provenance=data.panel.provenance(clustered.grouping if clustered else None),
        series=data.series(shown.grouping, shown.series),
    )


def _overall_null(data: Differentials, side: Side) -> str:
    if side == "both":
        return equal_accuracy_null(data, "on average over all units")
    claimed, other = (data.second, data.first) if side == "above" else (data.first, data.second)
    return f"{claimed} is no more accurate than {other} on average over all units"


def _require_observations(data: Differentials, clustered: GroupedValues) -> None:
    if (empty := np.isnan(clustered.series[:, 0])).any():
        group, period = np.argwhere(empty)[0]
        raise InputError(
            "empty_cluster_period",
            f"No unit of cluster '{clustered.grouping.names[group]}' is observed in period "
            f"{data.panel.periods[period]}. Narrow `periods`, or join the cluster to another.",
            "missing",
        )


def _warnings(spec: Epa, n_periods: int) -> list[Notice]:
    variance, notices = spec.variance, []
    lags = variance.lags if isinstance(variance, KernelSpec) else 0 if isinstance(variance, FixedT) else None
    if lags is not None and n_periods > 1 and lags < spec.horizon - 1:
        message = (
            f"Forecasts {spec.horizon} periods ahead overlap, but this variance allows for only "
            f"{counted(lags, 'lag')} of autocorrelation, so the p-values may be too small."
        )
        notices.append(Notice(code="overlap_ignored", message=message))
    if isinstance(variance, DriscollKraay) and n_periods < _FEW_PERIODS:
        message = (
            f"With {n_periods} periods the Driscoll-Kraay test rejects too often. Prefer the cosine variance."
        )
        notices.append(Notice(code="few_periods", message=message))
    if spec.clusters is not None and spec.alternative != "two_sided":
        message = (
            "`clustered` is two-sided. The alternative applies to `overall` and to each cluster's p-value."
        )
        notices.append(Notice(code="clustered_is_two_sided", message=message))
    return notices
