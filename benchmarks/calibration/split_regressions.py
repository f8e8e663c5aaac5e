"""The split test of `group_regression` beside the selective one, and the test of a long-run effect."""

import itertools
import math
from functools import partial

import numpy as np

import inference
from benchmarks.calibration.harness import Rate, Runner, long_table, main, markdown_table, rejections
from benchmarks.calibration.latent_groups import HYPOTHESES, SIZES, Design, request, spatial_root

METHODS = "selective", "split"
MODELS = (1, "tsk"), (1, "pcr"), (2, "pcr"), (3, "gfe")
LAG, BURN_IN = 0.5, 30
Generator = np.random.Generator


def replicate(design: Design, estimator: str, generator: Generator) -> dict[str, float]:
    table, figures = design.draw(generator), {}
    analysis = request(design.case, generator) | {"estimator": estimator, "hypotheses": HYPOTHESES[:2]}
    for method in METHODS:
        result = inference.run(
            table, analysis | {"method": method, "other_seeds": None if method == "split" else 0}
        )
        for test in result.tests:
            figures |= {f"{method} {test.name}": test.p_value, f"{method} {test.name} claims": test.reject}
        ends = result.groups[0].estimates["x1"].interval
        figures[f"{method} length"] = (
            math.inf if ends.low is None or ends.high is None else ends.high - ends.low
        )
    return figures


def replicate_long_run(n_periods: int, has_groups: bool, generator: Generator) -> dict[str, float]:
    """The paper's spatial correlation, with a lagged outcome in place of persistent errors.

    The long-run effect of x2 is 2 in every unit. With groups, that of x1 is 4 in one and 8 in the other.
    """
    x1, x2, errors = spatial_root() @ generator.normal(size=(3, sum(SIZES), n_periods + BURN_IN + 1))
    y = np.repeat([2, 4 if has_groups else 2], SIZES)[:, None] * x1 + x2 + errors
    for period in range(1, y.shape[1]):
        y[:, period] += LAG * y[:, period - 1]
    side = np.repeat([0, 1], SIZES)[:, None]
    table = long_table(y=y[:, BURN_IN:], x1=x1[:, BURN_IN:], x2=x2[:, BURN_IN:], side=side)
    hypotheses = [{"kind": "long_run", "terms": ["x2"], "groups": [1], "value": value} for value in (2, 1.75)]
    analysis = request(1, generator) | {
        "x": [{"lag": 1}, "x1", "x2"],
        "hypotheses": hypotheses,
        "intervals": False,
    }
    ways = {
        "known": {"groups": None, "clusters": "side"},
        "selective": {"other_seeds": 0},
        "split": {"method": "split"},
    }
    figures = {}
    for name, fields in ways.items():
        null, false = inference.run(table, analysis | {"other_seeds": None} | fields).tests
        figures |= {f"{name} size": null.p_value, f"{name} power": false.p_value}
    return figures


def write(runner: Runner) -> None:
    size, power = [], []
    for (case, estimator), dgp, n_periods in itertools.product(MODELS, (1, 2), (20, 50)):
        design = Design(case, dgp, n_periods)
        found = runner.simulate(f"split {design} {estimator}", partial(replicate, design, estimator))
        row, null = [estimator.upper(), case, dgp, n_periods], "H1" if dgp == 1 else "H2"
        lengths = [f"{np.median(found[f'{method} length']):.3f}" for method in METHODS]
        claims = Rate.of(found[f"split {null} claims"] > 0)
        size.append(
            [*row, null, *(rejections(found[f"{method} {null}"]) for method in METHODS), claims, *lengths]
        )
        if dgp == 2:
            power.append([*row, *(Rate.of(found[f"{method} H1 claims"] > 0) for method in METHODS)])
    long_run = []
    for has_groups, n_periods in itertools.product((False, True), (20, 50)):
        found = runner.simulate(
            f"long run {has_groups} {n_periods}", partial(replicate_long_run, n_periods, has_groups)
        )
        rates = [
            rejections(found[f"{way} {kind}"]) for kind in ("size", "power") for way in ("known", *METHODS)
        ]
        long_run.append(["yes" if has_groups else "no", n_periods, *rates])
    header = ["Estimator", "Case", "DGP", "T"]
    runner.publish(
        "split_regressions",
        "Split regressions and long-run effects",
        "The designs and hypotheses are those of [the latent-group study](latent-groups.md), in which DGP 1 "
        "has no true groups. Case 1 has no effects, case 2 unit effects, and case 3 grouped fixed effects.",
        "## Size, and the length of an interval",
        "The length is the median of the 95% interval for the first slope of the larger group.",
        runner.ranges(
            "split-size",
            [*header, "Null", "Selective", "Split", "Split: claims", "Length, selective", "Length, split"],
            size,
            by=["DGP", "T"],
            without=["Estimator", "Case", "Null"],
        ),
        "## Power against H1, in claims",
        runner.ranges("split-power", [*header, "Selective", "Split"], power, by=["T"], without=header[:3]),
        "## A long-run effect",
        f"The outcome has a slope of {LAG} on its own lag, and the errors and regressors are correlated in "
        "space alone. The effect is 2. Size is that of the test that it is 2, and power that it is 1.75.",
        markdown_table(
            ["Groups", "T", *(f"{kind}, {way}" for kind in ("Size", "Power") for way in ("known", *METHODS))],
            long_run,
        ),
    )


if __name__ == "__main__":
    main(write)
