import numpy as np
import pytest

import inference
from tests.inference.panel_cases import codes, frame, noise, per_unit, real_table, refusal, run, warning

TABLE = frame(y=noise(4, 12), a=noise(4, 12, seed=1), b=noise(4, 12, seed=2))
ALL = {"actual": "y", "forecasts": "all"}


def ranked(table, **fields):
    return run(table, "leaderboard", **ALL | fields)


@pytest.mark.parametrize(
    "names",
    [
        ["a-q-10", "a-q-50", "a-q-90"],
        ["a_ql0.1", "a_ql0.9"],
        ["a-loc", "a-scale"],
        ["a_lower", "a_upper"],
        ["c-lo-80", "c-hi-80"],
        ["a_p10", "a_p90"],
        ["0.1", "0.9"],
        ["a_sd"],
        ["y_revised", "actual2"],
    ],
)
def test_columns_that_are_no_point_forecasts_are_passed_over_by_name(names):
    result = ranked(TABLE.assign(**{name: TABLE.a + shift for shift, name in enumerate(names, 1)}))
    assert result.settings.forecasts == ["a", "b"]
    assert result.boards[0].rows == ranked(TABLE).boards[0].rows
    assert all(f"'{name}'" in warning(result, "columns_passed_over") for name in names)


@pytest.mark.parametrize(
    "names", [["ar_p1", "ar_p2"], ["large-scale"], ["survey_mean", "survey_median"], ["y2"]]
)
def test_models_with_such_names_stay(names):
    more = {name: noise(48, seed=seed) for seed, name in enumerate(names, 3)}
    assert set(ranked(TABLE.assign(**more)).settings.forecasts) == {"a", "b", *names}


def test_a_median_stands_for_a_model_without_a_column_also_in_a_suggestion():
    shifts = {"median": 0, "lo-80": -1, "hi-80": 1}
    columns = {f"{name}-{part}": TABLE[name] + shift for name in "ab" for part, shift in shifts.items()}
    table = (
        TABLE.assign(**columns).drop(columns=["a", "b"]).rename(columns={"unit": "unique_id", "time": "ds"})
    )
    suggestion = inference.suggest_analysis(table)
    assert suggestion.analysis["forecasts"] == ["a-median", "b-median"]
    assert "'a-lo-80'" in " ".join(suggestion.notes)


def test_with_one_model_left_the_error_says_what_the_others_are():
    table = TABLE.drop(columns="b").assign(a_lower=TABLE.a - 1, a_upper=TABLE.a + 1)
    assert "'a_lower' and 'a_upper' as quantiles" in refusal(table, "leaderboard", **ALL).message


def test_a_property_of_the_units_is_passed_over_and_a_flat_model_is_not():
    flat = frame(size=per_unit([1.0, 5, 2, 7]), y=noise(4, 12))["size"]
    table = TABLE.assign(revenue=flat, HistoricAverage=flat, zero=0.0)
    result = ranked(table)
    assert set(result.settings.forecasts) == {"a", "b", "HistoricAverage", "zero"}
    assert "list the models in `forecasts`" in warning(result, "columns_passed_over")
    assert "revenue" in ranked(table, forecasts=["a", "revenue"]).settings.forecasts


def test_flat_forecasts_from_one_origin_stay_if_they_lie_near_the_outcomes():
    table = frame(y=noise(4, 12), a=noise(4, 1), b=noise(4, 1, seed=1), revenue=900 + noise(4, 1), made=0)
    assert ranked(table, origin="made").settings.forecasts == ["a", "b"]


def test_one_row_for_each_unit_shows_nothing_to_be_constant():
    assert "columns_passed_over" not in codes(ranked(frame(y=noise(9, 1), a=noise(9, 1) + 1, b=0.5)))


def test_steps_are_known_by_name_or_by_their_run():
    table = TABLE.assign(made=(TABLE.time - 1) // 3 * 3, ahead=24 * ((TABLE.time - 1) % 3), h=TABLE.time % 5)
    assert ranked(table, origin="made").settings.forecasts == ["a", "b"]


def test_the_stations_coordinates_are_no_members_of_the_ensemble():
    analysis = {"type": "leaderboard", "unit": "station", "time": "date", **ALL, "actual": "observation"}
    names = inference.run(real_table("ensemble_temperatures.csv.gz"), analysis).settings.forecasts
    assert np.array_equal(sorted(names), ["CMCG", "ETA", "GASP", "GFS", "JMA", "NGPS", "TCWB", "UKMO"])
