"""Inputs that trip other tools, sent through the real service: uploaded, inline, and by the command line."""

import csv
import gzip
import io
import json
import re
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.deployment import PANELINFER, environment
from tests.service.calls import WAIT, body_of

UNITS = ["NA", "007", "7", "Türkiye", "=1+1", "<script>"]
N_PERIODS = 14
EPA = {"type": "epa", "unit": "unit", "time": "time", "actual": "actual", "forecasts": ["old", "new"]}
CLUSTERED = EPA | {"clusters": "side"}
FOUND = EPA | {"type": "epa_unknown_clusters", "groups": 2, "starts": 5}
REGRESSION = {"type": "group_regression", "unit": "unit", "time": "time", "y": "actual", "groups": 2}


def panel():
    unit, period = np.divmod(np.arange(len(UNITS) * N_PERIODS), N_PERIODS)
    level, old, new, other = np.random.default_rng(0).normal(size=(4, len(unit)))
    actual = 5000 + 100 * level
    values = {
        "actual": actual,
        "old": actual + 30 * old,
        "new": actual + 10 * new * (1 + unit % 2),
        "z": other,
    }
    keys = {"unit": np.array(UNITS)[unit], "time": period + 1, "side": np.where(unit < 3, "east", "west")}
    return pd.DataFrame(keys | values).round(2)


def changed(column, value, rows=(16,)):
    """The panel with some cells replaced. Row 16 is unit 007 in period 3."""
    frame = panel().astype({column: object})
    frame.loc[list(rows), column] = value
    return frame


class Sender:
    """Submits a frame in one of the three ways."""

    def __init__(self, http, way):
        self.http, self.way = http, way

    def post(self, frame, analysis, **options):
        if self.way == "upload":
            reply = self.http.post("/v1/datasets", content=frame.to_csv(index=False), params=options)
            data = {"dataset": body_of(reply, 201)["id"]}
        else:
            data = {self.way: frame.to_dict("list" if self.way == "columns" else "records"), **options}
        return self.http.post("/v1/jobs", json={"data": data, "analysis": analysis}, headers=WAIT)

    def job(self, frame, analysis=EPA, **options):
        job = body_of(self.post(frame, analysis, **options), 202)
        assert job["status"] == "succeeded", job["error"]
        return job

    def result(self, frame, analysis=EPA, **options):
        return self.job(frame, analysis, **options)["result"]

    def refusal(self, frame, analysis=EPA):
        return body_of(self.post(frame, analysis), 422)["detail"]


@pytest.fixture(params=["upload", "columns", "rows"])
def send(request, http):
    return Sender(http, request.param)


@pytest.fixture(scope="module")
def clean(service):
    return Sender(service.http, "columns").result(panel(), CLUSTERED)


def p_values(result):
    return [test["p_value"] for test in result["tests"]]


def members(result):
    return [group["units"] for group in result["groups"]]


def test_the_clean_panel_has_the_textbook_answer(send):
    """With a cosine for each degree of freedom, the test is the t test of the periods' means."""
    frame = panel()
    means = ((frame.actual - frame.old) ** 2 - (frame.actual - frame.new) ** 2).groupby(frame.time).mean()
    result = send.result(frame, EPA | {"variance": {"estimator": "cosine", "terms": N_PERIODS - 1}})
    assert p_values(result) == pytest.approx([stats.ttest_1samp(means, 0).pvalue], rel=1e-9)


ONLY_GAP = {"type": "epa", "unit": "unit", "time": "time", "differential": "z"}
ONE_UNIT = range(14, 28)
REFUSED = {
    "identical forecasts": (panel().assign(new=panel().old), EPA, ["undefined"]),
    "constant differential": (panel().assign(z=0.1), ONLY_GAP, ["undefined"]),
    "horizon": (panel(), EPA | {"horizon": 15}, ["15", "14"]),
    "lags": (panel(), EPA | {"variance": {"estimator": "driscoll_kraay", "lags": 15}}, ["15", "14"]),
    "restrictions": (panel(), CLUSTERED | {"variance": {"estimator": "cosine", "terms": 1}}, ["terms"]),
    "groups": (panel(), FOUND | {"groups": 7}, ["groups", "6"]),
    "constant instrument": (panel().assign(z=2.0), EPA | {"instruments": ["z"]}, ["'z'"]),
    "collinear regressor": (panel().assign(z=2 * panel().old), REGRESSION | {"x": ["old", "z"]}, ["'z'"]),
    "regressor constant in a unit": (
        changed("z", 1.0, ONE_UNIT),
        REGRESSION | {"x": ["z"], "estimator": "tsk"},
        ["'z'", "'007'"],
    ),
    "missing cell": (changed("new", None), EPA, ["1 of", "'007' in ", "`missing`"]),
    "missing row": (panel().drop(16), EPA, ["1 of", "'007' in ", "`missing`"]),
    "repeated pair": (changed("time", 4), EPA, ["'007'", "period 4", "horizons", "vintages"]),
    "changing cluster": (changed("side", "west"), CLUSTERED, ["'007'"]),
    "zero actual": (changed("actual", 0), EPA | {"loss": "absolute_percentage"}, ["'007'", "period 3"]),
    "negative variance": (changed("new", -1), EPA | {"loss": "qlike"}, ["'new'", "'007'", "period 3"]),
    "overflow": (changed("new", 1e200), EPA, ["'007'", "period 3"]),
    "mistyped column": (panel(), EPA | {"actual": "acutal"}, ["Did you mean 'actual'?"]),
}


