"""A result in Python: its repr, its frames, its LaTeX and its report."""

import io
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import panelinfer
from inference import Interval
from service.reports import exports, wording

ODD = "[*] 5% & $x_1^2$ #{a}~ <b>|\\input -- é\n\nz"


def test_a_result_prints_short(result):
    assert len(repr(result)) < 400
    assert repr(result).startswith(f"<{type(result).__name__} (N = 12, T = ")
    assert result.summary[:40] in repr(result)
    assert all(notice.code in repr(result) and notice.message in str(result) for notice in result.warnings)
    assert str(result).splitlines()[0] == result.summary


def test_frames_hold_single_values_and_the_exports_numbers(result):
    frames = panelinfer.frames(result)
    for frame in frames.values():
        assert all(pd.api.types.is_scalar(value) for value in frame.to_numpy().ravel())
    exported = pd.read_csv(io.StringIO(exports.tests_csv(result)))
    numbers = ["statistic", "p_value", "adjusted_p_value", "estimate", "interval_low"]
    pd.testing.assert_frame_equal(frames["tests"][numbers], exported[numbers])
    assert list(frames["warnings"].code) == [notice.code for notice in result.warnings]
    assert ("ranking" in frames) == (hasattr(result, "ranking") or hasattr(result, "boards"))


def test_groups_have_a_row_for_each_term_and_members_one_for_each_unit(result_of):
    result = result_of("epa_unknown_clusters")
    frames = panelinfer.frames(result)
    assert list(frames["groups"].estimate) == [
        group.estimates["differential"].value for group in result.groups
    ]
    members = frames["members"].groupby("group").unit.agg(list).to_dict()
    assert members == {group.label: group.units for group in result.groups}
    assert list(frames["unit_values"].value) == result.series.unit_values["differential"]


def test_an_analysis_own_fields_become_frames(result_of):
    units = panelinfer.frames(result := result_of("epa_units"))["units"]
    assert list(units.interval_high) == [unit.interval.high for unit in result.units]
    estimates = panelinfer.frames(result := result_of("forecast_efficiency"))["estimates"]
    assert estimates.set_index("term").estimate["slope"] == result.estimates["slope"].value
    ranking = panelinfer.frames(result := result_of("forecast_evaluation"))["ranking"]
    assert ranking.set_index("forecast").mean_loss.to_dict() == {
        rank.forecast: rank.mean_loss for rank in result.ranking
    }


def test_an_unbounded_end_is_infinite_in_a_frame_and_in_latex(result_of):
    result = result_of("group_regression")
    estimate = result.groups[0].estimates["x"].model_copy(update={"interval": Interval(low=None, high=2)})
    result = result.model_copy(
        update={"groups": [result.groups[0].model_copy(update={"estimates": {"x": estimate}})]}
    )
    assert list(panelinfer.frames(result)["groups"].interval_low) == [-np.inf]
    assert r"$-$$\infty$ to 2.000" in panelinfer.latex(result)


def test_latex_has_the_main_figures_and_as_many_cells_in_each_row(result):
    text = panelinfer.latex(result)
    assert len({row.count(" & ") for row in text.splitlines() if row.endswith(r"\\")}) == 1
    if hasattr(result, "ranking"):
        figure = result.ranking[0].mean_loss
    elif result.type == "leaderboard":
        figure = result.boards[0].rows[0].metrics["mae"]
    elif result.type == "group_regression":
        figure = result.groups[0].estimates["x"].value
    elif result.type == "heterogeneity":
        figure = result.profiles[0].late["1"].value
    elif result.type == "forecast_efficiency":
        figure = result.estimates["slope"].value
    else:
        figure = (result.units if result.type == "epa_units" else result.tests)[0].statistic
    assert wording.number(figure).replace("\u2212", "$-$") in text


@pytest.fixture
def with_odd_names(analyse, panel):
    frame = panel().rename(columns={"new": ODD}).assign(unit=lambda frame: ODD + frame.unit)
    return [analyse(kind, frame, forecasts=["old", ODD]) for kind in ("model_confidence_set", "epa_units")]


def test_latex_escapes_names(with_odd_names):
    escaped = (
        r"{[}{*}] 5\% \& \$x\_1\textasciicircum{}2\$ \#\{a\}\textasciitilde{} "
        r"\textless{}b\textgreater{}\textbar{}\textbackslash{}input -{}- é z"
    )
    for result in with_odd_names:
        code = re.sub(r"(?m)^%.*\n", "", panelinfer.latex(result))
        assert code.count(escaped) == code.count("input") > 1


def test_latex_compiles_and_fits_the_page(with_odd_names, result_of, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    kinds = ("epa_unknown_clusters", "epa_diagnostics", "forecast_evaluation", "group_regression")
    body = "".join(map(panelinfer.latex, [*with_odd_names, *map(result_of, kinds)]))
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{body}\\end{{document}}", "utf-8")
    done = subprocess.run(["pdflatex", "-interaction=batchmode", "paper.tex"], cwd=tmp_path)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert done.returncode == 0, log[-2000:]
    assert "Overfull" not in log


def test_a_report_saves_and_shows_in_a_frame_of_its_own(result_of, tmp_path):
    report = panelinfer.report(result_of("epa"))
    report.save(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text("utf-8") == report.html
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)["srcdoc"]))
    parser.feed(report._repr_html_())
    assert tags == [("iframe", report.html)]
    assert len(repr(report)) < 100
    with pytest.raises(panelinfer.InputError, match="Cannot write"):
        report.save(tmp_path / "absent" / "report.html")


@pytest.mark.parametrize("view", [panelinfer.frames, panelinfer.latex, panelinfer.report])
def test_a_view_takes_a_results_json_and_nothing_else(view, result_of):
    result = result_of("epa_stability")
    assert str(view(result.model_dump(mode="json"))) == str(view(result))
    with pytest.raises(panelinfer.InputError, match="This dict is not a result"):
        view({"result": result})
