"""Units that keep spells of their own get the results of the whole grid of units by periods."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import inference
from inference.core import spells
from tests.inference.panel_cases import assert_holds, noise, per_unit, refusal, run

PAIR = {"actual": "y", "forecasts": ["a", "b"]}
THREE = {"actual": "y", "forecasts": ["a", "b", "c"]}
ORIGINS = {"origin": "origin", "step": "step"}
FOUND = {"y": "z", "x": ["x"], "groups": 2, "starts": 3, "other_seeds": 0}
KNOWN = {"y": "z", "x": ["x", {"lag": 1}], "clusters": "cluster"}
GFE = {"estimator": "gfe"}
COSINE = {"variance": "cosine"}


def own_dates(n_units=40, length=16, *, n_steps=1, with_holes=True, seed=0):
    """Each unit enters two periods after the last. Its errors persist, are skewed, and share a shock."""
    generator, shape = np.random.default_rng(seed), (n_units, length, n_steps)
    units, places, steps = np.indices(shape)
    origins, is_odd = 2 * units + places, units % 2
    shocks = generator.normal(size=(2, origins.max() + n_steps))[:, origins + steps]
    errors = np.expm1(signal.lfilter([0.5], [1, -0.5], generator.normal(size=(3, *shape)), axis=2))
    y, x = generator.normal(size=(2, n_units, length + n_steps))[:, units, places + steps] + shocks
    columns = {"unit": units, "origin": origins, "step": steps + 1, "time": origins + steps + 1, "y": y}
    columns |= {"a": y + errors[0], "b": y + 1 + (1 + 3 * is_odd) * errors[1], "c": y + errors[2] + shocks[0]}
    columns |= {"x": x, "z": y + 3 * is_odd * x, "cluster": is_odd, "weight": 1 + units % 3}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    if n_steps == 1:
        table = table.drop(columns="origin")
    if with_holes:
        table = table.assign(c=table.c.where(table.unit > 5))
        table = table[(generator.random(len(table)) > 0.05) & (table.time != 30)]
    return table


def as_quantile_rows(table):
    rows = table.melt(["unit", "time", "origin", "step", "y"], ["a", "b", "c"], "model").dropna()
    return pd.concat(rows.assign(level=level, value=rows.value + level - 0.5) for level in (0.1, 0.5, 0.9))


@pytest.fixture
def both_ways(monkeypatch):
    """Gives what some work returns on the whole grid, and then by spells, which it must have used."""

    def compare(work):
        monkeypatch.setattr(spells, "_LEAST_CELLS", np.inf)
        on_grid, built = work(), []
        monkeypatch.setattr(spells, "_LEAST_CELLS", 0)
        build = spells.OwnSpells.__init__
        monkeypatch.setattr(spells.OwnSpells, "__init__", lambda *given: built.append(build(*given)))
        by_spells = work()
        assert built
        return on_grid, by_spells

    return compare


def rounded(part):
    """A result's JSON without its hashes, and with zero for what is only rounding."""
    if isinstance(part, dict):
        return {name: rounded(value) for name, value in part.items() if name != "data_hash"}
    if isinstance(part, list):
        return [rounded(value) for value in part]
    return 0.0 if isinstance(part, float) and abs(part) < 1e-12 else part


def assert_same(both_ways, table, kind, fields):
    fields = {"missing": "available"} | fields
    on_grid, by_spells = both_ways(lambda: rounded(run(table, kind, **fields).model_dump(mode="json")))
    assert_holds(by_spells, on_grid)
    assert_holds(on_grid, by_spells)


@pytest.mark.parametrize("with_holes", [False, True], ids=["full spells", "holes"])
@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("forecast_evaluation", THREE),
        ("leaderboard", THREE | {"weights": "weight", "metrics": ["mase"]}),
        ("leaderboard", THREE | {"loss": "absolute_scaled", "periods": {"start": 8, "end": 88}}),
        ("epa", PAIR | {"variance": "independent", "instruments": [{"lag": 5}], "periods": {"start": 20}}),
        ("epa", PAIR | {"clusters": "cluster", "periods": {"start": 5, "end": 90}}),
        ("epa_units", PAIR),
        ("epa_units", PAIR | {"variance": "cosine"}),
        ("epa_unknown_clusters", PAIR | {"method": "rotation", "draws": 999, "stop_early": True}),
        ("epa_unknown_clusters", PAIR | {"groups": 2, "compare": "wins", "starts": 5}),
        ("group_regression", FOUND | COSINE),
        ("group_regression", FOUND | {"estimator": "tsk", "variance": "independent"}),
        ("group_regression", FOUND | GFE),
        ("group_regression", FOUND | GFE | {"x": ["x", "a"], "common": ["a"], "groups": {"max": 3}} | COSINE),
        (
            "group_regression",
            FOUND | GFE | {"x": [], "common": ["x"], "weights": "weight", "search": "thorough"},
        ),
        ("group_regression", KNOWN | GFE | {"weights": "weight"}),
        ("group_regression", KNOWN | {"effects": "two_way", "weights": "weight"}),
        ("group_regression", KNOWN | {"effects": "time", "variance": "cosine"}),
    ],
)
def test_every_number_is_that_of_the_whole_grid(both_ways, kind, fields, with_holes):
    assert_same(both_ways, own_dates(with_holes=with_holes), kind, fields)


