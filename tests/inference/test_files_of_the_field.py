"""Files as hubs, competitions, surveys and weather services publish them, with values from other software."""

import io
import json
import zipfile

import pandas as pd
import pytest

import inference
import panelinfer
from tests.inference.panel_cases import codes, real_frame, real_table

BOARD = {"type": "leaderboard"}
MAE = BOARD | {"loss": "mae"}
NIXTLA = {"unit": "unique_id", "time": "ds", "actual": "y", "forecasts": ["A", "B"]}
WEEKS = {"A": 0.854333}
M4 = {
    **{"wide": {"columns": "step", "values": "f"}, "step": "h", "unit": "id", "join": {"on": {"id": "V1"}}},
    **{"models": {"names": "model", "values": "f"}, "actual": "y", "forecasts": "all"},
}


def case(name):
    return name and real_table(f"../cases/{name}.csv")


def run(table, fields, actuals=None):
    """The fields are laid over the suggestion, unless they name the forecasts themselves."""
    if "forecasts" not in fields and "losses" not in fields:
        wishes = {name: fields[name] for name in ("type", "where") if name in fields}
        fields = (
            fields
            | inference.suggest_analysis(table, actuals=actuals, **wishes).analysis
            | {name: value for name, value in fields.items() if name != "where"}
        )
    return inference.run(table, fields, actuals=actuals)


def losses(result):
    return {row.forecast: row.metrics["loss"] for row in result.boards[0].rows}


def refused(*arguments):
    with pytest.raises(inference.InputError) as caught:
        run(*arguments)
    return caught.value


def drafted(table):
    with pytest.raises(inference.InputError, match="This draft was not run") as caught:
        panelinfer.run(table, type="leaderboard")
    message = caught.value.message
    return json.JSONDecoder().raw_decode(message, message.index('{"type"'))[0]


CASES = {
    "zoltar_forecasts": ("zoltar_truth", BOARD, {"team-sun": 2.699833, "team-mon": 5.670167}),
    "origin_plus_horizon": ("origin_plus_horizon_actuals", BOARD, {"baseline": 5.073, "team": 2.830889}),
    "m4_submissions": ("m4_test", MAE | M4, {"Naive": 3.460833, "Theta": 1.544167}),
    "quantile_columns": (None, BOARD, {"DeepAR": 0.944667, "SeasonalNaive": 2.505111}),
    "levels_zero_and_one": (None, BOARD, {"alpha": 0.388556, "beta": 0.655667}),
    "month_end_forecasts": (
        "month_start_actuals",
        BOARD | NIXTLA | {"join": {"match": "month"}},
        {"A": 0.977778, "B": 1.880370},
    ),
    "hour_ending_24": (None, BOARD, {"A": 0.969676}),
    "mmwr_week_53": (None, BOARD, WEEKS),
    "epiweek_numbers": (None, BOARD, WEEKS),
    "pandas_week_periods": (None, BOARD, WEEKS),
    "dst_repeated_hour": (None, BOARD | NIXTLA | {"time": "#row"}, {"A": 1.004201}),
}


@pytest.mark.parametrize("name", CASES)
def test_each_layout_gives_its_losses_and_no_false_gap(name):
    actuals, fields, expected = CASES[name]
    result = run(case(name), fields, case(actuals))
    assert {model: losses(result)[model] for model in expected} == pytest.approx(expected, abs=1e-6)
    assert "period_gaps" not in codes(result)


def as_european_csv(frame):
    return frame.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n").encode("utf-8-sig")


def as_unicode_text(frame):
    return frame.to_csv(index=False, sep="\t").encode("utf-16")


def as_workbook(frame):
    """A spreadsheet makes dates of what looks like one."""
    file, frame = io.BytesIO(), frame.copy()
    for name in frame.select_dtypes(exclude="number"):
        if frame[name].str.fullmatch(r"\d{4}-\d\d-\d\d( [\d:]+)?").all():
            frame[name] = pd.to_datetime(frame[name])
    frame.to_excel(file, index=False)
    return file.getvalue()


