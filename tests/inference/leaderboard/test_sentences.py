"""Whatever the gaps, each sentence of a verdict has the direction of its test and the size of its cells."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import panelinfer
from tests.inference.leaderboard import twin
from tests.inference.leaderboard.twin import forecasts, leaderboard, rows_of
from tests.inference.panel_cases import real_table, warning

NAMES = ["base", "a", "b", "c"]
SIZE = r"(?:under )?[\d.,]+% (?:lower|higher)|[\d.,]+ times as high"
GUIDED = {"type": "forecast_evaluation", "missing": "available"}


def table_with_gaps(seed):
    """Rivals come and go, skip units and miss cells. The periods differ in how hard they are."""
    generator = np.random.default_rng(seed)
    table = forecasts(
        dict(zip(NAMES, [1, *generator.lognormal(0, 0.4, 3)], strict=True)),
        n_units=8,
        n_origins=40,
        seed=seed,
    )
    hardness = np.exp(generator.normal(0, 0.4, 40).cumsum())[table.made]
    knack = generator.lognormal(0, 0.5, (4, 8))[table.model.map(NAMES.index), table.unit.str[1:].astype(int)]
    table["value"] = table.y + (table.value - table.y) * hardness * knack
    keep = generator.random(len(table)) > generator.choice([0, 0.3])
    for name in NAMES[1:]:
        start = generator.choice([0, 0, 15, 25, 35])
        units = generator.choice(table.unit.unique(), generator.choice([3, 8, 8]), replace=False)
        spell = table.made.between(start, start + generator.choice([12, 40]))
        keep &= (table.model != name) | (spell & table.unit.isin(units))
    return table[keep]


def assert_says(text, ratio):
    """The words for a ratio are right to the digits that they give."""
    number = float(re.search(r"[\d.,]+", text)[0].replace(",", ""))
    if "times" in text:
        assert ratio == approx(number, rel=0.05)
    else:
        assert (ratio < 1) == ("lower" in text)
        assert 100 * abs(ratio - 1) == approx(number, abs=0.1001 if "." in text else 0.5001)


def sized(sentence):
    return re.findall(rf"'(\w+)' \(({SIZE})\)", sentence)


class Facts:
    """What the sentences may say: sizes from the table, and decisions from the result's tests."""

    def __init__(self, table, result):
        self.table, self.rows = table, rows_of(result.leaderboard)
        self.comparisons = {item.rival: item for item in result.comparisons}
        self.leader = next(iter(self.rows))
        self.withheld = " ".join(item.message for item in result.warnings if item.code == "claim_withheld")

    def typical(self, name, other):
        return twin.typical_ratio(self.table, name, other)

    def mean(self, name):
        return np.divide(*twin.shared_cells(self.table, name, "base").groupby("made").mean().mean())

    def win_rate(self, name):
        cells = twin.shared_cells(self.table, name, "base")
        return (cells[name] < cells.base).groupby("made").mean().mean()

    def check_best(self, text):
        assert f"'{self.leader}' leads" in text
        size, other, ends = re.search(
            rf"typically ({SIZE}) .*?'(\w+)' \(95% interval: (.*?)\)\.", text
        ).groups()
        assert_says(size, self.typical(self.leader, other))
        row = self.rows[other if self.leader == "base" else self.leader]
        assert ("too little data" in text) != row.is_shown_to_differ(0.05)
        low, high = (
            (1 / row.ratio_high, 1 / row.ratio_low)
            if self.leader == "base"
            else (row.ratio_low, row.ratio_high)
        )
        assert_says(ends.split(" to ")[1], low if high < 1 else high)

    def check_tied(self, text):
        for sentence in re.split(r"(?<=\.) ", text):
            for name, size in sized(sentence):
                ratio = self.typical(name, self.leader)
                assert_says(size, ratio)
                is_small = self.rows[name].leader_p_value <= 0.05
                assert ("shown to" in sentence) == is_small or (is_small and f"'{name}'" in self.withheld)
                assert "too little data" in sentence or ("be behind" if ratio > 1 else "to beat") in sentence

    def check_benchmark(self, text):
        named = set()
        for sentence in re.split(r"(?<=\.) ", text):
            for name, size in sized(sentence):
                assert_says(size, self.typical(name, "base"))
                assert ("to beat" if self.typical(name, "base") < 1 else "be behind") in sentence
                named.add(name)
        shown = {name for name, row in self.rows.items() if row.is_shown_to_differ(0.05)}
        assert named == (set() if self.leader == "base" and len(self.rows) > 2 else shown)

    def check_mean(self, text):
        for name, typical, mean in re.findall(
            rf"'(\w+)' is typically ({SIZE}), but on average ({SIZE})", text
        ):
            assert_says(typical, self.typical(name, "base"))
            assert_says(mean, self.mean(name))
        for sentence in re.findall(r"By average loss alone.*?benchmark\.", text):
            for name, size in sized(sentence):
                test = self.comparisons[name].test_of("overall")
                assert_says(size, self.mean(name))
                assert test.reject
                assert (test.estimate.value > 0) == ("to beat" in sentence) == (self.mean(name) < 1)

    def check_wins(self, text):
        for sentence in re.split(r"(?<=\.) ", text):
            for name, share in re.findall(r"'(\w+)' \(([\d.]+)%\)", sentence):
                assert float(share) == approx(100 * self.win_rate(name), abs=0.5001)
                assert self.comparisons[name].test_of("win_rate").reject
                assert ("more than half" in sentence) == (self.win_rate(name) > 0.5)

    def check_where(self, text):
        assert f"'{next(name for name in self.rows if name != 'base')}'" in text.split(". ")[0]
        for sentence in re.split(r"(?<=\.) ", text):
            if counts := re.search(r"at least (\d+) of the (\d+) units", sentence):
                name = re.search(r"'([abc])'", sentence)[1]
                n_units = twin.shared_cells(self.table, name, "base").index.get_level_values("unit").nunique()
                assert int(counts[1]) <= int(counts[2]) == n_units


