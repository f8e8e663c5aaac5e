"""Every variance against the sums that define it, and against other software."""

import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels import PooledOLS
from pytest import approx
from scipy import linalg, signal, stats
from statsmodels.stats import multivariate

from inference import InputError
from tests.inference.panel_cases import (
    averaging,
    codes,
    cosine_sums,
    demeaned,
    frame,
    kernel,
    named,
    noise,
    pair_sums,
    per_unit,
    quadratic_form,
    refusal,
    run,
)

N, T = 12, 19
KERNELS = ["bartlett", "parzen", "quadratic_spectral"]
LABELS = np.array([0, 1, 0, 2, 0, 1, 0, 0, 2, 1, 0, 1])
PLACES = 4 * np.random.default_rng(1).random((N, 2))
GAPS = np.linalg.norm(PLACES[:, None] - PLACES, axis=2)
D = 0.2 + noise(N, T) * per_unit(np.linspace(0.5, 2, N)) + noise(N, 1, seed=2) * noise(T, seed=3)
Z = noise(N, T, seed=4)
TABLE = frame(d=D, z=Z, g=per_unit(LABELS), east=PLACES[:, :1], north=PLACES[:, 1:])


def assert_statistics(variance, pairs):
    """`pairs` holds, for units i and j, the weighted sum over t and s."""
    result = run(TABLE, clusters="g", variance=variance)
    overall = np.sqrt(T) * D.mean() / np.sqrt(pairs.sum() / N**2)
    weights = averaging(LABELS)
    clustered = T * quadratic_form(weights @ D.mean(axis=1), weights @ pairs @ weights.T)
    assert named(result, "overall").statistic == approx(overall, rel=1e-9)
    assert named(result, "overall").p_value == approx(2 * stats.norm.sf(abs(overall)), rel=1e-9)
    assert named(result, "clustered").statistic == approx(clustered, rel=1e-9)
    assert named(result, "clustered").p_value == approx(stats.chi2.sf(clustered, 3), rel=1e-9)


def common_part(values, count):
    left, sizes, right = np.linalg.svd(demeaned(values), full_matrices=False)
    return left[:, :count] * sizes[:count] @ right[:count]


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("lags", [0, 3, T - 1])
class TestLiteralSums:
    def test_driscoll_kraay(self, name, lags):
        variance = {"estimator": "driscoll_kraay", "lags": lags, "kernel": name}
        assert_statistics(variance, pair_sums(demeaned(D), lags, name))

    def test_independent(self, name, lags):
        variance = {"estimator": "independent", "lags": lags, "kernel": name}
        assert_statistics(variance, np.eye(N) * pair_sums(demeaned(D), lags, name))

    def test_spatial(self, name, lags):
        variance = {"estimator": "spatial", "lags": lags, "kernel": name, "space_kernel": name}
        weights = np.array([[kernel(name, gap / 1.7) for gap in row] for row in GAPS])
        assert_statistics(
            variance | {"coordinates": ["east", "north"], "bandwidth": 1.7},
            weights * pair_sums(demeaned(D), lags, name),
        )

    @pytest.mark.parametrize("count", [0, 2])
    def test_factor(self, name, lags, count):
        common = common_part(D, count)
        assert_statistics(
            {"estimator": "factor", "lags": lags, "kernel": name, "factors": count},
            pair_sums(common, lags, name) + np.eye(N) * pair_sums(demeaned(D) - common, lags, name),
        )

    def test_factor_without_its_idiosyncratic_term(self, name, lags):
        variance = {"estimator": "factor", "lags": lags, "kernel": name, "factors": 2, "idiosyncratic": False}
        expected = np.sqrt(T) * D.mean() / np.sqrt(pair_sums(common_part(D, 2), lags, name).mean())
        assert run(TABLE, variance=variance).tests[0].statistic == approx(expected)

    def test_partial_sample_with_proportional_subsets(self, name, lags):
        variance = {"estimator": "partial_sample", "lags": lags, "kernel": name, "size": 6}
        result = run(TABLE, clusters="g", variance=variance)
        pairs = pair_sums(demeaned(D), lags, name)
        overall = np.sqrt(N * T) * D.mean() / np.sqrt(pairs[:6, :6].sum() / 6)
        assert named(result, "overall").statistic == approx(overall)
        taken = np.isin(np.arange(N), [0, 2, 4, 1, 5, 3])  # the first half of each cluster
        weights = N * averaging(LABELS) * taken
        omega = weights @ pairs @ weights.T / 6
        clustered = N * T * quadratic_form(averaging(LABELS) @ D.mean(axis=1), omega)
        assert named(result, "clustered").statistic == approx(clustered)


