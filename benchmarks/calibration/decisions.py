"""False promotions under repeated looks, and false advice to choose models by unit."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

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
MARGIN, N_LOOKS = 0.02, 156
GAINS = (0.02, 0.05, 0.1)
BY_UNIT = ("per_unit", "per_group", "shrunk")
Generator = np.random.Generator


def losses(shape: tuple[int, int], persistence: float, is_hard: bool, generator: Generator) -> Floats:
    """One model's. The hard design has heavy tails, and a shock that hits all units of this model."""
    logs = autoregressions(persistence, shape, generator)
    if is_hard:
        logs += 0.5 * autoregressions(persistence, (1, shape[1]), generator)
        logs /= np.sqrt(generator.chisquare(4, shape) / 4) ** 0.5
    return np.asarray(np.exp(0.5 * logs + np.linspace(-2, 2, shape[0])[:, None]))


def watched(
    n_units: int, persistence: float, is_hard: bool, measure: str, generator: Generator
) -> dict[str, float]:
    """The job is run again at each look whose interval lies under the margin, as it may withhold that."""
    old, new = (losses((n_units, N_LOOKS), persistence, is_hard, generator) for _ in range(2))
    table = long_table(old=old, new=(1 + MARGIN) * new)
    request = {"type": "promotion", **KEYS, "losses": ["old", "new"], "margin": MARGIN, "measure": measure}
    found = {"interval": False, "promoted": False, "unwarned": False}
    for look in _promotion(table, request).path:
        if look.ratio_high is not None and look.ratio_high < 1 + MARGIN and not found["unwarned"]:
            then = _promotion(table, request | {"periods": {"to": look.period}})
            is_promoted, is_warned = then.decision == "promote", any(w.code in DOUBTS for w in then.warnings)
            found = {
                "interval": True,
                "promoted": found["promoted"] or is_promoted,
                "unwarned": is_promoted and not is_warned,
            }
    return dict(found)


def advised(
    shape: tuple[int, int], persistence: float, is_hard: bool, lead: float, generator: Generator
) -> dict[str, float]:
    """Of four models, the first has `lead` less loss in half of the units, and the second in the others."""
    sides = np.arange(shape[0])[:, None] % 2
    columns = {
        f"m{model}": losses(shape, persistence, is_hard, generator) * (1 - lead * (sides == model))
        for model in range(4)
    }
    result = inference.run(long_table(**columns), {"type": "strategies", **KEYS, "losses": "all"})
    assert isinstance(result, inference.StrategiesResult)
    return {"by_unit": result.recommended in BY_UNIT, "hindsight": result.hindsight.typical_ratio or 1}


def _promotion(table: inference.Table, request: dict[str, Any]) -> inference.PromotionResult:
    result = inference.run(table, request)
    assert isinstance(result, inference.PromotionResult)
    return result


def _origins_needed() -> list[list[object]]:
    """The margin is moved until the pair's gap lies that far under it."""
    table = inference.read_table((real_designs.DATA / "m3_cross_validation.parquet").read_bytes())
    keys = {"unit": "unique_id", "time": "ds", "origin": "cutoff", "actual": "y", "loss": "mae"}
    rows = []
    for pair in combinations(("SeasonalNaive", "SES", "SESDrift"), 2):
        request, row = {"type": "promotion", **keys, "forecasts": list(pair)}, list[object](pair)
        ratio = _promotion(table, request).ratio or 1
        for gain in GAINS:
            result = _promotion(table, request | {"margin": ratio / (1 - gain) - 1})
            more, seen = result.more_periods, result.panel.n_periods
            row.append(f"{seen} or fewer" if result.tests[0].p_value <= 0.05 else f"{seen + (more or 0):,}")
        rows.append(row)
    return rows


def write(runner: Runner) -> None:
    watches = []
    cells = [(30, ar, is_hard, "typical") for ar in (0.0, 0.3, 0.6, 0.8) for is_hard in (False, True)]
    cells += [(1, ar, True, "typical") for ar in (0.3, 0.8)] + [(30, ar, True, "mean") for ar in (0.3, 0.8)]
    for cell in cells:
        found = runner.simulate(f"watched {cell}", partial(watched, *cell))
        rates = [Rate.of(found[name] > 0) for name in ("interval", "promoted", "unwarned")]
        watches.append([cell[0], cell[1], "yes" if cell[2] else "no", cell[3], *rates])
    advice = []
    designs = [(shape, 0.0, False, 0.0) for shape in ((10, 16), (50, 40), (500, 24))]
    designs += [((50, 40), 0.0, False, 0.1), ((50, 40), 0.0, False, 0.2)]
    designs += [((50, 40), 0.0, True, 0.0), ((50, 40), 0.0, True, 0.2), ((50, 40), 0.3, True, 0.0)]
    for design in designs:
        found = runner.simulate(f"advised {design}", partial(advised, *design))
        figures = [Rate.of(found["by_unit"] > 0), f"{found['hindsight'].mean():.2f}"]
        advice.append([*design[0], design[1], "yes" if design[2] else "no", f"{design[3]:.0%}", *figures])
    runner.publish(
        "decisions",
        "Promotions and strategies",
        "Losses are log-normal, with scales that differ between the units. AR is that of their logs. In the "
        "hard designs the logs have heavy tails, and each model has a shock that hits all units.",
        "## A challenger that lies exactly at the margin",
        f"The promotion is run after each of {N_LOOKS} periods. **Interval** counts the runs in which the "
        "interval ever lies under the margin. **Promoted** counts those in which the decision is ever "
        "`promote`, and **Unwarned** those in which that happens without a warning.",
        runner.ranges(
            "promotions",
            ["N", "AR", "Hard", "Measure", "Interval", "Promoted", "Unwarned"],
            watches,
            by=["AR"],
            without=["N", "Hard", "Measure"],
        ),
        "## Origins needed on the M3 file",
        "The file has 499 series and 24 monthly origins of three steps, scored by MAE. The figures are the "
        "job's own estimate of how many origins a gain of each size needs, given the noise of that pair.",
        markdown_table(["Champion", "Challenger", *(f"{gain:.0%}" for gain in GAINS)], _origins_needed()),
        "## How often a choice by unit or group is recommended",
        "There are four models. With a lead, two of them each have that much less loss in half of the units. "
        "Under AR, a unit's recent luck does last into the next period, so choosing by unit gains a little.",
        runner.ranges(
            "strategies",
            ["N", "T", "AR", "Hard", "Lead", "Recommended", "Ratio in hindsight"],
            advice,
            by=["Hard", "Lead"],
            without=["N", "T", "AR"],
        ),
    )


if __name__ == "__main__":
    main(write)
