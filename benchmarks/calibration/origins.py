"""Size of the default `epa` test when several steps are forecast from each origin."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import inference
from benchmarks.calibration.harness import Runner, main, rejections

N_UNITS, N_STEPS = 30, 28
ORIGINS = (1, 3, 5, 10, 30)
SPACINGS = {"none": 28, "4 origins": 7, "14 origins": 2}
"""The periods from one origin to the next, by how many origins then share a target."""


@dataclass(frozen=True)
class Design:
    """Two flat forecasts of each series from each origin, one too high and one as much too low.

    Each also has an error of its own, drawn anew at each origin. Their expected losses are equal, and the
    opposite biases make the differential follow the outcome, so overlapping origins share their luck.
    """

    n_origins: int
    spacing: int
    random_walk: bool
    common_share: float = 0.0

    def draw(self, generator: np.random.Generator) -> pd.DataFrame:
        origins = self.spacing * np.arange(self.n_origins)
        targets = origins[:, None] + np.arange(1, N_STEPS + 1)
        length = targets.max() + 1
        shocks = np.sqrt(1 - self.common_share) * generator.normal(size=(N_UNITS, length))
        shocks += np.sqrt(self.common_share) * generator.normal(size=length)
        series = shocks.cumsum(axis=1) if self.random_walk else shocks
        centres = series[:, origins, None] if self.random_walk else 0
        high, low = (0.3 if self.random_walk else 0.1) * generator.normal(
            size=(2, N_UNITS, self.n_origins, 1)
        )
        columns = {"unit": np.arange(N_UNITS)[:, None, None], "made": origins[:, None], "time": targets}
        columns |= {"y": series[:, targets], "a": centres + 1 + high, "b": centres - 1 + low}
        arrays = np.broadcast_arrays(*columns.values())
        return pd.DataFrame({name: array.ravel() for name, array in zip(columns, arrays, strict=True)})


def replicate(design: Design, generator: np.random.Generator) -> dict[str, float]:
    table = inference.Table.from_frame(design.draw(generator))
    analysis = {"type": "epa", "unit": "unit", "time": "time", "actual": "y", "forecasts": ["a", "b"]}
    result = inference.run(table, analysis | {"origin": "made"})
    steps = [row.test.adjusted_p_value for row in result.by_step if row.test]
    figures = {"default": result.tests[0].p_value, "any step": min(steps)}
    figures["across units"] = float(result.settings.variance.estimator == "across_units")
    return figures


def write(runner: Runner) -> None:
    rows = []
    for n_origins, (overlap, spacing) in itertools.product(ORIGINS, SPACINGS.items()):
        if n_origins == 1 and spacing < N_STEPS:
            continue
        designs = [Design(n_origins, spacing, *kind) for kind in ((True,), (False,), (True, 0.2))]
        walk, noise, common = (runner.simulate(str(one), partial(replicate, one)) for one in designs)
        variance = "`across_units`" if walk["across units"].all() else "`cosine`"
        rates = [rejections(p_values) for p_values in (walk["default"], noise["default"], walk["any step"])]
        rows.append([n_origins, overlap, variance, *rates, rejections(common["default"])])
    header = ["Origins", "Overlap", "Default", "Random walks", "White noise", "Any step", "Common shock"]
    runner.publish(
        "origins",
        "Size with several steps from each origin",
        f"There are {N_UNITS} independent series, and two equally good forecasts of {N_STEPS} steps from "
        "each of 1 to 30 origins. One is biased upwards and the other downwards, so that origins which "
        "share targets share their luck too. The test is `overall` in `epa`, with the default variance.",
        runner.ranges("origins", header, rows, by=["Default"], without=["Origins", "Overlap"]),
        "The last two columns are for random walks. **Any step** counts the draws in which `by_step` marks "
        "a step. **Common shock** gives the series a fifth of their variance in common: `across_units` then "
        "takes the shock for a real difference, and only more origins cure that.",
    )


if __name__ == "__main__":
    main(write)
