"""The coefficients of given groups, by each estimator.

There are P coefficients: each group's own, by group and then by term, followed by the common ones.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from inference.core.arrays import Floats, Integers
from inference.core.collinearity import first_dependent
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.regression.data import RegressionData, collinear_error
from inference.regression.unit_fits import inverse_grams
from inference.variance.grouped_values import GroupedValues


@dataclass(frozen=True)
class GroupFit:
    """Every estimator is linear: `bread` times the groups' sums of `design`_it y_it, less period effects.

    Attributes:
        values: The P coefficients.
        design: Shape (N, K, T).
        bread: Shape (P, G K).
        residuals: Shape (N, T). For `tsk` they are each unit's own, scaled up for its degrees of freedom.
        links: With period effects that the groups share, the weight of each period's sum of y, shape (P, T).
        time_paths: For `gfe`, each group's period effects, shape (G, T). NaN where it has no cell.
    """

    data: RegressionData
    grouping: Grouping
    values: Floats
    design: Floats
    bread: Floats
    residuals: Floats
    links: Floats | None = None
    time_paths: Floats | None = None

    @property
    def positions(self) -> Integers:
        return coefficient_positions(self.data, self.grouping.n_groups)

    def fitted(self, regressors: Floats) -> Floats:
        """Each unit's regressors, shape (N, K, T), times its group's coefficients."""
        return np.asarray(
            np.einsum("ikt,ik->it", regressors, self.values[self.positions][self.grouping.labels])
        )

    def residuals_at(self, values: Floats) -> Floats:
        """What these coefficients, and the effects that go with them, leave of the outcome."""
        data = self.data
        left = data.outcomes - replace(self, values=values).fitted(data.regressors)
        if data.estimator == "gfe":
            return without_paths(data, self.grouping, left)
        return data.cells.without_periods(left) if data.time_effects else left

    def influence(self, weights: Floats) -> Floats:
        """The weight of each y_it in a weighted sum of the coefficients, shape (N, T)."""
        used = np.flatnonzero(weights)
        by_group = (weights[used] @ self.bread[used]).reshape(self.grouping.n_groups, -1)
        own = np.einsum("ikt,ik->it", self.design, by_group[self.grouping.labels])
        return np.asarray(
            own if self.links is None else own - self.data.cells.of_periods(weights @ self.links)
        )

    def response(self, outcomes: Floats) -> Floats:
        """The coefficients that these outcomes would give."""
        return self.response_to(self.sums_of(outcomes))

    def sums_of(self, outcomes: Floats) -> Floats:
        """All that the coefficients depend on: the G K sums of design_it y_it, and then any by period."""
        cells = self.data.cells
        sums = self.grouping.sums(np.einsum("ikt,it->ik", self.design, outcomes)).ravel()
        return sums if self.links is None else np.append(sums, cells.period_sums(cells.within(outcomes)))

    def response_to(self, sums: Floats) -> Floats:
        """The coefficients for `sums_of` some outcomes, or for each column of such sums."""
        of_groups, of_periods = np.split(sums, [self.bread.shape[1]])
        return np.asarray(self.bread @ of_groups - (0 if self.links is None else self.links @ of_periods))

    def scores(self, grouping: Grouping) -> GroupedValues:
        """design_it u_it, which is zero in the gaps."""
        values = self.design * self.residuals[:, None]
        return GroupedValues(
            values, grouping, spells=self.data.cells.spells, beyond=np.zeros((*values.shape[:2], 1))
        )

    def score_sums(self) -> Floats:
        """Each group's sum of the `scores` in each period, shape (G, K, T)."""
        spells, columns = self.data.cells.spells, self.design.transpose(1, 0, 2)
        return np.stack(
            [spells.group_sums(column * self.residuals, self.grouping) for column in columns], axis=1
        )

    def period_noise(self) -> Floats:
        """Each period's contribution to the coefficients' noise, shape (P, T)."""
        series, cells = self.bread @ self.score_sums().reshape(self.bread.shape[1], -1), self.data.cells
        if self.links is not None and cells.unit_effects and not cells.complete:
            # A period's residuals sum to zero, but each unit sees another mean of the period effects.
            shares = np.square(cells.constant) / np.where(cells.masses > 0, cells.masses, 1)[:, None]
            seen = self.links @ cells.spells.matrix(shares).T
            series += seen @ cells.spells.matrix(cells.weighted(self.residuals))
        return series


def coefficient_positions(data: RegressionData, n_groups: int) -> Integers:
    """Where each group finds its coefficient of each term among the P, shape (G, K)."""
    n_own, n_common = data.equation.n_own, data.equation.n_common
    own = np.arange(n_groups * n_own).reshape(n_groups, n_own)
    return np.hstack([own, np.broadcast_to(own.size + np.arange(n_common), (n_groups, n_common))])


