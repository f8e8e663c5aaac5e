"""The moments behind the tests of bias, of Mincer and Zarnowitz's regression, and of encompassing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats, Integers, mean_observed
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.output import Output
from inference.core.results import Estimate
from inference.core.spells import Cut, Spells
from inference.core.wald import Wald
from inference.panels.magnitude import require_safe_magnitude
from inference.scoring.sample import Sample, over_steps
from inference.variance.grouped_values import GroupedValues

_ROUNDING = 1e-10
_CANCELLED = 1e-4  # of a typical error
_BINS = 20
_DROPPED_BITS = 17  # of a single-precision float, which leaves 64 buckets for each doubling


class ForecastBin(Output):
    """The cells whose forecasts lie in one twentieth of their range by rank."""

    forecast: float
    actual: float
    """The means of the forecasts, and of what came to pass."""


@dataclass(frozen=True)
class Regression:
    """Each group's fit of the error on the forecast, as values whose group means are its coefficients.

    Attributes:
        terms: The mean error, and the slope less one.
        centres: Each group's mean forecast, at which the first term is the fitted error.
    """

    terms: GroupedValues
    centres: Floats


@dataclass(frozen=True)
class Errors:
    """Actual less forecast, with NaN for gaps. The arrays have shape (N, T), or (N, T, S) with steps.

    Attributes:
        values, forecasts: Those of the forecast `name`. Without outcomes there are no `forecasts`.
        gains: The rival's forecasts less these, if there is one.
        by_unit: Whether the units weigh the same in a mean, or the periods do.
    """

    name: str
    values: Floats
    forecasts: Floats | None
    gains: Floats | None
    by_unit: bool
    is_complete: bool
    spells: Spells

    @classmethod
    def of(cls, sample: Sample, *, by_unit: bool) -> "Errors":
        """Those of the sample's first forecast. Any second is its rival."""
        errors = []
        for name in sample.names:
            with np.errstate(over="ignore"):
                errors.append(
                    sample.where_observed(sample.take(sample.forecast(name).errors())).clip(-1e150, 1e150)
                )
            require_safe_magnitude(sample, errors[-1] ** 2, f"The squared error of '{name}'")
        name = sample.names[0]
        forecasts = sample.where_observed(sample.values(name)) if sample.forecasts.actual else None
        gains = errors[0] - errors[1] if len(errors) > 1 else None
        return cls(name, errors[0], forecasts, gains, by_unit, sample.complete, sample.spells)

    def at_step(self, position: int) -> "Errors | None":
        """Those at one step, at the origins that have any, if some do. The rival is left out."""
        if not (is_there := ~np.isnan(self.values[:, :, position])).any():
            return None
        # Distances between units need them all.
        cut = Cut.around(is_there, self.spells, keeps_units=not self.by_unit)
        forecasts = None if self.forecasts is None else cut.take(self.forecasts[:, :, position])
        values, is_complete = (
            cut.take(self.values[:, :, position]),
            cut.take(is_there).all() and not cut.spells.are_own,
        )
        return Errors(self.name, values, forecasts, None, self.by_unit, bool(is_complete), cut.spells)

    def bias(self, grouping: Grouping) -> GroupedValues:
        return self._grouped([self.values], grouping)

    @cached_property
    def constant(self) -> float | None:
        """The error, if it is the same in every cell but for the rounding of the forecasts."""
        low, high = float(np.nanmin(self.values)), float(np.nanmax(self.values))
        size = max(abs(low), abs(high), 0.0 if self.forecasts is None else np.nanmax(np.abs(self.forecasts)))
        if high - low > _ROUNDING * size:
            return None
        return 0.0 if low <= 0 <= high else float(np.nanmedian(self.values))

    def require_uncancelled(self, bias: GroupedValues) -> None:
        """Refuse errors whose mean in each period is no more than the rounding of the table's figures."""
        if np.abs(bias.series).max() < _CANCELLED * np.sqrt(np.nanmean(self.values**2)):
            message = (
                f"The errors of '{self.name}' add up to zero in every period, as those of "
                "shares do, so they cannot show a bias. Keep some of the units with `where`."
            )
            raise InputError("constant_group", message)

    def encompassing(self, grouping: Grouping) -> GroupedValues:
        """e1 (e1 - e2), whose mean is positive if moving towards the rival would lower the squared loss."""
        assert self.gains is not None
        return self._grouped([self.values * self.gains], grouping)

    def regression(self, grouping: Grouping) -> Regression | None:
        """`None` without the forecasts themselves, or if they do not vary in some group."""
        if self.forecasts is None:
            return None

        def means(values: Floats) -> Floats:
            return self._means(values, grouping)[grouping.labels].reshape(-1, *[1] * (values.ndim - 1))

        centres = means(self.forecasts)
        centred = self.forecasts - centres
        spreads = means(centred**2)
        if np.any(spreads <= (_ROUNDING * centres) ** 2):
            return None
        bias, slope = means(self.values), means(centred * self.values) / spreads
        residuals = self.values - bias - slope * centred
        terms = self._grouped([bias + residuals, slope + centred * residuals / spreads], grouping)
        return Regression(terms, self._means(self.forecasts, grouping))

    def bins(self) -> list[ForecastBin]:
        if self.forecasts is None:
            return []
        observed = ~np.isnan(self.values)
        forecasts, errors = self.forecasts[observed], self.values[observed]
        labels = _parts_by_rank(forecasts, min(_BINS, len(forecasts)))
        sizes = np.bincount(labels)
        means, biases = np.bincount(labels, forecasts) / sizes, np.bincount(labels, errors) / sizes
        return [
            ForecastBin(forecast=mean, actual=mean + bias) for mean, bias in zip(means, biases, strict=True)
        ]

    def _grouped(self, terms: list[Floats], grouping: Grouping) -> GroupedValues:
        cells = [over_steps(term) for term in terms]
        values = np.stack(cells, axis=1) if len(cells) > 1 else cells[0][:, None]
        return GroupedValues(values, grouping, self.is_complete, spells=self.spells)

    def _means(self, values: Floats, grouping: Grouping) -> Floats:
        if self.by_unit:
            return grouping.means(mean_observed(over_steps(values), axis=1))
        return mean_observed(self._grouped([values], grouping).series[:, 0], axis=1)


