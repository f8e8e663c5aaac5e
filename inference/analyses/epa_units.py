"""In which units is one forecast better than another?"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import compress
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from inference.analyses.pair import PairAnalysis
from inference.core.doubts import no_claim, with_caveat, withheld
from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.core.multiplicity import adjust_p_values, bonferroni_test, independent_test
from inference.core.notices import Notice, warning
from inference.core.output import Output
from inference.core.progress import Progress, part_of
from inference.core.results import Distribution, Estimate, ForecastResult, HypothesisTest, Interval
from inference.core.wald import SingularVarianceError, Wald
from inference.core.warning_codes import WarningCode
from inference.core.wording import counted, level_text, p_text, quoted
from inference.forecasts.diebold_mariano import (
    UnitVariance,
    joint_means,
    no_less_than_sign_tests,
    settle_for_units,
    unit_means,
)
from inference.forecasts.differentials import Differentials
from inference.forecasts.fragility import unit_persistence_notices, unit_skew_notices
from inference.forecasts.known_groups import equal_accuracy_null
from inference.forecasts.summaries import reported
from inference.forecasts.variance_choice import origin_notices, within_overlap
from inference.forecasts.withholding import doubt_about_units
from inference.specs import by_name_too
from inference.variance.blocks import unit_blocks
from inference.variance.cautions import overlap_warnings, unit_persistence_warnings
from inference.variance.kernels import equivalent_draws
from inference.variance.specs import Cosine, DriscollKraay, Independent
from inference.variance.unbalanced import with_unit_means

_Variance = Annotated[UnitVariance, Field(discriminator="estimator")]

_CELLS_PER_TEST = 100  # about what one unit's test costs, for spacing the progress reports


class EpaUnits(PairAnalysis):
    """A Diebold-Mariano test for each unit, adjusted for their number, and a joint test."""

    type: Literal["epa_units"] = "epa_units"
    variance: Annotated[_Variance, by_name_too(_Variance)] | None = None
    """By default `driscoll_kraay`, or `cosine` if origins overlap.

    Here `lags` is horizon - 1 by default, with the Harvey-Leybourne-Newbold correction and t(T - 1).
    `driscoll_kraay` and `independent` differ only in the joint test.
    """

    @model_validator(mode="after")
    def _with_variance(self) -> Self:
        if self.variance is None and self._has_known_default_variance:
            self._fill(variance=DriscollKraay())
        return self

    def _prepare_on(self, data: Differentials, limits: Limits) -> Callable[[Progress], "EpaUnitsResult"]:
        if data.sample.n_periods == 1:
            what = "origin" if self.origin else "period"
            message = (
                f"A test for each unit needs more than one {what}. Use `epa` for a single cross-section."
            )
            raise InputError("panel_too_small", message)
        if self.variance is None and data.sample.has_one_outcome:
            message = "Each unit has one outcome, which is too little for a test of its own. Use `epa`."
            raise InputError("panel_too_small", message)
        spec = self.model_copy(update=data.sample.settings)
        asked = self.variance or (Cosine() if data.overlap > 1 else DriscollKraay())
        variance = settle_for_units(asked, data.overall, data.sample.horizon)
        variance = within_overlap(variance, asked, data.sample.n_periods, data.overlap, len(data.terms))
        return lambda progress: _compute(spec, variance, data, progress)


class UnitTest(Output):
    """One unit's test. Where it is undefined, the fields after `mean` are `null`."""

    unit: str
    mean: float
    """The mean loss differential. A positive one favours the second forecast."""
    std_error: float | None = None
    interval: Interval | None = None
    """For this unit on its own, with no adjustment."""
    statistic: float | None = None
    """A signed t; F if the test is conditional."""
    distribution: Distribution | None = None
    df: list[int] | None = None
    p_value: float | None = None
    adjusted_p_value: float | None = None
    """After Holm's adjustment, which controls the chance of any false rejection."""
    benjamini_hochberg_p_value: float | None = None
    """Controls the expected share of false rejections."""
    reject: bool | None = None
    """Whether `adjusted_p_value` is at most `alpha`, unless withheld."""
    withheld: str | None = None
    """Why the p-value cannot be trusted on this panel, if that keeps the test from rejecting."""


