"""Tests of cross-sectional dependence, from the correlations r_ij between all pairs of units."""

import math
from contextlib import suppress
from typing import cast

import numpy as np
from scipy import special

from inference.core.arrays import Floats, Integers
from inference.core.doubts import withheld
from inference.core.errors import InputError, refusal
from inference.core.notices import remedy
from inference.core.results import Distribution, HypothesisTest
from inference.core.spells import WHOLE_SPAN, Cut, Matrix, Spells, in_full
from inference.variance.blocks import unit_blocks
from inference.variance.persistence import noise_of, pooled_persistence
from inference.variance.principal_components import smaller_gram

LEAST_PERIODS = 3  # with two, every correlation is 1 or -1

_NULL = "the loss differentials of different units are uncorrelated"
_SHIFT_NOTED = 0.25  # of a standard normal statistic under the null
_MOST_WITH_GAPS = 2_000  # units
_ROUNDING = 1e-10
_WHITENING_ROUNDS = 3


def dependence_tests(centred: Floats, spells: Spells, alpha: float) -> tuple[list[HypothesisTest], float]:
    """The four tests and the mean correlation, from an (N, T) panel whose units are centred and all vary.

    With T_ij the periods that two units share, Breusch and Pagan's LM is the sum of T_ij r_ij^2 over the P
    pairs, and the scaled one is (LM - P) / sqrt(2P). Pesaran, Ullah and Yamagata standardise by the exact
    moments of r_ij^2, which is Beta(1/2, (T_ij - 2)/2) under normality. These three reject for large values.
    Pesaran's CD, the sum of sqrt(T_ij / P) r_ij, is two-sided.
    """
    has_gaps = spells.are_own or np.isnan(centred).any()
    lengths, counts, totals, squares = _sums_with_gaps(centred, spells) if has_gaps else _sums(centred)
    n_pairs = int(counts.sum())
    lm = float(lengths @ squares)
    scaled = (lm - n_pairs) / math.sqrt(2 * n_pairs)
    adjusted = float((lengths - 1) @ squares - n_pairs) / math.sqrt(
        2 * counts @ ((lengths - 2) / (lengths + 1))
    )
    pesaran = float(np.sqrt(lengths / n_pairs) @ totals)
    sampled = None
    if has_gaps and len(centred) > _MOST_WITH_GAPS:
        sampled = f"On {_MOST_WITH_GAPS:,} evenly spaced units, as a panel with gaps is tested pair by pair."
    note = None
    if counts @ (1 / (lengths - 1)) / math.sqrt(2 * n_pairs) > _SHIFT_NOTED:
        note = "Rejects too often with so many units for so few periods. Rely on cd_bias_adjusted_lm."

    def test(name: str, statistic: float, p_value: float, note: str | None = None) -> HypothesisTest:
        distribution: Distribution = "chi_square" if name == "cd_lm" else "normal"
        return HypothesisTest(
            name=name,
            null=_NULL,
            statistic=statistic,
            distribution=distribution,
            df=[n_pairs] if name == "cd_lm" else [],
            p_value=p_value,
            reject=p_value <= alpha,
            note=" ".join(filter(None, (note, sampled))) or None,
        )

    tests = [
        test("cd_scaled_lm", scaled, float(special.ndtr(-scaled)), note),
        test("cd_lm", lm, float(special.chdtrc(n_pairs, lm)), note),
        test("cd_bias_adjusted_lm", adjusted, float(special.ndtr(-adjusted))),
        test("cd_pesaran", pesaran, float(2 * special.ndtr(-abs(pesaran)))),
    ]
    return tests, float(totals.sum()) / n_pairs


def judged_dependence(
    tests: list[HypothesisTest], centred: Floats, spells: Spells, alpha: float
) -> list[HypothesisTest]:
    """Withhold what a sounder test does not confirm.

    Persistent series look correlated by chance, so a test must reject them once more when they are whitened.
    That is asked of every panel, as many units feel a persistence that few periods cannot show.
    The first two tests count only beside the bias-adjusted one.
    """
    if any(test.reject for test in tests) and len((whitened := _whitened(centred, spells))[0]) > 1:
        with suppress(InputError):  # with gaps, no two whitened units may vary together
            tests = [
                test if check.reject else withheld(test, "persistent series look correlated by chance")
                for test, check in zip(tests, dependence_tests(*whitened, alpha)[0], strict=True)
            ]
    *plain, adjusted, pesaran = tests
    if not adjusted.reject:
        plain = [withheld(test, "the bias-adjusted test does not confirm it") for test in plain]
    return [*plain, adjusted, pesaran]


