"""Each part of a guided job takes the cells, levels and scales of its own forecasts, as in 73b3c7f."""

import json
from pathlib import Path

import pytest

from tests.inference.gap_cases import cases, figures
from tests.inference.panel_cases import assert_holds

RECORD = json.loads(Path(__file__).with_name("gaps_73b3c7f.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RECORD)
def test_a_job_on_models_with_gaps_keeps_its_released_numbers(name):
    assert_holds(figures(*cases()[name]), RECORD[name])