class EpaUnitsResult(ForecastResult):
    """Tests: `joint` where the periods allow it, and `joint_bonferroni`, which has the same null."""

    type: Literal["epa_units"] = "epa_units"
    settings: EpaUnits
    """The request with every default filled in. Submitting it again gives the same numbers."""
    units: list[UnitTest]


def _compute(
    spec: EpaUnits, variance: UnitVariance, data: Differentials, progress: Progress
) -> EpaUnitsResult:
    means = unit_means(variance, data.overall, part_of(progress, 0, 3))
    p_values = _p_values(means, data, part_of(progress, 1, 3))
    if data.on_wins and not data.conditional:
        p_values = no_less_than_sign_tests(p_values, data.values[:, 0], data.horizon)
    rows = _rows(data, means, p_values, spec.alpha, part_of(progress, 2, 3))
    null = equal_accuracy_null(data, "in every unit")
    joint = _joint_test(variance, data, p_values, null, spec.alpha)
    fallback = bonferroni_test("joint_bonferroni", null, list(p_values.values()), spec.alpha)
    tests = [joint, fallback] if joint else [fallback]
    if any(test.reject for test in tests):
        rows, tests = _judged(data, variance, rows, tests, spec.alpha)
    warnings = [
        *origin_notices(data.sample, variance),
        *unit_skew_notices(data, "units"),
        *_warnings(variance, data.horizon, rows, joint),
        *(
            unit_persistence_warnings(variance, with_unit_means(data.overall))
            or unit_persistence_notices(data, variance)
        ),
    ]
    return EpaUnitsResult(
        **reported(data, _summary(spec, data, rows, tests[0] if joint else None), tests, warnings),
        units=rows,
        settings=spec.model_copy(update={"variance": variance}),
        provenance=data.sample.provenance(),
        series=data.series(data.overall.grouping, data.overall.series),
    )


def _judged(
    data: Differentials,
    variance: UnitVariance,
    rows: list[UnitTest],
    tests: list[HypothesisTest],
    alpha: float,
) -> tuple[list[UnitTest], list[HypothesisTest]]:
    """Withhold the claims that persistence or skewness could explain. `joint` adds up the units' faults."""
    rows, *joint, bonferroni = list(rows), *tests
    n_periods = data.sample.n_periods
    n_terms = (variance.terms if isinstance(variance, Cosine) else equivalent_draws(variance, n_periods)) or 1
    claimed = [position for position, row in enumerate(rows) if row.reject]
    doubt = doubt_about_units(data, claimed, n_terms)
    if claimed:
        p_values = np.array([rows[position].adjusted_p_value for position in claimed])
        dofs = np.array([(rows[position].df or [n_periods])[-1] for position in claimed])
        for position in compress(claimed, doubt.overturns(p_values, alpha, dofs)):
            rows[position] = rows[position].model_copy(update={"reject": False, "withheld": doubt.reason})
    if not any(row.reject for row in rows):
        bonferroni = withheld(bonferroni, doubt.reason)
        if doubt.matters(alpha).any():
            joint = [withheld(test, doubt.reason) for test in joint]
    elif doubt.might_overturn(p_values, alpha, dofs).all():
        bonferroni = with_caveat(bonferroni)
    return rows, [*joint, bonferroni]


def _positions(n_units: int, progress: Progress) -> Iterator[int]:
    for units in unit_blocks(n_units, _CELLS_PER_TEST, progress):
        yield from range(n_units)[units]


def _p_values(means: list[Wald], data: Differentials, progress: Progress) -> dict[int, float]:
    """By position, for the units whose test is defined."""
    p_values = {}
    for position in _positions(len(means), progress):
        if data.varies[position]:
            with suppress(SingularVarianceError):
                p_values[position] = means[position].p_value()
    if not p_values:
        raise SingularVarianceError(
            "singular_variance",
            "No unit's test is defined: the variance is singular in each. "
            "Use fewer instruments or lags, or send more periods for each unit.",
        )
    return p_values


