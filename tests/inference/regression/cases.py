"""Panels with gaps for the regressions, and their dense design matrices."""

import numpy as np
from scipy import signal

from tests.inference.panel_cases import frame


def draw(seed, n_units, n_periods, *, missing=0.25, gap=0.7, rho=0.5):
    """y, the regressors (3, N, T), the observed cells and the true groups. Every unit has 6 rows or all."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(3, n_units, n_periods)) + generator.normal(size=(3, 1, n_periods))
    groups = generator.permutation(np.arange(n_units) % 3)
    errors = signal.lfilter([1], [1, -rho], generator.normal(size=(n_units, n_periods)))
    errors *= generator.uniform(0.5, 1.5, (n_units, 1))
    effects = generator.normal(size=(n_units, 1)) + generator.normal(size=n_periods) / 2
    y = (1 + gap * groups[:, None]) * x[0] + 0.5 * x[1] - x[2] + effects + errors
    chances = generator.random((n_units, n_periods))
    observed = (chances >= missing) | (chances >= np.sort(chances)[:, [-min(6, n_periods)]])
    return y, x, observed, groups


def table_of(y, x, observed, groups):
    return frame(y=y, a=x[0], b=x[1], w=x[2], g=groups[:, None] + 1)[observed.ravel()]


def dummies(codes):
    return (codes[:, None] == np.unique(codes)).astype(float)


def residual_maker(columns):
    return np.eye(len(columns)) - columns @ np.linalg.pinv(columns)


def values(result, field="value", common=()):
    """The groups' own estimates in turn, and then the common ones."""
    own = [item for group in result.groups for term, item in group.estimates.items() if term not in common]
    return [getattr(item, field) for item in [*own, *(result.groups[0].estimates[term] for term in common)]]
