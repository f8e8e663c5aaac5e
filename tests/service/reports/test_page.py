import base64
import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import inference
import panelinfer
from inference import Interval
from service.reports import wording
from service.reports.page import render_report
from tests.inference.panel_cases import run
from tests.inference.regression.cases import draw, table_of

PLOTS = {
    "epa": ["Estimates by group", "Units by group", "When the difference arose"],
    "epa_unknown_clusters": [
        "Estimates by group",
        "Units by group",
        "When the difference arose",
        "Truncation sets",
    ],
    "epa_units": ["Unit by unit", "When the difference arose"],
    "epa_diagnostics": ["Common factors", "How many factors", "When the difference arose"],
    "forecast_evaluation": [
        "Typical ratio to the benchmark's loss",
        "Gain over the benchmark",
        "Outcomes against forecasts",
        "Units by group",
        "Did the lead last?",
        "Average loss",
    ],
    "leaderboard": ["Typical ratio to the benchmark's loss"],
    "model_confidence_set": ["Average loss"],
    "forecast_efficiency": ["Outcomes against forecasts"],
    "epa_stability": ["Did the lead last?", "When the difference arose"],
    "heterogeneity": ["Do the groups persist?"],
    "group_regression": ["Estimates by group", "Group time paths", "Truncation sets"],
}


class Page(HTMLParser):
    """A report's tags, its text, its table rows, and the text in each plot."""

    def __init__(self, result, labels=None):
        super().__init__()
        finished = datetime.fromisoformat("2024-05-06T09:30+02:00")
        self.html = render_report(result, job_id="job-1", labels=labels or {}, finished_at=finished)
        self.tags, self.texts, self.rows, self.plots = [], [], [], {}
        self.feed(self.html)
        self.text = "".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "tr":
            self.rows.append([])
        if tag == "img":
            image = dict(attributes)
            svg = ElementTree.fromstring(
                base64.b64decode(image["src"].removeprefix("data:image/svg+xml;base64,"))
            )
            self.plots[image["alt"].removeprefix("Plot: ")] = [
                node.text for node in svg.findall(".//{*}text")
            ]

    def handle_data(self, data):
        self.texts.append(data)
        if self.tags[-1:] in (["td"], ["strong"], ["small"]) and data.strip():
            self.rows[-1].append(data)


def test_every_analysis_has_its_verdict_tests_plots_and_settings(result, panel):
    page = Page(result)
    guided = result.type == "forecast_evaluation"
    assert all(
        text in page.text
        for text in [item.text for item in getattr(result, "findings", [])] or [result.summary]
    )
    assert all(notice.message.replace("`", "") in page.text for notice in result.warnings)
    assert "2024-05-06 07:30 UTC" in page.text
    assert list(page.plots) == PLOTS[result.type]
    for test in [] if result.type == "leaderboard" else result.tests:
        name = f"{test.name} · {test.note}" if test.note else test.name
        name = "average loss, overall" if guided else name
        expected = {name, wording.number(test.statistic), wording.p_value(test.p_value)}
        expected.add("Rejected" if test.reject else "Not rejected")
        assert any(expected <= set(row) for row in page.rows)
    assert not re.search(r'<script|url\(|@import|(?:src|href)="(?!data:)', page.html)
    settings = json.loads(page.text[page.text.rindex('{\n  "type"') :])
    assert inference.run(panel(), settings).tests == result.tests


def test_group_rows_hold_the_groups_figures_and_say_whom_they_favour(result_of):
    result = result_of("epa")
    page, east = Page(result), result.groups[0].estimates["differential"]
    assert east.value > 0
    assert page.rows[1][:4] == ["east", "6 units", "differential", f"{east.value:.2f}"]
    assert page.rows[1][5] == f"{east.interval.low:.2f} to {east.interval.high:.2f}"
    assert "Above zero it favours new." in page.text
    assert "above zero favours new" in page.plots["Estimates by group"]
    assert "rises while new does better" in page.text


def test_warnings_and_dropped_units_are_shown(analyse, panel):
    result = analyse("epa", panel().iloc[1:].query("time != 5"), missing="drop_units", clusters=None)
    page = Page(result)
    assert "Units droppedunit 0" in page.text
    assert result.warnings
    assert all(warning.message.replace("`", "") in page.text for warning in result.warnings)


