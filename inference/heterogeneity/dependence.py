"""Whether the noise of the tested periods depends on other units, however few the periods are."""

import numpy as np
from scipy import fft, special

from inference.core.arrays import Booleans, Floats
from inference.core.doubts import SHARED_SHOCKS, Doubt
from inference.variance.grouped_values import GroupedValues
from inference.variance.persistence import Persistence, noise_coefficients

_CHANCE = 0.001  # that independent units look dependent
_SLIGHT_OVERLAP = 2  # times that of independent units
_MOST_COSINES = 20
_CHANCE_IN_GROUPS = 0.025  # that groups of independent units seem to move apart together
_CHANCE_FOR_A_CAVEAT = 0.06


def share_shocks(values: Floats, observed: Booleans) -> bool:
    """Whether the units of an (N, K, T) panel respond to common shocks, each with its own strength.

    The cosine coefficients of independent units are nearly at right angles to each other. A factor turns
    them all towards its loadings. Gaps would do so too, so only the units without any are looked at.
    """
    for term in values[observed.all(axis=1)].transpose(1, 0, 2):
        noise = fft.dct(term, norm="ortho")[:, 1 : _MOST_COSINES + 1]
        squares = np.square(noise).sum(axis=1)
        if np.count_nonzero(squares) < 2:
            continue
        # A shock that moves all alike parts no groups. A plain mean would carry large units' noise to small.
        noise = noise[squares > 0] - np.average(noise[squares > 0], axis=0, weights=1 / squares[squares > 0])
        lengths = np.linalg.norm(noise, axis=1)
        noise = noise[lengths > 0] / lengths[lengths > 0, None]
        sizes = np.linalg.norm(noise, axis=0)
        directions = noise[:, sizes > 0] / sizes[sizes > 0]
        cosines = (directions.T @ directions)[np.triu_indices(directions.shape[1], 1)]
        if len(cosines) and len(noise) * np.mean(cosines**2) > max(
            _SLIGHT_OVERLAP, special.chdtri(len(cosines), _CHANCE) / len(cosines)
        ):
            return True
    return False


def doubt_about_shocks(grouped: GroupedValues, early: Floats) -> Doubt:
    """By how much the gap between high and low groups moves more over time than independent units explain.

    A search sorts the units by their response to a shock, so their groups show one that `share_shocks`
    misses. The shock may also last for longer than these periods can show. `early`, of shape (N, K), holds
    the values by which the groups were found.
    """
    grouping, n_terms = grouped.grouping, grouped.values.shape[2] - 1
    if not n_terms or np.count_nonzero(grouping.sizes > 1) < 2:
        return Doubt()
    doubt, is_large = Doubt(inflated_by=SHARED_SHOCKS), grouping.sizes[grouping.labels] > 1
    levels = grouping.means(early)[grouping.labels]
    contrasts = (levels - levels[is_large].mean(axis=0)) * is_large[:, None]
    for values, weights in zip(grouped.values.transpose(1, 0, 2), contrasts.T, strict=True):
        noise = noise_coefficients(values)
        gap = np.square(weights @ noise)
        within = np.square(noise - grouping.means(noise)[grouping.labels]).sum(axis=1)
        explained = np.square(weights) @ (
            within * (grouping.sizes / np.maximum(grouping.sizes - 1, 1))[grouping.labels]
        )
        if not explained:
            continue
        ratio = float(gap.sum() / explained)
        chance = special.chdtrc(n_terms, n_terms * ratio)
        if chance < _CHANCE_FOR_A_CAVEAT:
            lasting = Persistence.not_ruled_out(gap[None]).inflations(n_terms + 1, n_terms)[0]
            shown = ratio if chance < _CHANCE_IN_GROUPS else 1.0
            doubt = doubt.with_persistence_of(Doubt(shown, unseen_inflation=ratio * lasting))
    return doubt
