"""Truncation sets with gaps, common slopes and a chosen G, against least squares on dense dummies."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg

from inference.clustering.starts import draw_starts
from inference.regression import covariances
from tests.inference.panel_cases import noise, run
from tests.inference.regression.cases import draw, dummies, residual_maker, table_of, values
from tests.inference.selective.twin import assert_set_is_right, labels_of, same_partition

STARTS = 4


class Twin:
    """The whole procedure on the stacked rows, with the effects projected out by dense matrices."""

    def __init__(self, x, observed, estimator, effects, common, counts, seed, roots):
        self.units, periods = np.nonzero(observed)
        self.estimator, self.counts, self.seed = estimator, counts, seed
        self.members, self.periods = dummies(self.units), dummies(periods) * roots[observed, None]
        constants, x = self.members * roots[observed, None] * (effects != "time"), x * roots
        self.within = residual_maker(constants)
        projected = effects != "unit" and estimator != "gfe"
        self.project = residual_maker(np.hstack([constants, self.periods * projected]))
        self.own, self.common = (self.project @ x[rows][:, observed].T for rows in ([0, 1], [2][:common]))
        self.paths = self.within @ self.periods if estimator == "gfe" else self.periods[:, :0]
        slopes = np.hstack([self.own * member[:, None] for member in self.members.T])
        self.separate = np.hstack([slopes, self.common])
        self.to_points = np.linalg.pinv(self.separate)
        width = 2 + common + self.paths.shape[1]
        self.least_units = (
            None if estimator == "tsk" else math.ceil(width / (observed.sum(axis=1).mean() - 1))
        )

    def points(self, y):
        return (self.to_points @ y)[: 2 * self.members.shape[1]].reshape(-1, 2)

    def design(self, labels, n_groups):
        """Slopes, common slopes, and each group's period dummies that do not follow from its earlier ones."""
        inside = [(labels[self.units] == group)[:, None] for group in range(n_groups)]
        kept = [[]] * n_groups
        for group, period in itertools.product(range(n_groups), range(self.paths.shape[1])):
            columns = self.paths[inside[group][:, 0]][:, [*kept[group], period]]
            if len(columns) and np.linalg.matrix_rank(columns, tol=1e-8) > len(kept[group]):
                kept[group] = [*kept[group], period]
        used = (labels[self.units] >= 0)[:, None]
        paths = [self.paths[:, columns] * rows for columns, rows in zip(kept, inside, strict=True)]
        return np.hstack([*(self.own * rows for rows in inside), self.common * used, *paths]), kept

    def costs(self, y, labels, n_groups):
        """Each unit's cost in each group under the fit of these labels, or None if there is no such fit."""
        if self.estimator == "tsk":
            if len(set(labels) - {-1}) < n_groups:
                return None
            points = self.points(y)
            centres = np.array([points[labels == group].mean(axis=0) for group in range(n_groups)])
            return np.square(points[:, None] - centres).sum(axis=2)
        design, kept = self.design(labels, n_groups)
        fit, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-9)
        if rank < design.shape[1]:
            return None
        parts = np.split(fit, np.cumsum([2] * n_groups + [self.common.shape[1], *map(len, kept)]))
        fitted = [
            self.own @ parts[g]
            + self.common @ parts[n_groups]
            + self.paths[:, kept[g]] @ parts[n_groups + 1 + g]
            for g in range(n_groups)
        ]
        return (np.square(y - fitted) @ self.members).T

    def best(self, y, n_groups):
        fits = []
        for labels in draw_starts(
            self.members.shape[1], n_groups, STARTS, self.seed, least_units=self.least_units
        ):
            if self.estimator == "tsk":
                labels = np.array(
                    [
                        dict(zip(labels, itertools.count())).get(unit, -1)
                        for unit in range(self.members.shape[1])
                    ]
                )
            while (costs := self.costs(y, labels, n_groups)) is not None:
                if np.array_equal(costs.argmin(axis=1), labels):
                    fits.append((costs.min(axis=1).sum(), labels))
                    break
                labels = costs.argmin(axis=1)
        return min(fits, key=lambda fit: fit[0], default=(np.inf, None))

    def select(self, y, observed_y):
        """The criterion takes the squares that the units' own fits leave from the observed data."""
        n_cells, n_units = self.members.shape
        left = 0
        if self.estimator == "tsk":
            gains = (
                np.square(np.linalg.pinv(self.separate[:, : 2 * n_units]))
                .sum(axis=1)
                .reshape(-1, 2)
                .mean(axis=1)
            )
            left = gains[self.units] @ np.square(observed_y - self.separate @ self.to_points @ observed_y)
        else:
            y = residual_maker(np.hstack([self.own, self.common, self.paths])) @ y
        penalty = ((3 * 2 + self.paths.shape[1]) * np.log(n_cells) + n_units) / n_cells
        fits = [(self.best(y, count), count) for count in self.counts]
        return min(fits, key=lambda fit: np.log(left + fit[0][0]) + penalty * fit[1])[0][1]

    def weights(self, labels):
        """The matrix that takes y to the groups' slopes and the common ones."""
        n_groups, n_common = labels.max() + 1, self.common.shape[1]
        if self.estimator != "tsk":
            return np.linalg.pinv(self.design(labels, n_groups)[0])[: 2 * n_groups + n_common]
        means = dummies(labels).T / np.bincount(labels)[:, None]
        return linalg.block_diag(np.kron(means, np.eye(2)), np.eye(n_common)) @ self.to_points