def fit_groups(data: RegressionData, grouping: Grouping) -> GroupFit:
    """Estimate the coefficients."""
    fit = _mean_of_units(data, grouping) if data.estimator == "tsk" else _pooled(data, grouping)
    squares = grouping.sums(np.einsum("it,it->i", fit.residuals, fit.residuals))
    exact = squares <= 1e-22 * grouping.sums(np.einsum("it,it->i", data.outcomes, data.outcomes))
    # A unit that is alone with its time path says nothing of the common slopes, and does them no harm.
    if (exact & ((grouping.sizes > 1) | (data.equation.n_own > 0))).any() or exact.all():
        raise InputError(
            "exact_fit",
            f"The tests are undefined: the regression fits group '{grouping.names[int(np.argmax(exact))]}' "
            "exactly, so its variance is unknown. Use fewer groups or regressors, or remove constant units.",
        )
    return fit


def _mean_of_units(data: RegressionData, grouping: Grouping) -> GroupFit:
    units, n_own, n_groups = data.unit_fits, data.equation.n_own, grouping.n_groups
    design, values = units.influence, grouping.means(units.coefficients).ravel()
    bread = np.diag(np.repeat(1 / grouping.sizes, n_own))
    if data.equation.n_common:
        left, inverse = data.common_design
        # The units' own slopes move against the common ones, by their regression on those regressors.
        shifts = grouping.means(design @ data.regressors[:, n_own:].transpose(0, 2, 1)).reshape(
            len(values), -1
        )
        blocks = np.zeros((len(values) + len(inverse), n_groups, len(data.terms)))
        blocks[: len(values), :, :n_own] = bread.reshape(len(values), n_groups, n_own)
        blocks[:, :, n_own:] = np.vstack([-shifts @ inverse, inverse])[:, None]
        design, bread = np.concatenate([design, left], axis=1), blocks.reshape(len(blocks), -1)
        values = np.append(values, data.common_slopes(data.outcomes))
    residuals = units.residuals * np.sqrt(data.cells.counts / np.maximum(data.spare_periods, 1))[:, None]
    return GroupFit(data, grouping, values, design, bread, residuals)


def _pooled(data: RegressionData, grouping: Grouping) -> GroupFit:
    design, outcomes, cells = data.regressors, data.outcomes, data.cells
    if data.estimator == "gfe":
        design, outcomes = without_paths(data, grouping, design), without_paths(data, grouping, outcomes)
    grams = grouping.sums(design @ design.transpose(0, 2, 1))
    own, positions = slice(data.equation.n_own), coefficient_positions(data, grouping.n_groups)
    sizes = grouping.sums(data.sizes)
    if found := first_dependent(grams[:, own, own], sizes[:, own]):
        raise _collinear(data, grouping, *found)
    effects = None
    if data.time_effects or data.equation.n_common:  # either links the groups
        merge = np.eye(positions.max() + 1)[:, positions.ravel()]  # adds up the groups' common terms
        gram = merge @ linalg.block_diag(*grams) @ merge.T
        whole = np.diagonal(gram)[None]
        if data.time_effects:
            totals = merge @ cells.spells.group_sums(cells.weighted(design), grouping).reshape(
                positions.size, -1
            )
            effects = cells.period_effects(totals)
            gram, outcomes = gram - effects @ totals.T, cells.without_periods(outcomes)
        if found := first_dependent(gram[None], (merge @ sizes.ravel())[None], whole=whole):
            raise _collinear(data, grouping, *map(int, np.argwhere(positions == found[1])[0]))
        inverse = inverse_grams(gram)
    else:
        inverse = linalg.block_diag(*inverse_grams(grams))
    fit = GroupFit(data, grouping, np.empty(0), design, inverse[:, positions.ravel()], outcomes)
    fit = replace(fit, values=fit.response(outcomes), links=None if effects is None else inverse @ effects)
    residuals = outcomes - fit.fitted(design)
    if data.time_effects:
        residuals = cells.without_periods(residuals)
    return replace(fit, residuals=residuals, time_paths=_time_paths(fit) if data.estimator == "gfe" else None)


def without_paths(data: RegressionData, grouping: Grouping, values: Floats) -> Floats:
    """What each group's own period effects leave of values that are `within`."""
    if data.cells.complete:
        return np.asarray(values - grouping.means(values)[grouping.labels])
    left = np.empty_like(values)
    for group in range(grouping.n_groups):
        inside = grouping.labels == group
        left[inside] = data.cells.of_units(inside).without_periods(values[inside])
    return left


def _time_paths(fit: GroupFit) -> Floats:
    """With unit effects, each path has mean zero."""
    data, paths = fit.data, []
    left = data.cells.weighted(data.outcomes - fit.fitted(data.regressors))
    for group, totals in enumerate(data.cells.spells.group_sums(left, fit.grouping)):
        cells = data.cells.of_units(fit.grouping.labels == group)
        seen, path = cells.spells.any(cells.observed), cells.period_effects(totals)
        paths.append(np.where(seen, path - path[seen].mean() * cells.unit_effects, np.nan))
    return np.array(paths)


def _collinear(data: RegressionData, grouping: Grouping, group: int, term: int) -> InputError:
    if term >= data.equation.n_own:
        return collinear_error(data.terms[term], "common", "Beside the groups' own slopes, the")
    remedy = "Remove it, move it to `common`, or join the group to another."
    return collinear_error(data.terms[term], "x", f"Within group '{grouping.names[group]}', the", remedy)
