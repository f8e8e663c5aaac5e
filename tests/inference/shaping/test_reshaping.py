"""A table reshaped in any of the owners' ways, and then shuffled, gives the plain table's numbers."""

import io
import zipfile
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import inference

PLAIN = {"unit": "unit", "time": "time", "actual": "y", "forecasts": ["a", "b"], "loss": "absolute"}
KINDS = [
    {"type": "epa"},
    {"type": "epa", "variance": "independent", "instruments": [{"lag": 1}]},
    {"type": "epa_units"},
    {"type": "epa_diagnostics"},
    {"type": "epa_unknown_clusters", "groups": 2, "starts": 5},
    {"type": "epa_unknown_clusters", "method": "rotation", "draws": 99},
    {"type": "forecast_evaluation"},
    {"type": "model_confidence_set", "draws": 99},
    {"type": "epa_stability", "draws": 99},
]
EFFICIENCY = {"type": "forecast_efficiency", "loss": None}


def plain_table(generator, gaps):
    units, periods = np.indices((6, 24)).reshape(2, -1)
    table = pd.DataFrame(
        {
            "unit": [f"{'xy'[unit // 3]} / {unit % 3}" for unit in units],
            "time": [f"{2000 + period // 4}Q{period % 4 + 1}" for period in periods],
        }
    )
    table[["y", "a", "b"]] = generator.normal(size=(len(table), 3)).round(4)
    if gaps:
        table.loc[generator.choice(len(table), 12, replace=False), "a"] = np.nan
    return table


@dataclass
class Owned:
    """A table as some owner keeps it, with the fields that describe that. Each method reshapes it."""

    table: pd.DataFrame
    generator: np.random.Generator
    fields: dict = field(default_factory=dict)
    actuals: pd.DataFrame | None = None
    values: tuple = ("a", "b")

    def keys_in_two_columns(self):
        table = self.table
        table[["side", "number"]] = table.pop("unit").str.split(" / ", expand=True)
        table[["year", "quarter"]] = table.pop("time").str.split("Q", expand=True).astype(int)
        self.fields |= {"unit": ["side", "number"], "time": ["quarter", "year"]}

    def actuals_apart(self):
        self.actuals = self.table.drop(columns=["a", "b"])
        self.table = self.table.drop(columns="y")

    def vintages(self):
        if self.actuals is not None:
            releases = [self.actuals.assign(y=self.actuals.y + n - 2, issued=2030 + n) for n in (1, 2, 3)]
            self.actuals = pd.concat(releases)
            self.fields["join"] = {"vintage": "issued", "release": 2}

    def row_for_each_model(self):
        keys = [name for name in self.table if name not in ("a", "b")]
        self.table = self.table.assign(c=7.0).melt(keys, var_name="model", value_name="value")
        self.fields["models"] = {"names": "model", "values": "value"}
        self.values = ("value",)

    def quantiles(self):
        if "models" in self.fields:
            spread = [self.table.assign(level=q, value=self.table.value + q - 0.5) for q in (0.25, 0.75)]
            self.table = pd.concat([self.table.assign(level=0.5), *spread])
            self.fields["models"] |= {"quantiles": "level"}

    def repeats(self):
        moved = [self.table.assign(**{name: self.table[name] + by for name in self.values}) for by in (-1, 1)]
        self.table = pd.concat(moved)
        self.fields["repeats"] = "mean"

    def missing_codes(self):
        self.table = self.table.fillna(-999)
        self.fields["missing_codes"] = [-999]

    def rows_to_filter(self):
        junk = self.table.assign(**dict.fromkeys(self.values, "not ready"), horizon=2)
        self.table = pd.concat([self.table.assign(horizon=1), junk])
        self.fields["where"] = {"horizon": 1}

    def read(self, form):
        table = self.table.sample(frac=1, random_state=self.generator).reset_index(drop=True)
        if form == "frame":
            return table
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for part in range(3):
                archive.writestr(f"part/{part}.csv", table[part::3].to_csv(index=False))
        return inference.read_table(
            content.getvalue() if form == "zip" else table.to_csv(index=False).encode()
        )


WAYS = [
    "keys_in_two_columns",
    "actuals_apart",
    "vintages",
    "row_for_each_model",
    "quantiles",
    "repeats",
    "missing_codes",
    "rows_to_filter",
]