def test_so_it_is_for_grouped_fixed_effects_when_units_are_not_in_the_order_of_their_dates(both_ways):
    table = own_dates(100, 10)
    table = table.assign(unit=table.unit * 37 % 100).sort_values(["unit", "time"])
    assert_same(both_ways, table, "group_regression", FOUND | GFE | COSINE | {"groups": 3})


def test_so_it_is_for_quantiles_in_rows_at_several_steps(both_ways):
    models = {"names": "model", "values": "value", "quantiles": "level"}
    fields = THREE | ORIGINS | {"models": models, "parts": ["efficiency", "confidence_set"]}
    assert_same(both_ways, as_quantile_rows(own_dates(n_steps=3)), "forecast_evaluation", fields)


def test_so_it_is_for_the_factors_of_a_large_panel(both_ways):
    table = own_dates(220, 10)
    table = table.assign(b=table.b * (1 + 30 * (table.unit == 7)))
    on_grid, by_spells = both_ways(lambda: run(table, "epa_diagnostics", missing="available", **PAIR).factors)
    assert by_spells.count == on_grid.count > 0
    for name in ("criterion", "variance_shares", "loadings", "paths"):
        expected = np.array(getattr(on_grid, name))
        assert getattr(by_spells, name) == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())


def test_so_it_is_for_a_part_of_the_dates_that_some_units_fill(both_ways):
    fields = PAIR | {"missing": "drop_units", "periods": {"start": 41, "end": 50}}
    assert_same(both_ways, own_dates(with_holes=False), "epa", fields)


@pytest.mark.parametrize(
    ("kind", "fields", "place"),
    [
        ("epa", PAIR, "there is no row for unit '0' in period 17"),
        ("epa", PAIR | {"missing": "available", "loss": "qlike"}, "such cell(s)"),
        ("epa", {"differential": "huge", "missing": "available"}, "unit '20', period 45"),
        ("group_regression", KNOWN | {"y": {"log": "lone"}, "missing": "available"}, "unit '20', period 45"),
    ],
)
def test_an_error_names_the_same_cell(both_ways, kind, fields, place):
    table = own_dates(with_holes=False)
    is_odd_one = (table.unit == 20) & (table.time == 45)
    table = table.assign(huge=np.where(is_odd_one, 1e80, table.y), lone=np.where(is_odd_one, -1, table.y**2))
    on_grid, by_spells = both_ways(lambda: refusal(table, kind, **fields).message)
    assert place in by_spells
    assert by_spells == on_grid


def test_the_limit_counts_the_spells_and_not_the_gaps():
    table, limits = own_dates(300, 8, with_holes=False), inference.Limits(max_cells=200_000)
    analysis = {"type": "epa", "unit": "unit", "time": "time", "missing": "available", **PAIR}
    assert inference.run(table, analysis, limits=limits).panel.missing_cells == 300 * 606 - 300 * 8
    with pytest.raises(inference.LimitError, match="300 units by 606 periods"):
        inference.check(table, analysis | {"variance": "factor"}, limits=limits)
    with pytest.raises(inference.LimitError, match="300 units by 606 periods"):
        inference.check(table, analysis, limits=inference.Limits(max_cells=100_000))


def test_the_hash_follows_the_data_and_not_how_an_analysis_holds_them():
    def data_hash(table, **fields):
        return run(table, missing="available", **PAIR, **fields).provenance.data_hash

    table, on_grid = own_dates(300, 8), {"variance": "partial_sample"}
    assert data_hash(table) == data_hash(table, **on_grid)
    for periods in ({"start": 100, "end": 130}, {"start": 100, "end": 590}):
        assert data_hash(table, periods=periods) == data_hash(table, periods=periods, **on_grid)
    moved = table.assign(time=table.time + (table.unit == 100))
    assert len({data_hash(each) for each in (table, moved, table.assign(a=table.a + 1))}) == 3


def test_instruments_are_reported_when_a_short_unit_was_alone_in_its_periods():
    gaps = noise(12, 30) + per_unit(np.arange(12) % 2)
    units, periods = np.indices(gaps.shape).reshape(2, -1)
    table = pd.DataFrame({"unit": units, "time": periods, "d": gaps.ravel(), "x": noise(360, seed=1)})
    lone = pd.DataFrame({"unit": 99, "time": [30, 31], "d": [1.0, 2.0], "x": [0.5, -1.0]})
    fields = {"instruments": ["x"], "groups": 2, "starts": 5, "missing": "available"}
    result = run(pd.concat([table, lone]), "epa_unknown_clusters", **fields)
    without_it = run(table, "epa_unknown_clusters", **fields)
    assert_holds(result.instruments[0].model_dump(), without_it.instruments[0].model_dump())
