"""The panel of loss differentials that every forecast test works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.arrays import Booleans, Floats
from inference.collinearity import first_dependent
from inference.errors import InputError
from inference.forecasts.losses import error_loss, forecast_loss
from inference.forecasts.specs import ForecastSpec, Lag
from inference.grouping import Grouping
from inference.limits import Limits
from inference.panels.magnitude import largest_magnitude, require_safe_magnitude
from inference.panels.panel import Panel, Variable, build_panel
from inference.results import Series
from inference.tables import Table
from inference.variance.blocks import unit_blocks

_ROUNDING = 1e-10  # a differential that varies by less than this share of the losses is constant
_PLOTTED_PERIODS = 200


@dataclass(frozen=True)
class Differentials:
    """Z_it = (1, instruments_it) x (first loss - second loss).

    Attributes:
        values: Shape (N, K, T). NaN only where the panel is not complete.
        terms: The K names; the first is `differential`.
        first, second: The two forecasts as a sentence names them.
    """

    panel: Panel
    values: Floats
    terms: list[str]
    first: str
    second: str

    @property
    def conditional(self) -> bool:
        return len(self.terms) > 1

    @cached_property
    def varies(self) -> Booleans:
        """Whether each unit's differential changes over time."""
        return _ranges(self.values[:, 0]) > 0

    def favoured(self, mean: float) -> str:
        """The forecast that a mean differential speaks for."""
        return self.second if mean > 0 else self.first

    def series(self, grouping: Grouping, group_series: Floats) -> Series:
        """The numbers for plots, from the groups' per-period means of shape (G, K, T)."""
        panel = self.panel
        means = self.values.mean(axis=2) if panel.complete else np.nanmean(self.values, axis=2)
        shown = (
            np.linspace(0, panel.n_periods - 1, min(panel.n_periods, _PLOTTED_PERIODS)).round().astype(int)
        )
        paths = np.cumsum(group_series[:, 0], axis=1)[:, shown]
        return Series(
            units=list(panel.units),
            unit_values=dict(zip(self.terms, means.T.tolist(), strict=True)),
            periods=[panel.periods[period] for period in shown.tolist()],
            cumulative=dict(zip(grouping.names, paths.tolist(), strict=True)),
        )


def build_differentials(
    table: Table, spec: ForecastSpec, limits: Limits, *, gaps_allowed: bool = False
) -> Differentials:
    """Form the differentials, refusing those on which no test is defined."""
    lags = [instrument.lag for instrument in spec.instruments if isinstance(instrument, Lag)]
    variables = [source for lag in (0, *lags) for source in _sources(spec, lag)]
    variables += [Variable(name, "instruments") for name in spec.instruments if isinstance(name, str)]
    panel = build_panel(table, spec, variables, limits, gaps_allowed=gaps_allowed)
    if 1 < panel.n_periods <= spec.horizon:
        raise InputError(
            "horizon_too_long",
            f"The horizon, {spec.horizon}, is not below the number of periods, {panel.n_periods}. "
            "Send a longer panel, or correct `horizon`.",
            "horizon",
        )
    pair = spec.forecasts or spec.errors or spec.losses
    first, second = [f"'{name}'" for name in pair] if pair else ["the first forecast", "the second forecast"]
    differential = _differential(panel, spec, 0)
    _require_variation(differential, f"{first} and {second}")
    terms = ["differential"]
    values = differential[:, None, :]
    if spec.instruments:
        names = [f"lag_{item.lag}" if isinstance(item, Lag) else item for item in spec.instruments]
        _require_distinct(names)
        terms += [f"differential_x_{name}" for name in names]
        values = _instruments(panel, spec, names, differential)
        values *= differential[:, None, :]
        for index, term in enumerate(terms):
            require_safe_magnitude(panel, values[:, index], f"The term '{term}'")
    return Differentials(panel, values, terms, first, second)


def _sources(spec: ForecastSpec, lag: int) -> list[Variable]:
    if spec.actual and spec.forecasts:
        return [
            Variable(spec.actual, "actual", lag),
            *[Variable(name, "forecasts", lag) for name in spec.forecasts],
        ]
    if spec.differential:
        return [Variable(spec.differential, "differential", lag)]
    return [
        Variable(name, "errors" if spec.errors else "losses", lag)
        for name in spec.errors or spec.losses or []
    ]