def assert_same(result, expected):
    assert [group.units for group in result.groups or []] == [group.units for group in expected.groups or []]
    for name in ("statistic", "p_value"):
        wanted = [getattr(test, name) for test in expected.tests]
        assert [getattr(test, name) for test in result.tests] == pytest.approx(wanted, rel=1e-6)
    assert result.panel.last_period == expected.panel.last_period


@given(
    seed=st.integers(0, 2**32),
    ways=st.lists(st.booleans(), min_size=len(WAYS), max_size=len(WAYS)),
    kind=st.sampled_from([*KINDS, EFFICIENCY]),
    gaps=st.booleans(),
    form=st.sampled_from(["frame", "csv", "zip"]),
)
@settings(max_examples=150)
@pytest.mark.slow
def test_any_mix_of_layouts_gives_the_plain_numbers(seed, ways, kind, gaps, form):
    generator = np.random.default_rng(seed)
    table, analysis = plain_table(generator, gaps), PLAIN | kind | {"missing": "available"}
    owned = Owned(table.copy(), generator)
    for way, chosen in zip(WAYS, ways, strict=True):
        if chosen:
            getattr(owned, way)()
    reshaped = owned.read(form)
    actuals = None if owned.actuals is None else owned.actuals.sample(frac=1, random_state=generator)
    result = inference.run(reshaped, analysis | owned.fields, actuals=actuals)
    assert_same(result, inference.run(table, analysis))
    assert result.panel.rows_used + sum(result.panel.rows_left_out.values()) == len(owned.table)
    again = inference.run(reshaped, result.settings.model_dump(mode="json"), actuals=actuals)
    assert again.tests == result.tests


@given(seed=st.integers(0, 2**32), across=st.sampled_from(["time", "unit"]), gaps=st.booleans())
@settings(max_examples=30)
def test_a_wide_table_gives_the_plain_numbers(seed, across, gaps):
    generator = np.random.default_rng(seed)
    table, down = plain_table(generator, gaps), {"time": "unit", "unit": "time"}[across]
    long = table.melt(["unit", "time", "y"], var_name="model")
    wide = long.pivot(index=[down, "model"], columns=across, values="value")
    wide = wide.sample(frac=1, axis=1, random_state=generator).sample(frac=1, random_state=generator)
    actuals = table.pivot(index=down, columns=across, values="y").reset_index()
    analysis = PLAIN | {"type": "epa", "missing": "available"}
    fields = {"wide": {"columns": across, "values": "v"}, "models": {"names": "model", "values": "v"}}
    result = inference.run(inference.read_table(wide.to_csv().encode()), analysis | fields, actuals=actuals)
    assert_same(result, inference.run(table, analysis))


@given(seed=st.integers(0, 2**32), kind=st.sampled_from(KINDS), named_steps=st.booleans())
@settings(max_examples=30)
def test_steps_give_the_numbers_of_their_mean_losses(seed, kind, named_steps):
    generator = np.random.default_rng(seed)
    units, origins, steps = np.indices((6, 24, 3)).reshape(3, -1)
    table = pd.DataFrame({"unit": units, "made": origins, "h": steps, "time": 3 * origins + steps})
    table[["y", "a", "b"]] = generator.normal(size=(len(table), 3))
    table.loc[(steps > 0) & (generator.random(len(table)) < 0.2), "b"] = np.nan
    losses = table.dropna()[["a", "b"]].sub(table.y, axis=0).abs().dropna()
    plain = losses.groupby([table.unit, table.made]).mean().reset_index()
    fields = {"origin": "made", "step": "h" if named_steps else None}
    result = inference.run(table.sample(frac=1, random_state=generator), PLAIN | kind | fields)
    assert_same(result, inference.run(plain, kind | {"unit": "unit", "time": "made", "losses": ["a", "b"]}))


@pytest.mark.parametrize(
    "kind",
    [
        {"type": "group_regression", "y": "y", "x": ["a"], "groups": 2, "starts": 5},
        {"type": "heterogeneity", "variables": ["y", "a"], "groups": 2},
    ],
    ids=lambda kind: kind["type"],
)
def test_the_other_analyses_share_the_shaping(kind):
    generator = np.random.default_rng(0)
    table, analysis = plain_table(generator, gaps=False), kind | {"unit": "unit", "time": "time"}
    owned = Owned(table.copy(), generator)
    for way in (owned.keys_in_two_columns, owned.repeats, owned.rows_to_filter):
        way()
    assert_same(inference.run(owned.read("zip"), analysis | owned.fields), inference.run(table, analysis))
