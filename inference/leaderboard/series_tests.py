"""Whether the mean of each of many series is zero: `epa`'s two default tests, on all of them at once."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inference.core.arrays import Floats
from inference.core.wald import t_p_values
from inference.forecasts.variance_choice import within_overlap
from inference.variance.cosine import autocorrelations, cosine_draws, default_terms
from inference.variance.persistence import Persistence, noise_coefficients
from inference.variance.specs import Cosine


@dataclass(frozen=True)
class Tests:
    """One value for each series. One that does not vary has an error of 0. `in_time` has those over time."""

    means: Floats
    errors: Floats
    dofs: Floats
    p_values: Floats
    in_time: Floats | None = None

    @cached_property
    def inflations(self) -> Floats:
        """The true variances over those used, as far as the series show their own persistence."""
        if self.in_time is None:
            return np.ones(len(self.means))
        fits = Persistence.fitted(np.square(noise_coefficients(self.in_time)))
        return np.where(
            self.errors > 0, fits.inflations(self.in_time.shape[1], self.dofs.astype(np.int64)), 1
        )


def over_time(
    series: Floats,
    variance: Cosine,
    overlap: int,
    n_correlated: int,
    noise: Floats | float,
    side_effects: Floats | None,
    most_terms: int | None,
) -> Tests:
    """The cosine t tests of series of shape (P, T), whose variation counts only beyond `noise`.

    A series that is too short for the cosines that were asked for gets as many as it has. `side_effects` are
    what each period adds to the series' sum in other ways. The larger standard error counts, with or without.
    `most_terms` limits the default number of cosines.
    """
    n_series, n_periods = series.shape
    correlations = autocorrelations(series[None]).tolist()
    if variance.terms:
        settled = [Cosine(terms=min(variance.terms, n_periods - 1))] * n_series
    else:
        defaults = (default_terms(correlation, n_periods, 1) for correlation in correlations)
        settled = [within_overlap(default, variance, n_periods, overlap, 1) for default in defaults]
        if most_terms:
            settled = [Cosine(terms=min(item.terms or 1, most_terms)) for item in settled]
    terms = np.array([item.terms for item in settled])
    versions = series[None] if side_effects is None else np.stack([series, series + side_effects])
    squares = np.square(cosine_draws(versions, Cosine(terms=int(terms.max())))).cumsum(axis=2)
    errors = np.sqrt(squares[:, np.arange(n_series), terms - 1].max(axis=0) / (terms * n_periods))
    n_separate = math.ceil(n_periods / n_correlated)
    tests = _tests(series, series.mean(axis=1), errors, terms.astype(np.float64), n_separate, noise)
    return replace(tests, in_time=series)


def across_units(series: Floats, weights: Floats | None, noise: Floats | float) -> Tests:
    """The t tests of series of shape (P, N), whose values are taken to be independent.

    With weights, each squared deviation is scaled up by what the mean took of it, and the degrees of freedom
    are Satterthwaite's, after Bell and McCaffrey (2002). Equal weights give the ordinary test.
    """
    shares = np.full(series.shape[1], 1 / series.shape[1]) if weights is None else weights / weights.sum()
    squares = shares**2
    means = series @ shares
    kept = np.maximum(1 - 2 * shares + squares.sum(), np.finfo(float).eps)
    errors = np.sqrt(np.square(series - means[:, None]) @ (squares / kept))
    n_effective = float(squares.sum() ** 2 / np.square(squares).sum())
    dofs = np.full(len(series), max(round(n_effective - 1, 6), 1.0))
    return _tests(series, means, errors, dofs, round(n_effective), noise)


def _tests(
    series: Floats, means: Floats, errors: Floats, dofs: Floats, n_separate: int, noise: Floats | float
) -> Tests:
    """A series that does not vary has no t test. It gets the sign test on its separate values."""
    is_flat = (np.ptp(series, axis=1) <= noise) | (errors == 0)
    means = np.where(is_flat & (np.abs(means) <= noise), 0.0, means)
    signs = np.where(means == 0, 1.0, 2.0 ** (1 - n_separate))
    p_values = np.where(is_flat, signs, t_p_values(means, np.where(is_flat, 1, errors), dofs))
    return Tests(means, np.where(is_flat, 0.0, errors), dofs, p_values)