def _differential(panel: Panel, spec: ForecastSpec, lag: int) -> Floats:
    sources, loss = _sources(spec, lag), spec._loss_used
    if spec.differential:
        first = panel.values[sources[0]].copy()
        second = np.broadcast_to(0.0, first.shape)
    elif loss is None:
        first, second = panel.values[sources[0]].copy(), panel.values[sources[1]]
    elif spec.errors:
        first, second = (error_loss(panel, loss, source) for source in sources)
    else:
        first, second = (forecast_loss(panel, loss, sources[0], source) for source in sources[1:])
    with np.errstate(over="ignore"):
        first -= second
    require_safe_magnitude(panel, first, "The loss differential")
    _remove_rounding(_in_rows(first), _in_rows(second))
    return first


def _in_rows(values: Floats) -> Floats:
    """A view whose rows should vary: each unit's series, or else the single cross-section."""
    return values.T if values.shape[1] == 1 else values


def _ranges(rows: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(rows, axis=1) - np.fmin.reduce(rows, axis=1))


def _remove_rounding(differential: Floats, losses: Floats) -> None:
    """Make exactly constant the rows that vary only by the rounding of the losses.

    Left alone, such noise would pass for a tiny variance, and so for overwhelming evidence.
    """
    largest = largest_magnitude(differential)
    bounds = 2 * _ROUNDING * (largest_magnitude(losses) + largest)
    suspects = np.flatnonzero((largest > 0) & (_ranges(differential) <= bounds))
    for block in unit_blocks(len(suspects), differential.shape[1]):
        rows = suspects[block]
        values = differential[rows]
        sizes = np.abs(values) + np.abs(losses[rows])
        typical = np.nanmedian(sizes, axis=1, keepdims=True)  # one huge loss must not hide the others
        noise = _ROUNDING * np.maximum(sizes, typical)
        low, high = np.nanmax(values - noise, axis=1), np.nanmin(values + noise, axis=1)
        constants = np.where((low <= 0) & (high >= 0), 0, np.nanmedian(values, axis=1))
        differential[rows] = np.where((low <= high)[:, None] & ~np.isnan(values), constants[:, None], values)


def _require_variation(differential: Floats, pair: str) -> None:
    if not np.any(_ranges(_in_rows(differential)) > 0):
        identical = not largest_magnitude(differential).any()
        fault = "have the same loss in every cell" if identical else "differ in loss by a constant"
        raise InputError(
            "constant_differential",
            f"The test is undefined: {pair} {fault}, so the differential has no variance. "
            "Check that two different forecasts are named, and that there is more than one observation.",
        )


def _require_distinct(names: list[str]) -> None:
    if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
        message = f"Two instruments are called '{repeated[0]}'. Remove one, or rename the column."
        raise InputError("collinear_instrument", message, "instruments")


def _instruments(panel: Panel, spec: ForecastSpec, names: list[str], differential: Floats) -> Floats:
    """(1, instruments) with shape (N, K, T). A cell that lacks anything is NaN in all K."""
    columns = [
        _differential(panel, spec, item.lag)
        if isinstance(item, Lag)
        else panel.values[Variable(item, "instruments")]
        for item in spec.instruments
    ]
    for name, column in zip(names, columns, strict=True):
        require_safe_magnitude(panel, column, f"The instrument '{name}'")
    values = np.stack([np.ones_like(differential), *columns], axis=1)
    incomplete = np.broadcast_to(
        (np.isnan(values).any(axis=1) | np.isnan(differential))[:, None, :], values.shape
    )
    values[incomplete] = 0
    grams = values @ values.transpose(0, 2, 1)
    enough = np.flatnonzero(grams[:, 0, 0] > len(names))  # with fewer periods, any columns are collinear
    place = "in the whole panel"
    found = first_dependent(grams.sum(axis=0, keepdims=True))
    if found is None and (found := first_dependent(grams[enough])):
        place = f"within unit '{panel.units[enough[found[0]]]}'"
    if found:
        raise InputError(
            "collinear_instrument",
            f"The instrument '{names[found[1] - 1]}' is constant, or follows from the instruments before it, "
            f"{place}. Remove the instrument, or the unit.",
            "instruments",
        )
    values[incomplete] = np.nan
    return values
