"""The default number of cosines in a selective test."""

import math

from inference.arrays import Floats
from inference.variance.cosine import pooled_autocorrelation, with_terms
from inference.variance.specs import Cosine

_BIAS_TIMES_PERIODS = 2.5


def with_selective_terms(spec: Cosine, scores: Floats, n_restrictions: int) -> Cosine:
    """Fill in the number of terms B for scores of shape (N, K, T), or check the given one.

    Here the B draws estimate a direction for every unit besides the variance, and noise in those directions
    shortens the truncation set and costs power. So B is as large as the bias allows. Under an AR(1), the
    variance is too small by the share b (B/T)^2 with b = pi^2 rho / (3 (1 - rho)^2). B sets that to 2.5/T.
    rho is the larger of the autocorrelations within units and of their average. B is at most T/2, but at
    least `n_restrictions` + 4 where T allows.
    """
    n_periods = scores.shape[2]
    if spec.terms is None:
        correlation = max(pooled_autocorrelation(scores), pooled_autocorrelation(scores.mean(axis=0)[None]))
        correlation = min(max(correlation, 1e-9), 0.97)
        bias = math.pi**2 * correlation / (3 * (1 - correlation) ** 2)
        terms = math.floor(min(n_periods / 2, math.sqrt(_BIAS_TIMES_PERIODS * n_periods / bias)))
        spec = Cosine(terms=max(1, min(max(terms, n_restrictions + 4), n_periods - 1)))
    return with_terms(spec, scores[0], n_restrictions)
