"""The truncation sets of the forecast tests, against rerunning the whole procedure along the line."""

import itertools

import numpy as np
import pytest
from scipy import linalg, stats

import inference
from inference.clustering import buffers, sweep
from inference.clustering.model import Iteration, Model
from inference.core.wald import equality_rows
from tests.inference.panel_cases import frame, named
from tests.inference.selective.twin import (
    Procedure,
    assert_set_is_right,
    cosine_covariance,
    labels_of,
    same_partition,
)

N_PERIODS = 24


class Case:
    """A random panel with loose groups, common shocks and unequal variances, and the product's result."""

    penalty = 3

    def __init__(self, seed, n_terms, groups, starts, n_units=18, tails=0, **options):
        self.generator = generator = np.random.default_rng(seed)
        shape = n_units, N_PERIODS
        noise = generator.normal(size=shape) * generator.uniform(0.5, 1.5, (n_units, 1))
        shocks = generator.normal(size=(n_units, 1)) * generator.normal(size=N_PERIODS) / 2
        levels = generator.normal(size=(n_units, 1)) * generator.choice([0, 0.4, 0.9])
        differential = levels + shocks + noise
        if tails:
            differential *= generator.lognormal(0, tails, (n_units, 1))
        instruments = {f"h{k}": generator.normal(size=shape) * 3**k for k in range(1, n_terms)}
        self.values = np.stack([differential, *(differential * h for h in instruments.values())], axis=1)
        if options.get("variant") != "published":
            centred = self.values - self.values.mean(axis=2, keepdims=True)
            self.values /= np.sqrt((centred**2).mean(axis=(0, 2)))[:, None]
        analysis = {"type": "epa_unknown_clusters", "unit": "unit", "time": "time", "differential": "d"}
        analysis |= {"instruments": list(instruments), "groups": groups, "starts": starts, "seed": seed}
        self.counts = [groups] if isinstance(groups, int) else range(2, groups["max"] + 1)
        grams = np.broadcast_to(np.eye(n_terms), (n_units, n_terms, n_terms))
        self.procedure = Procedure(grams, self.values.mean(axis=2), None, starts, seed)
        self.penalty = options.get("penalty", self.penalty)
        self.run = lambda: inference.run(frame(d=differential, **instruments), analysis | options)

    def partition(self, change=0.0):
        procedure = self.procedure.moved(change)
        values = self.values + np.broadcast_to(change, procedure.totals.shape)[:, :, None]
        n_units, n_terms, _ = values.shape
        best, lowest = None, np.inf
        for count in self.counts:
            if (labels := procedure.best(count)[1]) is not None:
                gaps = values - procedure.centres(labels, count)[labels][:, :, None]
                cells = n_units * N_PERIODS
                score = np.log(np.linalg.det(np.einsum("ikt,ilt->kl", gaps, gaps) / cells))
                score += self.penalty * (count * n_terms + n_units) * np.log(cells) / cells
                best, lowest = (labels, score) if score < lowest else (best, lowest)
        return best

    def hypotheses(self, n_groups):
        n_terms = self.values.shape[1]
        contrasts, levels = equality_rows(n_groups, n_terms), np.eye(n_groups * n_terms)
        return {f"pair_1_{n_groups}": contrasts[-n_terms:], "group_1": levels[:n_terms], "joint": levels}

    def cosine(self, result):
        scores = (self.values - self.values.mean(axis=2, keepdims=True)) / N_PERIODS
        return cosine_covariance(scores, result.settings.variance.terms)

    def check(self, result, covariance, n_random=8):
        labels = labels_of(result)
        assert same_partition(self.partition(), labels)
        for name, rows in self.hypotheses(labels.max() + 1).items():
            statistic, direction = self.procedure.line(labels, rows, 0, covariance)
            assert named(result, name).statistic == pytest.approx(statistic, rel=1e-9)
            assert_set_is_right(
                named(result, name),
                lambda x, direction=direction: same_partition(self.partition(x * direction), labels),
                self.generator,
                n_random,
            )