@pytest.mark.parametrize("saved", [as_european_csv, as_unicode_text, as_workbook])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_each_layout_gives_the_same_as_a_spreadsheet_saves_it(name, saved):
    def resaved(name):
        frame = real_frame(f"../cases/{name}.csv")
        return inference.read_table(saved(pd.read_csv(io.StringIO(frame.to_csv(index=False)))))

    actuals, fields, _ = CASES[name]
    result = run(resaved(name), fields, actuals and resaved(actuals))
    assert losses(result) == pytest.approx(losses(run(case(name), fields, case(actuals))))


@pytest.mark.parametrize("spelling", [["0,1", "0,3", "0,5", "0,7", "0,9"], [f"{n},00E-01" for n in "13579"]])
def test_levels_in_headers_are_read_as_a_spreadsheet_spells_numbers(spelling):
    frame = real_frame("../cases/quantile_columns.csv")
    frame.columns = [*frame.columns[:-5], *spelling]
    result = run(inference.read_table(as_european_csv(frame)), BOARD)
    assert losses(result) == pytest.approx(CASES["quantile_columns"][2], abs=1e-6)


def test_the_errors_name_the_remedies_for_month_ends_and_the_repeated_hour():
    error = refused(case("month_end_forecasts"), BOARD | NIXTLA, case("month_start_actuals"))
    assert "`join.match`" in error.message
    assert "daylight saving" in refused(case("dst_repeated_hour"), BOARD | NIXTLA).message


def test_the_older_hub_is_read_beside_its_metadata_and_its_scores_pool_their_steps():
    packed, forecasts = io.BytesIO(), real_frame("../cases/zoltar_forecasts.csv")
    with zipfile.ZipFile(packed, "w") as archive:
        for team, rows in forecasts.groupby("model"):
            archive.writestr(f"{team}/metadata-{team}.txt", "team_name: A team\nlicense: cc-by-4.0\n")
            rows = rows.drop(columns="model").assign(location=rows.location.map("{:02}".format))
            archive.writestr(f"{team}/forecasts.csv", rows.to_csv(index=False))
    result = run(inference.read_table(packed.getvalue()), BOARD, case("zoltar_truth"))
    assert losses(result) == pytest.approx(CASES["zoltar_forecasts"][2], abs=1e-6)
    expected = real_frame("../cases/hub_scores_timezero.csv").groupby("model").wis.mean().to_dict()
    assert losses(run(case("hub_scores_timezero"), BOARD)) == pytest.approx(expected)


def test_a_survey_has_the_bias_of_each_of_its_columns():
    fields = {"type": "forecast_efficiency", "wide": {"columns": "step", "values": "cpi", "step_offset": -2}}
    fields |= {"step": "h", "step_unit": "quarter", "origin": ["YEAR", "QUARTER"], "unit": "ID"}
    fields |= {"join": {"on": {}}, "actual": "infl", "forecasts": ["cpi"], "where": {"h": {"from": 0}}}
    result = run(case("spf_horizon_columns"), fields | {"missing": "available"}, case("spf_actuals"))
    biases = [row.bias.estimate.value for row in result.by_step]
    assert biases == pytest.approx([0.292361, 0.326389, 0.256944, 0.270833, 0.302778], abs=1e-6)


def test_qlike_has_a_finite_differential_where_the_proxy_is_zero():
    fields = {"type": "epa", "time": "ds", "actual": "y", "forecasts": ["A", "B"], "loss": "qlike"}
    result = run(case("qlike_zero_proxy"), fields)
    assert result.tests[0].estimate.value == pytest.approx(-0.197997, abs=1e-6)
    assert "zero_outcomes" in codes(result)


