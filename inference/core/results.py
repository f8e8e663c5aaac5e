"""The parts that all results share."""

import textwrap
from typing import Literal

from pydantic import Field

from inference.core.notices import Notice
from inference.core.output import Output

_LONGEST_SUMMARY = 200  # characters in a repr

Distribution = Literal[
    "normal",
    "t",
    "chi_square",
    "F",
    "truncated_chi",
    "truncated_chi_mixture",
    "merged",
    "bonferroni",
    "rotation",
    "bootstrap",
    "simulated",
    "sign",
    "sequential_t",
]


class Interval(Output):
    """A confidence interval. `null` stands for an unbounded end."""

    low: float | None
    high: float | None


class Estimate(Output):
    """A mean, a coefficient or a contrast."""

    value: float
    std_error: float | None = None
    """The ordinary standard error, which treats the groups as known."""
    p_value: float | None = None
    """For the null that the value is zero. Given only where it is valid."""
    adjusted_p_value: float | None = None
    """`p_value` after Holm's adjustment across the groups."""
    interval: Interval | None = None
    """Covers the true value with probability 1 - alpha, allowing for any search for the groups."""
    naive_interval: Interval | None = None
    """Ignores the search for the groups. For comparison only."""


class HypothesisTest(Output):
    """One test of one null hypothesis."""

    name: str
    null: str
    """The null hypothesis in words."""
    statistic: float
    """For `merged`, the generalised mean of the p-values; for `bonferroni` and `rotation`, the smallest."""
    distribution: Distribution
    """What the statistic is compared with."""
    df: list[int]
    """Degrees of freedom: two for F and the chi mixture, one for the others; a rotation's cosines."""
    p_value: float = Field(ge=0, le=1)
    reject: bool
    """Whether the p-value, or `adjusted_p_value` if given, is at most `alpha`, and is not withheld."""
    withheld: str | None = None
    """Why the p-value cannot be trusted on this panel, if that keeps the test from rejecting."""
    caveat: str | None = None
    """For a test that rejects: a fault that could explain it, and that the panel is too short to show."""
    adjusted_p_value: float | None = None
    """After Holm's adjustment, where the test is one of a family."""
    naive_p_value: float | None = None
    """Selective tests: what ignoring the search for the groups would give. For comparison only."""
    truncation_set: list[list[float | None]] | None = None
    """Selective tests: [low, high] ranges of the statistic that give the same groups; `null` is infinity."""
    truncation_limit: float | None = None
    """Where the search for the set stopped, as the rest cannot move the p-value; `null` if it is whole."""
    estimate: Estimate | None = None
    """The quantity under test, where the null has a single restriction."""
    simulation_error: float | None = None
    """The standard error of a p-value that comes from random draws."""
    note: str | None = None


class Group(Output):
    """A known cluster, or a group found from the data."""

    label: str
    """The cluster's name, or 1, 2, ... by falling size."""
    size: int
    units: list[str]
    estimates: dict[str, Estimate]
    """By term."""
    time_path: dict[str, float] | None = None
    """Grouped fixed effects: the group's intercept in each period."""
    at_least: int | None = None
    """Rotation: so many units truly favour the side of its mean. All bounds hold at once, at 1 - alpha."""
    significant_units: list[str] | None = None
    """Rotation: those of them that can be named, the clearest first."""


class PanelFacts(Output):
    """The panel that was analysed."""

    n_units: int
    n_periods: int
    first_period: str
    last_period: str
    missing_cells: int
    """Unit-period pairs that lacked a value, before anything was dropped."""
    dropped_units: list[str]
    dropped_periods: list[str]
    """Dropped for missing values, or used only to form lags."""
    n_steps: int | None = None
    """With `origin`: the steps that a cell's loss is averaged over. The periods are then the origins."""
    rows_used: int | None = None
    """Rows of the table, in long form if it was wide, that the numbers rest on."""
    rows_left_out: dict[str, int] = Field(default={})
    """By reason: where, other_models, other_quantiles, no_value, no_actual, periods or missing."""
    scale_source: str | None = None
    """For a scaled loss or metric: where each unit's scale comes from."""


