"""The sweep's grid: kinds of noise with mean zero, and every default test of a null that holds on them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from benchmarks.calibration.harness import autoregressions
from inference.core.arrays import Floats

Shape = tuple[int, int]
Noise = Callable[[Shape, np.random.Generator], Floats]
Draw = Callable[[], Floats]

SHAPES: list[Shape] = [(1, 8), (1, 50), (10, 8), (10, 50), (30, 200), (100, 20), (1_000, 8), (1_000, 30)]


def _unequal(shape: Shape, generator: np.random.Generator) -> Floats:
    return autoregressions(np.linspace(0.9, 0, shape[0]), shape, generator)


def _few_persistent(shape: Shape, generator: np.random.Generator) -> Floats:
    return autoregressions(np.where(np.arange(shape[0]) % 20 == 0, 0.9, 0), shape, generator)


def _walks(shape: Shape, generator: np.random.Generator) -> Floats:
    return generator.normal(size=shape).cumsum(axis=1)


def _factor(persistence: float, shape: Shape, generator: np.random.Generator) -> Floats:
    factor = autoregressions(persistence, (1, shape[1]), generator)
    return generator.normal(size=shape) + np.linspace(1.8, 0.2, shape[0])[:, None] * factor


def _skewed(shape: Shape, generator: np.random.Generator) -> Floats:
    return generator.exponential(size=shape) - 1


def _ties(shape: Shape, generator: np.random.Generator) -> Floats:
    return generator.choice([-2.0, -1.0, 0.0, 1.0, 2.0], shape, p=[0.05, 0.15, 0.6, 0.15, 0.05])


def _unequal_scales(shape: Shape, generator: np.random.Generator) -> Floats:
    return generator.standard_t(4, shape) * np.exp(np.linspace(-1.5, 1.5, shape[0]))[:, None]


NOISES: dict[str, Noise] = {
    "Independent": partial(autoregressions, 0.0),
    "AR 0.5": partial(autoregressions, 0.5),
    "AR from 0 to 0.9": _unequal,
    "One unit in 20 with AR 0.9": _few_persistent,
    "Random walks": _walks,
    "A common factor": partial(_factor, 0.0),
    "A common factor with AR 0.7": partial(_factor, 0.7),
    "Skewed": _skewed,
    "Heavy tails, unequal scales": _unequal_scales,
    "Ties and zeros": _ties,
    "Gaps": partial(autoregressions, 0.0),
}


def gaps(shape: Shape, generator: np.random.Generator) -> Floats:
    """NaN in a tenth of the cells, and before each unit's entry in the first third of the periods; else 0."""
    entries = generator.integers(0, shape[1] // 3 + 1, (shape[0], 1))
    return np.where((np.arange(shape[1]) < entries) | (generator.random(shape) < 0.1), np.nan, 0.0)


@dataclass(frozen=True)
class Default:
    """A request that leaves its method's settings out.

    Attributes:
        columns: Makes the table's columns from independent draws of the noise.
        test: The name of the test that is read; the headline if there is none.
        untrue_under: The kinds of noise under which its null does not hold.
    """

    analysis: dict[str, Any]
    columns: Callable[[Draw], dict[str, Floats]]
    least_units: int = 1
    test: str | None = None
    untrue_under: tuple[str, ...] = field(default=())


def _draws(*names: str) -> Callable[[Draw], dict[str, Floats]]:
    return lambda draw: {name: draw() for name in names}


def _efficient(draw: Draw) -> dict[str, Floats]:
    forecast = draw()
    return {"a": forecast, "b": forecast + draw(), "y": forecast + draw()}


_PAIR = {"differential": "d"}
_FOUND = {"type": "epa_unknown_clusters", **_PAIR, "starts": 10}
_ROTATION = {**_FOUND, "method": "rotation", "draws": 199}
_EFFICIENCY = {"type": "forecast_efficiency", "actual": "y", "forecasts": ["a", "b"]}
_REGRESSION = {"type": "group_regression", "y": "y", "x": ["x"]}
_FACTORS = ("A common factor", "A common factor with AR 0.7")

DEFAULTS: dict[str, Default] = {
    "Typical ratio": Default({"type": "leaderboard", "errors": ["a", "b"]}, _draws("a", "b")),
    "`epa`": Default({"type": "epa", **_PAIR}, _draws("d")),
    "`epa` on wins": Default(
        {"type": "epa", **_PAIR, "compare": "wins"}, _draws("d"), untrue_under=("Skewed",)
    ),
    "Known clusters": Default({"type": "epa", **_PAIR, "clusters": "third"}, _draws("d"), 10),
    "`epa_units`": Default({"type": "epa_units", **_PAIR}, _draws("d"), test="joint_bonferroni"),
    "`epa_stability`": Default({"type": "epa_stability", **_PAIR, "draws": 199}, _draws("d")),
    "Confidence set": Default(
        {"type": "model_confidence_set", "losses": ["a", "b", "c", "d"], "alpha": 0.05, "draws": 199},
        _draws("a", "b", "c", "d"),
    ),
    "Bias": Default(_EFFICIENCY, _efficient),
    "Mincer-Zarnowitz": Default(_EFFICIENCY, _efficient, test="mincer_zarnowitz"),
    "Encompassing": Default(_EFFICIENCY, _efficient, test="encompassing"),
    "Selective": Default(_FOUND, _draws("d"), 10),
    "Split": Default({**_FOUND, "method": "split"}, _draws("d"), 10),
    "Rotation": Default(_ROTATION, _draws("d"), 10),
    "Rotation on wins": Default({**_ROTATION, "compare": "wins"}, _draws("d"), 10, untrue_under=("Skewed",)),
    "`heterogeneity`": Default({"type": "heterogeneity", "variables": ["d"], "starts": 10}, _draws("d"), 10),
    "Pooled slope": Default({**_REGRESSION, "groups": 1}, _draws("x", "y"), 10),
    "Regression, known groups": Default({**_REGRESSION, "clusters": "third"}, _draws("x", "y"), 10),
    "Regression, found groups": Default(
        {**_REGRESSION, "groups": 2, "intervals": False, "starts": 10, "other_seeds": 0}, _draws("x", "y"), 10
    ),
    "`epa_diagnostics`": Default(
        {"type": "epa_diagnostics", **_PAIR}, _draws("d"), 10, "cd_bias_adjusted_lm", _FACTORS
    ),
}