def test_the_rows_of_a_matrix_of_losses_are_its_periods():
    result = run(case("loss_matrix_no_time"), BOARD | {"time": "#row", "losses": "all"})
    frame = real_frame("../cases/loss_matrix_no_time.csv")
    assert (losses(result), result.panel.n_periods) == (pytest.approx(frame.mean().to_dict()), len(frame))


def test_dates_with_their_hour_in_one_number_have_no_gap_at_a_months_end():
    result, frame = run(case("yyyymmddhh"), MAE), real_frame("../cases/yyyymmddhh.csv")
    assert losses(result)["A"] == pytest.approx((frame.y - frame.A).abs().mean())
    assert "period_gaps" not in codes(result)


def test_the_draft_for_a_weather_services_file_runs_and_so_does_its_advice():
    table = case("space_separated")
    frame = pd.DataFrame({name: table.numbers(name, field="x") for name in ("obs", "raw", "corrected")})
    expected = frame[["raw", "corrected"]].sub(frame.obs, axis=0).pow(2).mean().to_dict()
    for edit in ({}, {"step_unit": "hour"}):
        assert losses(run(table, drafted(table) | edit)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "order", "expected"),
    [("sample", None, 247.3640), ("pmf", ["low", "moderate", "high", "very high"], 0.6793)],
)
def test_a_hubs_samples_and_categories_have_the_scores_of_scoringutils(kind, order, expected):
    table, oracle = real_table("hub_all_output_types.csv.gz"), real_table("hub_oracle_output.csv.gz")
    analysis = inference.suggest_analysis(
        table, actuals=oracle, **BOARD, where={"output_type": kind}
    ).analysis
    analysis["models"]["order"] = order
    assert losses(run(table, analysis, oracle))["PSI-DICE"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", ["mean", "median", "cdf"])
def test_a_hubs_other_output_types_have_their_literal_scores(kind):
    names = "hub_all_output_types.csv.gz", "hub_oracle_output.csv.gz"
    ours, oracle = (frame[frame.output_type == kind] for frame in map(real_frame, names))
    rows = ours.merge(oracle, on=["location", "target_end_date", "output_type_id"])
    errors = (rows.value - rows.oracle_value).abs() ** (1 if kind == "median" else 2)
    scores = errors.groupby([rows.model_id, rows.location, rows.reference_date, rows.horizon]).sum()
    result = run(real_table(names[0]), BOARD | {"where": {"output_type": kind}}, real_table(names[1]))
    assert losses(result) == pytest.approx(scores.groupby("model_id").mean().to_dict())


def test_the_draft_for_a_set_of_columns_for_each_model_pools_their_steps():
    table = real_table("spf_error_statistics_unemp.csv.gz")
    frame = real_frame("spf_error_statistics_unemp.csv.gz").apply(pd.to_numeric, errors="coerce")
    expected = {
        name: frame.filter(regex=f"^{name}_").sub(frame.Realiz1, axis=0).pow(2).stack().mean()
        for name in ("SPFfor", "IARfor", "NCfor", "DARfor", "DARMfor")
    }
    assert losses(run(table, drafted(table))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "actuals", "leader"),
    [
        ("flusight_2022_zoltar.zip", "flusight_2022_truth.csv.gz", "Flusight-ensemble"),
        ("fev_bench_results.zip", None, "Chronos-2"),
        ("gift_eval_results.zip", None, "Chronos-2"),
    ],
)
def test_published_archives_run_as_they_are(name, actuals, leader):
    assert run(real_table(name), BOARD, actuals and real_table(actuals)).boards[0].rows[0].forecast == leader


@pytest.mark.parametrize(
    ("name", "leader"),
    [
        ("538_governors.csv.gz", "deluxe"),
        ("ensemble_temperatures.csv.gz", "UKMO"),
        ("verif_examples.zip", "kf.txt"),
    ],
)
def test_drafts_for_other_published_files_run_as_they_are(name, leader):
    table = real_table(name)
    assert run(table, drafted(table)).boards[0].rows[0].forecast == leader
