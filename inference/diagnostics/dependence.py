"""Tests of cross-sectional dependence, from the correlations r_ij between all pairs of units."""

import math
from contextlib import suppress

import numpy as np
from scipy import fft, special

from inference.core.arrays import Floats
from inference.core.doubts import withheld
from inference.core.errors import InputError, refusal
from inference.core.notices import remedy
from inference.core.results import Distribution, HypothesisTest
from inference.variance.blocks import unit_blocks
from inference.variance.persistence import noise_coefficients, pooled_persistence
from inference.variance.principal_components import smaller_gram

LEAST_PERIODS = 3  # with two, every correlation is 1 or -1

_NULL = "the loss differentials of different units are uncorrelated"
_SHIFT_NOTED = 0.25  # of a standard normal statistic under the null
_MOST_WITH_GAPS = 2_000  # units
_ROUNDING = 1e-10
_WHITENING_ROUNDS = 3


def dependence_tests(centred: Floats, alpha: float) -> tuple[list[HypothesisTest], float]:
    """The four tests and the mean correlation, from an (N, T) panel whose units are centred and all vary.

    With T_ij the periods that two units share, Breusch and Pagan's LM is the sum of T_ij r_ij^2 over the P
    pairs, and the scaled one is (LM - P) / sqrt(2P). Pesaran, Ullah and Yamagata standardise by the exact
    moments of r_ij^2, which is Beta(1/2, (T_ij - 2)/2) under normality. These three reject for large values.
    Pesaran's CD, the sum of sqrt(T_ij / P) r_ij, is two-sided.
    """
    has_gaps = np.isnan(centred).any()
    lengths, counts, totals, squares = _sums_with_gaps(centred) if has_gaps else _sums(centred)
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


def judged_dependence(tests: list[HypothesisTest], centred: Floats, alpha: float) -> list[HypothesisTest]:
    """Withhold what a sounder test does not confirm.

    Persistent series look correlated by chance, so a test must reject them once more when they are whitened.
    That is asked of every panel, as many units feel a persistence that few periods cannot show.
    The first two tests count only beside the bias-adjusted one.
    """
    if any(test.reject for test in tests) and len(values := _whitened(centred)) > 1:
        with suppress(InputError):  # with gaps, no two whitened units may vary together
            tests = [
                test if check.reject else withheld(test, "persistent series look correlated by chance")
                for test, check in zip(tests, dependence_tests(values, alpha)[0], strict=True)
            ]
    *plain, adjusted, pesaran = tests
    if not adjusted.reject:
        plain = [withheld(test, "the bias-adjusted test does not confirm it") for test in plain]
    return [*plain, adjusted, pesaran]


def _whitened(centred: Floats) -> Floats:
    """The units keep their lengths equal, while every frequency gets the same share of them.

    The frequencies of a short autoregression are correlated too, so that is taken out first.
    """
    if centred.shape[1] > LEAST_PERIODS and (persistence := _autoregression(centred)):
        filtered = centred[:, 1:] - persistence * centred[:, :-1]
        if (np.count_nonzero(~np.isnan(filtered), axis=1) >= LEAST_PERIODS).all():
            centred = filtered
    coefficients = noise_coefficients(centred)
    for axis in (1, 0) * _WHITENING_ROUNDS:
        lengths = np.linalg.norm(coefficients, axis=axis, keepdims=True)
        coefficients /= np.where(lengths > _ROUNDING * lengths.max(), lengths, np.inf)
    values = fft.idct(np.pad(coefficients, ((0, 0), (1, 0))), norm="ortho")
    return np.where(np.isnan(centred), np.nan, values)[coefficients.any(axis=1)]


def _autoregression(centred: Floats) -> float:
    """The lag-1 autocorrelation of a typical unit, whatever its scale."""
    sizes = np.sqrt(np.nansum(np.square(centred), axis=1, keepdims=True))
    return float(pooled_persistence(centred / sizes).correlations[0])


def require_common_periods(values: Floats) -> None:
    """Refuse an (N, T) panel with gaps in which no two units can be correlated."""
    observed = (~np.isnan(_sampled(values))).astype(np.float32)
    for rows in unit_blocks(len(observed), len(observed)):
        if np.triu(observed[rows] @ observed.T, rows.start + 1).max() >= LEAST_PERIODS:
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


def _sampled(values: Floats) -> Floats:
    return values[np.linspace(0, len(values) - 1, min(len(values), _MOST_WITH_GAPS)).round().astype(np.int64)]


def _sums_with_gaps(centred: Floats) -> Floats:
    """As `_sums`, with a column for each T_ij. Each pair is centred on the periods that it shares."""
    centred = _sampled(centred)
    is_seen = ~np.isnan(centred)
    entries, exits = is_seen.argmax(axis=1), centred.shape[1] - is_seen[:, ::-1].argmax(axis=1)
    by_entry = np.argsort(entries, kind="stable")
    entries, exits = entries[by_entry], exits[by_entry]
    sums = np.zeros((3, centred.shape[1] + 1))
    for rows in unit_blocks(len(centred), len(centred)):
        # The block's units are paired with those that enter after them and before they have all left.
        end, n_own = exits[rows].max(), len(entries[rows])
        part = centred[by_entry[rows.start : np.searchsorted(entries, end)], entries[rows.start] : end]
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
