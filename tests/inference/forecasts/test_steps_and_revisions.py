"""Efficiency by step, the test of revisions, and the coefficients of instruments."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import fft, stats

import panelinfer
from tests.inference.panel_cases import frame, named, noise, run

KEYS = {"origin": "made", "actual": "y"}


def walks(stickiness=0.0, seed=0):
    """The best forecast of a random walk is its last value. `f` takes in a share of each shock late."""
    paths = noise(15, 50, seed=seed).cumsum(axis=1)
    units, origins, steps = np.indices((15, 40, 4)).reshape(3, -1)
    best, before = paths[units, origins + 1], paths[units, origins]
    columns = {"unit": units, "made": origins, "step": steps + 1, "time": origins + steps + 1}
    return pd.DataFrame(columns).assign(
        y=paths[units, origins + steps + 2], f=best - stickiness * (best - before), best=best
    )


def efficiency(table, **fields):
    return run(table, "forecast_efficiency", **KEYS | {"forecasts": ["f"], "step": "step"} | fields)


def test_each_step_has_the_figures_that_it_has_alone():
    table = walks().assign(f=lambda table: table.f + 0.3 * (table.step == 2))
    result = efficiency(table)
    for row in result.by_step:
        rows = table[table.step == row.step]
        fit = sm.OLS(rows.y, sm.add_constant(rows.f)).fit()
        assert [row.estimates[name].value for name in ("intercept", "slope")] == approx(fit.params.tolist())
        assert (row.rmse, row.n_cells) == (approx(np.sqrt(np.mean((rows.y - rows.f) ** 2))), 600)
        assert row.mincer_zarnowitz.p_value == approx(named(efficiency(rows), "mincer_zarnowitz").p_value)
    assert "the bias is significant at step 2." in result.summary
    assert "step_bias" in set(panelinfer.frames(result)["tests"].name)
    assert "Bias of f" in panelinfer.report(result).html


@pytest.mark.parametrize("fields", [{}, {"time": None}])
def test_the_revisions_are_those_of_each_target_in_turn(fields):
    table = walks(0.2)
    table = table[noise(len(table), seed=1) < 1.5].sort_values("made")
    later = table.groupby(["unit", "time"]).f.diff()
    earlier = later.groupby([table.unit, table.time]).shift()
    cells = table.assign(product=later * earlier, square=(later**2 + earlier**2) / 2)
    cells = cells.groupby(["unit", "made"])[["product", "square"]].mean().dropna()
    series = (cells["product"] / cells.square.groupby("unit").transform("mean")).groupby("made").mean()
    test = named(efficiency(table.sample(frac=1, random_state=0), missing="available", **fields), "revisions")
    draws = fft.dct(series.to_numpy(), norm="ortho")[1 : test.df[0] + 1]
    assert test.estimate.value == approx(series.mean())
    size = series.mean() / np.sqrt(np.mean(draws**2) / len(series))
    assert test.p_value == approx(2 * stats.t.sf(abs(size), len(draws)))


def test_a_forecast_that_is_revised_only_once_has_no_such_test():
    assert "revisions" not in efficiency(walks().query("step < 3")).estimates


def test_the_guided_job_reports_sluggish_revisions_and_a_slope_that_is_not_one():
    table = walks(0.4).assign(bold=lambda table: 1.3 * table.best)
    result = run(table, "forecast_evaluation", **KEYS, forecasts=["best", "f", "bold"], parts=["efficiency"])
    (text,) = [finding.text for finding in result.findings if finding.topic == "bias"]
    assert "The revisions of 'f' (correlation 0.4" in text
    assert "The outcomes do not follow 'bold' (slope 0.7" in text
    assert "'best'" not in text


class TestInstruments:
    X, Z = noise(2, 20, 40, seed=1)
    TABLE = frame(d=noise(20, 40) + 0.5 * X, x=X + 3, z=1e6 * Z)

    def test_the_coefficients_and_their_errors_are_those_of_least_squares(self):
        result = run(self.TABLE, instruments=["x", "z"], variance={"estimator": "driscoll_kraay", "lags": 2})
        options = {"time": self.TABLE.time.to_numpy() - 1, "maxlags": 2, "use_correction": False}
        fit = sm.OLS(self.TABLE.d, sm.add_constant(self.TABLE[["x", "z"]])).fit(
            cov_type="hac-groupsum", cov_kwds=options
        )
        assert [item.estimate.value for item in result.instruments] == approx(fit.params[1:].tolist())
        assert [item.estimate.std_error for item in result.instruments] == approx(fit.bse[1:].tolist())

    @pytest.mark.parametrize("kind", ["epa", "epa_units", "epa_unknown_clusters"])
    def test_every_conditional_test_says_which_forecast_a_higher_value_favours(self, kind):
        result = run(self.TABLE, kind, instruments=["x"])
        assert [(item.instrument, item.favours) for item in result.instruments] == [("x", "second")]
        assert "A higher value favours" in panelinfer.report(result).html

    def test_the_summary_names_only_the_instrument_that_matters(self):
        summary = run(self.TABLE, instruments=["x", "z"]).summary
        assert "the second forecast gains 0." in summary
        assert ("of 'x'" in summary, "of 'z'" in summary) == (True, False)
