"""From the groups' sums to their centres and the objective."""

import numpy as np

from inference.clustering.kernels.basics import dot, gram_of, masses_of, path_of
from inference.clustering.kernels.compiling import routine, step, summing
from inference.clustering.kernels.records import Scratch, Units
from inference.core.arrays import Floats

_SINGULAR = 1e-11  # the share of a regressor that the others must leave unexplained within a group
_DEPENDENT = 1e-9  # the same for optional terms, where rounding must not hide an exact dependence
_NO_MASS = 1e-12  # far below the least weight that a cell may have


@step
def solve(units: Units, scratch: Scratch, centres: Floats, objective: Floats) -> bool:
    """Centres and objective from the groups' sums. False if a group is empty or singular."""
    _, n_groups, width = centres.shape
    sums = scratch.sums
    totals = sums.shape[1] - 2 * width
    level = slope = bend = 0.0
    for group in range(n_groups):
        size = sums[group, 0]
        if size < 0.5:
            return False
        for part in range(2):
            centre, total = centres[part, group], sums[group, totals + part * width :]
            for entry in range(width):
                centre[entry] = total[entry] / size
            if units.has_masses:
                effects, masses = centre[units.n_terms :], sums[group, masses_of(units)]
                for period in range(len(masses)):
                    effects[period] = _per_mass(total[units.n_terms + period], masses[period])
    if units.has_grams:
        if not _factorise(units, sums, scratch.factors):
            return False
        for part in range(2):
            _regress(units, sums, scratch.factors, centres[part])
    for group in range(n_groups):
        level -= dot(centres[0, group], sums[group, totals:])
        slope -= 2 * dot(centres[1, group], sums[group, totals:])
        bend -= dot(centres[1, group], sums[group, totals + width :])
    objective[0], objective[1], objective[2] = level, slope, bend
    return True


@routine
def _factorise(units: Units, sums: Floats, factors: Floats) -> bool:
    """The Cholesky factor of the groups' joint X'X, with each group's period means taken out of X.

    Each group holds the columns of its own terms, and the first group those of the common terms too.
    """
    n_terms, n_own = units.n_terms, units.n_terms - units.n_common
    for group in range(len(sums)):
        own, factor = sums[group], factors[group]
        for term in range(n_terms):
            for other in range(term + 1):
                left, right = own[path_of(units, term)], own[path_of(units, other)]
                if units.has_masses:
                    between = _dot_per_mass(left, right, own[masses_of(units)])
                else:
                    between = dot(left, right) / own[0]
                explained = dot(factor[term, : min(other, n_own)], factor[other])
                value = own[gram_of(term, other)] - between - explained
                if other >= n_own:
                    factors[0, term, other] = value + (factors[0, term, other] if group else 0.0)
                elif other < term:
                    factor[term, other] = value / factor[other, other]
                elif term < units.n_optional and value <= _DEPENDENT * own[gram_of(term, term)]:
                    factor[term, term] = np.inf  # whatever it divides becomes zero
                elif value > _SINGULAR * own[gram_of(term, term)]:
                    factor[term, term] = np.sqrt(value)
                else:
                    return False
    factor = factors[0]
    for term in range(n_own, n_terms):
        size = 0.0
        for group in range(len(sums)):
            size += sums[group, gram_of(term, term)]
        for other in range(n_own, term + 1):
            value = factor[term, other]
            for earlier in range(n_own, other):
                value -= factor[term, earlier] * factor[other, earlier]
            if other == term and value <= _SINGULAR * size:
                return False
            factor[term, other] = value / factor[other, other] if other < term else np.sqrt(value)
    return True


@routine
def _regress(units: Units, sums: Floats, factors: Floats, centres: Floats) -> None:
    """Turn the groups' means of s, held in `centres`, into their slopes and period effects."""
    n_terms, n_own = units.n_terms, units.n_terms - units.n_common
    for group in range(len(sums)):
        own, factor, centre = sums[group], factors[group], centres[group]
        for term in range(n_terms):
            value = centre[term] * own[0] - dot(own[path_of(units, term)], centre[n_terms:])
            for earlier in range(min(term, n_own)):
                value -= factor[term, earlier] * centre[earlier]
            if term < n_own:
                centre[term] = value / factor[term, term]
            else:
                centres[0, term] = value + (centres[0, term] if group else 0.0)
    for term in range(n_own, n_terms):
        for earlier in range(n_own, term):
            centres[0, term] -= factors[0, term, earlier] * centres[0, earlier]
        centres[0, term] /= factors[0, term, term]
    for group in range(len(sums)):
        own, factor, centre = sums[group], factors[group], centres[group]
        for term in range(n_terms - 1, -1, -1):
            if group and term >= n_own:
                centre[term] = centres[0, term]
            else:
                for later in range(term + 1, n_terms):
                    centre[term] -= factor[later, term] * centre[later]
                centre[term] /= factor[term, term]
            _take_from_effects(units, own, term, centre)


@step
def _take_from_effects(units: Units, own: Floats, term: int, centre: Floats) -> None:
    """Lower a group's period effects by its mean of one regressor in each period, times the slope."""
    path, effects = own[path_of(units, term)], centre[units.n_terms :]
    if units.has_masses:
        slope, masses = centre[term], own[masses_of(units)]
        for period in range(len(path)):
            effects[period] -= _per_mass(path[period] * slope, masses[period])
    else:
        share = centre[term] / own[0]
        for period in range(len(path)):
            effects[period] -= path[period] * share


@summing
def _dot_per_mass(left: Floats, right: Floats, masses: Floats) -> float:
    total = 0.0
    for period in range(len(masses)):
        total += _per_mass(left[period] * right[period], masses[period])
    return total


@step
def _per_mass(total: float, mass: float) -> float:
    """A group's mean in one period. Where it has no cell, its effect is zero."""
    return total / mass if mass > _NO_MASS else 0.0
