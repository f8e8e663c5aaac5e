"""The means of groups of units, with their covariance under each estimator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from inference.arrays import Floats
from inference.errors import InputError, LimitError
from inference.grouping import Grouping
from inference.variance.cosine import cosine_draws, require_periods, with_terms
from inference.variance.kernels import long_run_covariance, with_lags
from inference.variance.specs import Cosine, DriscollKraay, FixedT, Independent, MeanVariance
from inference.wald import Wald

_ROUNDING = 1e-13  # a standard error below this share of the values is no variation at all
_BLOCK_CELLS = 2**16  # units are transformed in blocks, to keep the memory small
_MOST_MEANS = 2_000  # their covariance is a dense square matrix


@dataclass(frozen=True)
class GroupedValues:
    """Values of shape (N, K, T) in groups. Unless `complete`, NaN marks the cells that were not observed."""

    values: Floats
    grouping: Grouping
    complete: bool = True

    @cached_property
    def series(self) -> Floats:
        """Each group's mean in each period, shape (G, K, T); NaN where none of its units was observed."""
        if self.complete:
            return self.grouping.means(self.values)
        observed = ~np.isnan(self.values)
        with np.errstate(invalid="ignore"):
            totals = self.grouping.sums(np.where(observed, self.values, 0))
            return totals / self.grouping.sums(observed.astype(np.float64))

    def centred(self, units: slice = slice(None)) -> Floats:
        """Deviations from each unit's mean or, in a single cross-section, from its group's mean."""
        values = self.values[units]
        if values.shape[2] == 1:
            return np.asarray(values - self.series[self.grouping.labels[units]])
        return np.asarray(values - values.mean(axis=2, keepdims=True))


def settle(spec: MeanVariance, overall: GroupedValues, n_restrictions: int, horizon: int) -> MeanVariance:
    """Fill in an estimator's defaults, and check that the panel supports this many restrictions."""
    n_periods = overall.values.shape[2]
    if n_restrictions > _MOST_MEANS:
        raise LimitError(
            "too_many_clusters",
            f"The test has {n_restrictions:,} cluster means, and the limit is {_MOST_MEANS:,}. "
            "Use fewer clusters, or `epa_units` for one test a unit.",
            "clusters",
        )
    if isinstance(spec, Cosine):
        return with_terms(spec, overall.series[0], n_restrictions)
    if isinstance(spec, DriscollKraay | FixedT):
        require_periods(n_periods, n_restrictions)
    return spec if isinstance(spec, FixedT) else with_lags(spec, n_periods, horizon)


def group_means(spec: MeanVariance, sample: GroupedValues) -> Wald:
    """The G K means, ordered by group and then by term, with their covariance. `spec` must be settled."""
    n_periods = sample.values.shape[2]
    series = sample.series.reshape(-1, n_periods)
    means = series.mean(axis=1)
    centred = series - means[:, None]
    dof = None
    match spec:
        case Cosine():
            draws, dof = cosine_draws(series, spec), spec.terms
            long_run = draws @ draws.T / draws.shape[1]
        case FixedT():
            long_run, dof = centred @ centred.T / (n_periods - 1), n_periods - 1
        case DriscollKraay():
            long_run = long_run_covariance(centred, spec)
        case Independent():
            long_run = _independent(sample, spec)
    varies = np.diagonal(long_run) > (_ROUNDING * _magnitudes(sample)) ** 2
    return Wald(means, long_run * np.outer(varies, varies) / n_periods, dof)


def require_variation(means: Wald, grouping: Grouping, field: str | None = None) -> None:
    """Refuse a group whose mean has no variance, by name."""
    if (flat := np.diagonal(means.covariance) <= 0).any():
        name = grouping.names[int(np.argmax(flat)) * grouping.n_groups // len(flat)]
        place = "over all units" if grouping.n_groups == 1 else f"in group '{name}'"
        raise InputError(
            "constant_group",
            f"The test is undefined: the average {place} does not vary. "
            "Remove those units, or join them to another group.",
            field,
        )


def _independent(sample: GroupedValues, spec: Independent) -> Floats:
    n_units, n_terms, n_periods = sample.values.shape
    step = max(1, _BLOCK_CELLS // (n_terms * n_periods))
    own = [long_run_covariance(sample.centred(slice(at, at + step)), spec) for at in range(0, n_units, step)]
    blocks = sample.grouping.means(np.concatenate(own)) / sample.grouping.sizes[:, None, None]
    return np.asarray(linalg.block_diag(*blocks))


def _magnitudes(sample: GroupedValues) -> Floats:
    """The typical size of the values behind each mean, which sets the size of its rounding errors."""
    largest = np.fmax(np.fmax.reduce(sample.values, axis=2), -np.fmin.reduce(sample.values, axis=2))
    return sample.grouping.means(largest).reshape(-1)
