"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import panelinfer
from service.cli.commands import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


README, CHOOSING, LEADERBOARD, DECISIONS, EXAMPLES = (
    (ROOT / name).read_text("utf-8")
    for name in (
        "README.md",
        "docs/choosing.md",
        "docs/methods/leaderboard.md",
        "docs/decisions.md",
        "docs/examples.md",
    )
)
WORKED = dict(section.split("\n", 1) for section in EXAMPLES.split("\n## ")[1:])


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A folder with the examples, and the data that they make."""
    folder = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "examples", folder / "examples")
    subprocess.run([sys.executable, *blocks("sh", EXAMPLES)[0].split()[1:]], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    "block",
    blocks("json", README + CHOOSING + LEADERBOARD + DECISIONS),
    ids=lambda block: json.loads(block)["type"],
)
def test_each_example_analysis_runs_on_the_example_panel(block):
    assert panelinfer.run(ROOT / "examples" / "demand.csv", json.loads(block)).tests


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
