"""Adjusting and merging the p-values of several tests."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from inference.results import HypothesisTest

_MERGING_ORDER = 20


def adjust_p_values(p_values: Sequence[float], method: Literal["holm", "benjamini_hochberg"]) -> list[float]:
    """Adjust p-values for multiplicity, keeping their order.

    Holm's method controls the chance of any false rejection; Benjamini and Hochberg's controls the
    expected share of false rejections.
    """
    values = np.asarray(p_values, dtype=np.float64)
    order = np.argsort(values)
    ranks = np.arange(1, len(values) + 1)
    if method == "holm":
        ordered = np.maximum.accumulate(values[order] * ranks[::-1])
    elif method == "benjamini_hochberg":
        ordered = np.minimum.accumulate((values[order] * len(values) / ranks)[::-1])[::-1]
    else:
        raise ValueError(f"Unknown method {method!r}: use 'holm' or 'benjamini_hochberg'.")
    return [float(value) for value in np.minimum(ordered, 1)[np.argsort(order)]]


def holm_family(tests: Sequence[HypothesisTest], alpha: float) -> list[HypothesisTest]:
    """Add Holm-adjusted p-values to a family of tests, and decide by them."""
    adjusted = adjust_p_values([test.p_value for test in tests], "holm")
    return [
        test.model_copy(update={"adjusted_p_value": p_value, "reject": p_value <= alpha})
        for test, p_value in zip(tests, adjusted, strict=True)
    ]


def merge_p_values(p_values: Sequence[float]) -> tuple[float, float]:
    """Return the generalised mean of order -r, and the merged p-value min(1, r/(r-1) n (sum p^-r)^(-1/r)).

    The merged p-value is valid under any dependence (Vovk and Wang 2020). Here r = 20.
    """
    smallest, count, order = min(p_values), len(p_values), _MERGING_ORDER
    if smallest == 0:
        return 0.0, 0.0
    norm = smallest * sum((smallest / p_value) ** order for p_value in p_values) ** (-1 / order)
    return norm * count ** (1 / order), min(1.0, order / (order - 1) * count * norm)


def bonferroni_test(name: str, null: str, p_values: Sequence[float], alpha: float) -> HypothesisTest:
    """Test a null that each of the p-values tests on its own."""
    p_value = min(1.0, len(p_values) * min(p_values))
    return HypothesisTest(
        name=name,
        null=null,
        statistic=min(p_values),
        distribution="bonferroni",
        df=[],
        p_value=p_value,
        reject=p_value <= alpha,
    )
