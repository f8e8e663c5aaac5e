"""The half-panel jackknife (Dhaene and Jochmans 2015), as a weighted sum of ordinary fits."""

from collections.abc import Iterable, Sequence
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

    def responses(self, outcomes: Iterable[Floats]) -> Floats:
        """The coefficients that each would give, as columns. One product is far quicker than many."""
        sums = zip(*([fit.sums_of(one) for _, fit in self.parts] for one in outcomes), strict=True)
        parts = zip(self.parts, sums, strict=True)
        return np.asarray(sum(weight * fit.response_to(np.array(rows).T) for (weight, fit), rows in parts))

    def period_noise(self) -> Floats:
        return np.asarray(sum(weight * fit.period_noise() for weight, fit in self.parts))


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