@pytest.mark.parametrize("terms", [3, 8, T - 1])
def test_cosine_matches_its_definition(terms):
    result = run(TABLE, clusters="g", variance={"estimator": "cosine", "terms": terms})
    for name, series in (("clustered", averaging(LABELS) @ D), ("overall", D.mean(axis=0, keepdims=True))):
        q, test = len(series), named(result, name)
        wald = T * quadratic_form(series.mean(axis=1), cosine_sums(series, terms))
        assert (test.distribution, test.df) == ("F", [q, terms - q + 1])
        assert test.statistic == approx(wald * (terms - q + 1) / (q * terms))
        assert test.p_value == approx(stats.f.sf(test.statistic, *test.df))


def test_fixed_t_is_the_one_sample_t_and_hotelling_test():
    result = run(TABLE, clusters="g", variance={"estimator": "fixed_t"})
    student, hotelling = (
        stats.ttest_1samp(D.mean(axis=0), 0),
        multivariate.test_mvmean(D.T @ averaging(LABELS).T),
    )
    overall = named(result, "overall")
    assert (overall.statistic, overall.p_value) == approx(tuple(student))
    assert (overall.estimate.interval.low, overall.estimate.interval.high) == approx(
        student.confidence_interval()
    )
    assert named(result, "clustered").p_value == approx(hotelling.pvalue)


@pytest.mark.parametrize("name", ["bartlett", "parzen"])
def test_driscoll_kraay_agrees_with_linearmodels(name):
    indexed = TABLE.set_index(["unit", "time"])
    dummies = indexed[["d"]].assign(**{f"g{g}": (indexed.g == g) * 1.0 for g in range(3)}).drop(columns="d")
    fit = PooledOLS(indexed.d, dummies).fit(cov_type="kernel", kernel=name, bandwidth=3, debiased=False)
    result = run(TABLE, clusters="g", variance={"estimator": "driscoll_kraay", "lags": 3, "kernel": name})
    estimates = [group.estimates["differential"] for group in result.groups]
    assert [estimate.value for estimate in estimates] == approx(fit.params.tolist())
    assert [estimate.std_error for estimate in estimates] == approx(fit.std_errors.tolist())


def test_one_unit_gives_the_newey_west_test_of_statsmodels():
    fit = sm.OLS(D[0], np.ones(T)).fit(cov_type="HAC", cov_kwds={"maxlags": 4, "use_correction": False})
    result = run(frame(d=D[:1]), variance={"estimator": "independent", "lags": 4})
    assert result.tests[0].p_value == approx(fit.pvalues[0])


@pytest.mark.parametrize("estimator", ["driscoll_kraay", "independent", "spatial", "factor"])
def test_conditional_tests_match_the_sums_over_units_and_terms(estimator):
    stacked = np.stack([D, D * Z], axis=1).reshape(2 * N, T)
    pairs, own = pair_sums(demeaned(stacked), 2), np.kron(np.eye(N), np.ones((2, 2)))
    variance = {"estimator": estimator, "lags": 2}
    if estimator == "independent":
        pairs *= own
    elif estimator == "spatial":
        pairs *= np.kron(np.maximum(1 - GAPS / 1.5, 0), np.ones((2, 2)))
        variance |= {"coordinates": ["east", "north"], "bandwidth": 1.5}
    elif estimator == "factor":
        common = np.stack([common_part(D, 1), common_part(D * Z, 1)], axis=1).reshape(2 * N, T)
        pairs = pair_sums(common, 2) + own * pair_sums(demeaned(stacked) - common, 2)
        variance |= {"factors": 1}
    weights = np.kron(averaging(LABELS), np.eye(2))
    expected = T * quadratic_form(weights @ stacked.mean(axis=1), weights @ pairs @ weights.T)
    test = run(TABLE, clusters="g", instruments=["z"], variance=variance).tests[0]
    assert (test.statistic, test.df) == (approx(expected), [6])


@pytest.mark.parametrize("estimator", ["independent", "spatial"])
def test_blocks_of_units_add_up_to_the_whole(estimator):
    values, line = noise(700, 200), np.arange(700)
    variance = {"estimator": estimator, "lags": 0}
    weights = np.eye(700)
    if estimator == "spatial":
        variance |= {"coordinates": ["x"], "bandwidth": 9}
        weights = np.maximum(1 - np.abs(line[:, None] - line) / 9, 0)
    result = run(frame(d=values, x=per_unit(line)), variance=variance)
    expected = np.sqrt((weights * np.cov(values, bias=True)).mean() / 200)
    assert result.tests[0].estimate.std_error == approx(expected)


