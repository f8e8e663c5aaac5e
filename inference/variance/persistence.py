"""How persistent some noise is, and what that does to a test that does not fully allow for it.

The models are those of `spectrum`, on a coarse grid so that many series are fitted at once. Noise counts as
white unless it is clearly not, so that chance seldom casts doubt on a finding.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from inference.core.arrays import Booleans, Floats, Integers, centred_rows, mean_observed
from inference.core.doubts import Doubt
from inference.core.grouping import Grouping
from inference.variance.blocks import unit_blocks
from inference.variance.grouped_values import GroupedValues
from inference.variance.spectrum import (
    MOST_DECAY,
    SECOND_PARAMETER,
    Bands,
    effective_units,
    longest_decay,
    spectral_shape,
)

_LEAST_PERIODS = 3  # two cosines, which many units can compare
_CHANCE = 0.025  # that white noise passes for persistent, or that persistent noise passes for white
_UNEQUAL_UNITS = 2.5  # units of unequal persistence carry over this many times what one fit to them all does
_SMALL_GROUP = 0.25  # of the units
_SMALL_GROUPS_DISTANCE = 2  # its units' early means, in their standard deviations
_STRONG = (0.79, 0.91)  # the autocorrelations that a panel must rule out
_HIDDEN_SHARE, _HIDDEN_DECAY = 0.05, 0.9
_FINDING = 2  # standard errors
_CHANCE_OF_SHOCKS = 0.1  # that independent units seem to share shocks
_AUTOREGRESSIONS = np.append(
    np.linspace(0, MOST_DECAY, 20), [0.98, 0.999]
)  # the last stands for a random walk


@dataclass(frozen=True)
class Persistence:
    """For each of some series, the autocorrelation at lag k is `correlations` times `decays`^(k-1)."""

    correlations: Floats
    decays: Floats

    @classmethod
    def fitted(cls, squares: Floats, n_effective: Floats | float = 1.0, n_looks: int = 1) -> "Persistence":
        """Fit rows of squared cosine coefficients 1..T-1, each summed over `n_effective` independent series.

        The evidence must stand out among `n_looks` such rows.
        """
        if (n_periods := squares.shape[1] + 1) < _LEAST_PERIODS:
            return cls(*np.zeros((2, len(squares))))
        models, bands, variances = _grid(n_periods)
        penalties = SECOND_PARAMETER * (models.correlations != models.decays) + _telling_deviance(n_looks)
        penalties[0] = 0
        counts = np.broadcast_to(n_effective * (n_periods - 1), len(squares))
        best = np.zeros(len(squares), int)
        for rows in unit_blocks(len(squares), len(variances)):
            misfits = bands.misfits(squares[rows], variances)
            # Most rows pass for white noise even if no model pays for a second parameter.
            suspects = np.flatnonzero(misfits.min(axis=0) * np.exp(penalties[1] / counts[rows]) < misfits[0])
            charged = misfits[:, suspects] * np.exp(penalties[:, None] / counts[rows][suspects])
            best[rows][suspects] = charged.argmin(axis=0)
        return cls(models.correlations[best], models.decays[best])

    @classmethod
    def not_ruled_out(
        cls, squares: Floats, n_effective: Floats | float = 1.0, n_looks: float = 1
    ) -> "Persistence":
        """For each row, the strongest AR(1) of 0.8 to 0.9 that fits about as well as any weaker one.

        It is white noise if there is none. The arguments are those of `fitted`.
        """
        if (n_periods := squares.shape[1] + 1) < _LEAST_PERIODS:
            return cls(*np.zeros((2, len(squares))))
        _, bands, variances = _grid(n_periods)
        tried = _AUTOREGRESSIONS[_STRONG[1] > _AUTOREGRESSIONS]
        misfits, first = bands.misfits(squares, variances[: len(tried)]), np.searchsorted(tried, _STRONG[0])
        tolerance = np.exp(_telling_deviance(n_looks) / (n_effective * (n_periods - 1)))
        least, strongest = misfits[:first].min(axis=0), np.zeros(len(squares))
        for correlation, misfit in zip(tried[first:], misfits[first:], strict=True):
            least = np.minimum(least, misfit)
            strongest[misfit < tolerance * least] = correlation
        return cls(strongest, strongest)

    def inflations(self, n_periods: int, n_terms: Integers | int) -> Floats:
        """The variance of a mean of so many periods, over what so many cosines make of it."""
        n_terms, inflations = np.broadcast_to(n_terms, self.decays.shape), np.ones(len(self.decays))
        left = np.flatnonzero(self.correlations)
        while len(left):  # there are few distinct models
            correlation, decay = self.correlations[left[0]], self.decays[left[0]]
            is_same = (self.correlations[left] == correlation) & (self.decays[left] == decay)
            rows, left = left[is_same], left[~is_same]
            shape = spectral_shape(np.array(decay), np.arange(n_terms[rows].max() + 1), n_periods)
            variances = 1 + 2 * correlation * shape
            inflations[rows] = variances[0] * n_terms[rows] / np.cumsum(variances[1:])[n_terms[rows] - 1]
        return inflations

    def carry_over(self, n_early: int, gap: int, n_late: int) -> Floats:
        """The correlation of the means of two runs of periods, with `gap` periods between them."""
        covariance, variance = self.correlations * self.decays**gap, np.ones(len(self.decays))
        for length in (n_early, n_late):
            covariance = covariance * (1 - self.decays**length) / (1 - self.decays)
            shape = spectral_shape(self.decays, np.zeros(1, dtype=np.int64), length)[:, 0]
            variance = variance * length * (1 + 2 * self.correlations * shape)
        return np.asarray(covariance / np.sqrt(variance))


def noise_coefficients(values: Floats) -> Floats:
    """The cosine coefficients 1..T-1 of each row, with its mean in its gaps."""
    return _means_and_noise(values)[1]


def _means_and_noise(values: Floats) -> tuple[Floats, Floats]:
    means, centred = centred_rows(values)
    return means, fft.dct(centred, norm="ortho", overwrite_x=True)[:, 1:]


def pooled_persistence(values: Floats) -> Persistence:
    """That of the rows of an (N, T) panel taken together."""
    noise = noise_coefficients(values)
    return Persistence.fitted(np.einsum("ij,ij->j", noise, noise)[None], effective_units(noise))


def carried_over(grouped: GroupedValues, n_early: int, gap: int, n_late: int) -> float:
    """By how many standard errors groups found early may still differ late, though no units differ.

    A small group is looked at on its own too: the most persistent units stray furthest, and end up in one.
    """
    sizes, most = grouped.grouping.sizes, 0.0
    if grouped.values.shape[2] < _LEAST_PERIODS:
        return 0.0
    small = np.flatnonzero(sizes <= _SMALL_GROUP * sizes.sum())
    for values in grouped.values.transpose(1, 0, 2):
        noise = noise_coefficients(values - mean_observed(values, axis=0))
        n_effective = effective_units(noise)
        squares = grouped.grouping.sums(np.square(noise, out=noise))
        counts = np.append(n_effective, np.maximum(n_effective * sizes[small] / sizes.sum(), 1))
        fits = Persistence.fitted(np.vstack([squares.sum(axis=0), squares[small]]), counts, len(counts))
        scales = np.append(math.sqrt(sizes.sum()), _SMALL_GROUPS_DISTANCE * np.sqrt(sizes[small]))
        most = max(most, float(np.max(fits.carry_over(n_early, gap, n_late) * scales)))
    return _UNEQUAL_UNITS * most


def unseen_carry_over(grouped: GroupedValues, n_early: int, gap: int, n_late: int) -> float:
    """What `carried_over` would be if one unit in 20 had an AR(1) of 0.9, unless the panel rules that out.

    Only a panel that is both wide and short has one: there so few units would pass for a finding.
    """
    n_units, _, n_periods = grouped.values.shape
    hidden = Persistence(np.array([_HIDDEN_SHARE * _HIDDEN_DECAY]), np.array([_HIDDEN_DECAY]))
    shift = float(hidden.carry_over(n_early, gap, n_late)[0]) * math.sqrt(n_units)
    if shift < _FINDING:
        return 0.0
    if n_periods < _LEAST_PERIODS:
        return shift
    bands = Bands.of(n_periods)
    shape = spectral_shape(hidden.decays, bands.terms, n_periods)
    variances = 1 + 2 * np.array([[0], hidden.correlations]) * shape
    for values in grouped.values.transpose(1, 0, 2):
        noise = noise_coefficients(values - mean_observed(values, axis=0))
        if noise.any():
            white, persistent = bands.deviances(np.square(noise).sum(axis=0)[None], variances)[:, 0]
            if effective_units(noise) * (persistent - white) <= _telling_deviance(1):
                return shift
    return 0.0


def mean_doubt(
    grouped: GroupedValues,
    n_terms: int,
    n_tested: int,
    *,
    by_units_alone: bool = False,
    may_drift: bool = False,
    n_looks: int = 1,
) -> Doubt:
    """The most by which so many cosines understate the variance of a group's mean over `n_tested` periods.

    A short series hides its persistence, above all when it happens to look significant. Its units show theirs
    far more clearly, and that counts as far as their own noise makes up the group's. Where it makes up all
    of it, they can rule a persistence out too. `n_looks` is the number of panels that are looked at.

    Args:
        by_units_alone: No persistence is fitted to the mean itself. Shared shocks can still give a caveat.
        may_drift: A drifting mean is what is tested for, so it casts no doubt at all.
    """
    if grouped.values.shape[2] < _LEAST_PERIODS:
        return Doubt()
    grouping, shown, unseen = grouped.grouping, 1.0, 1.0
    sizes, n_looks = grouping.sizes, n_looks * grouping.n_groups * grouped.values.shape[1]
    for values, series in zip(
        grouped.values.transpose(1, 0, 2), grouped.series.transpose(1, 0, 2), strict=True
    ):
        of_means = np.square(noise_coefficients(series))
        distances, contrasts = _means_and_noise(values - series[grouping.labels])
        n_effective = np.clip(effective_units(contrasts) * sizes / len(values), 1, np.maximum(sizes - 1, 1))
        squares = np.square(contrasts, out=contrasts)
        of_units = grouping.sums(squares)
        explained = of_units[:, :n_terms].sum(axis=1) / np.maximum(sizes * (sizes - 1), 1)
        seen = of_means[:, :n_terms].sum(axis=1)
        shares = np.divide(explained, seen, out=np.ones(len(seen)), where=seen > explained)
        shown_singly, unseen_singly = _through_single_units(squares, distances, grouping, n_terms, n_tested)
        inflations = Persistence.fitted(of_units, n_effective, n_looks).inflations(n_tested, n_terms)
        shown = max(shown, float(np.max(1 + shares * (np.maximum(inflations, shown_singly) - 1))))
        inflations = Persistence.not_ruled_out(of_units, n_effective).inflations(n_tested, n_terms)
        unseen = max(unseen, float(np.max(1 + shares * (np.maximum(inflations, unseen_singly) - 1))))
        if not (by_units_alone or may_drift):
            inflations = Persistence.fitted(of_means, n_looks=n_looks).inflations(n_tested, n_terms)
            shown = max(shown, float(inflations.max()))
    if not may_drift:
        unseen = max(unseen, unseen_in_shocks(grouped, n_terms, n_tested))
    return Doubt(shown, unseen_inflation=unseen)


def _through_single_units(
    squares: Floats, distances: Floats, grouping: Grouping, n_terms: int, n_tested: int
) -> tuple[Floats, Floats]:
    """Each group's inflation from a few persistent units: those that clearly are, and those that may be.

    One fit to all the units would miss them. Such a unit counts only as far as its mean has strayed from its
    group's, so units that agree cast no doubt, however short they are.

    Args:
        squares: Each unit's squared coefficients 1..T-1, after its group's mean is taken out.
        distances: Each unit's mean, less its group's.
    """
    measured, strayed = squares[:, :n_terms].mean(axis=1), n_tested * np.nan_to_num(distances) ** 2
    clear = Persistence.fitted(squares, n_looks=len(squares)).inflations(n_tested, n_terms)
    possible = Persistence.not_ruled_out(squares).inflations(n_tested, n_terms)
    possible[clear > 1] *= _FINDING**2  # its mean may have strayed by two standard errors, not just by one
    totals = grouping.sums(measured)

    def inflation(of_units: Floats) -> Floats:
        variances = np.where(of_units > 1, np.minimum(strayed, of_units * measured), measured)
        return np.divide(grouping.sums(variances), totals, out=np.ones(len(totals)), where=totals > 0)

    return inflation(clear), inflation(possible)


def unseen_in_shocks(grouped: GroupedValues, n_terms: int, n_tested: int | None = None) -> float:
    """The inflation that is not ruled out for a group's mean, if that moves more than its units explain.

    It does so if they share shocks, and if the group is a single series.
    """
    if (n_periods := grouped.values.shape[2]) < _LEAST_PERIODS:
        return 1.0
    grouping, most = grouped.grouping, 1.0
    for values, series in zip(
        grouped.values.transpose(1, 0, 2), grouped.series.transpose(1, 0, 2), strict=True
    ):
        of_means = np.square(noise_coefficients(series))
        of_units = grouping.sums(_sums_of_squares(values - series[grouping.labels]))
        inflations = Persistence.not_ruled_out(of_means).inflations(n_tested or n_periods, n_terms)
        most = float(inflations[share_shocks(of_means, of_units, grouping.sizes)].max(initial=most))
    return most


def share_shocks(of_means: Floats, of_units: Floats | float, sizes: Integers | int) -> Booleans:
    """Whether each group's mean moves more than that of so many independent units would.

    Args:
        of_means: The squared coefficients 1..T-1 of each group's mean.
        of_units: Their total over its units, after that mean is taken out.
    """
    n_terms = of_means.shape[-1]
    explained = of_units / np.maximum(sizes * (sizes - 1), 1)
    return np.asarray(
        of_means.mean(axis=-1) > special.chdtri(n_terms, _CHANCE_OF_SHOCKS) * explained / n_terms**2
    )


def _telling_deviance(n_looks: float) -> float:
    """The difference in deviance at which a one-sided test, among so many, tells two models apart."""
    return float(special.ndtri(_CHANCE / n_looks) ** 2)


def _sums_of_squares(values: Floats) -> Floats:
    """Of each row about its mean."""
    centred = centred_rows(values)[1]
    return np.asarray(np.vecdot(centred, centred))


@lru_cache(maxsize=16)
def _grid(n_periods: int) -> tuple[Persistence, Bands, Floats]:
    """The models, white noise first, with their variances in each band of frequencies."""
    decays = np.repeat(1 - np.geomspace(1, 1 - longest_decay(n_periods), 8), 6)
    correlations = np.tile([0.03, 0.07, 0.15, 0.25, 0.35, 0.5], 8)
    models = Persistence(np.append(_AUTOREGRESSIONS, correlations), np.append(_AUTOREGRESSIONS, decays))
    bands = Bands.of(n_periods)
    variances = 1 + 2 * models.correlations[:, None] * spectral_shape(models.decays, bands.terms, n_periods)
    return models, bands, np.maximum(variances, 1e-6)
