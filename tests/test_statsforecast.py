"""Beside statsforecast, in the environment of `make test-pandas2`. Elsewhere these are skipped."""

import subprocess
import sys

import pandas as pd
import pytest

import panelinfer

statsforecast = pytest.importorskip("statsforecast")

FROM_THE_WHEEL = """
import sys, pandas, panelinfer
assert panelinfer.__file__.startswith(sys.prefix)
print(panelinfer.run(pandas.read_pickle("cv.pickle"), type="leaderboard").summary)
"""


@pytest.fixture(scope="module")
def validation():
    from statsforecast.models import HistoricAverage, Naive, SeasonalNaive
    from statsforecast.utils import generate_series

    series = generate_series(20, min_length=200, max_length=200, equal_ends=True, seed=1)
    models = [Naive(), HistoricAverage(), SeasonalNaive(season_length=7)]
    return statsforecast.StatsForecast(models, freq="D").cross_validation(
        df=series, h=7, n_windows=15, step_size=7
    )


def test_the_wheel_left_pandas_as_it_was_and_every_requirement_holds():
    assert pd.__version__.startswith("2.2.")
    checked = subprocess.run([sys.executable, "-m", "pip", "check"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_its_cross_validation_goes_straight_in(validation):
    scores = panelinfer.frames(panelinfer.run(validation, loss="absolute"))["ranking"].set_index("forecast")
    assert list(scores.index) == ["SeasonalNaive", "HistoricAverage", "Naive"]
    for model in scores.index:
        assert scores.mean_loss[model] == pytest.approx(
            (validation[model] - validation.y).abs().mean(), rel=1e-6
        )


def test_the_installed_wheel_ranks_it_too(validation, tmp_path):
    validation.to_pickle(tmp_path / "cv.pickle")
    done = subprocess.run(
        [sys.executable, "-I", "-c", FROM_THE_WHEEL], cwd=tmp_path, capture_output=True, text=True
    )
    assert "'SeasonalNaive' leads" in done.stdout, done.stdout + done.stderr
