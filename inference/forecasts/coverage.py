"""How often a forecast's central intervals held the outcome, and whether that is what they promise."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
from scipy import special

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.multiplicity import adjust_p_values
from inference.core.results import Coverage
from inference.core.wald import Wald
from inference.forecasts.variance_choice import within_overlap
from inference.forecasts.withholding import doubt_about_means
from inference.scoring.kinds.forecast import Forecast, Levels
from inference.scoring.kinds.quantiles import central_intervals, ends_of, is_covered
from inference.scoring.kinds.samples import Draws
from inference.scoring.origins import shared_origin_notices
from inference.scoring.sample import Sample, over_steps
from inference.variance.cosine import cosine_draws, with_terms
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine

_LEVELS_OF_SAMPLES = (0.5, 0.8, 0.9, 0.95)
_POOR = 0.05
_LEAST_TO_TEST = 3


def coverage_of(samples: Mapping[str, Sample]) -> list[Coverage] | None:
    """For each forecast on its sample, and each central interval, ends included. `None` without any."""
    found = []
    for name, sample in samples.items():
        with suppress(InputError):  # in intervals that the loss does not read
            found += [item for ends in _intervals(sample, name) if (item := _Held.of(sample, name, ends))]
    if not found:
        return None
    if shared_origin_notices(found[0].sample):
        return [item.untested() for item in found]
    rows, by_level = [item.tested() for item in found], defaultdict[float, list[int]](list)
    for position, row in enumerate(rows):
        if row.p_value is not None:
            by_level[row.level].append(position)
    for positions in by_level.values():
        adjusted = adjust_p_values([rows[at].p_value or 0.0 for at in positions], "holm")
        for at, p_value in zip(positions, adjusted, strict=True):
            rows[at] = rows[at].model_copy(
                update={"adjusted_p_value": p_value, "is_poor": found[at].is_poor(p_value)}
            )
    return rows


def coverage_on(sample: Sample) -> list[Coverage] | None:
    """That of all the sample's forecasts, unless its loss reads only one number of each."""
    return coverage_of(dict.fromkeys(sample.names, sample)) if sample.metric.scores_spread else None


def _intervals(sample: Sample, name: str) -> Iterator[Levels]:
    forecasts = sample.forecasts
    if forecasts.kind == "sample":
        columns = forecasts.columns.get(name)
        yield from map(ends_of, _LEVELS_OF_SAMPLES if columns is None or columns.members else ())
    elif forecasts.kind in ("point", "quantile"):
        levels = sample.levels[name] if sample.metric.levels is None else forecasts.levels[name]
        # A range from the level 0 to the level 1 allows no miss, so there is no rate to test.
        yield from (ends for ends in central_intervals(levels) if ends[0] > 0)


class _Held:
    """One interval's record on a sample. A shock moves all units at once, so the test runs over time."""

    def __init__(self, sample: Sample, forecast: Forecast, held: Floats) -> None:
        self.sample, self._forecast = sample, forecast
        self._level = self._expected = round(forecast.levels[1] - forecast.levels[0], 6)
        self._count = int(np.count_nonzero(~np.isnan(held)))
        self._covered = float(np.nansum(held)) / self._count
        if isinstance(forecast, Draws):  # n draws leave n + 1 places for the outcome
            counts = sample.take(forecast.counts())[~np.isnan(held)]
            self._expected *= float(np.mean((counts - 1) / (counts + 1)))
        self._by_unit = sample.few_origins and sample.n_units > 1
        series = sample.means_of(over_steps(held), by_unit=self._by_unit)
        self._series = series[~np.isnan(series)]

    @classmethod
    def of(cls, sample: Sample, name: str, ends: Levels) -> "_Held | None":
        forecast = sample.forecasts.of(name, ends)
        held = _on(sample, name, is_covered(forecast))
        return None if np.isnan(held).all() else cls(sample, forecast, held)

    def untested(self) -> Coverage:
        return Coverage(
            forecast=self._forecast.name,
            level=self._level,
            covered=self._covered,
            count=self._count,
            expected=self._expected,
        )

    def tested(self) -> Coverage:
        """A share that is high by chance also varies too little, so a plain t test would reject too often.

        The test is of the log odds, or with the standard error scaled to the expected share if that is less
        sure.
        """
        series, share, expected = self._series, float(self._series.mean()), self._expected
        if len(series) < _LEAST_TO_TEST:
            return self.untested()
        if not np.ptp(series):
            return self.untested().model_copy(update={"p_value": self._sign_p_value(share)})
        if self._by_unit:
            dof, variance = len(series) - 1, float(series.var(ddof=1))
        else:
            draws = cosine_draws(series, self._cosines())
            dof, variance = len(draws), float(np.mean(draws**2))
        distance = min(
            abs(special.logit(share) - special.logit(expected)),
            abs(share - expected) / (expected * (1 - expected)),
        )
        error = math.sqrt(max(variance, 1e-24) / len(series)) / (share * (1 - share))
        p_value = Wald(np.array([distance]), np.array([[error**2]]), dof).p_value()
        return self.untested().model_copy(update={"p_value": p_value})

    def is_poor(self, p_value: float) -> bool:
        """An outcome on an end of its interval, as counts often are, is no sign of too much width."""
        sample, forecast, alpha = self.sample, self._forecast, self.sample.spec.alpha
        if p_value > alpha or abs(self._covered - self._expected) < _POOR - 1e-9:
            return False
        held = _on(sample, forecast.name, is_covered(forecast))
        if self._covered > self._expected:
            low, high = (sample.take(forecast.at(level) == forecast.actuals) for level in forecast.levels)
            if np.nanmean(held * ~(low | high)) < self._expected + _POOR - 1e-9:
                return False
        if self._by_unit or not np.ptp(self._series):
            return True
        grouped, variance = GroupedValues.of_cells(over_steps(held)[:, None], sample.spells), self._cosines()
        return not doubt_about_means(grouped, variance).overturns(p_value, alpha, variance.terms)

    def _cosines(self) -> Cosine:
        default = with_terms(Cosine(), self._series[None], 1)
        return within_overlap(default, Cosine(), len(self._series), self.sample.overlap_allowed, 1)

    def _sign_p_value(self, share: float) -> float:
        """For a share that never varies. Each unit, or each run of overlapping periods, is one trial."""
        n_trials = math.ceil(len(self._series) / (1 if self._by_unit else self.sample.n_correlated))
        chance = {0.0: 1 - self._expected, 1.0: self._expected}.get(share, 0.5)
        return 1.0 if math.isclose(share, self._expected) else min(1.0, 2 * chance**n_trials)


def _on(sample: Sample, name: str, values: Floats) -> Floats:
    """The sample's part of a grid, with NaN where the forecast was not scored."""
    present = sample.scores.of(name, sample.levels[name]).present
    return sample.where_observed(
        sample.take(values if present is None else np.where(present, values, np.nan))
    )
