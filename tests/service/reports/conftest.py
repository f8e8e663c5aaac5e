from functools import cache

import numpy as np
import pandas as pd
import pytest

import inference

FORECASTS = {"actual": "y", "forecasts": ["old", "new"]}
ANALYSES = {
    "epa": {**FORECASTS, "clusters": "side"},
    "epa_unknown_clusters": {**FORECASTS, "groups": 2, "starts": 3},
    "epa_units": FORECASTS,
    "epa_diagnostics": {**FORECASTS, "max_factors": 2},
    "forecast_evaluation": {"actual": "y", "forecasts": ["old", "new", "x"], "clusters": "side"},
    "leaderboard": {"actual": "y", "forecasts": ["old", "new", "x"], "metrics": ["mae"]},
    "model_confidence_set": {"actual": "y", "forecasts": ["old", "new", "x"]},
    "forecast_efficiency": {**FORECASTS, "clusters": "side"},
    "epa_stability": {**FORECASTS, "compare": "wins"},
    "heterogeneity": {"variables": ["y"], "groups": 2, "starts": 3},
    "group_regression": {"y": "y", "x": ["x"], "groups": 2, "starts": 3, "estimator": "gfe"},
}


def panel(n_units=12, n_periods=40):
    """`new` is much better in the east and much worse in the west."""
    units, periods = np.indices((n_units, n_periods)).reshape(2, -1)
    generator, east = np.random.default_rng(0), units % 2 == 0
    x, noise, old, new = generator.normal(size=(4, len(units)))
    y = 3 * east + np.where(east, 2, -1) * x + noise
    shared = 4 * generator.normal(size=n_periods)[periods]
    return pd.DataFrame(
        {
            "unit": [f"unit {unit}" for unit in units],
            "time": periods + 1,
            "side": np.where(east, "east", "west"),
            "y": y,
            "x": x,
            "old": y + 5 + 0.2 * old,
            "new": y + np.where(east, 3, 7) + 0.2 * (new + shared),
        }
    )


def analyse(kind, frame=None, **changes):
    analysis = {"type": kind, "unit": "unit", "time": "time", **ANALYSES[kind], **changes}
    return inference.run(panel() if frame is None else frame, analysis)


@pytest.fixture(name="panel")
def panel_fixture():
    return panel


@pytest.fixture(name="analyse")
def analyse_fixture():
    return analyse


@pytest.fixture(scope="session")
def result_of():
    return cache(analyse)


@pytest.fixture(params=ANALYSES)
def result(request, result_of):
    return result_of(request.param)