def test_users_text_is_never_markup_or_mathematics(analyse, panel):
    script, formula, other = "<script>x</script>", r"$\frac{$", "_東京\x01"
    frame = panel().rename(columns={"new": script})
    frame["side"] = frame.side.map({"east": formula, "west": other})
    frame["unit"] = "<b>" + frame.unit
    page = Page(analyse("epa", frame, forecasts=["old", script]), labels={"<i>": '"><u>'})
    assert not {"script", "b", "i", "u"} & set(page.tags)
    assert all(text in page.text for text in (script, formula, "<b>unit 3", '<i>: "><u>'))
    assert formula in page.plots["Estimates by group"]
    assert {formula, "_東京"} <= {text.strip() for text in page.plots["When the difference arose"]}


def test_a_name_neither_hides_characters_nor_moves_the_figures_beside_it(analyse, panel):
    hebrew, reversing = "\u05de\u05d5\u05d3\u05dc \u05d7\u05d3\u05e9", "old\u202e\x1b"
    frame = panel().rename(columns={"new": hebrew, "old": reversing})
    result = analyse("forecast_evaluation", frame, forecasts=[reversing, hebrew])
    html = panelinfer.report(result).html
    body = html[html.index("<body>") :]
    assert body.count(hebrew) == body.count(f"<bdi>{hebrew}</bdi>") + body.count(f"\u2067{hebrew}\u2069") > 5
    assert "old\\u202e\\u001b" in body
    plotted = "".join(text for texts in Page(result).plots.values() for text in texts)
    assert plotted.count(hebrew) == plotted.count(f"\u2067{hebrew}\u2069") > 0
    assert not {"\u202e", "\x1b"} & set(html + plotted + panelinfer.latex(result))


def test_names_in_the_findings_are_text_and_the_method_comes_last(analyse, panel):
    script = "<script>x</script>"
    page = Page(
        analyse("forecast_evaluation", panel().rename(columns={"x": script}), forecasts=["old", script])
    )
    assert "script" not in page.tags
    places = [page.text.index(words) for words in (f"'{script}' leads", "Scorecard", "cosine variance")]
    assert places == sorted(places)


def test_an_unbounded_interval_is_drawn_and_named(result_of):
    result = result_of("epa")
    estimate = (
        result.groups[0].estimates["differential"].model_copy(update={"interval": Interval(low=None, high=2)})
    )
    groups = [group.model_copy(update={"estimates": {"differential": estimate}}) for group in result.groups]
    assert "\u2212∞ to 2.000" in Page(result.model_copy(update={"groups": groups})).text


def test_a_single_period_has_no_time_plot(analyse, panel):
    page = Page(analyse("epa", panel(n_periods=1), clusters=None, variance={"estimator": "independent"}))
    assert list(page.plots) == ["The units"]


@pytest.mark.parametrize(
    ("kind", "shape", "words"),
    [
        ("epa", (10_000, 12), "and 4,970 more"),
        ("epa_units", (2_000, 12), "Shown: 40 of 2,000 units"),
        ("epa_diagnostics", (12, 15_000), "15,000 periods"),
    ],
)
def test_a_large_panel_gives_a_small_page(analyse, panel, kind, shape, words):
    page = Page(analyse(kind, panel(*shape)))
    assert words in page.text
    assert len(page.html) < 600_000


def test_threads_render_the_same_page(result_of):
    result = result_of("epa_units")
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(lambda _: Page(result).html, range(3)))) == 1


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0321, "0.032"), (0.00099, "< 0.001"), (0.0504, "0.0504"), (0.04996, "0.04996"), (1, "1.000")],
)
def test_a_p_value_is_not_rounded_onto_a_level(value, text):
    assert wording.p_value(value) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (-0.5, "\u22120.5000"), (999.96, "1,000"), (58812.3, "58,812"), (2.5e12, "2.500e+12")],
)
def test_numbers(value, text):
    assert wording.number(value) == text


def test_time_paths_that_lack_periods_are_drawn():
    table = table_of(*draw(0, 30, 8))
    fields = {"y": {"log": "y"}, "x": ["a"], "clusters": "g", "estimator": "gfe", "missing": "available"}
    result = run(table[table.g != table.time].assign(y=np.exp(table.y)), "group_regression", **fields)
    page = render_report(result, job_id="gaps", labels={}, finished_at=None)
    assert "Group time paths" in page and "log(y) on a" in page
