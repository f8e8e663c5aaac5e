"""The defaults on designs that their methods were not built for: short and wide, persistent, or coarse."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import inference
from benchmarks.calibration import real_designs
from benchmarks.calibration.harness import (
    DOUBTS,
    Rate,
    Runner,
    autoregressions,
    long_table,
    main,
    markdown_table,
)
from inference.core.arrays import Floats

KEYS = {"unit": "unit", "time": "time"}
WINS = {"type": "epa_unknown_clusters", **KEYS, "differential": "d", "method": "rotation", "draws": 399}
Generator = np.random.Generator
Figures = dict[str, float]


def verdict(result: inference.Result, rejects: bool | None = None) -> Figures:
    rejects = result.tests[0].reject if rejects is None else rejects
    is_warned = any(notice.code in DOUBTS for notice in result.warnings)
    return {"rejects": rejects, "unwarned": rejects and not is_warned}


def searched(values: Floats, generator: Generator) -> Figures:
    result = inference.run(
        long_table(d=values), WINS | {"compare": "wins", "seed": int(generator.integers(2**31))}
    )
    counts_units = any(group.at_least for group in result.groups or [])
    return verdict(result) | {"counts": counts_units, "withheld": result.tests[0].withheld is not None}


def wins(persistence: Any, shape: tuple[int, int], generator: Generator) -> Figures:
    return searched(autoregressions(persistence, shape, generator), generator)


def planted_wins(panel: str, generator: Generator) -> Figures:
    """Real wins with blocks of periods flipped. Then some cells turn to the side that their unit is given."""
    signs = np.sign(np.subtract(*real_designs.pair_losses(panel, "wins")).round(9))
    (n_units, n_periods), length = signs.shape, real_designs.block_length(signs)
    blocks = np.arange(0, n_periods, length)
    errors = np.linalg.norm(
        np.add.reduceat(signs - signs.mean(axis=1, keepdims=True), blocks, axis=1), axis=1
    )
    flips = np.repeat(generator.choice([-1, 1], len(blocks)), length)[:n_periods]
    sides = generator.permutation(np.resize([1, -1], n_units))[:, None]
    is_turned = generator.random(signs.shape) < (errors / n_periods)[:, None]
    return searched(np.where(is_turned, sides, signs * flips), generator)


def regression(kind: str, n_periods: int, generator: Generator) -> Figures:
    values = generator.normal(size=(2, 50, n_periods))
    if kind == "walks":
        values = values.cumsum(axis=2)
    else:
        values += generator.normal(size=(2, 50, 1) if kind == "units" else (2, 1, n_periods))
    analysis = {"type": "group_regression", **KEYS, "y": "y", "x": ["x"], "groups": 1}
    table = long_table(y=values[0], x=values[1])
    return verdict(inference.run(table, analysis | {"effects": "two_way" if kind == "walks" else "none"}))


def far_step(generator: Generator) -> Figures:
    """Each error is the sum of the twelve shocks that its forecast could not know."""
    shocks = generator.normal(size=(2, 6, 96 + 12)).cumsum(axis=2)
    first, second = shocks[..., 12:] - shocks[..., :-12]
    table = long_table(a=first, b=second, target=np.arange(96) + 12)
    analysis = {"type": "epa_units", "unit": "unit", "origin": "time", "time": "target", "errors": ["a", "b"]}
    return verdict(inference.run(table, analysis))


def heterogeneity(n_periods: int, persistence: float, loading: float, generator: Generator) -> Figures:
    values = autoregressions(persistence, (100, n_periods), generator)
    values += loading * generator.normal(1, 0.5, (100, 1)) * generator.normal(size=n_periods)
    analysis = {"type": "heterogeneity", **KEYS, "variables": ["v"], "starts": 10}
    return verdict(inference.run(long_table(v=values), analysis))


def where(generator: Generator) -> Figures:
    errors = dict(zip("abc", generator.normal(size=(3, 30, 40)), strict=True))
    table = long_table(**errors, side=np.arange(30)[:, None] % 3)
    analysis = {"type": "forecast_evaluation", **KEYS, "errors": list(errors), "clusters": "side"}
    parts = ["known_clusters", "discovered_clusters", "wins"]
    result = inference.run(
        table, analysis | {"loss": "absolute", "parts": parts, "seed": int(generator.integers(2**31))}
    )
    assert isinstance(result, inference.ForecastEvaluationResult)
    text = next(finding.text for finding in result.findings if finding.topic == "where")
    claims = any(words in text for words in ("at least", "significantly", "depends on the unit", "stand out"))
    return {
        "rejects": claims,
        "unwarned": claims and not any(item.about == "where" for item in result.warnings),
    }


def harmless(shape: tuple[int, int], ratio: float, generator: Generator) -> Figures:
    """Normal errors under squared loss, of which the rival's are `ratio` times as large."""
    first, second = generator.normal(size=(2, *shape))
    analysis = {"type": "forecast_evaluation", **KEYS, "errors": ["a", "b"], "parts": ["wins", "efficiency"]}
    result = inference.run(long_table(a=first, b=ratio * second), analysis)
    assert isinstance(result, inference.ForecastEvaluationResult)
    return {"cautions": any(finding.topic == "beware" for finding in result.findings)}


