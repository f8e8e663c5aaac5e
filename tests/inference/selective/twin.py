"""The clustering and the selective line in plain NumPy, straight from their definitions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from inference.clustering.starts import draw_starts


def labels_of(result):
    labels = np.empty(result.panel.n_units, dtype=int)
    for index, group in enumerate(result.groups):
        labels[[int(unit[1:]) for unit in group.units]] = index
    return labels


def same_partition(first, second):
    return first is not None and np.array_equal(first[:, None] == first, second[:, None] == second)


@dataclass(frozen=True)
class Procedure:
    """Units as matrices A (N, D, D) and vectors s (N, D), clustered from the product's own starts."""

    grams: np.ndarray
    totals: np.ndarray
    least_units: int | None
    n_starts: int
    seed: int

    def moved(self, change):
        return replace(self, totals=self.totals + change)

    def starts(self, n_groups):
        drawn = draw_starts(
            len(self.totals), n_groups, self.n_starts, self.seed, least_units=self.least_units
        )
        return [
            self.totals[row] if self.least_units is None else self.centres(row, n_groups) for row in drawn
        ]

    def centres(self, labels, n_groups):
        members = (labels == np.arange(n_groups)[:, None]).astype(float)
        grams = np.einsum("gi,ikl->gkl", members, self.grams)
        eigenvalues = np.linalg.eigvalsh(grams)
        if np.any(eigenvalues[:, 0] <= 1e-12 * eigenvalues[:, -1]):
            return None
        return np.linalg.solve(grams, (members @ self.totals)[..., None])[..., 0]

    def costs(self, centres):
        return np.einsum("gk,ikl,gl->ig", centres, self.grams, centres) - 2 * self.totals @ centres.T

    def path(self, centres):
        """Every assignment from a start, and the final objective; no assignments if it is discarded."""
        steps = []
        while centres is not None:
            costs = self.costs(centres)
            steps.append(costs.argmin(axis=1))
            if len(steps) > 1 and np.array_equal(steps[-1], steps[-2]):
                return steps, costs.min(axis=1).sum()
            centres = self.centres(steps[-1], len(centres))
        return [], np.inf

    def best(self, n_groups):
        """The winning start, and its final labels."""
        paths = [self.path(centres) for centres in self.starts(n_groups)]
        objectives = np.array([objective for _, objective in paths])
        if not np.isfinite(objectives.min()):
            return None, None
        start = int(np.argmax(objectives <= objectives.min() + 1e-11 * abs(objectives.min())))
        return start, paths[start][0][-1]

    def keeps_path(self, start, n_groups, change):
        before, _ = self.path(self.starts(n_groups)[start])
        moved = self.moved(change)
        after, _ = moved.path(moved.starts(n_groups)[start])
        return len(before) == len(after) and all(map(np.array_equal, before, after))

    def bread(self, labels):
        """The matrix that takes the stacked s_i to the stacked centres."""
        groups = range(labels.max() + 1)
        inverses = linalg.block_diag(*(np.linalg.inv(self.grams[labels == g].sum(axis=0)) for g in groups))
        return inverses @ np.kron(np.eye(len(groups))[:, labels], np.eye(self.totals.shape[1]))

    def line(self, labels, rows, target, covariance):
        """The statistic d, and v = Cov(s, y) S^-1 y / d for a covariance of the stacked s_i."""
        weights = rows @ self.bread(labels)
        value = weights @ self.totals.ravel() - target
        solved = np.linalg.solve(weights @ covariance @ weights.T, value)
        statistic = np.sqrt(value @ solved)
        return statistic, (covariance @ weights.T @ solved / statistic).reshape(self.totals.shape)


def cosine_covariance(scores, n_terms):
    """The covariance of the stacked s_i, from scores of shape (N, D, T)."""
    n_periods = scores.shape[2]
    cosines = np.cos(np.pi * np.outer(np.arange(n_periods) + 0.5, np.arange(1, n_terms + 1)) / n_periods)
    draws = np.sqrt(2) * scores.reshape(-1, n_periods) @ cosines
    return draws @ draws.T / n_terms


def assert_set_is_right(test, keeps_selection, generator, n_random=12):
    """Rerun the procedure on both sides of every edge of the set, and at random places in and around it."""
    pieces = [(low, np.inf if high is None else high) for low, high in test.truncation_set]
    edges = [edge for piece in pieces for edge in piece if np.isfinite(edge)]
    top = test.truncation_limit or max(edges) + 5
    places = [edge + side for edge in edges for side in (-1e-6, 1e-6)]
    places += [
        *generator.uniform(0, top, n_random),
        *generator.uniform(min(edges) - 0.1, max(edges) + 0.1, n_random),
    ]
    assert any(low < test.statistic < high for low, high in pieces)
    for place in places:
        if 0 < place < top:
            inside = any(low <= place <= high for low, high in pieces)
            assert keeps_selection(place - test.statistic) == inside, (test.name, place, pieces)
