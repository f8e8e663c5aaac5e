"""Small panels to run analyses on, and literal versions of the sums behind the variances."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import inference

_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"

IMF = {
    "unit": "iso3",
    "time": "year",
    "actual": "actual",
    "forecasts": ["imf", "random_walk"],
    "loss": "absolute",
}


def _real_path(name):
    if not (_DATA / name).exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return _DATA / name


def real_frame(name):
    return pd.read_csv(_real_path(name), keep_default_na=False)


def real_table(name):
    return inference.read_table(_real_path(name).read_bytes())


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def frame(**columns):
    """A long table from arrays that broadcast to (N, T). Units are u0, u1, ... and periods 1, 2, ..."""
    arrays = np.broadcast_arrays(*columns.values())
    units, periods = np.indices(arrays[0].shape)
    flat = {name: array.ravel() for name, array in zip(columns, arrays, strict=True)}
    return pd.DataFrame({"unit": [f"u{unit}" for unit in units.ravel()], "time": periods.ravel() + 1, **flat})


def per_unit(values):
    return np.asarray(values)[:, None]


def _request(table, kind, fields):
    given = {"differential": "d"} if "d" in table and kind.startswith("epa") else {}
    return {"type": kind, "unit": "unit", "time": "time"} | given | fields


def run(table, kind="epa", **fields):
    """Run an analysis. A column called `d` is taken as the differential."""
    return inference.run(table, _request(table, kind, fields))


def refusal(table, kind="epa", **fields):
    """The error that is raised before anything is computed."""
    with pytest.raises(inference.InputError) as caught:
        inference.check(table, _request(table, kind, fields))
    return caught.value


def named(result, name):
    (test,) = [test for test in result.tests if test.name == name]
    return test


def p_values(result):
    return [test.p_value for test in result.tests]


def codes(result):
    return {notice.code for notice in result.warnings}


def warning(result, code):
    (message,) = [notice.message for notice in result.warnings if notice.code == code]
    return message


def assert_holds(now, then, place="result"):
    """A later result may have more fields, and may fill in those that were null."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name], value, f"{place}.{name}")
    elif isinstance(then, list):
        for ours, theirs in zip(now, then, strict=True):
            assert_holds(ours, theirs, place)
    elif then is not None:
        assert now == (pytest.approx(then, rel=1e-7, abs=0) if isinstance(then, float) else then), place


def kernel(name, x):
    """As Andrews (1991) defines them."""
    x = abs(x)
    if name == "bartlett":
        return max(1 - x, 0)
    if name == "parzen":
        return 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3 if x <= 1 else 0
    z = 6 * np.pi * x / 5
    return 25 / (12 * np.pi**2 * x**2) * (np.sin(z) / z - np.cos(z)) if x else 1


def pair_sums(centred, lags, name="bartlett"):
    """For each pair of rows, the sum over t and s of k(|t - s| / (lags + 1)) x_it x_js / T."""
    periods = range(centred.shape[1])
    weights = np.array([[kernel(name, (t - s) / (lags + 1)) for s in periods] for t in periods])
    return np.einsum("it,ts,js->ij", centred, weights, centred) / len(periods)


def cosine_sums(series, terms):
    """The mean over j of L_j L_j' for the rows of `series`."""
    n_periods = series.shape[1]
    angles = np.pi * np.outer(np.arange(1, n_periods + 1) - 0.5, np.arange(1, terms + 1)) / n_periods
    projections = np.sqrt(2 / n_periods) * demeaned(series) @ np.cos(angles)
    return projections @ projections.T / terms


def demeaned(values):
    return values - values.mean(axis=-1, keepdims=True)


def averaging(labels):
    """The (G, N) matrix that averages within groups."""
    members = np.unique(labels)[:, None] == np.asarray(labels)
    return members / members.sum(axis=1, keepdims=True)


def quadratic_form(vector, covariance):
    return vector @ np.linalg.solve(covariance, vector)
