"""The default number of cosines in a selective test."""

import math

from inference.variance.cosine import (
    bias_factor,
    bounded_terms,
    contrast_autocorrelation,
    pooled_autocorrelation,
    require_periods,
    with_terms,
)
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine

_BIAS_TIMES_PERIODS = 2.5


def with_selective_terms(spec: Cosine, scores: GroupedValues, n_restrictions: int) -> Cosine:
    """Fill in the number of terms B for complete scores in one group, or check the given one.

    Here the B draws estimate a direction for every unit besides the variance, and noise in those directions
    shortens the truncation set and costs power. So B is as large as the bias allows: it sets the share
    b (B/T)^2, by which the variance falls short under an AR(1), to 2.5/T. The autocorrelation behind b is
    the larger of that of the units' average and that of their differences.
    """
    n_periods = scores.n_periods
    if spec.terms is not None:
        return with_terms(spec, scores.series[0], n_restrictions)
    require_periods(n_periods, n_restrictions)
    bias = bias_factor(max(pooled_autocorrelation(scores.series), contrast_autocorrelation(scores)))
    terms = math.floor(math.sqrt(_BIAS_TIMES_PERIODS * n_periods / max(bias, 1 / n_periods)))
    return bounded_terms(terms, bias, n_periods, n_restrictions)
