"""The typical ratio's test beside that of the mean loss, and the ranges of ranks."""

from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

import inference
from benchmarks.calibration import real_designs
from benchmarks.calibration.harness import Rate, Runner, long_table, main, markdown_table, rejections
from inference.core.arrays import Floats
from inference.leaderboard.results import Standing

KEYS = {"type": "leaderboard", "unit": "unit", "time": "time"}
SHAPES = ((1, 12), (1, 100), (10, 300), (20, 12), (50, 30), (500, 12), (500, 60))
LOSSES = ("absolute", "squared")
TESTS = ("Typical ratio", "Mean loss")
_WARM_UP = 30  # periods


class Errors(NamedTuple):
    """How the forecasts' errors are drawn. Half of their variance is the same for all forecasts."""

    persistence: float = 0.0
    heavy_tails: bool = False
    unequal_scales: bool = False
    moving_volatility: bool = False
    common_shock: float = 0.0


ROUGH = Errors(0.4, heavy_tails=True, unequal_scales=True, moving_volatility=True, common_shock=0.5)
DESIGNS = {
    "Normal": Errors(),
    "AR 0.4": Errors(0.4),
    "AR 0.7": Errors(0.7),
    "t(4)": Errors(heavy_tails=True),
    "Log-normal scales": Errors(unequal_scales=True),
    "Moving volatility": Errors(moving_volatility=True),
    "All, with AR 0.4 and a common shock": ROUGH,
}


def errors_of(
    design: Errors, shape: tuple[int, int], sizes: Floats, generator: np.random.Generator
) -> Floats:
    """Shape (forecasts, N, T). `sizes` multiply the part of its error that each forecast has alone."""
    n_units, n_periods = shape

    def series(*leading: int, persistence: float) -> Floats:
        size = (*leading, n_periods + _WARM_UP)
        shocks = generator.standard_t(4, size) / 2**0.5 if design.heavy_tails else generator.normal(size=size)
        return signal.lfilter([(1 - persistence**2) ** 0.5], [1, -persistence], shocks)[..., _WARM_UP:]

    parts = series(len(sizes) + 1, n_units, persistence=design.persistence)
    parts += design.common_shock * series(len(sizes) + 1, 1, persistence=design.persistence)
    errors = parts[0] + sizes[:, None, None] * parts[1:]
    if design.unequal_scales:
        errors *= generator.lognormal(0, 1.5, (n_units, 1))
    if design.moving_volatility:
        errors *= np.exp(0.7 * series(1, persistence=0.9))
    return np.asarray(errors)


def rows_of(columns: dict[str, Any], **fields: Any) -> dict[str, Standing]:
    result = inference.run(long_table(**columns), KEYS | fields)
    assert isinstance(result, inference.LeaderboardResult)
    return {row.forecast: row for row in result.boards[0].rows}


def p_values(row: Standing, prefix: str = "") -> dict[str, float]:
    found = {"typical": row.p_value, "mean": row.mean_p_value}
    return {f"{prefix}{name}": np.nan if value is None else value for name, value in found.items()}


def pair(
    design: Errors, shape: tuple[int, int], size: float, generator: np.random.Generator
) -> dict[str, float]:
    first, second = errors_of(design, shape, np.array([1, size]), generator)
    found: dict[str, float] = {}
    for loss in LOSSES:
        found |= p_values(rows_of({"a": first, "b": second}, errors=["a", "b"], loss=loss)["b"], f"{loss} ")
    return found


def cross_section(n_units: int, spread: float, generator: np.random.Generator) -> dict[str, float]:
    """Three periods, with weights whose logs have the standard deviation `spread`."""
    first, second = errors_of(ROUGH._replace(common_shock=0), (n_units, 3), np.ones(2), generator)
    columns = {"a": first, "b": second, "w": generator.lognormal(0, spread, (n_units, 1))}
    return p_values(rows_of(columns, errors=["a", "b"], weights="w")["b"])


@cache
def centred(panel: str, loss: str) -> tuple[Floats, Floats, Floats]:
    """The benchmark's losses, and the rival's scaled to a typical ratio of 1 and to a mean ratio of 1."""
    first, second = real_designs.pair_losses(panel, loss)
    level = second
    for _ in range(10):  # scaling one loss moves the units' weights a little
        level = level / rows_of({"a": first, "b": level}, losses=["a", "b"])["b"].typical_ratio
    return first, level, second * first.mean() / second.mean()


def resampled(panel: str, loss: str, generator: np.random.Generator) -> dict[str, float]:
    drawn = np.split(real_designs.resampled_null(np.vstack(centred(panel, loss)), generator), 3)
    rows = rows_of(dict(zip("abc", drawn, strict=True)), losses=list("abc"))
    return {"typical": p_values(rows["b"])["typical"], "mean": p_values(rows["c"])["mean"]}


