"""The moments behind the tests of bias, of Mincer and Zarnowitz's regression, and of encompassing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats, Integers, mean_observed
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.output import Output
from inference.panels.magnitude import require_safe_magnitude
from inference.scoring.sample import Sample, over_steps
from inference.variance.grouped_values import GroupedValues

_ROUNDING = 1e-10
_CANCELLED = 1e-4  # of a typical error
_BINS = 20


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
    """Actual less forecast. `by_unit` tells whether the units weigh the same in a mean, or the periods do."""

    sample: Sample
    by_unit: bool

    def __post_init__(self) -> None:
        for name in self.sample.names:
            require_safe_magnitude(self.sample, self._of(name) ** 2, f"The squared error of '{name}'")

    def bias(self, grouping: Grouping) -> GroupedValues:
        return self._grouped([self._own], grouping)

    @cached_property
    def constant(self) -> float | None:
        """The error, if it is the same in every cell but for the rounding of the forecasts."""
        low, high = float(np.nanmin(self._own)), float(np.nanmax(self._own))
        size = max(
            abs(low), abs(high), 0.0 if self._forecasts is None else np.nanmax(np.abs(self._forecasts))
        )
        if high - low > _ROUNDING * size:
            return None
        return 0.0 if low <= 0 <= high else float(np.nanmedian(self._own))

    def require_uncancelled(self, bias: GroupedValues) -> None:
        """Refuse errors whose mean in each period is no more than the rounding of the table's figures."""
        if np.abs(bias.series).max() < _CANCELLED * np.sqrt(np.nanmean(self._own**2)):
            message = (
                f"The errors of '{self.sample.names[0]}' add up to zero in every period, as those of "
                "shares do, so they cannot show a bias. Keep some of the units with `where`."
            )
            raise InputError("constant_group", message)

    def encompassing(self, grouping: Grouping) -> GroupedValues:
        """e1 (e1 - e2), whose mean is positive if moving towards the rival would lower the squared loss."""
        return self._grouped([self._own * (self._own - self._of(self.sample.names[1]))], grouping)

    def regression(self, grouping: Grouping) -> Regression | None:
        """`None` without the forecasts themselves, or if they do not vary in some group."""
        if self._forecasts is None:
            return None

        def means(values: Floats) -> Floats:
            return self._means(values, grouping)[grouping.labels].reshape(-1, *[1] * (values.ndim - 1))

        centres = means(self._forecasts)
        centred = self._forecasts - centres
        spreads = means(centred**2)
        if np.any(spreads <= (_ROUNDING * centres) ** 2):
            return None
        bias, slope = means(self._own), means(centred * self._own) / spreads
        residuals = self._own - bias - slope * centred
        terms = self._grouped([bias + residuals, slope + centred * residuals / spreads], grouping)
        return Regression(terms, self._means(self._forecasts, grouping))

    def bins(self) -> list[ForecastBin]:
        if self._forecasts is None:
            return []
        observed = ~np.isnan(self._own)
        forecasts, errors = self._forecasts[observed], self._own[observed]
        labels = _parts_by_rank(forecasts, min(_BINS, len(forecasts)))
        sizes = np.bincount(labels)
        means, biases = np.bincount(labels, forecasts) / sizes, np.bincount(labels, errors) / sizes
        return [
            ForecastBin(forecast=mean, actual=mean + bias) for mean, bias in zip(means, biases, strict=True)
        ]

    @cached_property
    def _own(self) -> Floats:
        return self._of(self.sample.names[0])

    @cached_property
    def _forecasts(self) -> Floats | None:
        if not self.sample.forecasts.actual:
            return None
        return self.sample.where_observed(self.sample.values(self.sample.names[0]))

    def _of(self, name: str) -> Floats:
        sample, values = self.sample, self.sample.values(name)
        with np.errstate(over="ignore"):
            errors = sample.actuals() - values if sample.forecasts.actual else values
        return sample.where_observed(np.clip(errors, -1e150, 1e150))

    def _grouped(self, terms: list[Floats], grouping: Grouping) -> GroupedValues:
        cells = [over_steps(term) for term in terms]
        values = np.stack(cells, axis=1) if len(cells) > 1 else cells[0][:, None]
        return GroupedValues(values, grouping, self.sample.complete)

    def _means(self, values: Floats, grouping: Grouping) -> Floats:
        if self.by_unit:
            return grouping.means(mean_observed(over_steps(values), axis=1))
        return mean_observed(self._grouped([values], grouping).series[:, 0], axis=1)


def _parts_by_rank(values: Floats, n_parts: int) -> Integers:
    """Each value's part, as if a stable `argsort` were split evenly, which takes several times as long."""
    ordered, labels, start = np.sort(values), np.zeros(len(values), dtype=np.uint8), 0
    for part in np.array_split(ordered, n_parts)[:-1]:
        start += len(part)
        edge = ordered[start]
        labels += values > edge
        labels[np.flatnonzero(values == edge)[start - np.searchsorted(ordered, edge) :]] += 1
    return labels.astype(np.int64)
