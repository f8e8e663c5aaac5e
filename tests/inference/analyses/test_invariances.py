"""What must hold for all analyses alike."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

import inference
from tests.inference.panel_cases import frame, noise, p_values, per_unit

PAIR = {"actual": "y", "forecasts": ["a", "b"]}
MODEL = {"y": "y", "x": ["a", "b"]}
VARIANCES = [
    *({"estimator": name} for name in ("cosine", "driscoll_kraay", "independent", "fixed_t", "factor")),
    {"estimator": "spatial", "coordinates": ["x"]},
    {"estimator": "partial_sample", "subsets": 5},
]
FIELDS = [
    *({"type": "epa", **PAIR, "clusters": "g", "variance": variance} for variance in VARIANCES),
    {"type": "epa", **PAIR, "instruments": ["y", {"lag": 1}], "variance": {"estimator": "factor"}},
    {"type": "epa_units", **PAIR},
    {"type": "epa_units", **PAIR, "variance": {"estimator": "cosine"}},
    {"type": "epa_diagnostics", **PAIR},
    {"type": "heterogeneity", "variables": ["a", "b"], "starts": 5},
    {
        "type": "heterogeneity",
        "y": "y",
        "x": ["a", {"lag": 1}],
        "starts": 5,
        "variance": {"estimator": "iid"},
    },
    {"type": "epa_unknown_clusters", **PAIR, "groups": {"max": 3}, "starts": 5},
    {"type": "epa_unknown_clusters", **PAIR, "groups": 2, "starts": 5, "instruments": ["y", {"lag": 1}]},
    {"type": "epa_unknown_clusters", **PAIR, "groups": 2, "starts": 5, "variant": "published"},
    {"type": "epa_unknown_clusters", **PAIR, "groups": {"max": 3}, "starts": 5, "method": "split"},
    *(
        {"type": "group_regression", **MODEL, "estimator": name, "groups": 2, "starts": 3}
        for name in ("tsk", "pcr", "gfe")
    ),
    {
        "type": "group_regression",
        **MODEL,
        "groups": 2,
        "starts": 3,
        "variant": "published",
        "effects": "unit",
    },
    {"type": "group_regression", **MODEL, "clusters": "g", "effects": "two_way"},
    {"type": "forecast_evaluation", **PAIR, "clusters": "g"},
]
REQUESTS = [{"unit": "unit", "time": "time"} | fields for fields in FIELDS]


def each(requests):
    names = [f"{item['type']}-{item.get('variance', {}).get('estimator', 'default')}" for item in requests]
    return pytest.mark.parametrize("request_", requests, ids=names)


def panel(values):
    units = per_unit(range(values.shape[1]))
    return frame(y=values[0], a=values[1], b=values[2], x=units * 1.0, g=units % 2)


TABLE = panel(noise(3, 14, 50) + noise(3, 1, 50, seed=1))


@each(REQUESTS)
def test_row_order_does_not_matter(request_):
    shuffled = inference.run(TABLE.sample(frac=1, random_state=0), request_)
    assert shuffled == inference.run(TABLE, request_)


@each(REQUESTS)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.slow
def test_the_unit_of_measurement_does_not_matter(request_, scale):
    scaled = inference.run(TABLE.assign(**{name: scale * TABLE[name] for name in "yabx"}), request_)
    plain = inference.run(TABLE, request_)
    assert p_values(scaled) == approx(p_values(plain), rel=1e-7, abs=0)
    assert [group.units for group in scaled.groups or []] == [group.units for group in plain.groups or []]


@each(REQUESTS)
def test_the_settings_give_the_same_result_again(request_):
    result = inference.run(TABLE, request_ | {"periods": {"from": 2}})
    assert inference.run(TABLE, json.loads(result.model_dump_json())["settings"]) == result


@each(REQUESTS)
def test_progress_never_goes_back(request_):
    reports = [0.0]
    inference.run(TABLE, request_, progress=reports.append)
    assert np.diff([*reports, 1]).min() > -1e-12


@given(
    st.tuples(st.just(3), st.integers(1, 6), st.integers(1, 9)).flatmap(
        lambda shape: arrays(np.float64, shape, elements=st.sampled_from([0, 0, 1, -1, 0.1, 3, 1e9, np.nan]))
    ),
    st.sampled_from(["drop_units", "drop_periods", "available"]),
)
@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_degenerate_panels_give_a_result_or_a_clear_error(values, missing):
    table = inference.Table.from_frame(panel(values))
    for request in REQUESTS:
        try:
            result = inference.run(table, request | {"missing": missing})
        except inference.InputError as error:
            assert "nan" not in error.message.split()
        else:
            assert result.tests
            assert "nan" not in result.summary.split()


@pytest.mark.slow
def test_checking_a_request_loads_no_compiled_kernel(tmp_path):
    TABLE.to_csv(tmp_path / "panel.csv", index=False)
    script = (
        "import sys, inference; table = inference.read_table(open(sys.argv[1], 'rb').read());"
        f"[inference.check(table, request) for request in {REQUESTS!r}]; print('numba' in sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "panel.csv"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == "False"