class TestDefaults:
    @pytest.mark.parametrize(
        ("n_periods", "horizon", "lags"), [(29, 1, 3), (100, 1, 4), (728, 1, 6), (50, 12, 11)]
    )
    def test_lags(self, n_periods, horizon, lags):
        result = run(frame(d=noise(2, n_periods)), horizon=horizon, variance={"estimator": "driscoll_kraay"})
        assert (result.settings.variance.lags, result.settings.horizon) == (lags, horizon)

    def test_cosine_terms_fall_as_the_autocorrelation_rises(self):
        series = signal.lfilter([1], [1, -0.7], noise(1000))
        rho = sm.tsa.acf(series, nlags=1)[1]
        shrinkage = 0.42293 * (np.pi**2 * rho / (3 * (1 - rho) ** 2)) ** (-1 / 3)
        assert run(frame(d=series[None])).settings.variance.terms == np.ceil(shrinkage * 100)
        assert run(frame(d=np.diff(noise(1, 1001)))).settings.variance.terms == 100

    def test_cosine_terms_stay_above_the_restrictions_and_below_the_periods(self):
        walk = noise(6, 40).cumsum(axis=1)
        assert (
            run(frame(d=np.diff(noise(6, 25)), g=per_unit(range(6))), clusters="g").settings.variance.terms
            == 10
        )
        assert run(frame(d=walk, g=per_unit(range(6))), clusters="g").settings.variance.terms == 7
        assert run(frame(d=walk[:, :3])).settings.variance.terms == 2


class TestSingleCrossSection:
    values, labels = noise(60, 1) + 0.3, np.arange(60) // 20
    table = frame(d=values, g=per_unit(labels), x=per_unit(np.arange(60)))

    def test_independent_is_white_s_test(self):
        result = run(self.table, clusters="g", variance={"estimator": "independent"})
        overall = sm.OLS(self.values, np.ones(60)).fit(cov_type="HC0")
        clustered = sm.OLS(self.values, np.eye(3)[self.labels]).fit(cov_type="HC0")
        assert named(result, "overall").p_value == approx(overall.pvalues[0])
        assert named(result, "clustered").p_value == approx(
            clustered.wald_test(np.eye(3), scalar=True).pvalue
        )
        assert codes(result) == {"single_period"}

    def test_spatial_on_a_line_is_newey_west(self):
        result = run(self.table, variance={"estimator": "spatial", "coordinates": ["x"], "bandwidth": 4})
        fit = sm.OLS(self.values, np.ones(60)).fit(
            cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": False}
        )
        assert result.tests[0].p_value == approx(fit.pvalues[0])

    def test_a_bandwidth_that_spans_the_map_is_refused(self):
        with pytest.raises(ValueError, match="Lower `bandwidth`"):
            run(self.table, variance={"estimator": "spatial", "coordinates": ["x"], "bandwidth": 1000})

    def test_partial_sample_is_the_t_test_on_the_means_of_runs(self):
        result = run(self.table, variance={"estimator": "partial_sample", "size": 6})
        assert result.tests[0].p_value == approx(
            stats.ttest_1samp(self.values.reshape(10, 6).mean(axis=1), 0).pvalue
        )

    def test_too_few_runs_are_refused(self):
        assert (
            refusal(self.table, variance={"estimator": "partial_sample", "size": 40}).code == "too_few_runs"
        )

    @pytest.mark.parametrize("estimator", ["cosine", "driscoll_kraay", "fixed_t", "factor"])
    def test_variances_over_time_are_refused(self, estimator):
        assert "at least 2 periods" in refusal(self.table, variance={"estimator": estimator}).message


class TestPartialSample:
    def test_unequal_shares_of_the_clusters_still_give_the_true_standard_errors(self):
        """Three of 4 units and 20 of 36 cannot be taken in proportion from a subset of 21."""
        labels = np.repeat([0, 1], [4, 36])
        table = frame(d=noise(40, 4000), g=per_unit(labels))
        result = run(table, clusters="g", variance={"estimator": "partial_sample", "size": 21, "lags": 0})
        errors = [group.estimates["differential"].std_error for group in result.groups]
        assert errors == approx(1 / np.sqrt([4 * 4000, 36 * 4000]), rel=0.04)

    def test_many_subsets_give_the_smallest_statistic_of_all(self):
        values = D[:5]
        variance = {"estimator": "partial_sample", "size": 2, "lags": 0, "subsets": 200}
        largest = max((values[i] + values[j]).var() / 2 for i in range(5) for j in range(i))
        result = run(frame(d=values), variance=variance)
        assert result.tests[0].statistic == approx(np.sqrt(values.size) * values.mean() / np.sqrt(largest))

    def test_the_seed_fixes_the_subsets(self):
        variance = {"estimator": "partial_sample", "subsets": 3}
        statistics = [run(TABLE, variance=variance, seed=seed).tests[0].statistic for seed in (0, 0, 1, 2, 3)]
        assert statistics[0] == statistics[1]
        assert len(set(statistics)) > 1


