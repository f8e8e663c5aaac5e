"""Tests of cross-sectional dependence, from the correlations r_ij between all pairs of units."""

import math

import numpy as np
from scipy import special

from inference.arrays import Floats
from inference.results import Distribution, HypothesisTest
from inference.variance.principal_components import smaller_gram

LEAST_PERIODS = 3  # with two, every correlation is 1 or -1

_NULL = "the loss differentials of different units are uncorrelated"
_SHIFT_NOTED = 0.25  # of a standard normal statistic under the null


def dependence_tests(centred: Floats, alpha: float) -> tuple[list[HypothesisTest], float]:
    """The four tests and the mean correlation, from an (N, T) panel whose units are centred and all vary.

    Breusch and Pagan's LM is T times the sum of r_ij^2 over the P pairs, and the scaled one is
    (LM - P) / sqrt(2P). Pesaran, Ullah and Yamagata standardise by the exact moments of r_ij^2, which is
    Beta(1/2, (T - 2)/2) under normality. These three reject for large values. Pesaran's CD, sqrt(T / P) times
    the sum of r_ij, is two-sided.
    """
    n_units, n_periods = centred.shape
    n_pairs = n_units * (n_units - 1) // 2
    total, squares = _correlation_sums(centred)
    lm = n_periods * squares
    scaled = (lm - n_pairs) / math.sqrt(2 * n_pairs)
    adjusted = ((n_periods - 1) * squares - n_pairs) / math.sqrt(
        2 * n_pairs * (n_periods - 2) / (n_periods + 1)
    )
    pesaran = total * math.sqrt(n_periods / n_pairs)
    note = None
    if math.sqrt(n_pairs / 2) / (n_periods - 1) > _SHIFT_NOTED:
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
            note=note,
        )

    tests = [
        test("cd_scaled_lm", scaled, float(special.ndtr(-scaled)), note),
        test("cd_lm", lm, float(special.chdtrc(n_pairs, lm)), note),
        test("cd_bias_adjusted_lm", adjusted, float(special.ndtr(-adjusted))),
        test("cd_pesaran", pesaran, float(2 * special.ndtr(-abs(pesaran)))),
    ]
    return tests, total / n_pairs


def _correlation_sums(centred: Floats) -> tuple[float, float]:
    """The sums of r_ij and of r_ij^2 over i < j, without the correlation matrix unless it is small."""
    directions = centred / np.sqrt(np.einsum("it,it->i", centred, centred))[:, None]
    total, gram = directions.sum(axis=0), smaller_gram(directions)
    return float(total @ total - len(centred)) / 2, max(float(np.vdot(gram, gram) - len(centred)) / 2, 0)
