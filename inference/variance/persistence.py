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
from inference.core.spells import WHOLE_SPAN, Spells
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
from inference.variance.unit_cosines import CosineSquares, UnitCosines, cosines_of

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
        counts = np.broadcast_to(n_effective * (n_periods - 1), len(squares))
        best = [
            _best_models(models, bands.misfits(squares[rows], variances), counts[rows], n_looks)
            for rows in unit_blocks(len(squares), len(variances))
        ]
        return models.at(np.concatenate(best))

    @classmethod
    def not_ruled_out(
        cls, squares: Floats, n_effective: Floats | float = 1.0, n_looks: float = 1
    ) -> "Persistence":
        """For each row, the strongest AR(1) of 0.8 to 0.9 that fits about as well as any weaker one.

        It is white noise if there is none. The arguments are those of `fitted`.
        """
        if (n_periods := squares.shape[1] + 1) < _LEAST_PERIODS:
            return cls(*np.zeros((2, len(squares))))
        models, bands, variances = _grid(n_periods)
        misfits = bands.misfits(squares, variances[: len(_AUTOREGRESSIONS)])
        return models.at(_strongest_models(misfits, n_effective * (n_periods - 1), n_looks))

    @classmethod
    def of_each_unit(cls, noise: CosineSquares, n_looks: int) -> tuple["Persistence", "Persistence"]:
        """What is `fitted` to each unit on its own, and what is `not_ruled_out` for it."""
        best, strongest = np.zeros((2, noise.n_units), dtype=np.int64)
        if noise.n_periods < _LEAST_PERIODS:
            return cls(*np.zeros((2, noise.n_units))), cls(*np.zeros((2, noise.n_units)))
        models, bands, variances = _grid(noise.n_periods)
        count = noise.n_periods - 1
        for units, misfits in noise.weighted_squares(bands.weights(variances), bands.widths):
            best[units] = _best_models(models, misfits, np.full(misfits.shape[1], count), n_looks)
            strongest[units] = _strongest_models(misfits, count, 1)
        return models.at(best), models.at(strongest)

    def at(self, positions: Integers) -> "Persistence":
        return Persistence(self.correlations[positions], self.decays[positions])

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


def _best_models(models: Persistence, misfits: Floats, counts: Floats, n_looks: int) -> Integers:
    """From `misfits` by model and row, where each row rests on so many independent coefficients."""
    penalties = SECOND_PARAMETER * (models.correlations != models.decays) + _telling_deviance(n_looks)
    penalties[0] = 0
    # Most rows pass for white noise even if no model pays for a second parameter.
    suspects = np.flatnonzero(misfits.min(axis=0) * np.exp(penalties[1] / counts) < misfits[0])
    best = np.zeros(len(counts), dtype=np.int64)
    best[suspects] = (misfits[:, suspects] * np.exp(penalties[:, None] / counts[suspects])).argmin(axis=0)
    return best


def _strongest_models(misfits: Floats, counts: Floats | float, n_looks: float) -> Integers:
    """The same for the strong AR(1) that is not ruled out. The first models are the `_AUTOREGRESSIONS`."""
    first, end = np.searchsorted(_AUTOREGRESSIONS, _STRONG).tolist()
    tolerance = np.exp(_telling_deviance(n_looks) / counts)
    least, strongest = misfits[:first].min(axis=0), np.zeros(misfits.shape[1], dtype=np.int64)
    for model in range(first, end):
        least = np.minimum(least, misfits[model])
        strongest[misfits[model] < tolerance * least] = model
    return strongest


def noise_coefficients(values: Floats) -> Floats:
    """The cosine coefficients 1..T-1 of each row, with its mean in its gaps."""
    return np.asarray(fft.dct(centred_rows(values)[1], norm="ortho", overwrite_x=True)[:, 1:])


def noise_of(values: Floats, spells: Spells) -> UnitCosines:
    """The same for the units of a panel."""
    return cosines_of(centred_rows(values)[1], spells)


def pooled_persistence(values: Floats, spells: Spells = WHOLE_SPAN) -> Persistence:
    """That of the rows of an (N, T) panel taken together."""
    noise = noise_of(values, spells)
    return Persistence.fitted(noise.pooled_squares()[None], noise.effective_units())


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
    if grouped.n_periods < _LEAST_PERIODS:
        return Doubt()
    grouping, shown, unseen = grouped.grouping, 1.0, 1.0
    sizes, n_looks = grouping.sizes, n_looks * grouping.n_groups * grouped.values.shape[1]
    for term, series in enumerate(grouped.series.transpose(1, 0, 2)):
        of_means, (distances, contrasts) = np.square(noise_coefficients(series)), grouped.contrasts(term)
        of_units = contrasts.group_squares(grouping)
        explained = of_units[:, :n_terms].sum(axis=1) / np.maximum(sizes * (sizes - 1), 1)
        seen = of_means[:, :n_terms].sum(axis=1)
        shares = np.divide(explained, seen, out=np.ones(len(seen)), where=seen > explained)
        shown_singly, unseen_singly = _through_single_units(contrasts, distances, grouping, n_terms, n_tested)
        fitted, not_ruled_out = _in_each_group(contrasts, of_units, sizes, n_looks)
        inflations = fitted.inflations(n_tested, n_terms)
        shown = max(shown, float(np.max(1 + shares * (np.maximum(inflations, shown_singly) - 1))))
        inflations = not_ruled_out.inflations(n_tested, n_terms)
        unseen = max(unseen, float(np.max(1 + shares * (np.maximum(inflations, unseen_singly) - 1))))
        if not (by_units_alone or may_drift):
            inflations = Persistence.fitted(of_means, n_looks=n_looks).inflations(n_tested, n_terms)
            shown = max(shown, float(inflations.max()))
        if not may_drift:
            unseen = max(unseen, _in_shocks(of_means, of_units, sizes, n_terms, n_tested))
    return Doubt(shown, unseen_inflation=unseen)


