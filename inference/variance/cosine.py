"""The cosine-series variance: B low-frequency projections act as B independent draws of the noise."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft

from inference.core.arrays import Floats
from inference.core.errors import InputError, Setting, refusal
from inference.core.notices import remedy
from inference.variance.blocks import unit_blocks
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine

_MOST_BIAS = 0.25


def with_terms(spec: Cosine, series: Floats, n_restrictions: int, *, persistence: float = 0.0) -> Cosine:
    """Fill in the default number of terms B, or check the given one.

    Args:
        series: Cross-sectional means, shape (K, T). The most persistent one decides.
        persistence: A floor for that autocorrelation, where the test concerns other series too.
    """
    n_periods = series.shape[1]
    require_periods(n_periods, n_restrictions)
    if spec.terms is None:
        correlation = max(pooled_autocorrelation(series[None]), persistence)
        return default_terms(correlation, n_periods, n_restrictions)
    if not n_restrictions <= spec.terms < n_periods:
        raise InputError(
            "cosine_terms",
            f"`terms` is {spec.terms}, but with {n_restrictions} restriction(s) and {n_periods} periods "
            f"it must lie between {n_restrictions} and {n_periods - 1}. "
            "Change it, or lower the number of groups or terms.",
            "variance.terms",
        )
    return spec


def default_terms(correlation: float, n_periods: int, n_restrictions: int) -> Cosine:
    """B = ceil(c T^(2/3)), where c falls from 1 as the lag-1 autocorrelation rises (Sun 2013).

    `bounded_terms` keeps it large enough for the restrictions.
    """
    bias = bias_factor(correlation)
    shrinkage = min(1.0, 0.42293 * bias ** (-1 / 3)) if bias > 0 else 1.0
    return bounded_terms(math.ceil(shrinkage * n_periods ** (2 / 3) - 1e-9), bias, n_periods, n_restrictions)


def bounded_terms(terms: int, bias: float, n_periods: int, n_restrictions: int) -> Cosine:
    """Raise B to q + 4, for power, but only to q + 1 if more would hide a quarter of the variance.

    B stays below T, since the T-th cosine is zero. `bias` is the `bias_factor`.
    """
    tolerable = math.floor(n_periods * math.sqrt(_MOST_BIAS / max(bias, _MOST_BIAS)))
    least = max(n_restrictions + 1, min(n_restrictions + 4, tolerable))
    return Cosine(terms=min(max(terms, least), n_periods - 1))


def bias_factor(correlation: float) -> float:
    """b: under AR(1) noise the cosine variance falls short by a share of about b (B / T)^2."""
    correlation = min(correlation, 0.97)
    return math.pi**2 * correlation / (3 * (1 - correlation) ** 2)


def require_periods(n_periods: int, n_restrictions: int) -> None:
    """A variance estimated over time supports at most T - 1 restrictions."""
    if n_restrictions >= n_periods:
        raise refusal(
            "too_many_restrictions",
            f"Testing {n_restrictions} restriction(s) with this variance needs at least {n_restrictions + 1} "
            f"periods, and the panel has {n_periods}.",
            remedy(None, "Lower the number of groups, clusters or instruments, or send a longer panel."),
            *(
                Setting(
                    field="variance",
                    value=name,
                    text=f'For independent units, use "{name}".',
                )
                for name in ("across_units", "by_unit")
            ),
            field="variance",
        )


def cosine_draws(series: Floats, spec: Cosine) -> Floats:
    """sqrt(2/T) sum_t x_t cos(pi j (t - 1/2) / T) for j = 1..B. Shape (..., T) gives (..., B)."""
    assert spec.terms is not None
    centred = series - series.mean(axis=-1, keepdims=True)
    return np.asarray(fft.dct(centred, norm="ortho", overwrite_x=True)[..., 1 : spec.terms + 1])


def cosine_series(draws: Floats, n_periods: int) -> Floats:
    """The transpose of `cosine_draws`: shape (B,) gives (T,)."""
    return np.asarray(fft.idct(np.concatenate([[0.0], draws]), n=n_periods, norm="ortho"))


def pooled_autocorrelation(values: Floats) -> float:
    """The largest of the `autocorrelations`."""
    return float(autocorrelations(values).max(initial=0.0))


def autocorrelations(values: Floats, *, least: float = 0.0) -> Floats:
    """The lag-1 autocorrelation within units, pooled over the units.

    There is one for each of the K terms in values of shape (N, K, T), and it is at least `least`.
    """
    blocks = (values[units] for units in unit_blocks(len(values), values[0].size))
    return np.maximum(_pooled(blocks), least)


def unit_autocorrelation(sample: GroupedValues) -> float:
    """The largest of the `autocorrelations` of complete values."""
    return float(_pooled(map(sample.rows, sample.blocks())).max(initial=0.0))


def contrast_autocorrelation(sample: GroupedValues) -> float:
    """That of the differences between the rows of one group, which a large common shock would hide."""
    return float(_pooled(sample.rows(units) - sample.series for units in sample.blocks()).max(initial=0.0))


def _pooled(blocks: Iterable[Floats]) -> Floats:
    def sums(values: Floats) -> Floats:
        centred = values - values.mean(axis=2, keepdims=True)
        squares, products = np.vecdot(centred, centred), np.vecdot(centred[..., 1:], centred[..., :-1])
        return np.stack([squares.sum(axis=0), products.sum(axis=0)])

    squares, products = np.sum([sums(block) for block in blocks], axis=0)
    return np.asarray(np.divide(products, squares, out=np.zeros(len(squares)), where=squares > 0))
