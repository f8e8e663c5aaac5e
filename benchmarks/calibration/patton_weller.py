"""The size of the `heterogeneity` test, in the designs of Patton and Weller (2019), section 3."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import inference
from benchmarks.calibration.harness import Runner, long_table, main, markdown_table, rejections, span
from inference.core.arrays import Floats

_STARTS = 10  # the test is valid for any groups that come from the early part, however good
_BURN_IN = 50
_SIZES = list(product((30, 150), (50, 250, 1000)))
_TESTS = {**{str(count): f"homogeneity_{count}" for count in range(2, 6)}, "Bonferroni": "homogeneity"}
_AS_PUBLISHED = {"variance": {"estimator": "iid"}, "variant": "published"}

# Table 1, by noise and number of variables; rows in the order of _TESTS, columns in that of _SIZES.
_PUBLISHED = {
    ("normal", 1): [
        [5.5, 4.9, 5.6, 5.7, 4.6, 5.5],
        [5.2, 4.7, 3.5, 4.6, 4.5, 4.7],
        [5.7, 4.2, 6.4, 3.4, 5.9, 5.2],
        [5.8, 5.4, 5.9, 3.4, 4.8, 5.3],
        [5.7, 5.7, 5.5, 4.5, 4.8, 4.9],
    ],
    ("normal", 2): [
        [4.0, 4.8, 6.4, 4.0, 4.6, 5.2],
        [4.8, 5.1, 6.0, 4.0, 6.2, 4.5],
        [7.2, 6.1, 4.6, 5.0, 4.0, 4.7],
        [5.8, 4.4, 4.3, 4.5, 6.3, 4.3],
        [4.9, 4.4, 6.6, 4.2, 5.0, 4.0],
    ],
    ("normal", 5): [
        [4.0, 5.8, 6.0, 4.9, 5.1, 6.2],
        [5.0, 5.2, 5.9, 5.2, 5.4, 4.4],
        [6.6, 4.7, 5.4, 4.1, 6.7, 5.3],
        [8.3, 4.9, 4.9, 5.5, 3.7, 4.4],
        [6.5, 5.1, 6.3, 4.3, 5.1, 4.9],
    ],
    ("mixed", 1): [
        [5.5, 4.5, 4.0, 4.2, 6.1, 6.0],
        [6.2, 4.6, 6.2, 4.1, 5.7, 5.0],
        [4.5, 4.5, 5.3, 5.3, 6.2, 5.3],
        [5.8, 5.0, 5.7, 5.2, 5.3, 3.9],
        [6.0, 4.3, 5.3, 4.0, 5.2, 5.6],
    ],
    ("mixed", 2): [
        [4.8, 4.9, 4.8, 4.5, 4.8, 4.5],
        [5.3, 3.9, 4.5, 5.0, 4.6, 6.2],
        [6.3, 5.9, 5.1, 5.5, 5.3, 5.0],
        [4.9, 3.7, 7.5, 5.3, 3.8, 4.1],
        [5.0, 4.4, 4.9, 5.3, 3.9, 4.6],
    ],
    ("mixed", 5): [
        [5.4, 4.9, 4.4, 4.8, 4.9, 5.7],
        [5.6, 3.8, 5.0, 5.3, 4.5, 5.5],
        [7.6, 6.7, 3.9, 6.3, 4.7, 4.8],
        [6.9, 5.5, 5.0, 7.0, 4.1, 4.7],
        [6.6, 5.4, 5.0, 4.7, 3.2, 6.2],
    ],
}

_SHORT_PANELS = [(30, 2, 1), (30, 2, 5), (30, 10, 2), (150, 2, 1), (150, 2, 5), (150, 10, 2)]


@dataclass(frozen=True)
class _Design:
    """Two variables `a` and `b` whose law is the same in every unit, unless the noise is mixed."""

    fields: dict[str, Any]
    noise: str = "mixed"
    gaps: bool = False
    persistence: float = 0.0
    shock: float = 0.0
    sizes: tuple[tuple[int, int], ...] = ((30, 50), (150, 12))

    def draw(self, n_units: int, n_periods: int, random: np.random.Generator) -> inference.Table:
        shape = n_units, 2, _BURN_IN + n_periods
        shocks = (
            random.standard_exponential(shape)
            if self.noise == "skewed"
            else _noise(self.noise, shape, random)
        )
        shocks += self.shock * random.standard_normal(shape[1:])
        values = signal.lfilter([1], [1, -self.persistence], shocks)[..., _BURN_IN:]
        units, periods = np.indices((n_units, n_periods)).reshape(2, -1)
        rows = pd.DataFrame(
            {"unit": units, "time": periods, "a": values[:, 0].ravel(), "b": values[:, 1].ravel()}
        )
        if self.gaps:
            rows = rows[random.random(len(rows)) < random.uniform(0.2, 1, n_units)[units]]
        if self.fields.get("repeats") == "pool":
            rows = rows.loc[rows.index.repeat(random.integers(1, 5, len(rows)))]
            rows[["a", "b"]] += random.standard_normal((len(rows), 2))
        return inference.Table.from_frame(rows.assign(half=random.integers(2, size=len(rows))))


def _moments(moment: str) -> dict[str, Any]:
    return {"variables": [{"moment": moment, "of": name} for name in "ab"]}


_MEANS: dict[str, Any] = {"variables": ["a", "b"]}
_IID = {"variance": "iid"}
_PROFILE = {"variables": ["a"], "profile": ["b", {"moment": "variance", "of": "b"}]}
_OPTIONS = {
    "Means, missing cells": _Design(_MEANS, gaps=True),
    "The same, `iid`": _Design(_MEANS | _IID, gaps=True),
    "The same, `cosine`": _Design(_MEANS | {"variance": "cosine"}, gaps=True, sizes=((30, 50), (100, 80))),
    "Means, missing cells, a common shock": _Design(_MEANS, gaps=True, shock=1),
    "Pooled rows, missing cells": _Design(_MEANS | {"repeats": "pool"}, gaps=True),
    "A slope, missing cells": _Design({"y": "a", "x": ["b"]}, gaps=True),
    "An AR(1) coefficient of 0.5, missing cells": _Design(
        {"y": "a", "x": [{"lag": 1}]}, gaps=True, persistence=0.5, sizes=((30, 50), (1000, 30))
    ),
    "Variances": _Design(_moments("variance")),
    "Variances, missing cells": _Design(_moments("variance"), gaps=True),
    "Standard deviations, normal noise": _Design(_moments("std_dev"), "normal"),
    "Skewness, exponential noise": _Design(_moments("skewness"), "skewed"),
    "The same, missing cells": _Design(
        _moments("skewness"), "skewed", gaps=True, sizes=((30, 50), (1000, 30))
    ),
    "Kurtosis, exponential noise": _Design(_moments("kurtosis"), "skewed"),
    "A profile of a mean and a variance": _Design(_PROFILE),
    "A given split, at random": _Design(_MEANS | {"split": {"column": "half", "find": 0, "test": 1}}),
    "`odd_even`": _Design(_MEANS | {"split": "odd_even"}),
    "`odd_even`, AR 0.1": _Design(_MEANS | {"split": "odd_even"}, persistence=0.1),
}
_OPTION_WARNINGS = {"parts_interleaved", "unequal_spells", "moments_in_small_groups"}


def write(runner: Runner) -> None:
    runner.publish(
        "patton_weller",
        "Size of the heterogeneity test",
        "All units share their means or coefficients, so 5 is the right rate. Mixed noise gives each unit a "
        "normal, exponential, uniform, chi-square(4) or t(5) law, standardised.",
        "## Patton and Weller's Table 1",
        f"This is the published variant of the `iid` variance, with {_STARTS} starts. Each range covers 30 "
        "rates: normal and mixed noise; 1, 2 and 5 variables; and 2 to 5 groups with their Bonferroni "
        "combination. The paper's come from 1,000 replications. At T = 50 ours lie higher, partly because "
        "the printed variance divides by the number of late periods, P, and not by P - 1.",
        _table_one(runner),
        "## The defaults",
        "The units are grouped on 1 to 5 means or on an AR(1) coefficient, over 2 to 50 periods of mixed "
        "noise. The columns are for 2 groups, 5 groups, and Bonferroni's combination of 2 to 5. The last "
        "two use the published variant of `by_unit`.",
        _defaults_table(runner),
        "## Gaps, moments, splits and profiles",
        "Two independent variables have mixed noise and the default variance, unless a row says otherwise. "
        "Each range is over a long panel of 30 units and a wider one. "
        "Where cells are missing, each unit keeps its own share of them, from 20 to 100%. Pooled cells hold "
        "one to four rows that share half their variance. The last two columns are for 2 to 5 groups: how "
        "often any term is said to differ, and how often the test rejects without a warning of the design's "
        "fault.",
        _options_table(runner),
    )


def _noise(kind: str, shape: tuple[int, int, int], random: np.random.Generator) -> Floats:
    """Shape (N, K, T), with mean zero and variance one."""
    if kind == "normal":
        return random.standard_normal(shape)
    laws = [
        random.standard_normal,
        lambda size: random.standard_exponential(size) - 1,
        lambda size: random.uniform(-(3**0.5), 3**0.5, size),
        lambda size: (random.chisquare(4, size) - 4) / 8**0.5,
        lambda size: random.standard_t(5, size) * 0.6**0.5,
    ]
    return np.array([laws[law](shape[1:]) for law in random.integers(len(laws), size=shape[0])])


def _p_values(columns: dict[str, Floats], **options: Any) -> dict[str, float]:
    """By number of groups. Groups that are too small to test count as not rejecting."""
    analysis = {"type": "heterogeneity", "unit": "unit", "time": "time", "starts": _STARTS} | options
    try:
        found = {test.name: test.p_value for test in inference.run(long_table(**columns), analysis).tests}
    except inference.InputError as error:
        if error.code != "groups_too_small":
            raise
        found = {}
    return {label: found.get(name, 1.0) for label, name in _TESTS.items()}


def _variables(noise: Floats) -> dict[str, Floats]:
    return {f"v{index}": noise[:, index] for index in range(noise.shape[1])}


def _published_replication(
    kind: str, shape: tuple[int, int, int], random: np.random.Generator
) -> dict[str, float]:
    columns = _variables(_noise(kind, shape, random))
    return _p_values(columns, variables=list(columns), **_AS_PUBLISHED)


def _table_one(runner: Runner) -> str:
    rows = []
    for column, (n, t) in enumerate(_SIZES):
        ours, theirs = [], []
        for (kind, k), published in _PUBLISHED.items():
            replication = partial(_published_replication, kind, (n, k, t))
            cell = runner.simulate(f"{kind} K={k} N={n} T={t}", replication)
            ours += [rejections(cell[label]) for label in _TESTS]
            theirs += [figures[column] for figures in published]
        rows.append([n, t, span(ours), span(theirs)])
    return markdown_table(["N", "T", "Ours", "The paper's"], rows)


def _default_replication(
    subject: str, n_units: int, n_periods: int, n_terms: int, random: np.random.Generator
) -> dict[str, float]:
    form: dict[str, Any]
    if subject == "means":
        columns = _variables(_noise("mixed", (n_units, n_terms, n_periods), random))
        form = {"variables": list(columns)}
    else:
        shocks = _noise("mixed", (n_units, 1, _BURN_IN + n_periods), random)[:, 0]
        columns = {"y": signal.lfilter([1], [1, -0.5], shocks)[:, _BURN_IN:]}
        form = {"y": "y", "x": [{"lag": 1}]}
    default = _p_values(columns, **form)
    published = _p_values(columns, variance={"estimator": "by_unit"}, variant="published", **form)
    return {
        **{f"Default, {label}": default[label] for label in ("2", "5", "Bonferroni")},
        **{f"Published, {label}": published[label] for label in ("2", "Bonferroni")},
    }


def _defaults_table(runner: Runner) -> str:
    designs = [("means", *shape) for shape in [*_SHORT_PANELS, (30, 50, 2), (150, 50, 2)]]
    designs += [("autoregression", 30, 50, 1), ("autoregression", 150, 50, 1)]
    cells = [
        runner.simulate(f"defaults {design}", partial(_default_replication, *design)) for design in designs
    ]
    rows = [[*design, *map(rejections, cell.values())] for design, cell in zip(designs, cells, strict=True)]
    header = ["Clustered on", "N", "T", "K", *cells[0]]
    return runner.ranges("heterogeneity", header, rows, by=["N"], without=["Clustered on", "T", "K"])


def _option_replication(
    design: _Design, n_units: int, n_periods: int, random: np.random.Generator
) -> dict[str, float]:
    """A panel that allows no test counts as not rejecting."""
    analysis = {
        "type": "heterogeneity",
        "unit": "unit",
        "time": "time",
        "starts": _STARTS,
        "missing": "available",
    }
    try:
        result = inference.run(design.draw(n_units, n_periods, random), analysis | design.fields)
    except inference.InputError as error:
        if error.code != "groups_too_small":
            raise
        return dict.fromkeys(("2 groups", "2 to 5", "Any term", "Unwarned"), 1.0)
    assert isinstance(result, inference.HeterogeneityResult)
    p_values = {test.name: test.p_value for test in result.tests}
    warned = any(notice.code in _OPTION_WARNINGS for notice in result.warnings)
    return {
        "2 groups": p_values.get("homogeneity_2", 1.0),
        "2 to 5": p_values["homogeneity"],
        "Any term": 0.0 if any(one.test and one.test.reject for one in result.profiles) else 1.0,
        "Unwarned": 1.0 if warned else p_values["homogeneity"],
    }


def _options_table(runner: Runner) -> str:
    cells = [
        (name, n, t, runner.simulate(f"{design} N={n} T={t}", partial(_option_replication, design, n, t)))
        for name, design in _OPTIONS.items()
        for n, t in design.sizes
    ]
    rows = [[*key, *map(rejections, cell.values())] for *key, cell in cells]
    header = ["Design", "N", "T", *cells[0][3]]
    return runner.ranges("heterogeneity-options", header, rows, by=["Design"], without=["N", "T"])


if __name__ == "__main__":
    main(write)
