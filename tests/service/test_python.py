"""`panelinfer.run` and `Client` take the same tables and analyses, and give the same results and errors."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import inference
import panelinfer
from service.api import request_examples
from tests.inference.test_suggestions import hub
from tests.service.calls import QUICK, inline, panel
from tests.service.test_actuals import TARGET_DATA

FRAME = panel().assign(
    unit=lambda frame: [f"0{unit}" for unit in frame.unit],
    time=lambda frame: [dt.date(2020, month, 1) for month in frame.time],
)


def polars():
    return pytest.importorskip("polars")


def in_polars(**types):
    return polars().from_pandas(FRAME).cast(types)


TABLES = {
    "pandas with an index": lambda: FRAME.set_index(["unit", "time"]),
    "pandas categories and periods": lambda: FRAME.astype({"unit": "category"}).assign(
        time=pd.PeriodIndex(FRAME.time, freq="M")
    ),
    "pandas with odd columns": lambda: pd.concat(
        [FRAME, pd.DataFrame([[1, [2], "a", None]] * len(FRAME), columns=[7, "twice", "twice", "blank"])],
        axis=1,
    ),
    "numbers among text": lambda: FRAME.assign(gap=[str(FRAME.gap[0]), *FRAME.gap[1:]]),
    "arrow": lambda: pa.Table.from_pandas(FRAME),
    "arrow batches": lambda: pa.Table.from_pandas(FRAME.astype({"unit": "category"})).to_reader(7),
    "arrow decimals": lambda: pa.Table.from_pandas(
        FRAME.assign(gap=[Decimal(str(gap)) for gap in FRAME.gap])
    ),
    "polars": in_polars,
    "polars, lazy": lambda: in_polars(time=polars().Datetime).lazy(),
    "polars categories": lambda: in_polars(unit=polars().Categorical),
    "polars with odd columns": lambda: in_polars(
        unit=polars().Enum(["03", "02", "01", "00", "unused"])
    ).with_columns(nested=polars().concat_list("gap"), blank=None, both=polars().struct("gap", "unit")),
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_the_same_result(run, kind):
    assert run(TABLES[kind](), QUICK) == inference.run(FRAME, QUICK)


def test_a_path_is_a_file_or_a_folder(run, tmp_path):
    for unit, rows in FRAME.groupby("unit"):
        rows.to_csv(tmp_path / f"{unit}.csv", index=False)
    assert run(tmp_path, QUICK) == inference.run(FRAME, QUICK)
    assert run(str(tmp_path / "00.csv"), QUICK).series.units == ["00"]


def test_read_options_settle_what_the_table_leaves_open(run):
    frame = panel().assign(time=lambda frame: [f"{time:02}/01/2020" for time in frame.time])
    with pytest.raises(panelinfer.InputError, match="date_order"):
        run(frame, QUICK)
    options = {"date_order": "mdy", "decimal": None}
    assert run(frame, QUICK, read_options=options).panel.last_period == "2020-12"


def test_a_number_among_text_is_never_read_as_a_thousand(run):
    gaps = np.round(np.linspace(1.001, 3.009, len(FRAME)) ** 1.1, 2) + 0.001
    frame = FRAME.assign(gap=[*map(float, gaps.round(3)[:-1]), "n/a"])
    result = run(frame, QUICK | {"missing": "drop_units"})
    assert result.tests[0].estimate.value == pytest.approx(gaps[:36].mean())


@pytest.mark.parametrize("kind", request_examples.JOBS)
def test_a_service_returns_the_same_class_and_numbers_for_every_analysis(service, kind):
    request = request_examples.JOBS[kind]["value"]
    frame, client = pd.DataFrame(request["data"]["columns"]), panelinfer.Client(service.url)
    result = panelinfer.run(frame, request["analysis"])
    assert client.run(frame, request["analysis"]) == result
    assert panelinfer.run(frame, result.settings).tests == result.tests
    assert {type(result).__name__, type(result.settings).__name__} <= set(inference.__all__)
    assert r"\toprule" in panelinfer.latex(result)


def test_an_analysis_may_be_a_spec_or_hold_the_values_of_numpy_and_pandas(run):
    plain = QUICK | {"seed": 3, "where": {"unit": ["00", "01"]}, "periods": {"from": "2020-02-01"}}
    expected = run(FRAME, plain)
    assert run(FRAME, inference.Epa(**plain)) == expected
    for start in (pd.Timestamp("2020-02-01"), np.datetime64("2020-02-01", "ns"), pd.Period("2020-02")):
        loose = {"seed": np.int64(3), "where": {"unit": FRAME.unit.unique()[:2]}, "periods": {"from": start}}
        assert run(FRAME, QUICK | loose) == expected


def test_without_an_analysis_the_suggestion_runs_and_its_choices_are_logged(run, caplog):
    suggestion = inference.suggest_analysis(hub(), actuals=TARGET_DATA)
    expected = inference.run(hub(), suggestion.analysis, actuals=TARGET_DATA)
    assert run(hub(), actuals=TARGET_DATA) == expected
    assert all(note in caplog.text for note in suggestion.notes)


@pytest.mark.parametrize(
    "analysis",
    [
        QUICK | {"alfa": 0.1},
        QUICK | {"type": "eap"},
        QUICK | {"alpha": "0.1"},
        QUICK | {"variance": {"estimator": "cosine", "term": 3}},
        QUICK | {"differential": "gaps"},
        QUICK | {"where": {"unit": 9}},
        {"unit": "unit"},
        "epa",
    ],
    ids=str,
)
def test_a_mistake_in_the_analysis_gets_the_apis_own_words(run, http, analysis):
    problem = http.post("/v1/jobs", json={"data": inline(panel()), "analysis": analysis}).json()
    with pytest.raises(panelinfer.InputError) as caught:
        run(panel(), analysis)
    assert (caught.value.code, str(caught.value)) == (problem["code"], problem["detail"])
    assert caught.value.field == problem["field"].removeprefix("analysis.")
    assert len(problem["detail"]) < 350


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ({"data": "no such file.csv"}, "unreadable_path", "'no such file.csv': No such file"),
        ({"data": "a\0b"}, "unreadable_path", "Cannot read"),
        ({"data": QUICK, "analysis": FRAME}, "not_a_table", "type dict"),
        ({"data": FRAME.gap}, "not_a_table", "type Series"),
        ({"data": pa.chunked_array([[1]])}, "not_a_table", "Arrow cannot read this ChunkedArray"),
        ({"data": None}, "not_a_table", "NoneType"),
        ({"actuals": np.ones((3, 3))}, "not_a_table", "ndarray"),
        ({"data": FRAME[:0]}, "empty_table", "no data"),
        ({"data": pd.DataFrame()}, "empty_table", "no data"),
        ({"analysis": None}, "unknown_layout", "'unit', 'time', 'gap'"),
        ({"data": hub(), "analysis": None}, "no_actuals", "`actuals`"),
        ({"analysis": inference.Epa}, "invalid_request", "Epa is a class"),
        ({"analysis": QUICK | {"unit": {"unit"}}}, "invalid_request", "holds a set"),
        ({"analysis": QUICK | {"alpha": np.nan}}, "invalid_request", "analysis.alpha"),
        ({"read_options": {"decimal": "dot"}}, "invalid_request", "decimal"),
        ({"read_options": "comma"}, "invalid_request", "`read_options`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_other_mistake_is_an_input_error_too(run, arguments, code, words):
    with pytest.raises(panelinfer.InputError, match=words) as caught:
        run(**{"data": FRAME, "analysis": QUICK} | arguments)
    assert caught.value.code == code


def test_a_limit_is_named(run):
    with pytest.raises(panelinfer.LimitError) as caught:
        run(FRAME, QUICK | {"type": "epa_unknown_clusters", "groups": 2, "starts": 10_001})
    assert caught.value.field == "max_starts"


def test_the_caller_sets_the_limits_of_a_local_run(tmp_path):
    FRAME.to_csv(path := tmp_path / "panel.csv", index=False)
    size = path.stat().st_size
    assert panelinfer.run(path, QUICK, limits=panelinfer.Limits(max_upload_bytes=size)).panel.rows_used == 48
    with pytest.raises(panelinfer.LimitError, match="max_upload_bytes"):
        panelinfer.run(path, QUICK, limits=panelinfer.Limits(max_upload_bytes=size - 1))