def steps(generator: Generator) -> Figures:
    """One forecast is always off by about as much, and the other seldom but by far."""
    units, origins, ahead = np.indices((3, 24, 12)).reshape(3, -1)
    errors = {
        "a": np.sqrt(2) * generator.choice([-1, 1], len(units)),
        "b": generator.exponential(size=len(units)),
    }
    table = pd.DataFrame({"unit": units, "made": 12 * origins, "time": 12 * origins + ahead + 1, **errors})
    result = inference.run(table, {"type": "epa", **KEYS, "origin": "made", "errors": ["a", "b"]})
    assert isinstance(result, inference.EpaResult)
    return verdict(result, any(row.test and row.test.reject for row in result.by_step or []))


def confidence_set(generator: Generator) -> Figures:
    losses = autoregressions(np.where(np.arange(10) == 0, 0.8, 0), (10, 100), generator)
    table = long_table(**{f"m{model}": row[None] for model, row in enumerate(losses)})
    analysis = {"type": "model_confidence_set", **KEYS, "losses": "all", "alpha": 0.05, "draws": 999}
    return verdict(inference.run(table, analysis | {"seed": int(generator.integers(2**31))}))


FIVE = np.where(np.arange(100) < 5, 0.9, 0)
SEARCHES = {
    "Coin flips": [(0.0, shape) for shape in ((100, 8), (300, 12), (1_000, 12), (1_000, 16), (1_000, 36))],
    "Coin flips, too long to need the flips": [(0.0, (24, 400))],
    "AR 0.3": [(0.3, (30, 12)), (0.3, (300, 12)), (0.3, (100, 50))],
    "Five units with AR 0.9": [(FIVE, (100, 20)), (FIVE, (100, 50)), (FIVE, (100, 200))],
    "AR from 0 to 0.9": [(np.linspace(0, 0.9, 100), (100, 50))],
}
_POOLED = "A pooled slope, N = 50, T = {}: "
OTHERS: dict[str, Callable[[Generator], Figures]] = {
    **{
        f"{_POOLED.format(n)}random walks, two-way effects": partial(regression, "walks", n) for n in (20, 40)
    },
    **{
        f"{_POOLED.format(n)}a lasting unit part in x and y": partial(regression, "units", n)
        for n in (20, 40)
    },
    **{f"{_POOLED.format(n)}a common factor in x and y": partial(regression, "common", n) for n in (7, 19)},
    "`epa_units`, 6 units, 96 origins that all look 12 ahead": far_step,
    "`heterogeneity`, N = 100, T = 30, a common factor with loadings N(1, 0.25)": partial(
        heterogeneity, 30, 0, 1
    ),
    "`heterogeneity`, N = 100, T = 10, AR 0.5": partial(heterogeneity, 10, 0.5, 0),
    "The forecast evaluation's `where`: 3 forecasts, 3 clusters, N = 30, T = 40": where,
    "Any of 12 steps, 3 series, 24 origins, steady against exponential errors": steps,
    "`equal_accuracy`, T = 100, one of ten forecasts with AR 0.8": confidence_set,
}


def write(runner: Runner) -> None:
    def rates(cell: str, replication: Callable[[Generator], Figures], *names: str) -> list[Rate]:
        found = runner.simulate(cell, replication)
        return [Rate.of(found[name] > 0) for name in names]

    searches = [
        [
            name,
            *shape,
            *rates(
                f"{name} {shape}",
                partial(wins, persistence, shape),
                *("rejects", "unwarned", "counts", "withheld"),
            ),
        ]
        for name, cells in SEARCHES.items()
        for persistence, shape in cells
    ]
    power = [
        [panel, *rates(f"wins {panel}", partial(planted_wins, panel), "rejects", "withheld")]
        for panel in real_designs.PANELS
    ]
    others = [
        [name, *rates(name, replication, "rejects", "unwarned")] for name, replication in OTHERS.items()
    ]
    cautions = [
        [*shape, ratio, *rates(f"harmless {shape} {ratio}", partial(harmless, shape, ratio), "cautions")]
        for shape in ((200, 10), (30, 40))
        for ratio in (1.0, 0.8)
    ]
    runner.publish(
        "hard_designs",
        "The defaults on hard designs",
        "## The search on wins, where no unit differs",
        "The wins are the signs of normal AR(1) series, and the search takes 399 draws. It counts a unit if "
        "some `at_least` is above 0. Where it is withheld, it does not reject.",
        markdown_table(["Design", "N", "T", "Rejects", "Unwarned", "Counts a unit", "Withheld"], searches),
        "## Its power on real wins",
        "These are the pairs of [the study of real panels](real-panels.md). The signs of whole periods are "
        "flipped, in blocks of 7 from 50 periods on. Single wins are then turned, so that half of the "
        "units lean one way by a standard error, and half the other way. The other study adds a constant "
        "to each unit instead, so its rates differ.",
        markdown_table(["Panel", "Rejects", "Withheld"], power),
        "## Other true nulls",
        "The last column counts the rejections without a warning of persistence, skewness or dependence.",
        markdown_table(["Design", "Rejects", "Unwarned"], others),
        "## Cautions on harmless data",
        "How often the forecast evaluation's verdict holds a caution, "
        "for independent normal errors and squared loss.",
        markdown_table(["N", "T", "The rival's errors over the benchmark's", "Cautions"], cautions),
    )


if __name__ == "__main__":
    main(write)