def ranks(n_models: int, step: float, with_gaps: bool, generator: np.random.Generator) -> dict[str, float]:
    """Each forecast's own errors are `step` larger than the last's. The benchmark is any of them."""
    places = generator.permutation(n_models)
    errors = errors_of(ROUGH, (30, 40), (1 + step) ** places, generator)
    for rival in errors[1:] if with_gaps else []:
        rival[:, : generator.integers(20)] = np.nan
        rival[generator.random(rival.shape) < 0.1] = np.nan
    names = [f"m{model}" for model in range(n_models)]
    rows = rows_of(dict(zip(names, errors, strict=True)), errors=names, loss="absolute")
    ranges = np.array([[rows[name].best_rank, rows[name].worst_rank] for name in names], dtype=np.float64)
    held = (ranges[:, 0] <= places + 1) & (places + 1 <= ranges[:, 1])
    by_place = {f"place {place}": float(value) for place, value in zip(places, held, strict=True)}
    return by_place | {"all": float(held.all()), "width": float(np.mean(ranges[:, 1] - ranges[:, 0] + 1))}


def _rates(found: dict[str, Floats], prefix: str = "") -> list[Rate]:
    return [rejections(found[f"{prefix}{name}"]) for name in ("typical", "mean")]


def _size_table(runner: Runner) -> str:
    rows = []
    for (name, design), shape in product(DESIGNS.items(), SHAPES):
        found = runner.simulate(f"{name} {shape}", partial(pair, design, shape, 1.0))
        rows += [[name, *shape, loss, *_rates(found, f"{loss} ")] for loss in LOSSES]
    header = ["Errors", "N", "T", "Loss", *TESTS]
    return runner.ranges("leaderboard-size", header, rows, by=["Errors"], without=["N", "T", "Loss"])


def _power_table(runner: Runner) -> str:
    rows = []
    for name in ("Normal", "Log-normal scales", "All, with AR 0.4 and a common shock"):
        for shape in ((1, 100), (50, 30), (500, 60)):
            found = runner.simulate(f"power {name} {shape}", partial(pair, DESIGNS[name], shape, 1.15))
            rows += [[name, *shape, loss, *_rates(found, f"{loss} ")] for loss in LOSSES]
    header = ["Errors", "N", "T", "Loss", *TESTS]
    return runner.ranges("leaderboard-power", header, rows, by=["Errors", "N", "T"], without=["Loss"])


def _real_table(runner: Runner) -> str:
    rows = []
    for panel in real_designs.PANELS:
        for loss in real_designs.losses_of(panel):
            found = runner.simulate(f"typical {panel} {loss}", partial(resampled, panel, loss))
            rows.append([panel, loss, *_rates(found)])
    return runner.ranges("leaderboard-real", ["Panel", "Loss", *TESTS], rows, by=["Loss"], without=["Panel"])


def _cross_section_table(runner: Runner) -> str:
    spreads = (0, 1, 2)
    rows = []
    for n_units in (10, 100, 1_000):
        found = [
            runner.simulate(f"units {n_units} {spread}", partial(cross_section, n_units, spread))
            for spread in spreads
        ]
        rows.append([f"{n_units:,}", *(rejections(cell["typical"]) for cell in found)])
    return markdown_table(
        ["N", "Equal weights", *(f"Log weights with s.d. {spread}" for spread in spreads[1:])], rows
    )


def _rank_table(runner: Runner) -> str:
    rows = []
    for n_models in (5, 20):
        for step in (0.002, 0.03, 0.1):
            for with_gaps in (False, True):
                found = runner.simulate(
                    f"ranks {n_models} {step} {with_gaps}", partial(ranks, n_models, step, with_gaps)
                )
                least = min(
                    (Rate.of(found[f"place {place}"] > 0) for place in range(n_models)),
                    key=lambda rate: rate.value,
                )
                figures = [least, Rate.of(found["all"] > 0), f"{found['width'].mean():.1f}"]
                rows.append([n_models, f"{100 * step:g}%", "Yes" if with_gaps else "No", *figures])
    header = ["Forecasts", "Step", "Gaps", "The worst place", "All at once", "Places in a range"]
    return runner.ranges("ranks", header, rows, by=["Forecasts"], without=["Step", "Gaps"])


def write(runner: Runner) -> None:
    runner.publish(
        "leaderboard",
        "The typical ratio and the ranges of ranks",
        "## False rejections",
        "Two forecasts share half of their errors' variance, and are equally good. The panels have 1 to 500 "
        "units and 12 to 300 periods, under absolute and squared loss.",
        "The scales' logs have a standard deviation of 1.5. The volatility is the same for all units, and "
        "its log is an AR(0.9) with a standard deviation of 0.7. The common shock has a fifth of the "
        "variance.",
        _size_table(runner),
        "## False rejections on real panels",
        "These are the pairs of [the study of real panels](real-panels.md). The rival's losses are scaled so "
        "that the ratio under test is 1. Whole periods are then drawn with replacement, in blocks of 7 from "
        "50 periods on.",
        _real_table(runner),
        "## False rejections across units",
        "With three periods the test runs across the units. The errors are those of the last design above, "
        "without the common shock, which this test cannot allow for.",
        _cross_section_table(runner),
        "## Power",
        "The errors that the rival has alone are 15% larger than the benchmark's. Each range is over the two "
        "losses.",
        _power_table(runner),
        "## How often a range holds the true rank",
        "There are 30 units and 40 periods, with the last design's errors and absolute loss. Each forecast's "
        "own errors are 0.2 to 10% larger than those of the one before it. In half of the designs, each "
        "rival joins up to 19 periods late and lacks a tenth of its cells. The worst place is the true rank "
        "that is held least often.",
        _rank_table(runner),
    )


if __name__ == "__main__":
    main(write)
