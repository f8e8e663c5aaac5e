"""Each unit's own test of equal accuracy, and the joint test of all units."""

import math

import numpy as np
from scipy import special

from inference.arrays import Floats
from inference.errors import InputError
from inference.grouping import Grouping
from inference.progress import Progress
from inference.results import HypothesisTest
from inference.variance.blocks import unit_blocks
from inference.variance.cosine import cosine_draws, pooled_autocorrelation, require_periods, with_terms
from inference.variance.group_means import MOST_MEANS, group_means
from inference.variance.grouped_values import GroupedValues
from inference.variance.independent import own_covariances
from inference.variance.kernels import equivalent_draws
from inference.variance.specs import Cosine, DriscollKraay, Independent
from inference.wald import Wald

UnitVariance = Cosine | DriscollKraay | Independent

_SMALLEST_P = 1e-300  # stands in for a p-value that underflowed


def settle_for_units(spec: UnitVariance, sample: GroupedValues, horizon: int) -> UnitVariance:
    """Fill in the number of cosines, or horizon - 1 lags, and check them against the periods."""
    _, n_terms, n_periods = sample.values.shape
    require_periods(n_periods, n_terms)
    if isinstance(spec, Cosine):
        return with_terms(spec, sample.series[0], n_terms, persistence=pooled_autocorrelation(sample.values))
    lags = horizon - 1 if spec.lags is None else spec.lags
    if lags > n_periods - 2:
        raise InputError(
            "too_many_lags",
            f"The corrected test needs two periods more than lags, and there are {n_periods} periods for "
            f"{lags} lags. Lower `lags`.",
            "variance.lags",
        )
    return spec.model_copy(update={"lags": lags})


def unit_means(spec: UnitVariance, sample: GroupedValues, progress: Progress) -> list[Wald]:
    """Each unit's K means with their covariance. `spec` must be settled."""
    n_units, n_terms, n_periods = sample.values.shape
    if isinstance(spec, Cosine):
        blocks = unit_blocks(n_units, n_terms * n_periods, progress)
        draws = (cosine_draws(sample.values[units], spec) for units in blocks)
        long_run = np.concatenate([block @ block.swapaxes(1, 2) / block.shape[2] for block in draws])
        dof = spec.terms
    else:
        long_run, dof = own_covariances(sample, spec, progress) / _correction(spec, n_periods), n_periods - 1
    means = sample.values.mean(axis=2)
    return [Wald(mean, own / n_periods, dof) for mean, own in zip(means, long_run, strict=True)]


def joint_means(spec: Cosine | DriscollKraay, values: Floats) -> Wald | None:
    """The means of all units with their full covariance, or `None` if the periods are too few for it.

    A kernel variance is treated as an average of as many squares as would make it equally noisy. Without
    lags that is Hotelling's exact test. Chi-square critical values would need T far above N.
    """
    n_units, n_terms, n_periods = values.shape
    dof = spec.terms if isinstance(spec, Cosine) else equivalent_draws(spec, n_periods)
    assert dof is not None
    if n_units * n_terms > min(dof, MOST_MEANS):
        return None
    means = group_means(spec, GroupedValues(values, Grouping(np.arange(n_units), [""] * n_units)))
    if isinstance(spec, Cosine):
        return means
    return Wald(means.value, means.covariance / _correction(spec, n_periods), dof)


def independent_joint_test(p_values: list[float], n_terms: int, null: str, alpha: float) -> HypothesisTest:
    """Add up the independent units' statistics, each first moved to the chi-square scale by its p-value."""
    statistic = float(special.chdtri(n_terms, np.maximum(p_values, _SMALLEST_P)).sum())
    df = n_terms * len(p_values)
    p_value = float(special.chdtrc(df, statistic))
    return HypothesisTest(
        name="joint",
        null=null,
        statistic=statistic,
        distribution="chi_square",
        df=[df],
        p_value=p_value,
        reject=p_value <= alpha,
        note="Takes the units to be independent.",
    )


def _correction(spec: DriscollKraay | Independent, n_periods: int) -> float:
    """Harvey, Leybourne and Newbold's (T + 1 - 2h + h(h - 1)/T) / T, with h = lags + 1."""
    assert spec.lags is not None
    return math.perm(n_periods - spec.lags, 2) / n_periods**2
