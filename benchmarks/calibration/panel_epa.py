"""The size of the overall and known-cluster forecast tests, the per-unit tests and the diagnostics.

The first two designs are those of Akgun, Pirotte, Urga and Yang (2024), section 4.
"""

from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from scipy import signal
from scipy.spatial.distance import cdist

import inference
from benchmarks.calibration.harness import Runner, long_table, main, markdown_table, rejections
from inference.core.arrays import Floats

_GRID_ROWS = {10: 2, 100: 50}
_SIZES = list(product(_GRID_ROWS, (10, 30, 100)))
_PANEL = {"unit": "unit", "time": "time", "differential": "differential"}
_VARIANCES: dict[str, dict[str, Any]] = {
    "cosine (default)": {"estimator": "cosine"},
    "independent": {"estimator": "independent", "lags": 0},
    "spatial": {"estimator": "spatial", "lags": 0, "coordinates": ["row", "column"]},
    "spatial, units taken to lie on a line": {"estimator": "spatial", "lags": 0, "coordinates": ["unit"]},
    "partial_sample": {"estimator": "partial_sample", "lags": 0},
    "driscoll_kraay": {"estimator": "driscoll_kraay", "lags": 0},
    "fixed_t": {"estimator": "fixed_t"},
    "factor, 2": {"estimator": "factor", "lags": 0, "factors": 2},
    "factor, 1": {"estimator": "factor", "lags": 0, "factors": 1},
    "factor, up to 5 by IC_p1": {"estimator": "factor", "lags": 0, "max_factors": 5},
}
_GUIDELINES: dict[str, dict[str, Any]] = {
    "`robust`": {},
    "`by_factors`": {"guideline": "by_factors"},
    "`by_factors` with `spatial`": {"guideline": "by_factors", "spatial": {"coordinates": ["row", "column"]}},
}

# Tables 2 to 4 and the text of section 4.2, in the order of _SIZES; "-" where no figure is quoted.
_PUBLISHED = {
    (1, "overall", "independent"): "13.6 12.1 13.4 - - -",
    (1, "overall", "spatial"): "9.9 8.2 8.7 8.4 - 6.3",
    (1, "overall", "spatial, units taken to lie on a line"): "12.5 10.3 11.0 - - 8.3",
    (1, "overall", "partial_sample"): "12.9 7.7 6.3 13.4 10.0 7.7",
    (1, "overall", "driscoll_kraay"): "8.3 5.9 5.9 - 6.9 -",
    (1, "overall", "factor, 2"): "8.9 6.2 4.5 - - -",
    (1, "overall", "factor, 1"): "10.3 8.1 7.2 - - -",
    (1, "clustered", "independent"): "15.4 14.5 14.8 - - -",
    (1, "clustered", "spatial"): "11.0 9.5 9.7 - - -",
    (1, "clustered", "spatial, units taken to lie on a line"): "13.3 11.7 11.6 - - -",
    (1, "clustered", "partial_sample"): "23.5 15.2 12.5 19.4 9.3 5.5",
    (1, "clustered", "driscoll_kraay"): "13.8 7.4 6.9 - - -",
    (1, "clustered", "factor, 2"): "14.9 8.6 6.0 - - -",
    (1, "clustered", "factor, 1"): "16.6 11.0 10.6 - - -",
    (2, "overall", "independent"): "48.0 44.9 48.5 79.9 81.9 80.0",
    (2, "overall", "spatial"): "30.7 26.6 29.6 - - -",
    (2, "overall", "spatial, units taken to lie on a line"): "37.7 33.5 38.1 - - -",
    (2, "overall", "partial_sample"): "24.3 20.3 22.4 - - -",
    (2, "overall", "driscoll_kraay"): "10.2 6.0 5.7 - - -",
    (2, "overall", "factor, 2"): "9.9 5.6 5.3 - - -",
    (2, "overall", "factor, 1"): "9.8 5.6 5.2 - - -",
    (2, "overall", "factor, up to 5 by IC_p1"): "10.1 6.0 5.5 - - -",
    (2, "clustered", "independent"): "41.9 38.4 42.1 76.4 77.4 -",
    (2, "clustered", "spatial"): "24.1 19.6 20.7 - - -",
    (2, "clustered", "spatial, units taken to lie on a line"): "30.5 25.9 29.1 - - -",
    (2, "clustered", "partial_sample"): "35.3 26.4 25.3 - - -",
    (2, "clustered", "driscoll_kraay"): "16.9 7.5 7.1 - - -",
    (2, "clustered", "factor, 2"): "20.0 11.0 9.8 - - -",
    (2, "clustered", "factor, 1"): "25.3 18.7 15.6 - - -",
    (2, "clustered", "factor, up to 5 by IC_p1"): "16.7 7.3 6.3 - - -",
    (1, "overall", "cluster_t"): "5.5 5.4 5.6 5.5 6.7 6.3",
    (2, "overall", "cluster_t"): "15.4 15.7 15.7 47.0 46.8 47.9",
}

