"""The truncation sets and intervals of the regressions, against a twin that uses dense period dummies."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import inference
from tests.inference.panel_cases import frame, named
from tests.inference.selective.twin import (
    Procedure,
    assert_set_is_right,
    cosine_covariance,
    labels_of,
    same_partition,
)


def clear_share(squares, noise):
    excess = squares - noise
    return max(0, excess.sum() - 2 * excess.std() * np.sqrt(len(excess))) / squares.sum()


class Case:
    def __init__(
        self, seed, estimator, n_groups, starts, *, n_periods=12, n_terms=2, n_units=24, shocks=0, **options
    ):
        self.generator = generator = np.random.default_rng(seed)
        self.estimator, self.n_groups, self.n_terms = estimator, n_groups, n_terms
        self.x = generator.normal(size=(n_units, n_periods, n_terms)) + generator.normal(
            size=(n_periods, n_terms)
        )
        slopes = 1 + generator.choice([0, 0.6]) * generator.integers(2, size=(n_units, 1, n_terms))
        noise = generator.normal(size=(n_units, n_periods)) * generator.uniform(0.5, 1.5, (n_units, 1))
        self.y = (self.x * slopes).sum(axis=2) + noise
        if shocks:
            self.y += shocks * generator.normal(1, 1, (n_units, 1)) * generator.normal(size=n_periods)
        self.general = generator.normal(size=(2, n_groups * n_terms))
        columns = {f"x{term}": self.x[:, :, term] for term in range(n_terms)}
        hypotheses = [
            {"kind": "text", "name": "contrast", "restrictions": ["x0[1] = x0[2]"]},
            {
                "kind": "linear",
                "name": "general",
                "R": self.general.tolist(),
                "r": (self.general.sum(1)).tolist(),
            },
        ]
        analysis = {"type": "group_regression", "unit": "unit", "time": "time", "y": "y", "x": list(columns)}
        analysis |= {"estimator": estimator, "groups": n_groups, "starts": starts, "seed": seed}
        analysis |= {"intercept": False, "hypotheses": hypotheses}
        self.result = inference.run(frame(y=self.y, **columns), analysis | options)
        self.labels = labels_of(self.result)
        if estimator == "gfe":
            self.x = np.concatenate([self.x, np.tile(np.eye(n_periods), (n_units, 1, 1))], axis=2)
        self.grams = self.x.transpose(0, 2, 1) @ self.x
        grams, totals = self.grams, np.einsum("itk,it->ik", self.x, self.y)
        if estimator == "tsk":
            grams, totals = (
                np.tile(np.eye(n_terms), (n_units, 1, 1)),
                np.linalg.solve(grams, totals[..., None])[..., 0],
            )
        least_units = None if estimator == "tsk" else math.ceil(self.x.shape[2] / (n_periods - 1))
        self.procedure = Procedure(grams, totals, least_units, starts, seed)
        self.centres = self.procedure.centres(self.labels, n_groups)
        fitted = totals if estimator == "tsk" else self.centres[self.labels]
        self.residuals = self.y - np.einsum("itk,ik->it", self.x, fitted)

    def hypotheses(self):
        contrast = np.zeros((1, self.n_groups * self.n_terms))
        contrast[0, [0, self.n_terms]] = 1, -1
        slopes = np.kron(np.eye(self.n_groups), np.eye(self.n_terms, self.x.shape[2]))
        return [("contrast", contrast @ slopes, 0), ("general", self.general @ slopes, self.general.sum(1))]

    def scores(self):
        scores = self.x.transpose(0, 2, 1) * self.residuals[:, None]
        if self.estimator != "tsk":
            return scores
        return np.linalg.solve(self.grams, scores) * np.sqrt(
            self.y.shape[1] / (self.y.shape[1] - self.n_terms)
        )

    def cosine(self):
        return cosine_covariance(self.scores(), self.result.settings.variance.terms)

    def shrunk_line(self, rows, target):
        """The statistic, and the default direction for the cosine variance, unit by unit."""
        statistic, _ = self.procedure.line(self.labels, rows, target, self.cosine())
        n_units, n_periods = self.y.shape
        to_totals = self.x.transpose(0, 2, 1)
        if self.estimator == "tsk":
            to_totals = np.linalg.solve(self.grams, to_totals)
        design = to_totals[:, : self.n_terms]
        if self.estimator == "gfe":
            design = design - [design[self.labels == label].mean(axis=0) for label in self.labels]
        influence = (rows @ self.procedure.bread(self.labels) @ linalg.block_diag(*to_totals)).reshape(
            len(rows), n_units, -1
        )
        series = np.einsum("qit,it->qt", influence, self.residuals)
        value = rows @ self.centres.ravel() - target
        by_period = np.linalg.solve(series @ series.T, value / statistic) @ series
        raw = self.residuals * by_period
        squares = self.residuals**2
        own = squares.mean(axis=1)
        pooled = np.array([own[self.labels == label].mean() for label in self.labels])
        halves = squares[:, : n_periods // 2].mean(axis=1) - squares[:, n_periods // 2 :].mean(axis=1)
        variances = pooled + clear_share((own / pooled - 1) ** 2, (halves / pooled / 2) ** 2) * (own - pooled)
        cosines = np.sqrt(2 / n_periods) * np.cos(
            np.pi * np.outer(np.arange(n_periods) + 0.5, np.arange(1, n_periods)) / n_periods
        )
        smooth, departures, noise = [], [], []
        for unit, label in enumerate(self.labels):
            inside = self.labels == label
            gram = np.einsum("i,ikt,ilt->kl", variances[inside], design[inside], design[inside])
            slopes = np.linalg.solve(gram, np.einsum("ikt,it->k", design[inside], raw[inside]))
            smooth.append(variances[unit] * slopes @ design[unit])
            metric, gap = np.linalg.inv(gram / inside.sum()), design[unit] @ (raw[unit] - smooth[-1])
            terms = (design[unit] * self.residuals[unit]) @ cosines * (by_period @ cosines)
            departures.append(gap @ metric @ gap)
            noise.append((n_periods - 1) * np.trace(metric @ np.atleast_2d(np.cov(terms))))
        self.share = clear_share(np.array(departures), np.array(noise))
        return statistic, np.einsum("idt,it->id", to_totals, smooth + self.share * (raw - smooth))

    def keeps(self, direction):
        return lambda x: same_partition(
            self.procedure.moved(x * direction).best(self.n_groups)[1], self.labels
        )

    def check(self, covariance=None):
        assert same_partition(self.procedure.best(self.n_groups)[1], self.labels)
        values = [[estimate.value for estimate in group.estimates.values()] for group in self.result.groups]
        assert np.allclose(values, self.centres[:, : self.n_terms], rtol=1e-9)
        for name, rows, target in self.hypotheses():
            if covariance is None:
                statistic, direction = self.shrunk_line(rows, target)
            else:
                statistic, direction = self.procedure.line(self.labels, rows, target, covariance)
            assert named(self.result, name).statistic == pytest.approx(statistic, rel=1e-8)
            assert_set_is_right(named(self.result, name), self.keeps(direction), self.generator, 6)


DESIGNS = list(itertools.product(["tsk", "pcr", "gfe"], [2, 3], [1, 6], [1, 2]))


@pytest.mark.parametrize(("seed", "design"), list(enumerate(DESIGNS)), ids=str)
@pytest.mark.slow
def test_the_set_is_where_the_whole_procedure_returns_the_same_partition(seed, design):
    case = Case(seed, *design[:3], n_terms=design[3], variance={"estimator": "cosine"})
    case.check()


@pytest.mark.parametrize("estimator", ["tsk", "pcr", "gfe"])
@pytest.mark.slow
def test_common_shocks_keep_a_share_of_each_units_own_direction(estimator):
    case = Case(0, estimator, 2, 3, n_periods=60, n_units=90, shocks=2)
    case.check()
    assert case.share > 0


@pytest.mark.parametrize("estimator", ["tsk", "pcr"])
def test_the_set_is_right_with_each_units_own_error_variance(estimator):
    case = Case(1, estimator, 2, 5, variance="independent")
    variances = [np.linalg.lstsq(x, y)[1][0] / (len(y) - 2) for x, y in zip(case.x, case.y, strict=True)]
    shapes = np.linalg.inv(case.grams) if estimator == "tsk" else case.grams
    case.check(linalg.block_diag(*(np.array(variances)[:, None, None] * shapes)))


@pytest.mark.parametrize("estimator", ["pcr", "gfe"])
def test_pooled_estimators_work_with_fewer_periods_than_regressors(estimator):
    case = Case(2, estimator, 2, 5, n_periods=3, n_terms=4, n_units=40, variance="independent")
    sizes = np.bincount(case.labels)[case.labels]
    spare = (3 * sizes - case.x.shape[2]) / sizes  # the group's degrees of freedom, shared among its units
    case.check(linalg.block_diag(*(((case.residuals**2).sum(axis=1) / spare)[:, None, None] * case.grams)))


def test_grouped_fixed_effects_report_each_groups_time_path():
    case = Case(3, "gfe", 3, 5)
    assert np.allclose([list(group.time_path.values()) for group in case.result.groups], case.centres[:, 2:])


def papers_covariance(case):
    """Equations 15 and 16 of Akgun and Okui (2025), with 2 lags."""
    blocks = []
    for group in range(case.n_groups):
        inside = case.labels == group
        if case.estimator == "tsk":
            blocks.append(np.cov(case.procedure.totals[inside].T) / inside.sum())
        else:
            bread, sums = np.linalg.inv(case.grams[inside].sum(axis=0)), case.scores()[inside].sum(axis=0)
            weights = np.maximum(1 - linalg.toeplitz(np.arange(sums.shape[1])) / 3, 0)
            blocks.append(bread @ sums @ weights @ sums.T @ bread)
    return linalg.block_diag(*blocks)


@pytest.mark.parametrize("estimator", ["tsk", "pcr", "gfe"])
def test_the_published_variant_projects_and_keeps_the_winning_path(estimator):
    case = Case(4, estimator, 2, 5, variant="published")
    start = case.procedure.best(2)[0]
    shapes = [np.linalg.inv(case.grams.mean(axis=0))] * len(case.y) if estimator == "tsk" else case.grams
    for name, rows, target in case.hypotheses():
        value = rows @ case.centres.ravel() - target
        statistic = np.sqrt(value @ np.linalg.solve(rows @ papers_covariance(case) @ rows.T, value))
        length, direction = case.procedure.line(case.labels, rows, target, linalg.block_diag(*shapes))
        direction *= length / statistic
        assert named(case.result, name).statistic == pytest.approx(statistic, rel=1e-8)
        assert_set_is_right(
            named(case.result, name),
            lambda x, v=direction: case.procedure.keeps_path(start, 2, x * v),
            case.generator,
        )


def set_by_bisection(keeps, grid):
    inside = np.array([keeps(x) for x in grid])
    edges = [-np.inf] * int(inside[0])
    for index in np.flatnonzero(inside[1:] != inside[:-1]):
        low, high = grid[index], grid[index + 1]
        for _ in range(30):
            low, high = (
                ((low + high) / 2, high)
                if keeps((low + high) / 2) == inside[index]
                else (low, (low + high) / 2)
            )
        edges.append(low)
    return np.reshape(edges + [np.inf] * int(inside[-1]), (-1, 2))


@pytest.mark.parametrize(("seed", "estimator"), list(enumerate(["tsk", "pcr", "gfe"])))
def test_an_interval_inverts_the_truncated_law_and_covers_the_ordinary_one(seed, estimator):
    case = Case(seed, estimator, 2, 2, n_units=12, variance={"estimator": "cosine"})
    estimate = case.result.groups[0].estimates["x1"]
    row = np.eye(1, case.centres.size, 1)
    direction = case.shrunk_line(row, 0)[1] * np.sign(estimate.value)
    pieces = set_by_bisection(case.keeps(direction), np.sinh(np.linspace(-9, 9, 401)) / 2)

    def share_above(bound):
        mean = (bound - estimate.value) / estimate.std_error
        side = 1 if mean < 0 else -1  # work in the upper tail, where nothing cancels

        def log_mass(ends, scale):
            logs = np.sort(special.log_ndtr(side * scale * (mean - ends[ends[:, 0] < ends[:, 1]])), axis=1)
            return special.logsumexp(logs[:, 1], b=-np.expm1(logs[:, 0] - logs[:, 1]))

        def weighted_share(scale):
            share = np.exp(log_mass(np.maximum(pieces, 0), scale) - log_mass(pieces, scale))
            return share * stats.chi.pdf(scale, terms, scale=terms**-0.5)

        terms = case.result.settings.variance.terms
        return integrate.quad(weighted_share, 0, 4)[0]

    ends = [
        (estimate.interval.low, estimate.naive_interval.low),
        (estimate.interval.high, estimate.naive_interval.high),
    ]
    for (end, naive), sign, share in zip(ends, (-1, 1), (0.025, 0.975), strict=True):
        assert sign * end >= sign * naive
        if end == naive:
            assert sign * share_above(end) > sign * share
        else:
            assert share_above(end) == pytest.approx(share, abs=1e-5)
