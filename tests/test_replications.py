"""The page of the papers' results shows what its requests give."""

import json
import re
from pathlib import Path

import pytest
from pytest import approx

import inference
from tests.inference.panel_cases import real_table

PAGE = (Path(__file__).resolve().parents[1] / "docs" / "replications.md").read_text("utf-8")
PATHS, SLOPES, INFLATION, CARS = map(json.loads, re.findall(r"```json\n(.*?)```", PAGE, re.S))
TABLES = [
    [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in table.splitlines()[2:]]
    for table in re.findall(r"(?:^\|.*\n)+", PAGE, re.M)
]

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("row", TABLES[0], ids=lambda row: row[0])
def test_grouped_fixed_effects_reach_the_published_optimum(row):
    result = inference.run(real_table("democracy_income_90.csv"), PATHS | {"groups": int(row[0])})
    slopes = [estimate.value for estimate in result.groups[0].estimates.values()]
    ours = [result.fit.sum_of_squares] * 2 + [*slopes, result.long_run[0].estimate.value]
    assert ours == approx(list(map(float, row[1:])), abs=0.0005)


def test_bonhomme_and_manresas_criterion_chooses_ten_groups():
    fields = {"groups": {"max": 15}, "criterion": "bonhomme_manresa", "starts": 10}
    assert len(inference.run(real_table("democracy_income_90.csv"), PATHS | fields).groups) == 10


@pytest.mark.parametrize("estimator", ["pcr", "tsk"])
def test_the_groups_of_slopes(estimator):
    result = inference.run(real_table("democracy_income_74.csv"), SLOPES | {"estimator": estimator})
    ours = [[group.size, *(item.value for item in group.estimates.values())] for group in result.groups]
    shown = [list(map(float, row[1:])) for row in TABLES[1] if row[0] == estimator]
    assert ours == [approx(row, abs=0.005) for row in shown]
    (span,) = [row[3].split(" to ") for row in TABLES[2] if row[0] == estimator]
    assert float(span[0]) <= round(result.tests[0].p_value, 2) <= float(span[-1])


@pytest.mark.parametrize("row", TABLES[3], ids=lambda row: " ".join(row[:2]))
def test_the_inflation_forecasts(row):
    fields = {"loss": row[0], "variance": {"estimator": row[1], "lags": 0}}
    result = inference.run(real_table("imf_cpi_inflation.csv"), INFLATION | fields)
    assert result.tests[0].statistic == approx(float(row[3]), abs=0.005)


def test_the_car_makers():
    result = inference.run(real_table("cars.csv"), CARS)
    for group, row in zip(result.groups, TABLES[4], strict=True):
        means = [profile.late[group.label].value for profile in result.profiles]
        assert [group.size, *means] == approx([float(cell.split()[0]) for cell in row], abs=0.005)
    assert result.tests[0].p_value < 0.001
