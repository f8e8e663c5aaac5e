"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import panelinfer
from inference.core.warning_codes import WarningCode
from service.cli.commands import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def first_table(page, heading):
    """The rows of the first table under a heading, as lists of cells."""
    table = re.search(r"(?:^\|.*\n)+", TEXTS[page].split(f"# {heading}\n", 1)[1], re.M)[0]
    return [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]


def codes_in(cell):
    return re.findall(r"`(.*?)`", cell)


TEXTS = {str(page.relative_to(ROOT)): page.read_text("utf-8") for page in PAGES}
README, EXAMPLES = TEXTS["README.md"], TEXTS["docs/examples.md"]
# The two pages that are left out have tests of their own, on other data.
JSON = [
    json.loads(block)
    for name, text in TEXTS.items()
    if name not in ("docs/examples.md", "docs/replications.md")
    for block in blocks("json", text)
]
ANALYSES = [block for block in JSON if "unit" in block]
VARIANCES = [block for block in JSON if "estimator" in block and "unit" not in block]
WORKED = dict(section.split("\n", 1) for section in EXAMPLES.split("\n## ")[1:])


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A folder with the examples, and the data that they make."""
    folder = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "examples", folder / "examples")
    subprocess.run([sys.executable, *blocks("sh", EXAMPLES)[0].split()[1:]], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis["type"])
def test_each_example_analysis_runs_on_the_example_panel(analysis):
    assert panelinfer.run(ROOT / "examples" / "demand.csv", analysis).tests


@pytest.mark.parametrize("variance", VARIANCES, ids=range(len(VARIANCES)))
def test_each_example_variance_runs(variance):
    gaps = np.random.default_rng(0).normal(size=60)
    table = pd.DataFrame({"unit": ["DE", "FR"] * 30, "time": np.arange(60) // 2, "gap": gaps})
    table = table.assign(lat=[52.5, 48.9] * 30, lon=[13.4, 2.4] * 30)
    assert panelinfer.run(
        table, type="epa", unit="unit", time="time", differential="gap", variance=variance
    ).tests


@pytest.fixture(scope="module")
def workers():
    """A panel with the columns that the tables of terms and hypotheses name."""
    generator = np.random.default_rng(0)
    units, periods = np.indices((30, 12)).reshape(2, -1)
    numbers = {name: generator.lognormal(size=360) for name in ("y", "wage", "age", "income")}
    names = {"union": ["yes", "no"], "sector": ["farming", "mining"]}
    labels = {name: generator.choice(values, 360) for name, values in names.items()}
    return pd.DataFrame(
        {"unit": units, "time": periods, "half": units % 2, "third": units % 3} | numbers | labels
    )


REGRESSION = {"type": "group_regression", "unit": "unit", "time": "time", "y": "y", "effects": "unit"}


def test_each_example_term_has_the_name_shown(workers):
    for term, _, name in first_table("docs/methods/regression.md", "Terms"):
        result = panelinfer.run(workers, REGRESSION, x=[json.loads(codes_in(term)[0])], groups=1)
        assert list(result.groups[0].estimates) == [codes_in(name)[0]]


def test_each_example_hypothesis_runs(workers):
    for kind, example, _ in first_table("docs/methods/regression.md", "Hypotheses"):
        fields = {"x": ["income", {"log": "wage"}, {"lag": 1}], "clusters": "third"}
        if kind == "`linear`":
            fields = {"x": ["income", "age"], "clusters": "half"}
        table = workers.assign(third=workers.third + 1)
        assert panelinfer.run(
            table, REGRESSION, hypotheses=[json.loads(codes_in(example)[0])], **fields
        ).tests


def test_each_example_of_a_column_for_each_step_runs():
    generator = np.random.default_rng(0)

    def columns(prefix, numbers):
        return {f"{prefix}{number}": generator.normal(size=24) for number in numbers}

    series = [f"M{number}" for number in range(24)]
    quarters = pd.period_range("2000Q1", periods=30, freq="Q")
    rounds = quarters[:24]
    tables = [
        ({"id": series} | columns("F", range(1, 5)), {"V1": series} | columns("V", range(2, 6))),
        (
            {"YEAR": rounds.year, "QUARTER": rounds.quarter, "ID": 1} | columns("CPI", range(2, 6)),
            {"YEAR": quarters.year, "QUARTER": quarters.quarter, "y": generator.normal(size=30)},
        ),
        (
            {"date": rounds, "y": generator.normal(size=24)}
            | columns("SPF_Step", range(1, 6))
            | columns("AR_Step", range(1, 6)),
            None,
        ),
    ]
    examples = first_table("docs/layouts.md", "Steps and targets")
    for (_, example), (data, actuals), forecast in zip(examples, tables, ("f", "cpi", "SPF"), strict=True):
        analysis = json.loads("{" + codes_in(example)[0] + "}")
        analysis |= {"type": "forecast_efficiency", "actual": "y", "forecasts": [forecast]}
        assert panelinfer.run(pd.DataFrame(data), analysis, actuals=actuals and pd.DataFrame(actuals)).tests


def test_no_example_is_of_a_kind_that_no_test_runs():
    """tests/service/test_manual.py runs the shell's blocks, and the rest of the API's page."""
    assert len(JSON) - len(ANALYSES) - len(VARIANCES) == len(blocks("json", TEXTS["docs/api.md"]))
    for language, pages in {
        "python": {"README.md", "docs/examples.md", "docs/python.md", "docs/api.md"},
        "text": {"README.md", "docs/examples.md"},
    }.items():
        assert {name for name, text in TEXTS.items() if blocks(language, text)} == pages
    # A block without a language is a formula or a diagram.
    languages = {language for text in TEXTS.values() for language in re.findall(r"```(\w+)", text)}
    assert languages == {"json", "python", "sh", "text"}


def test_the_demo_prints_what_the_readme_shows(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("COLUMNS", "1000")
    for command in re.findall(r"panelinfer (submit .*)", (ROOT / "Makefile").read_text()):
        assert not app(shlex.split(command.removesuffix("--temporary-service")), standalone_mode=False)
    printed, (shown,) = " ".join(capsys.readouterr().out.split()), blocks("text", README)
    for line in shown.splitlines():
        assert " ".join(line.split()) in printed


def test_the_page_of_warnings_explains_each_code_once_and_each_is_in_use():
    codes = get_args(WarningCode)
    assert sorted(re.findall(r"^\| `(\w+)` \| .+ \| .+ \|$", TEXTS["docs/warnings.md"], re.M)) == list(codes)
    everything = "".join(path.read_text("utf-8") for path in (ROOT / "inference").rglob("*.py"))
    assert [code for code in codes if everything.count(f'"{code}"') < 2] == []
    # mypy holds the codes to the list only in calls of `warning`.
    assert everything.count("Notice(") == (ROOT / "inference/core/notices.py").read_text().count("Notice(")


def test_the_page_of_the_command_line_has_every_option_of_submit():
    options = [name for item in get_command(app).commands["submit"].params for name in item.opts]
    assert [
        name for name in options if name.startswith("--") and f"`{name}" not in TEXTS["docs/command-line.md"]
    ] == []


def test_the_readmes_python_prints_a_ranking(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    (block,) = blocks("python", README)
    exec(block, {})
    assert "promo_model" in capsys.readouterr().out


@pytest.mark.parametrize("title", WORKED)
def test_each_worked_example_prints_what_the_page_shows(title, clone, monkeypatch, capsys):
    monkeypatch.chdir(clone)
    monkeypatch.setenv("COLUMNS", "1000")
    section, names = WORKED[title], {}
    for command in blocks("sh", section):
        assert not app(shlex.split(command)[1:], standalone_mode=False)
    for code in blocks("python", section):
        exec(code, names)
    printed, shown = " ".join(capsys.readouterr().out.split()), "".join(blocks("text", section)).splitlines()
    assert shown
    for line in shown:
        assert " ".join(line.split()) in printed
    for analysis in blocks("json", section):
        assert analysis == (clone / re.search(r"--analysis (\S+)", section)[1]).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