_BURN_IN = 200
_SERIAL = {  # the moving-average and autoregressive polynomials, and the horizon
    "none": ([1], [1], 1),
    "AR(1), 0.5": ([1], [1, -0.5], 1),
    "AR(1), 0.8": ([1], [1, -0.8], 1),
    "overlap, horizon 4": ([1] * 4, [1], 4),
}


def write(runner: Runner) -> None:
    runner.publish(
        "panel_epa",
        "Size of the forecast tests with known clusters",
        "Every null on this page is true, so 5 is the right rate.",
        "## The designs of Akgun, Pirotte, Urga and Yang",
        "There are 10 or 100 units on a grid, in two equal clusters, over 10 to 100 periods. Their noise is "
        "spatially autoregressive (0.5). DGP1 compares the squares of two such errors. DGP2 adds two common "
        "factors to one error, and only `cosine`, `driscoll_kraay`, `fixed_t` and `factor` are meant for it. "
        "There is no autocorrelation, and no lags are used. The tests are `overall` and `clustered`.",
        _paper_table(runner),
        "The linked table has the paper's figures too. With 10 units, our rates for `spatial` and for the "
        "clustered `partial_sample` lie below them. The paper's spatial rates fit a bandwidth of 2 better "
        "than the 3 that it states, and it does not say how many clusters its `cluster_t` has.",
        "## The guideline",
        "The first three rates are for the `overall` test that `epa_diagnostics` picks. The last is for two "
        "factors with `idiosyncratic: false`, which is meant only for DGP2.",
        _guideline_table(runner),
        "## Autocorrelation",
        "Twelve units in three clusters share a common shock as large as their own noise, over 30 or 200 "
        "periods. The high rates are mostly the short panel's. `epa_units` is for one unit, unadjusted.",
        _serial_table(runner),
        "## Diagnostics",
        "Independent normal differentials, with variances that differ by unit. In the last column they also "
        "share a common shock, so that the errors are clustered by time.",
        _diagnostics_table(runner),
    )


@cache
def _grid(n_units: int) -> tuple[Floats, Floats]:
    """The units' places, and the matrix that turns white noise into spatial noise of mean variance one."""
    places = np.column_stack(np.divmod(np.arange(n_units), _GRID_ROWS[n_units])).astype(np.float64)
    neighbours = cdist(places, places) == 1
    spread = np.linalg.inv(np.eye(n_units) - 0.5 * neighbours / neighbours.sum(axis=1, keepdims=True))
    return places, spread / np.sqrt((spread**2).sum() / n_units)


def _p_values(table: inference.Table, **analysis: Any) -> dict[str, float]:
    return {test.name: test.p_value for test in inference.run(table, _PANEL | analysis).tests}