def _rows(
    data: Differentials, means: list[Wald], p_values: dict[int, float], alpha: float, progress: Progress
) -> list[UnitTest]:
    holm, false_discovery = (
        dict(zip(p_values, adjust_p_values(list(p_values.values()), method), strict=True))
        for method in ("holm", "benjamini_hochberg")
    )

    def row(position: int) -> UnitTest:
        unit, own = data.sample.units[position], means[position]
        if position not in p_values:
            return UnitTest(unit=unit, mean=own.value[0])
        test = own.test(unit, "", alpha) if own.covariance.any() and data.varies[position] else None
        estimate = own.element(0).estimate(alpha) if test else Estimate(value=own.value[0])
        return UnitTest(
            unit=unit,
            mean=estimate.value,
            std_error=estimate.std_error,
            interval=estimate.interval,
            statistic=test.statistic if test else None,
            distribution=test.distribution if test else None,
            df=test.df if test else None,
            p_value=p_values[position],
            adjusted_p_value=holm[position],
            benjamini_hochberg_p_value=false_discovery[position],
            reject=holm[position] <= alpha,
        )

    return [row(position) for position in _positions(len(means), progress)]


def _joint_test(
    variance: UnitVariance, data: Differentials, p_values: dict[int, float], null: str, alpha: float
) -> HypothesisTest | None:
    if isinstance(variance, Independent):
        return independent_test("joint", null, list(p_values.values()), len(data.terms), alpha)
    means = None if data.sample.spells.are_own else joint_means(variance, data.values[list(p_values)])
    with suppress(SingularVarianceError):
        return means.test("joint", null, alpha, signed=False) if means else None
    return None


def _summary(spec: EpaUnits, data: Differentials, rows: list[UnitTest], joint: HypothesisTest | None) -> str:
    below, above = sum(row.mean < 0 for row in rows), sum(row.mean > 0 for row in rows)
    lead = "won more often" if data.on_wins else f"had the lower average {data.sample.metric.label}"
    first = (
        f"Of {counted(len(rows), 'unit')}, {data.first} {lead} in {below:,} and {data.second} in {above:,}."
    )
    sentences, doubted = [first], [row for row in rows if row.withheld]
    if any(row.reject for row in rows) or not doubted:
        level = level_text(spec.alpha).capitalize()
        sentences.append(f"{level}, adjusted for the number of units, {_findings(data, rows)}.")
    if doubted:
        names = quoted([row.unit for row in doubted])
        sentences.append(no_claim(f"about {names}", doubted[0].withheld or ""))
    elif joint and joint.withheld:
        sentences.append(no_claim("from the joint test", joint.withheld))
    if joint and not joint.withheld:
        finding = "evidence" if joint.reject else "not enough evidence"
        sentences.append(
            f"The joint test finds {finding} of a difference in at least one unit ({p_text(joint.p_value)})."
        )
    return " ".join(sentences)


def _findings(data: Differentials, rows: list[UnitTest]) -> str:
    sure = sorted((row for row in rows if row.reject), key=lambda row: row.p_value or 0)
    if not sure:
        return "no single unit shows a significant difference"
    if data.conditional:
        return f"the difference is significantly predictable in {quoted([row.unit for row in sure])}"
    return ", and ".join(
        f"{name} {'wins significantly more often' if data.on_wins else 'is significantly better'} in "
        f"{quoted(units)}"
        for name in (data.first, data.second)
        if (units := [row.unit for row in sure if data.favoured(row.mean) == name])
    )


def _warnings(
    variance: UnitVariance, horizon: int, rows: list[UnitTest], joint: HypothesisTest | None
) -> list[Notice]:
    messages: dict[WarningCode, str] = {}
    if undefined := [row.unit for row in rows if row.p_value is None]:
        messages["constant_units"] = (
            f"The test is undefined for {quoted(undefined)}, where the differential has no variance or too "
            f"few periods. The adjustments and the joint tests leave out {counted(len(undefined), 'unit')}."
        )
    if joint is None:
        messages["joint_unavailable"] = (
            "`joint` needs more periods than units, the more so with autocorrelation, and no gaps; and no "
            "unit may follow exactly from the others. `joint_bonferroni` tests the same null."
        )
    if not isinstance(variance, Cosine) and horizon > 1:
        messages["overlap_understated"] = (
            "The kernel weights leave out part of the variance of overlapping forecasts, so the p-values "
            "tend to be too small. The cosine variance is safer at this horizon."
        )
    notices = [warning(code, message) for code, message in messages.items()]
    return [*notices, *overlap_warnings(variance, horizon)]