class TestFactors:
    @pytest.mark.parametrize("shape", [(40, 90), (90, 40)])
    @pytest.mark.parametrize("count", [0, 3])
    def test_the_criterion_finds_the_true_number(self, shape, count):
        values = noise(*shape) + noise(shape[0], count, seed=1) @ noise(count, shape[1], seed=2)
        result = run(frame(d=1e6 * values), variance={"estimator": "factor", "lags": 0})
        assert result.settings.variance.factors == count
        assert ("no_factors" in codes(result)) == (count == 0)

    def test_the_common_part_alone_warns_and_needs_a_factor_and_a_single_mean(self):
        variance = {"estimator": "factor", "idiosyncratic": False}
        assert "idiosyncratic_left_out" in codes(run(TABLE, variance=variance | {"factors": 1}))
        assert refusal(TABLE, clusters="g", variance=variance).code == "idiosyncratic_needed"
        with pytest.raises(InputError, match="given or chosen is 0"):
            run(frame(d=noise(40, 90)), variance=variance)

    def test_an_exact_factor_structure_gives_driscoll_kraay(self):
        table = frame(d=noise(N, 2) @ noise(2, T, seed=1))
        result = run(table, variance={"estimator": "factor"})
        assert result.settings.variance.factors == 2
        assert result.tests[0].p_value == approx(
            run(table, variance={"estimator": "driscoll_kraay"}).tests[0].p_value
        )


class TestDistances:
    def spatial(self, table=TABLE, **fields):
        return run(table, clusters="g", variance={"estimator": "spatial", **fields})

    def test_a_matrix_in_any_order_agrees_with_coordinates(self):
        order = np.random.default_rng(0).permutation(N)
        matrix = linalg.block_diag(GAPS[np.ix_(order, order)], 0)
        distances = {"units": [*(f"u{unit}" for unit in order), "elsewhere"], "matrix": matrix.tolist()}
        expected = self.spatial(coordinates=["east", "north"]).tests[0].statistic
        assert self.spatial(distances=distances).tests[0].statistic == approx(expected)

    def test_great_circles_agree_with_the_haversine_formula_across_the_date_line(self):
        latitude, longitude = 20 * PLACES[:, 0], (160 + 10 * PLACES[:, 1] + 180) % 360 - 180
        a, b = np.radians(latitude), np.radians(longitude)
        haversine = (
            np.sin((a[:, None] - a) / 2) ** 2
            + np.outer(np.cos(a), np.cos(a)) * np.sin((b[:, None] - b) / 2) ** 2
        )
        distances = {
            "units": [f"u{unit}" for unit in range(N)],
            "matrix": (12742.0176 * np.arcsin(haversine**0.5)).tolist(),
        }
        table = frame(d=D, g=per_unit(LABELS), lat=per_unit(latitude), lon=per_unit(longitude))
        result = self.spatial(table, coordinates=["lat", "lon"], metric="great_circle", bandwidth=3000)
        assert result.tests[0].statistic == approx(
            self.spatial(distances=distances, bandwidth=3000).tests[0].statistic
        )

    def test_the_default_bandwidth_counts_steps_of_the_grid(self):
        east, north = 250 * np.array(np.divmod(np.arange(N), 3))
        table = frame(d=D, g=per_unit(LABELS), east=per_unit(east), north=per_unit(north))
        assert self.spatial(table, coordinates=["east", "north"]).settings.variance.bandwidth == 750

    def test_a_negative_variance_is_refused_and_the_suggested_kernel_works(self):
        east, north = np.divmod(np.arange(100), 10)
        board = per_unit((-1.0) ** (east + north))
        table = frame(
            d=board * noise(T) + 0.1 * noise(100, T, seed=1), east=per_unit(east), north=per_unit(north)
        )
        variance = {"estimator": "spatial", "coordinates": ["east", "north"], "bandwidth": 2**0.5}
        with pytest.raises(ValueError, match="negative"):
            run(table, variance=variance)
        assert (
            run(table, variance=variance | {"space_kernel": "quadratic_spectral"}).tests[0].estimate.std_error
            > 0
        )

    @pytest.mark.parametrize(
        ("units", "matrix", "words"),
        [
            (["u0", "u9"], [[0, 1], [1, 0]], "lacks 'u1'"),
            (["u0", "u1"], [[1, 0.5], [0.5, 1]], "'u0' at a distance from itself"),
            (["u0", "u1"], [[0, 1], [2, 0]], "between 'u0' and 'u1'"),
        ],
    )
    def test_a_faulty_matrix_is_refused(self, units, matrix, words):
        variance = {"estimator": "spatial", "distances": {"units": units, "matrix": matrix}}
        assert words in refusal(frame(d=D[:2]), variance=variance).message

    def test_faulty_coordinates_are_refused(self):
        variance = {"estimator": "spatial", "coordinates": ["lat", "east"], "metric": "great_circle"}
        assert "latitude 120" in refusal(TABLE.assign(lat=120), variance=variance).message
        assert (
            "changes over time for unit 'u0'"
            in refusal(TABLE.assign(lat=TABLE.time), variance=variance).message
        )

    def test_too_many_units_are_refused(self):
        table = frame(d=noise(20_001, 1), x=per_unit(range(20_001)))
        assert "20,000" in refusal(table, variance={"estimator": "spatial", "coordinates": ["x"]}).message


