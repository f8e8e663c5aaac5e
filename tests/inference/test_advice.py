"""What an error or a warning advises must be something that the request can take."""

import contextlib
import re

import pydantic
import pytest

import inference
from tests.inference.panel_cases import frame, noise

PAIR = {"actual": "y", "forecasts": ["a", "b"]}
REGRESSION = {"type": "group_regression", "y": "y", "x": ["a"]}
REQUESTS = {
    **{kind: {"type": kind, **PAIR} for kind in ("epa", "epa_units", "epa_stability", "epa_diagnostics")},
    **{
        kind: {"type": kind, **PAIR}
        for kind in ("leaderboard", "model_confidence_set", "forecast_efficiency")
    },
    "clusters": {"type": "epa", **PAIR, "clusters": "side"},
    **{
        method: {"type": "epa_unknown_clusters", **PAIR, "method": method, "starts": 2}
        for method in ("selective", "split", "rotation")
    },
    "heterogeneity": {"type": "heterogeneity", "variables": ["y", "a", "b"], "starts": 2},
    "known groups": REGRESSION | {"clusters": "side"},
    "found groups": REGRESSION | {"groups": 3, "starts": 2, "intervals": False},
}


def said(table, request):
    try:
        return [notice.message for notice in inference.run(table, request).warnings]
    except inference.InputError as error:
        return [error.message]


@pytest.mark.parametrize("name", REQUESTS)
def test_a_variance_that_is_advised_on_a_short_panel_runs(name):
    n_said = 0
    for n_periods in (1, 2, 3, 5):
        y, a, b = noise(3, 40, n_periods)
        table = frame(y=y, a=a, b=b, side=(noise(40, 1) > [[-0.5, 0, 0.5]]).sum(axis=1, keepdims=True))
        for given in ({}, {"variance": "cosine"}, {"variance": "driscoll_kraay"}):
            request = {"unit": "unit", "time": "time"} | REQUESTS[name] | given
            messages = []
            with contextlib.suppress(pydantic.ValidationError):
                messages = said(table, request)
            n_said += len(messages)
            for variance in set(re.findall(r"across_units|by_unit", " ".join(messages))):
                inference.check(table, request | {"variance": variance})
    assert n_said