def request(seed, estimator, effects, common, groups, variance):
    one = {"kind": "text", "restrictions": [f"{'w' if common else 'b'}[2] = -0.9"]}
    fields = {"y": "y", "x": ["a", "b"], "common": ["w"] if common else None, "missing": "available"}
    fields |= {"estimator": estimator, "effects": effects, "groups": groups, "variance": variance}
    return fields | {
        "starts": STARTS,
        "seed": seed,
        "hypotheses": [{"kind": "homogeneity"}, one],
        "intervals": False,
        "other_seeds": 0,
    }


def check(seed, estimator, effects, common, groups, variance, monkeypatch, missing=0.25, gap=0.7, spread=0):
    y, x, observed, true = draw(seed, 18, 8, missing=missing, gap=gap)
    sizes = np.exp(spread * noise(18, 8, seed=seed))
    roots = np.sqrt(sizes / sizes[observed].mean())
    models = []
    modelled = covariances._modelled
    monkeypatch.setattr(
        covariances, "_modelled", lambda *given: (models.append(given[1]), modelled(*given))[1]
    )
    result = run(
        table_of(y, x, observed, true).assign(size=sizes[observed]),
        "group_regression",
        weights="size" if spread else None,
        **request(seed, estimator, effects, common, groups, variance),
    )
    counts = [groups] if isinstance(groups, int) else range(2, groups["max"] + 1)
    twin, labels = Twin(x, observed, estimator, effects, common, counts, seed, roots), labels_of(result)
    y = twin.project @ (y * roots)[observed]
    assert same_partition(twin.select(y, y), labels)
    weights, n_groups = twin.weights(labels), len(result.groups)
    assert values(result, common=["w"][:common]) == pytest.approx(weights @ y)
    spreads = np.broadcast_to(models[0].spreads, observed.shape)[observed]
    lags = np.abs(np.subtract.outer(*[np.nonzero(observed)[1]] * 2))
    errors = (
        np.outer(spreads, spreads)
        * np.append(models[0].correlations, [0] * 8)[lags]
        * (twin.members @ twin.members.T)
    )
    contrasts = (
        np.kron(np.c_[np.ones(n_groups - 1), -np.eye(n_groups - 1)], np.eye(2)) @ weights[: 2 * n_groups]
    )
    for test, rows, target in zip(
        result.tests, (contrasts, weights[[-1 if common else 3]]), (0, -0.9), strict=True
    ):
        solved = np.linalg.solve(rows @ errors @ rows.T, rows @ y - target)
        statistic = np.sqrt((rows @ y - target) @ solved)
        assert test.statistic == pytest.approx(statistic)
        step = twin.within @ errors @ rows.T @ solved / statistic
        assert_set_is_right(
            test,
            lambda at, step=step: same_partition(twin.select(y + at * step, y), labels),
            np.random.default_rng(seed),
            4,
        )
    return result


MODELS = [
    ("tsk", "unit"),
    ("tsk", "two_way"),
    ("pcr", "unit"),
    ("pcr", "time"),
    ("pcr", "two_way"),
    ("gfe", "time"),
    ("gfe", "unit"),
]


@pytest.mark.parametrize(("seed", "design"), list(enumerate(itertools.product(MODELS, [0, 1]))), ids=str)
def test_with_gaps_and_common_slopes(seed, design, monkeypatch):
    check(seed, *design[0], design[1], 2 + seed % 3 // 2, "by_unit", monkeypatch)


@pytest.mark.parametrize(("groups", "variance"), [(2, "by_unit"), ({"max": 3}, "independent")], ids=str)
@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS[2:], 40)), ids=str)
@pytest.mark.slow
def test_with_weights(seed, model, groups, variance, monkeypatch):
    check(seed, *model, seed % 2, groups, variance, monkeypatch, missing=0.25 * (seed % 3 > 0), spread=0.7)


@pytest.mark.parametrize("estimator", ["tsk", "pcr", "gfe"])
def test_with_common_slopes_in_a_balanced_panel(estimator, monkeypatch):
    check(20, estimator, "unit", 1, 3, "by_unit", monkeypatch, missing=0)


@pytest.mark.parametrize("estimator", ["tsk", "pcr", "gfe"])
@pytest.mark.parametrize(("seed", "common", "missing"), [(30, 0, 0.25), (31, 1, 0.25), (32, 1, 0)])
@pytest.mark.slow
def test_with_a_chosen_number_of_groups(estimator, seed, common, missing, monkeypatch):
    """The groups are set just so far apart that three are chosen, which makes the choice matter."""
    near, far = 0.0, 10.0
    for _ in range(12):
        table = table_of(*draw(seed, 18, 8, missing=missing, gap=(near + far) / 2))
        fields = request(seed, estimator, "unit", common, {"max": 3}, "independent")
        few = len(run(table, "group_regression", **fields).groups) == 2
        near, far = ((near + far) / 2, far) if few else (near, (near + far) / 2)
    chosen, fixed = (
        check(seed, estimator, "unit", common, groups, "independent", monkeypatch, missing, far)
        for groups in ({"max": 3}, 3)
    )
    assert length(chosen.tests[0]) < length(fixed.tests[0])


def length(test):
    """That of the set, up to one standard error above the statistic."""
    top = test.statistic + 1
    return sum(min(high or top, top) - min(low, top) for low, high in test.truncation_set)
