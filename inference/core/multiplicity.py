"""Adjusting and merging the p-values of several tests."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import special

from inference.core.results import Distribution, HypothesisTest

DEFAULT_MERGING_EXPONENT = 20.0
_SMALLEST_P = 1e-300  # stands in for a p-value that underflowed


def adjust_p_values(
    p_values: Sequence[float], method: Literal["holm", "hochberg", "benjamini_hochberg"]
) -> list[float]:
    """Adjust p-values for multiplicity, keeping their order.

    Holm's method controls the chance of any false rejection. So does Hochberg's, with more power, if the
    tests are positively dependent. Benjamini and Hochberg's controls the expected share of false rejections.
    """
    values = np.asarray(p_values, dtype=np.float64)
    order = np.argsort(values)
    ranks = np.arange(1, len(values) + 1)
    if method == "holm":
        ordered = np.maximum.accumulate(values[order] * ranks[::-1])
    elif method == "hochberg":
        ordered = np.minimum.accumulate((values[order] * ranks[::-1])[::-1])[::-1]
    elif method == "benjamini_hochberg":
        ordered = np.minimum.accumulate((values[order] * len(values) / ranks)[::-1])[::-1]
    else:
        raise ValueError(f"Unknown method {method!r}: use 'holm', 'hochberg' or 'benjamini_hochberg'.")
    return [float(value) for value in np.minimum(ordered, 1)[np.argsort(order)]]


def holm_family(tests: Sequence[HypothesisTest], alpha: float, *, n_tried: int = 1) -> list[HypothesisTest]:
    """Add Holm-adjusted p-values to a family of tests, and decide by them.

    If the family is the most striking of `n_tried`, they are multiplied by that number.
    """
    holm = adjust_p_values([test.p_value for test in tests], "holm")
    adjusted = [min(1.0, n_tried * p_value) for p_value in holm]
    return [
        test.model_copy(
            update={"adjusted_p_value": p_value, "reject": p_value <= alpha and not test.withheld}
        )
        for test, p_value in zip(tests, adjusted, strict=True)
    ]


def merged_test(
    name: str,
    null: str,
    p_values: Sequence[float],
    alpha: float,
    *,
    exponent: float = DEFAULT_MERGING_EXPONENT,
) -> HypothesisTest:
    """Merge n p-values into min(1, r/(r-1) n (sum p^-r)^(-1/r)) for an `exponent` r above 1.

    That is valid under any dependence (Vovk and Wang 2020). The statistic is their mean of order -r.
    """
    smallest, count, order = min(p_values), len(p_values), exponent
    norm = smallest and smallest * sum((smallest / p_value) ** order for p_value in p_values) ** (-1 / order)
    p_value = order / (order - 1) * count * norm
    return _combined(name, null, norm * count ** (1 / order), "merged", p_value, alpha)


def bonferroni_test(name: str, null: str, p_values: Sequence[float], alpha: float) -> HypothesisTest:
    """Test a null that each of the p-values tests on its own."""
    return _combined(name, null, min(p_values), "bonferroni", len(p_values) * min(p_values), alpha)


def independent_test(
    name: str, null: str, p_values: Sequence[float], n_terms: int, alpha: float
) -> HypothesisTest:
    """Add up independent tests of `n_terms` means, each moved to the chi-square scale by its p-value."""
    statistic = float(special.chdtri(n_terms, np.maximum(p_values, _SMALLEST_P)).sum())
    df = n_terms * len(p_values)
    test = _combined(name, null, statistic, "chi_square", float(special.chdtrc(df, statistic)), alpha)
    return test.model_copy(update={"df": [df], "note": "Takes the units to be independent."})


def _combined(
    name: str, null: str, statistic: float, distribution: Distribution, p_value: float, alpha: float
) -> HypothesisTest:
    return HypothesisTest(
        name=name,
        null=null,
        statistic=statistic,
        distribution=distribution,
        df=[],
        p_value=min(1.0, p_value),
        reject=p_value <= alpha,
    )
