"""The confidence set's coverage, and the size of the tests of efficiency and stability."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal

import inference
from benchmarks.calibration.harness import Rate, Runner, long_table, main, rejections
from inference.core.arrays import Floats

N_UNITS, N_MODELS = 20, 10
KEYS = {"unit": "unit", "time": "time"}


@dataclass(frozen=True)
class Design:
    n_periods: int
    persistence: float

    def noise(self, generator: np.random.Generator, count: int) -> Floats:
        """Independent panels with unit variance, a third of which is a shock common to the units."""
        shape = count, N_UNITS, self.n_periods + 30
        shocks = np.sqrt(2 / 3) * generator.normal(size=shape) + np.sqrt(1 / 3) * generator.normal(
            size=(count, 1, shape[2])
        )
        return signal.lfilter([np.sqrt(1 - self.persistence**2)], [1, -self.persistence], shocks)[..., 30:]


def confidence_sets(design: Design, generator: np.random.Generator) -> dict[str, float]:
    """All models are best, or else five are and the others lie up to five standard errors behind."""
    figures = {}
    behind = np.maximum(np.arange(N_MODELS) - 4, 0) * np.sqrt(
        0.73 * (1 + design.persistence) / (1 - design.persistence) / design.n_periods
    )
    losses = design.noise(generator, N_MODELS)
    analysis = {
        "type": "model_confidence_set",
        **KEYS,
        "losses": "all",
        "draws": 1_999,
        "seed": int(generator.integers(2**31)),
    }
    for name, shifts, method in (
        ("all", 0 * behind, "rotation"),
        ("five", behind, "rotation"),
        ("bootstrap", 0 * behind, "bootstrap"),
    ):
        table = long_table(**{f"m{model}": losses[model] + shifts[model] for model in range(N_MODELS)})
        result = inference.run(table, analysis | {"method": method})
        inside = {rank.forecast for rank in result.ranking if rank.in_best_set}
        figures[name] = {f"m{model}" for model in np.flatnonzero(shifts == 0)} <= inside
        figures[f"{name} size"] = len(inside)
        figures[f"{name} p"] = result.tests[0].p_value
    return figures


def other_tests(design: Design, generator: np.random.Generator) -> dict[str, float]:
    """`best` is the conditional mean, and the two rivals add equal noise to it."""
    signal_part, surprise, first, second = design.noise(generator, 4)
    best = 2 + signal_part
    table = long_table(
        y=best + surprise, best=best, a=best + first, b=best + second, side=np.arange(N_UNITS)[:, None] % 2
    )
    shared = KEYS | {"actual": "y", "seed": int(generator.integers(2**31))}
    efficiency = shared | {"type": "forecast_efficiency", "forecasts": ["best", "a"]}
    analyses = [
        efficiency | {"clusters": "side"},
        efficiency,
        shared | {"type": "epa_stability", "forecasts": ["a", "b"], "draws": 999},
    ]
    return {test.name: test.p_value for analysis in analyses for test in inference.run(table, analysis).tests}


def write(runner: Runner) -> None:
    sets, sizes = [], []
    more = runner.scaled(percent=500)
    names = [
        "bias",
        "mincer_zarnowitz",
        "encompassing",
        "bias_clustered",
        "mincer_zarnowitz_clustered",
        "fluctuation",
    ]
    for cell in itertools.product((30, 100, 500), (0.0, 0.4)):
        found = runner.simulate(f"sets {cell}", partial(confidence_sets, Design(*cell)))
        held = [Rate.of(found[name]) for name in ("all", "five", "bootstrap")]
        sets.append(
            [*cell, *held[:2], f"{found['five size'].mean():.1f}", rejections(found["all p"]), held[2]]
        )
        found = (more if cell[0] == 30 else runner).simulate(
            f"tests {cell}", partial(other_tests, Design(*cell))
        )
        sizes.append([*cell, *(rejections(found[name]) for name in names)])
    runner.publish(
        "review",
        "The confidence set, efficiency and stability",
        f"The panels have {N_UNITS} units and 30 to 500 periods, with AR 0 or 0.4. A third of the variance "
        "of every error is a common shock. The analyses have their defaults, but for fewer draws.",
        "## How often the 90% set holds all the best of 10 models",
        "With five best, the others lie one to five standard errors behind. `equal_accuracy` and the "
        "bootstrap are for ten best.",
        runner.ranges(
            "confidence-set",
            ["T", "AR", "Ten best", "Five best", "Models in that set", "`equal_accuracy`", "Bootstrap"],
            sets,
            without=["T", "AR"],
        ),
        "## Size of the other tests",
        f"The clustered tests have two clusters. The rows for T = 30 have {more.precision()}.",
        runner.ranges(
            "efficiency", ["T", "AR", *(f"`{name}`" for name in names)], sizes, by=["T"], without=["AR"]
        ),
    )


if __name__ == "__main__":
    main(write)
