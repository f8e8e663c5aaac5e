"""The half-panel jackknife (Dhaene and Jochmans 2015), as a weighted sum of ordinary fits."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.regression.data import regression_data
from inference.regression.group_fits import GroupFit, fit_groups


@dataclass(frozen=True)
class Combination:
    """An estimator that is a weighted sum of fits. The first is that on all cells."""

    parts: Sequence[tuple[float, GroupFit]]

    @classmethod
    def of(cls, fit: GroupFit) -> "Combination":
        return cls([(1.0, fit)])

    @property
    def whole(self) -> GroupFit:
        return self.parts[0][1]

    @property
    def values(self) -> Floats:
        return np.asarray(sum(weight * fit.values for weight, fit in self.parts))

    def influence(self, weights: Floats) -> Floats:
        return np.asarray(sum(weight * fit.influence(weights) for weight, fit in self.parts))

    def covariance(self, times: Callable[[Floats], Floats]) -> Floats:
        """That of the coefficients, if the units' errors are independent of each other.

        `times` multiplies weights on the cells by the covariance of the errors.
        """
        if any(fit.links is not None for _, fit in self.parts):
            # Period effects carry each unit's errors into every group, so the groups cannot be taken apart.
            return self._responses(times(self.influence(row)) for row in np.eye(len(self.values)))
        grouping, covariance = self.whole.grouping, np.zeros((len(self.values),) * 2)
        for weight, fit in self.parts:
            products = np.stack([times(column) for column in fit.design.transpose(1, 0, 2)], axis=2)
            breads = fit.bread.T.reshape(grouping.n_groups, -1, len(covariance))
            for other_weight, other in self.parts:
                meats = weight * other_weight * grouping.sums(other.design @ products)  # (G, K, K)
                covariance += other.bread @ (meats @ breads).reshape(-1, len(covariance))
        return covariance

    def period_noise(self) -> Floats:
        return np.asarray(sum(weight * fit.period_noise() for weight, fit in self.parts))

    def _responses(self, outcomes: Iterable[Floats]) -> Floats:
        """The coefficients that each would give, as columns. One product is far quicker than many."""
        sums = zip(*([fit.sums_of(one) for _, fit in self.parts] for one in outcomes), strict=True)
        parts = zip(self.parts, sums, strict=True)
        return np.asarray(sum(weight * fit.response_to(np.array(rows).T) for (weight, fit), rows in parts))


def half_panel_jackknife(fit: GroupFit) -> Combination:
    """Twice the fit, less the mean of those on each unit's earlier and later cells.

    Halves are weighted by their cells. If a unit has an odd number, both ways to halve it are averaged.
    """
    data, cells = fit.data, fit.data.cells
    splits = [True, False] if (cells.counts % 2).any() else [True]
    parts = [(2.0, fit)]
    for longer_first in splits:
        for name, half in zip(("earlier", "later"), cells.halves(longer_first=longer_first), strict=True):
            try:
                part = regression_data(data.panel, data.equation, known_groups=True, observed=half)
                parts.append(
                    (
                        -part.cells.masses.sum() / cells.masses.sum() / len(splits),
                        fit_groups(part, fit.grouping),
                    )
                )
            except InputError as error:
                message = f"The jackknife fails in the {name} half of the periods. {error.message}"
                raise InputError(error.code, message, "bias_correction") from None
    return Combination(parts)
