"""A leaderboard as a report, as CSV, as frames and as LaTeX."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import panelinfer
from service.reports.exports import scorecard_csv
from tests.inference.leaderboard.twin import STEPS, forecasts, leaderboard
from tests.service.reports.test_page import Page

SIZES = {"base": 1.0, "good": 0.6, "poor": 1.5}
TABLE = pd.concat(
    forecasts(SIZES, n_steps=3, seed=seed, gaps=0.1).assign(variable=name)
    for seed, name in enumerate(["cpi", "gdp"])
)


@pytest.fixture(scope="module")
def crossed():
    return leaderboard(TABLE, **STEPS, by=["variable", "step"], metrics=["mae"])


def test_the_report_opens_with_the_plot_and_names_the_target():
    result = leaderboard(TABLE, **STEPS, where={"variable": "gdp"})
    page, good = Page(result), result.boards[0].rows[0]
    assert "<h1>Leaderboard: gdp</h1>" in page.html
    assert page.html.index("<img") < page.html.index("<table")
    assert set(SIZES) <= set(*page.plots.values())
    assert page.rows[1][:4] == [
        "1",
        "good",
        f"{good.typical_ratio:.3f}",
        f"{good.ratio_low:.3f} to {good.ratio_high:.3f}",
    ]


def test_one_table_runs_across_the_boards_and_says_what_is_adjusted_together(crossed):
    page = Page(crossed)
    ratios = [f"{board.rows[0].typical_ratio:.2f}" for board in crossed.boards]
    assert (page.rows[1], page.rows[3]) == (["cpi", "good", *ratios[:3]], ["gdp", "good", *ratios[3:]])
    assert "The tests of one board are adjusted together, but not with those of the other boards" in page.text
    assert rf"gdp & good & \textbf{{{ratios[3]}}}" in panelinfer.latex(crossed)


def test_many_values_run_down_the_page():
    result = leaderboard(forecasts(SIZES, n_units=40), by="unit")
    first = {row.forecast: f"{row.typical_ratio:.2f}" for row in result.boards[0].rows}
    assert Page(result).rows[1] == ["u0", first["good"], first["poor"]]


def test_the_csv_and_the_frame_have_a_row_for_each_board_and_forecast(crossed):
    frame = panelinfer.frames(crossed)["leaderboard"]
    rows = [(board, row) for board in crossed.boards for row in board.rows]
    expected = [
        (board.by["variable"], row.forecast, row.typical_ratio, row.metrics["mae"]) for board, row in rows
    ]
    assert list(frame[["variable", "forecast", "typical_ratio", "mae"]].itertuples(index=False)) == expected
    written = pd.read_csv(io.StringIO(scorecard_csv(crossed)))
    assert list(written) == list(frame)
    assert np.allclose(written.typical_ratio, frame.typical_ratio)


def test_users_text_stays_text_in_every_form():
    script, formula = "<script>$\\frac{$", "=1+1"
    table = TABLE.assign(
        model=TABLE.model.replace("good", script), variable=TABLE.variable.replace("cpi", formula)
    )
    result = leaderboard(
        table.rename(columns={"variable": "@by"}).assign(rank=1), **STEPS, by=["@by", "rank"]
    )
    assert "script" not in Page(result).tags
    header, first, *_ = csv.reader(io.StringIO(scorecard_csv(result)))
    assert (header[1:3], first[1]) == (["'@by", "by_rank"], f"'{formula}")
    assert "<script>" not in panelinfer.latex(result)


@pytest.mark.parametrize("kind", ["leaderboard", "forecast_evaluation"])
@pytest.mark.parametrize("case", ["negative", "set aside", "apart", "exact", "twins"])
def test_every_kind_of_board_can_be_shown(kind, case):
    table, fields = forecasts(SIZES), {"type": kind, "missing": "available"}
    if case == "negative":
        table = table.assign(value=np.log(abs(table.y - table.value)))
        fields |= {"actual": None, "forecasts": None, "losses": "all"}
    elif case == "set aside":
        table = pd.concat([table, table.head(1).assign(model="once")])
    elif case == "apart":
        table = table[(table.model == "good") | ((table.model == "base") == (table.made < 15))]
    elif case == "exact":
        table = table.assign(value=table.value.mask(table.model == "base", table.y))
    else:
        table = pd.concat([table, table[table.model == "good"].assign(model="twin")])
    result = leaderboard(table, **fields)
    page, latex = Page(result), panelinfer.latex(result)
    for name in table.model.unique():
        assert any(name in row for row in page.rows)
        assert name in latex
    assert set(panelinfer.frames(result)["ranking"].forecast) == set(table.model)


def test_a_result_shows_its_report_in_a_notebook(crossed):
    assert crossed._repr_html_() == panelinfer.report(crossed)._repr_html_()
