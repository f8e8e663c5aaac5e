"""Each unit's own test of equal accuracy, and the joint test of all units."""

import math

import numpy as np
from scipy import special

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.progress import Progress, ignore_progress
from inference.core.wald import Wald
from inference.variance.blocks import unit_blocks
from inference.variance.cosine import cosine_draws, require_periods, unit_autocorrelation, with_terms
from inference.variance.group_means import MOST_MEANS, group_means
from inference.variance.grouped_values import GroupedValues
from inference.variance.independent import own_covariances
from inference.variance.kernels import equivalent_draws
from inference.variance.specs import Cosine, DriscollKraay, Independent
from inference.variance.unbalanced import with_unit_means

UnitVariance = Cosine | DriscollKraay | Independent


def settle_for_units(spec: UnitVariance, sample: GroupedValues, horizon: int) -> UnitVariance:
    """Fill in the number of cosines, or horizon - 1 lags, and check them against the periods."""
    n_terms, n_periods = sample.values.shape[1], sample.n_periods
    require_periods(n_periods, n_terms)
    if isinstance(spec, Cosine):
        persistence = unit_autocorrelation(with_unit_means(sample))
        return with_terms(spec, sample.series[0], n_terms, persistence=persistence)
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
    if not sample.complete:
        return _means_of_spells(spec, sample, progress)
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


def _means_of_spells(spec: UnitVariance, sample: GroupedValues, progress: Progress) -> list[Wald]:
    """Each unit on its own periods, with the gaps closed. One that has too few gets no variance."""
    values, n_terms, n_periods = sample.values, sample.values.shape[1], sample.n_periods
    observed = ~np.isnan(values[:, 0])
    counts = observed.sum(axis=1)
    means: dict[int, Wald] = {}
    for count in np.unique(counts).tolist():
        progress(len(means) / len(values))
        units = np.flatnonzero(counts == count)
        spells = (
            values[units]
            .transpose(0, 2, 1)[observed[units]]
            .reshape(len(units), count, -1)
            .transpose(0, 2, 1)
        )
        own = spec
        if isinstance(spec, Cosine):  # the same band of frequencies
            own = Cosine(terms=max(n_terms, (spec.terms or 0) * count // n_periods))
        needed = own.terms if isinstance(own, Cosine) else max((own.lags or 0) + 1, n_terms)
        if count > (needed or 0):
            found = unit_means(own, GroupedValues.together(spells), ignore_progress)
        else:
            found = [Wald(mean, np.zeros((n_terms, n_terms))) for mean in spells.mean(axis=2)]
        means |= dict(zip(units.tolist(), found, strict=True))
    return [means[unit] for unit in range(len(values))]


def no_less_than_sign_tests(p_values: dict[int, float], signs: Floats, horizon: int) -> dict[int, float]:
    """The t law is too bold far in the tail of a count of wins, where the adjustment for many units looks.

    A unit that one forecast wins every time has no t test. It gets the sign test on periods a horizon apart.
    """
    wins, losses = (np.count_nonzero(signs == sign, axis=1) for sign in (1, -1))
    exact = np.minimum(2 * special.bdtr(np.minimum(wins, losses), wins + losses, 0.5), 1)
    swept = np.maximum(wins, losses) == np.count_nonzero(~np.isnan(signs), axis=1)
    bounded = {unit: max(p_value, float(exact[unit])) for unit, p_value in p_values.items()}
    for unit in np.flatnonzero(swept).tolist():
        bounded[unit] = 2.0 ** (1 - math.ceil((wins[unit] + losses[unit]) / horizon))
    return dict(sorted(bounded.items()))


def joint_means(spec: Cosine | DriscollKraay, values: Floats) -> Wald | None:
    """The means of all units with their full covariance, or `None` if the periods do not allow it.

    A kernel variance is treated as an average of as many squares as would make it equally noisy. Without
    lags that is Hotelling's exact test. Chi-square critical values would need T far above N.
    """
    n_units, n_terms, n_periods = values.shape
    dof = spec.terms if isinstance(spec, Cosine) else equivalent_draws(spec, n_periods)
    assert dof is not None
    if n_units * n_terms > min(dof, MOST_MEANS) or np.isnan(values).any():
        return None
    means = group_means(spec, GroupedValues(values, Grouping(np.arange(n_units), [""] * n_units)))
    if isinstance(spec, Cosine):
        return means
    return Wald(means.value, means.covariance / _correction(spec, n_periods), dof)


def _correction(spec: DriscollKraay | Independent, n_periods: int) -> float:
    """Harvey, Leybourne and Newbold's (T + 1 - 2h + h(h - 1)/T) / T, with h = lags + 1."""
    assert spec.lags is not None
    return math.perm(n_periods - spec.lags, 2) / n_periods**2
