"""Every default forecast test on nulls and on groups made from real loss differentials."""

from collections.abc import Callable
from functools import partial

import numpy as np

import inference
from benchmarks.calibration import real_designs
from benchmarks.calibration.harness import DOUBTS, Rate, Runner, long_table, main, markdown_table, rejections
from inference.core.arrays import Floats

FOUND = {"type": "epa_unknown_clusters"}
TESTS = {
    "`epa`": {"type": "epa"},
    "Selective": FOUND | {"starts": 10},
    "Split": FOUND | {"starts": 10, "method": "split"},
    "`epa_units`": {"type": "epa_units"},
    "Rotation": FOUND | {"method": "rotation"},
}
Design = Callable[[Floats, np.random.Generator], Floats]


def figures(values: Floats, names: list[str], generator: np.random.Generator) -> dict[str, float]:
    """Each test's p-value, claim and warning. For `epa_units` that is the least after Holm."""
    table, found = long_table(d=values), {}
    shared = {"unit": "unit", "time": "time", "differential": "d", "seed": int(generator.integers(2**31))}
    for name in names:
        result = inference.run(table, shared | TESTS[name])
        test = result.tests[-1 if result.type == "epa_units" else 0]
        found[name], found[f"{name} claims"] = test.p_value, test.reject
        found[f"{name} warned"] = any(notice.code in DOUBTS for notice in result.warnings)
    return found


def replicate(panel: str, loss: str, design: Design, generator: np.random.Generator) -> dict[str, float]:
    values = design(real_designs.differential(panel, loss), generator)
    return figures(values, ["Rotation"] if loss == "wins" else list(TESTS), generator)


def gaussian(
    shape: tuple[int, int], loading: float, power: int, generator: np.random.Generator
) -> dict[str, float]:
    """A normal differential or, with a `power`, that of two normal errors' losses."""
    first, second = generator.normal(size=(2, *shape)) + loading * generator.normal(size=(2, 1, shape[1]))
    return figures(
        np.abs(first) ** power - np.abs(second) ** power if power else first, list(TESTS), generator
    )


def write(runner: Runner) -> None:
    on_losses, wins = [], []
    fewer = runner.scaled(percent=30)
    for panel in real_designs.PANELS:
        for loss in (*real_designs.losses_of(panel), "wins"):
            null, groups = (
                (runner if loss == "wins" else fewer).simulate(
                    f"{panel} {loss} {design.__name__}", partial(replicate, panel, loss, design)
                )
                for design in (real_designs.resampled_null, real_designs.planted_groups)
            )
            if loss == "wins":
                shape = real_designs.differential(panel, loss).shape
                wins.append([panel, *shape, rejections(null["Rotation"]), rejections(groups["Rotation"])])
                continue
            for name in TESTS:
                claims, unwarned = null[f"{name} claims"] > 0, null[f"{name} warned"] == 0
                rates = [rejections(null[name]), Rate.of(claims), Rate.of(claims & unwarned)]
                planted = "" if name == "`epa`" else Rate.of(groups[f"{name} claims"])
                on_losses.append([panel, loss, name, *rates, planted])
    alarms = []
    for name, power in (
        ("Normal", 0),
        ("Absolute loss of normal errors", 1),
        ("Squared loss of normal errors", 2),
    ):
        for shape, loading in (((50, 30), 0.0), ((50, 100), 0.5)):
            found = fewer.simulate(f"{name} {shape}", partial(gaussian, shape, loading, power))
            alarms.append([name, *shape, *(Rate.of(found[f"{test} warned"]) for test in TESTS)])
    forecasts = "; ".join(f"{panel}, `{a}` and `{b}`" for panel, (*_, a, b) in real_designs.PANELS.items())
    runner.publish(
        "real_panels",
        "Forecast tests on real loss differentials",
        "Each design starts from a real differential with every unit's mean removed. The **resampled null** "
        "draws whole periods with replacement, so equal expected loss holds with the real skewness and the "
        "real dependence across units. **Planted groups** flips the signs of whole periods, and then moves "
        "half the units up and half down by one standard error of their own mean. From 50 periods on, both "
        "work on blocks of 7.",
        f"The forecasts are: {forecasts}. The flu scores' periods are origins. The data are public but do "
        "not come with the project, and the study looks for them in `../shared/data`. The tests have their "
        "defaults, except for 10 starts of k-means. `epa_units` rejects if any unit does after Holm's "
        "adjustment.",
        "## The rotation test on wins",
        markdown_table(["Panel", "N", "T", "Resampled null", "Planted groups"], wins),
        "## The tests on the losses",
        f"From here on each design has {fewer.precision()}. A claim is unwarned if it has no warning of "
        "skewness, persistence or a dominant unit or cell. Each range is over the panels and their losses.",
        runner.ranges(
            "real-losses",
            ["Panel", "Loss", "Test", "p at most 0.05", "False claims", "Unwarned", "Planted groups claimed"],
            on_losses,
            by=["Test"],
            without=["Panel", "Loss"],
        ),
        "## How often those warnings fire on Gaussian panels",
        runner.ranges(
            "gaussian-warnings",
            ["Differential", "N", "T", *TESTS],
            alarms,
            by=["Differential"],
            without=["N", "T"],
        ),
    )


if __name__ == "__main__":
    main(write)