class Provenance(Output):
    """What produced the result."""

    version: str
    data_hash: str
    """SHA-256 of the units, periods and values used. Row order and file format do not change it."""


class Series(Output):
    """The numbers behind the plots."""

    units: list[str]
    unit_values: dict[str, list[float]]
    """By term, each unit's own mean or coefficient, in the order of `units`."""
    periods: list[str] = Field(default=[])
    """Evenly spread periods, the last one included."""
    cumulative: dict[str, list[float]] = Field(default={})
    """By group label (`all` without groups), the mean loss differential summed up to each of `periods`."""
    fluctuation: dict[str, float] | None = None
    """`epa_stability`: each window's statistic by its last period. Above zero, the second leads."""


class PanelResult(Output):
    """The fields that all results share."""

    summary: str
    """The finding in a few plain sentences."""
    tests: list[HypothesisTest]
    """The headline test comes first."""
    groups: list[Group] | None = None
    warnings: list[Notice]
    panel: PanelFacts
    provenance: Provenance
    series: Series | None = None

    def __repr__(self) -> str:
        codes = ", ".join(dict.fromkeys(notice.code for notice in self.warnings))
        extent = f"N = {self.panel.n_units:,}, T = {self.panel.n_periods:,}"
        start = textwrap.shorten(self.summary, _LONGEST_SUMMARY, placeholder=" ...")
        return f"<{type(self).__name__} ({extent}): {start}{f' Warnings: {codes}' if codes else ''}>"

    def __str__(self) -> str:
        return "\n".join([self.summary, *(f"Warning: {notice.message}" for notice in self.warnings)])


class Coverage(Output):
    """How often one of a forecast's central intervals held the outcome."""

    forecast: str
    level: float
    """The share that it should hold: 0.8 for the quantiles 0.1 and 0.9."""
    covered: float
    count: int | None = None
    """How many forecasts that share is of."""
    expected: float | None = None
    """What `covered` is tested against: `level`, or less for a sample, whose outer draws fall short."""
    p_value: float | None = None
    """It allows for shocks that units share, and for dependence over time."""
    adjusted_p_value: float | None = None
    """After Holm's adjustment across the forecasts at this level."""
    is_poor: bool | None = None
    """Whether it is shown to differ from `expected`, and does so by 5 points or more."""


class ReliabilityBin(Output):
    """The probabilities of one forecast that lie in one tenth of the range from 0 to 1."""

    forecast: str
    probability: float
    """Their mean. Of categories, each one's probability counts."""
    frequency: float
    """How often what they were given to came about."""
    count: int


class InstrumentEffect(Output):
    """One instrument's coefficient in the regression of the loss differential on all of them."""

    instrument: str
    estimate: Estimate
    """Its adjusted p-value is Holm's, across the instruments."""
    favours: Literal["first", "second"]
    """The forecast that does better, beside the other, where the instrument is higher."""


class StepTest(Output):
    """The overall test at one step from the origin."""

    step: float
    rival: str | None
    """The second forecast."""
    mean_losses: list[float] | None
    """Of the first forecast and the second; `null` if only their differential was given."""
    n_cells: int
    test: HypothesisTest | None
    """Holm-adjusted across all these tests; `null` where it is undefined."""


class ForecastResult(PanelResult):
    """The fields that all results on forecasts share."""

    coverage: list[Coverage] | None = None
    """For quantiles and samples; in `forecast_evaluation`, also for intervals beside point forecasts."""
    reliability: list[ReliabilityBin] | None = None
    """For the probabilities of events and of categories."""
    instruments: list[InstrumentEffect] | None = None
    """For a conditional test of two forecasts, over all units."""