def line_estimates(means: Wald, centre: float, alpha: float) -> dict[str, Estimate]:
    """The intercept and the slope, from the means of one group's `Regression.terms`."""
    slope = means.restricted(np.array([[0.0, 1.0]]), -1.0).estimate(alpha)
    return {
        "intercept": means.restricted(np.array([[1, -centre]])).estimate(alpha),
        "slope": slope.model_copy(update={"p_value": None}),
    }


def _parts_by_rank(values: Floats, n_parts: int) -> Integers:
    """Each value's part, as if a stable `argsort` were split evenly. Only those near an edge are sorted."""
    size, n_larger = divmod(len(values), n_parts)
    edges = size * np.arange(1, n_parts) + np.minimum(np.arange(1, n_parts), n_larger)
    buckets = _rising_buckets(values)
    counts = np.bincount(buckets)
    ends = np.cumsum(counts)
    parts = np.searchsorted(edges, ends - counts, side="right")  # that of each bucket's lowest value
    is_split = parts < np.searchsorted(edges, ends)
    near = np.flatnonzero(is_split[buckets])
    near = near[np.argsort(values[near], kind="stable")]
    ranks = np.arange(len(near)) + np.cumsum(np.where(is_split, 0, counts))[buckets[near]]
    labels = parts[buckets]
    labels[near] = np.searchsorted(edges, ranks, side="right")
    return labels


def _rising_buckets(values: Floats) -> Integers:
    """Codes from 0 that never fall as the value rises, and that no outlier can crowd together.

    They are the leading bits of the distance from a typical value, as floats are ordered by their bits.
    """
    typical = np.median(values[:: 1 + len(values) // 100])
    with np.errstate(over="ignore"):
        distances = (values - typical).astype(np.float32)
    codes = np.abs(distances).view(np.int32) >> _DROPPED_BITS
    codes *= 1 - 2 * (distances < 0).view(np.int8)
    return np.asarray(codes - codes.min(), dtype=np.int64)