class UnbalancedCase(Case):
    """Units come and go, and skip some periods. The twin moves and clusters the cells that are there."""

    def __init__(self, seed, n_terms, groups, starts):
        self.generator = generator = np.random.default_rng(seed)
        shape = 18, N_PERIODS
        places = np.arange(N_PERIODS) - generator.integers(-6, 12, (18, 1))
        self.observed = (places >= 0) & (places < 18) & (generator.random(shape) > 0.1)
        self.observed[0] = True
        differential = generator.normal(size=(18, 1)) / 2 + generator.normal(size=N_PERIODS) / 2
        differential = np.where(self.observed, differential + generator.normal(size=shape), np.nan)
        instruments = {f"h{k}": generator.normal(size=shape) for k in range(1, n_terms)}
        analysis = {"type": "epa_unknown_clusters", "unit": "unit", "time": "time", "differential": "d"}
        analysis |= {"instruments": list(instruments), "groups": groups, "starts": starts, "seed": seed}
        self.result = inference.run(frame(d=differential, **instruments), analysis | {"missing": "available"})
        cells = np.stack([differential, *(differential * h for h in instruments.values())], axis=1)
        means = np.nanmean(cells, axis=2, keepdims=True)
        weights = [self.weight(own, self.result.settings.variance.terms) for own in self.observed]
        deviations = np.nan_to_num(cells - means) * np.array(weights)[:, None, None]
        self.values = (means + deviations) / np.sqrt((deviations**2).mean(axis=(0, 2)))[:, None]
        self.counts = [groups] if isinstance(groups, int) else range(2, groups["max"] + 1)
        grams = np.broadcast_to(np.eye(n_terms), (18, n_terms, n_terms))
        self.procedure = Procedure(grams, self.values.mean(axis=2), None, starts, seed)

    @staticmethod
    def weight(observed, n_cosines):
        """What makes the cosine variance of a unit's mean 1 / T_i on average, for white noise."""
        demeaning = (np.diag(observed) - np.outer(observed, observed) / observed.sum()) / N_PERIODS
        return 1 / np.sqrt(observed.sum() * np.trace(cosine_covariance(demeaning[:, None], n_cosines)))


@pytest.mark.parametrize(
    ("seed", "design"), list(enumerate(itertools.product([1, 2], [2, 3, {"max": 4}], [1, 8]))), ids=str
)
def test_the_set_is_right_in_an_unbalanced_panel(seed, design):
    case = UnbalancedCase(seed, *design)
    case.check(case.result, case.cosine(case.result))


DESIGNS = list(itertools.product([1, 2, 3], [2, 3, 4, 5, {"max": 3}, {"max": 5}], [1, 8]))


@pytest.mark.parametrize(("seed", "design"), list(enumerate(DESIGNS)), ids=str)
@pytest.mark.slow
def test_the_set_is_where_the_whole_procedure_returns_the_same_partition(seed, design):
    case = Case(seed, *design)
    result = case.run()
    case.check(result, case.cosine(result))


@pytest.mark.parametrize("n_terms", [1, 2])
def test_the_set_is_right_for_many_units_and_starts(n_terms):
    case = Case(n_terms, n_terms, {"max": 3}, 20, n_units=200)
    result = case.run()
    case.check(result, case.cosine(result), n_random=3)


@pytest.mark.parametrize("n_terms", [1, 2])
def test_the_set_is_right_for_independent_units(n_terms):
    case = Case(7, n_terms, 3, 5, variance={"estimator": "independent", "lags": 0})
    own = [np.atleast_2d(np.cov(unit, bias=True)) / N_PERIODS for unit in case.values]
    case.check(case.run(), linalg.block_diag(*own))


def test_a_change_in_the_chosen_number_of_groups_ends_the_set():
    """With the same starts, the set for a chosen G sometimes lies strictly within that for the fixed G."""
    cut = 0
    for seed in range(25):
        case = Case(seed, 1, {"max": 4}, 4)
        chosen = case.run()
        fixed = Case(seed, 1, len(chosen.groups), 4, variance=chosen.settings.variance).run()
        if named(chosen, "joint").truncation_set != named(fixed, "joint").truncation_set:
            cut += 1
            case.check(chosen, case.cosine(chosen), n_random=2)
    assert cut > 0


@pytest.mark.parametrize("n_terms", [1, 2])
def test_the_penalty_changes_the_choice_and_the_set_heeds_it(n_terms):
    chosen = []
    for penalty in (0.3, 1.5, 30):
        case = Case(5, n_terms, {"max": 5}, 4, penalty=penalty)
        result = case.run()
        case.check(result, case.cosine(result), n_random=4)
        chosen.append(len(result.groups))
    assert chosen[0] >= chosen[1] >= chosen[2] == 2 < chosen[0]


@pytest.mark.parametrize("n_terms", [1, 2])
def test_the_set_is_right_for_every_pair_of_groups(n_terms):
    case = Case(9, n_terms, 4, 4, pairs="all")
    groups = np.split(np.eye(4 * n_terms), 4)
    case.hypotheses = lambda _: {
        f"pair_{g + 1}_{h + 1}": groups[g] - groups[h] for g, h in itertools.combinations(range(4), 2)
    }
    result = case.run()
    case.check(result, case.cosine(result), n_random=4)