def _paper_panel(dgp: int, n_units: int, n_periods: int, random: np.random.Generator) -> inference.Table:
    places, spread = _grid(n_units)
    first, second = spread @ random.standard_normal((2, n_units, n_periods))
    if dgp == 1:
        differential = first**2 - second**2
    else:
        differential = first + random.normal(1, 0.2**0.5, (n_units, 2)) @ random.standard_normal(
            (2, n_periods)
        )
    half = (np.arange(n_units) >= n_units // 2).astype(int)[:, None]
    return long_table(differential=differential, column=places[:, :1], row=places[:, 1:], half=half)


def _paper_replication(
    dgp: int, n_units: int, n_periods: int, random: np.random.Generator
) -> dict[str, float]:
    table, figures = _paper_panel(dgp, n_units, n_periods, random), {}
    for name, variance in _VARIANCES.items():
        p_values = _p_values(table, type="epa", clusters="half", variance=variance)
        figures |= {f"{test} {name}": p_values[test] for test in ("overall", "clustered")}
    return figures | {"overall cluster_t": p_values["cluster_t"]}


def _paper_table(runner: Runner) -> str:
    cells = {
        (dgp, n, t): runner.simulate(f"DGP{dgp} N={n} T={t}", partial(_paper_replication, dgp, n, t))
        for dgp, (n, t) in product((1, 2), _SIZES)
    }
    tests = [*product(_VARIANCES, ("overall", "clustered")), ("cluster_t", "overall")]
    rows = []
    for (name, test), (column, (n, t)) in product(tests, enumerate(_SIZES)):
        ours = [rejections(cells[dgp, n, t][f"{test} {name}"]) for dgp in (1, 2)]
        theirs = [_PUBLISHED.get((dgp, test, name), "- " * len(_SIZES)).split()[column] for dgp in (1, 2)]
        rows.append([name, test, n, t, *ours, *(figure.strip("-") for figure in theirs)])
    of_paper = ["DGP1, paper", "DGP2, paper"]
    header = ["Variance", "Test", "N", "T", "DGP1", "DGP2", *of_paper]
    return runner.ranges("variances", header, rows, by=["Variance"], without=["Test", "N", "T", *of_paper])


def _guideline_replication(
    dgp: int, n_units: int, n_periods: int, random: np.random.Generator
) -> dict[str, float]:
    table, figures = _paper_panel(dgp, n_units, n_periods, random), {}
    for name, fields in _GUIDELINES.items():
        result = inference.run(table, _PANEL | fields | {"type": "epa_diagnostics"})
        assert isinstance(result, inference.EpaDiagnosticsResult)
        figures[name] = result.guideline.test.p_value
    variance = _VARIANCES["factor, 2"] | {"idiosyncratic": False}
    return figures | {"Common part alone": _p_values(table, type="epa", variance=variance)["overall"]}


def _guideline_table(runner: Runner) -> str:
    cells = {
        (dgp, n, t): runner.simulate(f"DGP{dgp} N={n} T={t}", partial(_guideline_replication, dgp, n, t))
        for dgp, n, t in product((1, 2), _GRID_ROWS, (30, 100))
    }
    return runner.ranges("guideline", *_rates(["DGP", "N", "T"], cells), by=["DGP"], without=["N", "T"])


def _serial_replication(process: str, n_periods: int, random: np.random.Generator) -> dict[str, float]:
    moving, autoregressive, horizon = _SERIAL[process]
    shocks = random.standard_normal((13, _BURN_IN + n_periods))
    noise = signal.lfilter(moving, autoregressive, shocks)[:, _BURN_IN:]
    table = long_table(differential=noise[1:] + noise[0], third=np.arange(12)[:, None] % 3)
    figures = {}
    for estimator in ("cosine", "driscoll_kraay"):
        shared = {"horizon": horizon, "variance": {"estimator": estimator}}
        figures[f"`overall`, {estimator}"] = _p_values(table, type="epa", **shared)["overall"]
        figures[f"`clustered`, {estimator}"] = _p_values(table, type="epa", clusters="third", **shared)[
            "clustered"
        ]
        result = inference.run(table, _PANEL | shared | {"type": "epa_units"})
        assert isinstance(result, inference.EpaUnitsResult) and result.units[0].p_value is not None
        figures[f"`epa_units`, {estimator}"] = result.units[0].p_value
    return figures


def _serial_table(runner: Runner) -> str:
    cells = {
        (process, t): runner.simulate(f"{process} T={t}", partial(_serial_replication, process, t))
        for process, t in product(_SERIAL, (30, 200))
    }
    return runner.ranges(
        "autocorrelation", *_rates(["Autocorrelation", "T"], cells), by=["Autocorrelation"], without=["T"]
    )


def _diagnostics_replication(n_units: int, n_periods: int, random: np.random.Generator) -> dict[str, float]:
    noise = random.uniform(0.5, 2, (n_units, 1)) * random.standard_normal((n_units, n_periods))
    alone = _p_values(long_table(differential=noise), type="epa_diagnostics")
    shocked = _p_values(
        long_table(differential=noise + random.standard_normal(n_periods)), type="epa_diagnostics"
    )
    return {f"`{name}`": p for name, p in alone.items()} | {"With a shock": shocked["autocorrelation"]}


def _diagnostics_table(runner: Runner) -> str:
    cells = {
        (n, t): runner.simulate(f"diagnostics N={n} T={t}", partial(_diagnostics_replication, n, t))
        for n, t in ((10, 30), (30, 100), (150, 30), (300, 10))
    }
    return markdown_table(*_rates(["N", "T"], cells))


def _rates(keys: list[str], cells: dict[Any, dict[str, Floats]]) -> tuple[list[str], list[list[object]]]:
    """The header and the rows of a table of rejection rates."""
    header = [*keys, *next(iter(cells.values()))]
    return header, [[*key, *map(rejections, cell.values())] for key, cell in cells.items()]


if __name__ == "__main__":
    main(write)