def _whitened(centred: Floats, spells: Spells) -> tuple[Floats, Spells]:
    """The units keep their lengths equal, while every frequency gets the same share of them.

    The frequencies of a short autoregression are correlated too, so that is taken out first.
    """
    if centred.shape[1] > LEAST_PERIODS and (persistence := _autoregression(centred, spells)):
        filtered = centred[:, 1:] - persistence * centred[:, :-1]
        if (np.count_nonzero(~np.isnan(filtered), axis=1) >= LEAST_PERIODS).all():
            centred, spells = filtered, spells.without_first(1)
    noise = noise_of(centred, spells)
    of_units, of_terms = np.ones(noise.n_units), np.ones(noise.n_periods - 1)  # what each is multiplied by
    for _ in range(_WHITENING_ROUNDS):
        of_units = _over_lengths(of_units, noise.unit_squares(of_terms**2))
        of_terms = _over_lengths(of_terms, noise.term_squares(of_units[None] ** 2)[0])
    varies = of_units * noise.unit_squares(of_terms**2) > 0
    values = np.where(np.isnan(centred), np.nan, of_units[:, None] * noise.filtered(of_terms))
    return values[varies], spells.of_units(varies)


def _over_lengths(factors: Floats, squares: Floats) -> Floats:
    """The factors that give a length of 1 to each row or column, or of 0 to one that holds only rounding."""
    lengths = factors * np.sqrt(squares)
    return factors / np.where(lengths > _ROUNDING * lengths.max(), lengths, np.inf)


def _autoregression(centred: Floats, spells: Spells) -> float:
    """The lag-1 autocorrelation of a typical unit, whatever its scale."""
    sizes = np.sqrt(np.nansum(np.square(centred), axis=1, keepdims=True))
    return float(pooled_persistence(centred / sizes, spells).correlations[0])


def require_common_periods(values: Floats, spells: Spells) -> None:
    """Refuse an (N, T) panel with gaps in which no two units can be correlated."""
    units = _sampled(len(values))
    observed = spells.of_units(units).matrix((~np.isnan(values[units])).astype(np.float64))
    for rows in unit_blocks(len(units), len(units)):
        shared = cast("Matrix", observed[rows] @ observed.T)
        if np.triu(in_full(shared), rows.start + 1).max() >= LEAST_PERIODS:
            return
    raise _no_pairs()


def _no_pairs() -> InputError:
    return refusal(
        "panel_too_small",
        f"The diagnostics need two units that share {LEAST_PERIODS} periods in which both vary, and there "
        "are none.",
        remedy(None, "Send a panel with more overlap."),
        remedy("type", "`epa` needs less."),
    )


def _sampled(n_units: int) -> Integers:
    return np.linspace(0, n_units - 1, min(n_units, _MOST_WITH_GAPS)).round().astype(np.int64)


def _sums_with_gaps(centred: Floats, spells: Spells) -> Floats:
    """As `_sums`, with a column for each T_ij. Each pair is centred on the periods that it shares."""
    units = _sampled(len(centred))
    entries, exits = spells.of_units(units).bounds(~np.isnan(centred[units]))
    by_entry = np.argsort(entries, kind="stable")
    units, entries, exits = units[by_entry], entries[by_entry], exits[by_entry]
    centred, spells, sums = centred[units], spells.of_units(units), np.zeros((3, centred.shape[1] + 1))
    for rows in unit_blocks(len(centred), len(centred)):
        # The block's units are paired with those that enter after them and before they have all left.
        end, n_own = exits[rows].max(), len(entries[rows])
        paired, periods = (
            np.arange(rows.start, np.searchsorted(entries, end)),
            np.arange(entries[rows.start], end),
        )
        part = Cut(spells, paired, periods, WHOLE_SPAN).take(centred)
        observed, values = (~np.isnan(part)).astype(np.float64), np.nan_to_num(part)
        sizes = np.abs(values).max(axis=1, keepdims=True)
        values /= np.where(sizes > 0, sizes, 1)
        lengths = observed[:n_own] @ observed.T
        firsts, seconds = values[:n_own] @ observed.T, observed[:n_own] @ values.T
        raw = np.stack([values[:n_own] ** 2 @ observed.T, observed[:n_own] @ (values**2).T])
        with np.errstate(invalid="ignore", divide="ignore"):
            spreads = raw - np.stack([firsts, seconds]) ** 2 / lengths
            correlations = (values[:n_own] @ values.T - firsts * seconds / lengths) / np.sqrt(
                spreads.prod(axis=0)
            )
        valid = np.triu((lengths >= LEAST_PERIODS) & (spreads > _ROUNDING * raw).all(axis=0), 1)
        for power in range(3):
            sums[power] += np.bincount(
                lengths[valid].astype(np.int64), correlations[valid] ** power, sums.shape[1]
            )
    if not len(used := np.flatnonzero(sums[0])):
        raise _no_pairs()
    return np.vstack([used, sums[:, used]])


def _sums(centred: Floats) -> Floats:
    """A column of T, the number of pairs, and their sums of r_ij and r_ij^2, without the N x N matrix."""
    n_units, n_periods = centred.shape
    directions = centred / np.sqrt(np.einsum("it,it->i", centred, centred))[:, None]
    total, gram = directions.sum(axis=0), smaller_gram(directions)
    squares = max(float(np.vdot(gram, gram) - n_units) / 2, 0)
    return np.array([[n_periods], [n_units * (n_units - 1) // 2], [(total @ total - n_units) / 2], [squares]])