@given(st.integers(0, 10_000))
@example(0)
@settings(max_examples=40, deadline=None)
@pytest.mark.slow
def test_every_sentence_has_the_direction_and_the_size_of_its_test(seed):
    table = table_with_gaps(seed)
    result = leaderboard(table, **GUIDED, parts=["wins"])
    facts = Facts(table, result)
    for finding in result.findings:
        if finding.topic != "beware":
            getattr(facts, f"check_{finding.topic}")(finding.text)
    assert "tied" not in result.summary
    for score in panelinfer.frames(result)["ranking"].query("not is_benchmark and rank > 0").itertuples():
        assert score.typical_ratio == approx(facts.typical(score.forecast, "base"))
        assert (score.relative_loss, score.win_rate) == approx(
            (facts.mean(score.forecast), facts.win_rate(score.forecast))
        )


def test_a_late_joiner_does_not_lend_its_cells_to_the_others():
    table = forecasts({"base": 1.0, "old": 2.0, "new": 0.5}, n_origins=60)
    is_recent = table.made >= 50
    better_now = table.value.mask((table.model == "old") & is_recent, table.y + (table.value - table.y) / 4)
    table = table.assign(value=better_now)[(table.model != "new") | is_recent]
    result = leaderboard(table, **GUIDED)
    assert {rank.forecast: rank.relative_loss for rank in result.ranking}["old"] < 1
    assert result.shared_cells == 60
    (size,) = re.findall(rf"'old' \(({SIZE})\) is shown to be behind the benchmark", result.summary)
    assert_says(size, np.divide(*twin.shared_cells(table, "old", "base").mean()))
    assert warning(result, "missing_values").startswith("On the cells that all forecasts share")


def disagreement(worse):
    """The rival is better, but for the cells in which its errors are so many times as large."""
    table = forecasts({"base": 1.0, "rival": 0.7}, n_units=20, n_origins=60)
    errors = np.sign(table.value - table.y) * table.model.map({"base": 1.0, "rival": 0.7}) * worse(table)
    table = table.assign(value=table.y + errors * np.random.default_rng(0).uniform(0.8, 1.2, len(table)))
    return next(item.text for item in leaderboard(table).findings if item.topic == "mean")


@pytest.mark.parametrize(
    ("worse", "cause"),
    [
        (lambda t: np.where((t.model == "rival") & (t.unit == "u3") & (t.time == 7), 100, 1), "'u3' in 7"),
        (
            lambda t: np.where(t.unit == "u3", np.where(t.model == "rival", 300, 100), 1),
            "units with the largest losses, above all 'u3'",
        ),
        (
            lambda t: np.where((t.model == "rival") & (t.time == 7), 20, 1),
            "periods with the largest losses, above all 7",
        ),
    ],
    ids=["cell", "unit", "period"],
)
def test_where_the_two_ratios_disagree_the_cause_is_named(worse, cause):
    text = disagreement(worse)
    assert re.search(r"'rival' is typically \d+% lower, but on average .* high", text)
    assert cause in text


def test_the_target_is_named_where_the_table_tells():
    table = forecasts({"base": 1.0, "rival": 0.7})
    both = pd.concat([table.assign(target="cases"), table.assign(target="deaths")])
    assert leaderboard(both, where={"target": "deaths", "step": 1}).target == "deaths, step 1"
    assert leaderboard(both, by="target").target is None
    assert leaderboard(table.rename(columns={"y": "sales"}), actual="sales", **GUIDED).target == "sales"


def test_a_baseline_that_is_behind_at_every_origin_is_shown_to_be_behind():
    result = panelinfer.run(
        real_table("covid_quantiles.csv.gz"), where={"target_type": "Deaths"}, parts=["wins"]
    )
    assert result.leaderboard.boards[0].rows[-1].best_rank == 4
    assert "'EuroCOVIDhub-ensemble' wins every time in each of the 4 units." in result.summary
    assert "'EuroCOVIDhub-baseline' (4 times as high) is shown to be behind" in result.summary
