"""The manual's examples run, and its links lead somewhere."""

import json
import re
from pathlib import Path

import pytest

import inference

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    pages = (ROOT / "README.md", ROOT / "docs" / "choosing.md")
    return [
        block
        for page in pages
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
    ]


@pytest.mark.parametrize("block", blocks("json"), ids=lambda block: json.loads(block)["type"])
def test_each_example_analysis_runs_on_the_example_panel(block):
    table = inference.read_table((ROOT / "examples" / "demand.csv").read_bytes())
    assert inference.run(table, json.loads(block)).tests


def test_the_python_example_prints_a_summary(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    (block,) = blocks("python")
    exec(block, {})
    assert "'promo_model'" in capsys.readouterr().out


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