def _in_each_group(
    contrasts: CosineSquares, squares: Floats, sizes: Integers, n_looks: int
) -> tuple[Persistence, Persistence]:
    """What is `fitted` to each group's summed `squares`, and what is `not_ruled_out` for it.

    The effective number of units is costly on a long panel. It is not needed if the noise passes for white
    both with the most units, which see the faintest persistence, and with one, which rules out the least.
    """
    most = np.maximum(sizes - 1.0, 1)
    if not (not_ruled_out := Persistence.not_ruled_out(squares)).correlations.any():
        fitted = Persistence.fitted(squares, most, n_looks)
        if not fitted.correlations.any():
            return fitted, not_ruled_out
    n_effective = np.clip(contrasts.effective_units() * sizes / sizes.sum(), 1, most)
    return Persistence.fitted(squares, n_effective, n_looks), Persistence.not_ruled_out(squares, n_effective)


def _through_single_units(
    contrasts: CosineSquares, distances: Floats, grouping: Grouping, n_terms: int, n_tested: int
) -> tuple[Floats, Floats]:
    """Each group's inflation from a few persistent units: those that clearly are, and those that may be.

    One fit to all the units would miss them. Such a unit counts only as far as its mean has strayed from its
    group's, so units that agree cast no doubt, however short they are.

    Args:
        contrasts: Each unit's noise, after its group's mean is taken out.
        distances: Each unit's mean, less its group's.
    """
    is_used = np.arange(contrasts.n_periods - 1) < n_terms
    measured = contrasts.unit_squares(is_used / is_used.sum())
    strayed = n_tested * np.nan_to_num(distances) ** 2
    fits = Persistence.of_each_unit(contrasts, contrasts.n_units)
    clear, possible = (fit.inflations(n_tested, n_terms) for fit in fits)
    possible[clear > 1] *= _FINDING**2  # its mean may have strayed by two standard errors, not just by one
    totals = grouping.sums(measured)

    def inflation(of_units: Floats) -> Floats:
        variances = np.where(of_units > 1, np.minimum(strayed, of_units * measured), measured)
        return np.divide(grouping.sums(variances), totals, out=np.ones(len(totals)), where=totals > 0)

    return inflation(clear), inflation(possible)


def unseen_in_shocks(grouped: GroupedValues, n_terms: int) -> float:
    """The inflation that is not ruled out for a group's mean, if that moves more than its units explain.

    It does so if they share shocks, and if the group is a single series.
    """
    if grouped.n_periods < _LEAST_PERIODS:
        return 1.0
    grouping, most = grouped.grouping, 1.0
    for term, series in enumerate(grouped.series.transpose(1, 0, 2)):
        of_means, of_units = (
            np.square(noise_coefficients(series)),
            grouped.contrasts(term)[1].group_squares(grouping),
        )
        most = max(most, _in_shocks(of_means, of_units, grouping.sizes, n_terms, grouped.n_periods))
    return most


def _in_shocks(of_means: Floats, of_units: Floats, sizes: Integers, n_terms: int, n_tested: int) -> float:
    """From the squared coefficients of each group's mean, and their sums over its units less that mean."""
    inflations = Persistence.not_ruled_out(of_means).inflations(n_tested, n_terms)
    return float(inflations[share_shocks(of_means, of_units.sum(axis=1), sizes)].max(initial=1.0))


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


@lru_cache(maxsize=16)
def _grid(n_periods: int) -> tuple[Persistence, Bands, Floats]:
    """The models, white noise first, with their variances in each band of frequencies."""
    decays = np.repeat(1 - np.geomspace(1, 1 - longest_decay(n_periods), 8), 6)
    correlations = np.tile([0.03, 0.07, 0.15, 0.25, 0.35, 0.5], 8)
    models = Persistence(np.append(_AUTOREGRESSIONS, correlations), np.append(_AUTOREGRESSIONS, decays))
    bands = Bands.of(n_periods)
    variances = 1 + 2 * models.correlations[:, None] * spectral_shape(models.decays, bands.terms, n_periods)
    return models, bands, np.maximum(variances, 1e-6)