@pytest.mark.parametrize(("n_terms", "n_groups"), [(1, 2), (1, 4), (2, 3), (3, 2)])
def test_the_published_set_keeps_every_iteration_of_the_winning_start(n_terms, n_groups):
    case = Case(11, n_terms, n_groups, 6, variant="published")
    result = case.run()
    labels, start = labels_of(result), case.procedure.best(n_groups)[0]
    for name, rows in case.hypotheses(n_groups).items():
        statistic, _ = case.procedure.line(labels, rows, 0, case.cosine(result))
        length, direction = case.procedure.line(labels, rows, 0, np.eye(case.procedure.totals.size))
        direction *= length / statistic
        test = named(result, name)
        assert_set_is_right(
            test, lambda x, v=direction: case.procedure.keeps_path(start, n_groups, x * v), case.generator
        )
        assert test.p_value == pytest.approx(truncated_tail(test), rel=1e-7)
    assert "published_variant" in [warning.code for warning in result.warnings]


def truncated_tail(test):
    law = stats.chi(test.df[0])
    pieces = [(low, np.inf if high is None else high) for low, high in test.truncation_set]
    above = sum(
        law.sf(max(low, test.statistic)) - law.sf(high) for low, high in pieces if high > test.statistic
    )
    return above / sum(law.sf(low) - law.sf(high) for low, high in pieces)


@pytest.mark.parametrize("seed", range(6))
def test_the_default_p_value_is_the_truncated_chi_with_the_f_test_as_its_floor(seed):
    result = Case(seed, 1 + seed % 2, 2, 5).run()
    for test in result.tests[3:]:
        q, terms = test.df[0], result.settings.variance.terms
        ordinary = stats.f.sf(test.statistic**2 * (terms - q + 1) / (q * terms), q, terms - q + 1)
        assert test.naive_p_value == pytest.approx(ordinary, rel=1e-9)
        assert test.p_value == pytest.approx(max(truncated_tail(test), ordinary), rel=1e-6)


@pytest.mark.parametrize("n_terms", [1, 2])
def test_small_chunks_and_a_full_cache_change_nothing(n_terms, monkeypatch):
    case = Case(3, n_terms, {"max": 4}, 30, n_units=60)
    expected = case.run()
    monkeypatch.setattr(sweep, "_CHUNK_OPERATIONS", 1)
    monkeypatch.setattr(buffers, "_NODE_BYTES", 1)
    monkeypatch.setattr(buffers, "_SPARE_NODES", 0)
    monkeypatch.setattr(buffers, "_TALLY_BYTES", (1, 1))
    for test, wanted in zip(case.run().tests[3:], expected.tests[3:], strict=True):
        assert np.allclose(test.truncation_set, wanted.truncation_set, rtol=0, atol=1e-8)


@pytest.mark.parametrize("n_terms", [1, 2])
def test_a_far_outlier_does_not_blur_the_choice_among_the_other_groups(n_terms):
    points = np.random.default_rng(0).normal(size=(40, n_terms))
    points[0] = 1e8
    centres = points[:3]
    model = Model.of_points(points)
    lines = np.stack([model.totals[:3], np.zeros_like(centres)])
    nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
    assert np.array_equal(Iteration(model.along(), 3).assign(lines).labels, nearest)


@pytest.mark.parametrize(("seed", "groups"), list(enumerate([2, 3, 4, {"max": 4}, {"max": 5}])))
@pytest.mark.slow
def test_the_set_is_right_with_heavy_tails_where_starts_take_shortcuts(seed, groups, monkeypatch):
    shares, bracket_starts = [], sweep.bracket_starts

    def counting(floors, ceilings, *centres):
        brackets, exists, steps = bracket_starts(floors, ceilings, *centres)
        shares.append(exists.mean() * np.any(floors + 1e-6 < ceilings))
        return brackets, exists, steps

    monkeypatch.setattr(sweep, "bracket_starts", counting)
    for name, value in {"_CALL_WORK": 0, "_RANKING_WORK": 1, "_FEW_BRACKETS": 0}.items():
        monkeypatch.setattr(sweep, name, value)  # so that even a small panel is searched in short stretches
    case = Case(seed, 1, groups, 10, n_units=200, tails=1.5)
    result = case.run()
    case.check(result, case.cosine(result))
    assert np.count_nonzero(shares) > len(shares) / 4