@pytest.mark.parametrize(
    ("variance", "words"),
    [
        ({"estimator": "driscoll_kraay", "lags": T}, "lags, 19, is not below the number of periods, 19"),
        ({"estimator": "cosine", "terms": T}, "between 3 and 18"),
        ({"estimator": "cosine", "terms": 2}, "between 3 and 18"),
        ({"estimator": "factor", "factors": N}, "at most 11"),
        ({"estimator": "partial_sample", "size": N + 1}, "only 12 units"),
    ],
)
def test_settings_that_the_panel_cannot_support_are_refused(variance, words):
    assert words in refusal(TABLE, clusters="g", variance=variance).message


def test_more_clusters_than_periods_are_refused():
    assert "at least 13 periods, and the panel has 5" in refusal(frame(d=D[:, :5]), clusters="unit").message


@pytest.mark.parametrize(
    ("n_periods", "fields", "expected"),
    [
        (10, {}, set()),
        (10, {"variance": {"estimator": "independent"}}, {"few_periods"}),
        (200, {"variance": {"estimator": "driscoll_kraay"}}, set()),
        (100, {"variance": {"estimator": "driscoll_kraay"}, "clusters": "unit"}, {"few_periods"}),
        (200, {"variance": {"estimator": "driscoll_kraay", "lags": 1}, "horizon": 3}, {"overlap_ignored"}),
        (200, {"variance": {"estimator": "fixed_t"}, "horizon": 2}, {"overlap_ignored"}),
    ],
)
def test_a_variance_warns_where_it_rejects_too_often(n_periods, fields, expected):
    assert codes(run(frame(d=noise(N, n_periods)), **fields)) == expected


@pytest.mark.parametrize(
    ("kind", "n_periods", "variance", "warned"),
    [
        ("epa", 40, {"estimator": "cosine"}, True),
        ("epa", 2000, {"estimator": "cosine"}, False),
        ("epa", 2000, {"estimator": "cosine", "terms": 500}, True),
        ("epa", 2000, {"estimator": "fixed_t"}, True),
        ("epa", 2000, {"estimator": "driscoll_kraay"}, True),
        ("epa", 2000, {"estimator": "driscoll_kraay", "lags": 100}, False),
        ("epa_units", 2000, {"estimator": "driscoll_kraay"}, True),
    ],
)
def test_autocorrelation_beyond_what_a_variance_allows_gives_a_warning(kind, n_periods, variance, warned):
    table = frame(d=signal.lfilter([1], [1, -0.9], noise(4, n_periods)), g=per_unit(range(4)))
    clusters = {"clusters": "g"} if kind == "epa" else {}
    assert ("strong_autocorrelation" in codes(run(table, kind, variance=variance, **clusters))) == warned


def test_persistent_differences_between_clusters_are_seen_despite_a_large_common_shock():
    values = signal.lfilter([1], [1, -0.9], noise(3, 200)) + 20 * noise(200, seed=1)
    table = frame(d=values, g=per_unit(range(3)))
    overall, clustered = run(table), run(table, clusters="g")
    assert clustered.settings.variance.terms < overall.settings.variance.terms / 3
    assert codes(overall) == set()
    assert codes(run(table, clusters="g", variance=overall.settings.variance)) == {"strong_autocorrelation"}