@pytest.mark.parametrize(("frame", "analysis", "words"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_tested_is_refused_with_its_cause(send, frame, analysis, words):
    detail = send.refusal(frame, analysis)
    assert all(word in detail for word in words), detail


def test_more_groups_than_distinct_units_says_what_to_lower(send):
    frame = panel()
    frame["z"] = np.tile(frame.z[: 2 * N_PERIODS], 3)
    reply = send.post(frame, ONLY_GAP | {"type": "epa_unknown_clusters", "groups": 3}).json()
    assert "`groups`" in (reply["error"]["message"] if "error" in reply else reply["detail"])


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_scale_changes_nothing(send, factor):
    frame = panel()
    expected = send.result(frame, FOUND)
    frame[["actual", "old", "new"]] *= factor
    scaled = send.result(frame, FOUND)
    assert p_values(scaled) == pytest.approx(p_values(expected), rel=1e-8)
    assert members(scaled) == members(expected)


def test_row_order_changes_nothing(send):
    assert send.result(panel().sample(frac=1, random_state=0), FOUND) == send.result(panel(), FOUND)


@pytest.mark.parametrize("estimator", ["cosine", "driscoll_kraay"])
def test_a_long_horizon_is_kept_where_equal_weights_give_a_negative_variance(send, estimator):
    frame = panel()
    frame["z"] = 0.1 * frame.z + (-1.0) ** frame.time
    centred = frame.groupby("time").z.mean().to_numpy() - frame.z.mean()
    assert centred @ centred + 2 * sum(centred[lag:] @ centred[:-lag] for lag in (1, 2, 3)) < 0
    result = send.result(frame, ONLY_GAP | {"horizon": 4, "variance": {"estimator": estimator}})
    assert result["tests"][0]["estimate"]["std_error"] > 0
    assert result["settings"]["horizon"] == 4


QUARTERS = pd.period_range("2018Q3", periods=N_PERIODS, freq="Q")
MONTHS = pd.period_range("2018-09", periods=N_PERIODS, freq="M")
WEEKS = pd.date_range("2018-11-05", periods=N_PERIODS, freq="7D")
DAYS = pd.bdate_range("2019-12-23", periods=N_PERIODS)
PERIODS = {
    "1": [str(period + 1) for period in range(N_PERIODS)],
    "1950": list(range(1950, 1950 + 5 * N_PERIODS, 5)),
    "2018Q3": QUARTERS.strftime("%YQ%q"),
    "2018Q3 in words": QUARTERS.strftime("Q%q %Y"),
    "2018-09": [f"{month.year}M{month.month}" for month in MONTHS],
    "2018-09 in words": MONTHS.strftime("%b %Y"),
    "2018-W45": WEEKS.strftime("%G-W%V"),
    "2019-12-23": DAYS.strftime("%d/%m/%Y"),
}


def with_periods(periods):
    return panel().assign(time=list(periods) * len(UNITS)).iloc[::-1]


@pytest.mark.parametrize("first", PERIODS)
def test_periods_are_ordered_in_time_and_regular_steps_are_not_gaps(send, clean, first):
    result = send.result(with_periods(PERIODS[first]), CLUSTERED)
    assert (result["tests"], result["warnings"]) == (clean["tests"], clean["warnings"])
    assert result["panel"]["first_period"] == first.split()[0]


def test_day_and_month_that_the_column_cannot_settle_need_the_option(send, clean):
    frame = with_periods(MONTHS.strftime("01/%m/%Y"))
    assert "`date_order`" in send.refusal(frame, CLUSTERED)
    assert send.result(frame, CLUSTERED, date_order="dmy")["tests"] == clean["tests"]


def test_a_period_missing_for_every_unit_is_a_warning(send):
    warnings = send.result(panel().query("time != 5"))["warnings"]
    assert any("between 4 and 6" in warning["message"] for warning in warnings)


@pytest.mark.parametrize("marker", ["NA", "n/a", "#N/A", ".", "..", "--", ""])
def test_missing_markers_are_missing_and_what_is_dropped_is_listed(send, marker):
    result = send.result(changed("new", marker), EPA | {"missing": "drop_units"})
    assert (result["panel"]["missing_cells"], result["panel"]["dropped_units"]) == (1, ["007"])
    assert result["tests"] == send.result(panel().drop(ONE_UNIT))["tests"]


def test_other_text_among_numbers_names_its_row(send):
    place = "line 18" if send.way == "upload" else "row 17"
    assert f"'new', {place}: 'tbd'" in send.refusal(changed("new", "tbd"))


def test_one_sided_tests_name_the_column(send):
    both, first, second = (
        send.result(panel(), EPA | {"alternative": side})
        for side in ("two_sided", "first_better", "second_better")
    )
    half = p_values(both)[0] / 2
    assert p_values(first) + p_values(second) == pytest.approx([1 - half, half])
    assert "'new' beats 'old'" in second["summary"]
    assert "'old' beats 'new'" in first["summary"]


def test_unit_names_stay_text_everywhere(send, http):
    job = send.job(panel(), CLUSTERED)
    assert [set(units) for units in members(job["result"])] == [set(UNITS[:3]), set(UNITS[3:])]
    exported = csv.DictReader(io.StringIO(http.get(f"/v1/jobs/{job['id']}/groups.csv").text))
    assert {row["unit"] for row in exported} == {"NA", "007", "7", "Türkiye", "'=1+1", "<script>"}
    report = http.get(f"/v1/jobs/{job['id']}/report").text
    assert "&lt;script&gt;" in report
    assert "<script" not in report


def written(method, frame=None, **options):
    buffer = io.BytesIO()
    getattr(panel() if frame is None else frame, method)(buffer, **options)
    return buffer.getvalue()


def european():
    text = panel().to_csv(index=False, sep=";", float_format="{:_.2f}".format)
    return text.translate(str.maketrans("._", ",.")).encode("cp1252")


def zipped():
    frame, buffer = panel(), io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.md", "Forecasts of demand")
        archive.writestr("east/a.csv", frame[:20].to_csv(index=False))
        archive.writestr("east/b.csv", frame[20:42].to_csv(index=False, sep=";", decimal=","))
        archive.writestr("west/c.parquet", written("to_parquet", frame.iloc[42:, ::-1]))
    return buffer.getvalue()


CSV = written("to_csv", index=False)
FILES = {
    "byte-order mark": written("to_csv", index=False, encoding="utf-8-sig"),
    "UTF-16 with tabs": written("to_csv", index=False, sep="\t", encoding="utf-16"),
    "Windows-1252 with semicolons and decimal commas": european(),
    "thousands separators": written("to_csv", index=False, float_format="{:,.2f}".format),
    "title and empty rows": b"Forecasts of demand\n\n"
    + CSV.replace(b"\n7,1,", b"\n\n,,,,,,\n7,1,")
    + b"\n\n",
    "headers": written("to_csv", panel().rename(columns=lambda name: f" {name.title()} "), index=False),
    "gzip": gzip.compress(CSV),
    "zip of several formats": zipped(),
    "R's write.table": written("to_csv", sep="\t", index_label=False),
    "Parquet": written("to_parquet"),
    "Stata": written("to_stata", version=118),
}


def result_of_file(http, content):
    dataset = body_of(http.post("/v1/datasets", files={"file": ("panel", content)}), 201)
    body = {"data": {"dataset": dataset["id"]}, "analysis": CLUSTERED}
    return body_of(http.post("/v1/jobs", json=body, headers=WAIT), 202)["result"]


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_a_file_as_people_save_it_gives_the_clean_result(http, clean, content):
    assert result_of_file(http, content) == clean


def test_excel_dates(http, clean):
    frame = with_periods(DAYS).replace("=1+1", "1+1")  # The writer would store a formula.
    result = result_of_file(http, written("to_excel", frame, index=False))
    assert p_values(result) == pytest.approx(p_values(clean), rel=1e-12)
    assert result["panel"]["first_period"] == "2019-12-23"


def test_the_command_line_reads_untidy_files_and_passes_on_what_is_unclear(service, clean, tmp_path):
    analysis, file = tmp_path / "analysis.json", tmp_path / "panel.csv"
    analysis.write_text(json.dumps(CLUSTERED))

    def submit(content, *options):
        file.write_bytes(content)
        command = [
            *PANELINFER,
            "submit",
            file,
            "--analysis",
            analysis,
            "--url",
            service.url,
            "--json",
            *options,
        ]
        return subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=100)

    assert json.loads(submit(b"Forecasts\n\n" + european()).stdout)["result"] == clean
    unclear = written("to_csv", with_periods(MONTHS.strftime("01/%m/%Y")), index=False)
    refused = submit(unclear)
    assert refused.returncode == 1
    assert re.search("date.order", refused.stderr)
    assert json.loads(submit(unclear, "--date-order", "dmy").stdout)["result"]["tests"] == clean["tests"]
