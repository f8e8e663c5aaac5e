"""Size, power and coverage of `group_regression` on the designs of Akgun and Okui (2025)."""

import itertools
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import linalg, signal

import inference
from benchmarks.calibration.harness import Rate, Runner, long_table, main, rejections, spans
from benchmarks.calibration.latent_groups_paper import PAPER
from inference.core.arrays import Floats

SIZES = 40, 80
SECOND_SLOPES = {1: (2, 1), 2: (4, 1), 3: (4, 2)}
ESTIMATORS = "tsk", "pcr", "gfe"
VARIANTS = "default", "published"
EFFECTS = {1: "none", 2: "unit", 3: "grouped"}  # by the paper's case
HYPOTHESES = [
    {"kind": "homogeneity", "name": "H1"},
    {"kind": "homogeneity", "name": "H2", "terms": ["x2"]},
    {"kind": "zero", "name": "H3", "terms": ["x1"]},
]
TRUE_NULLS = {(1, "H1"), (1, "H2"), (2, "H2")}
STRESSES = "independent", "unequal unit variances", "variance depends on x", "common factors"
STARTS = 10


@dataclass(frozen=True)
class Design:
    case: int
    dgp: int
    n_periods: int

    def draw(self, generator: np.random.Generator) -> inference.Table:
        n_periods, burn_in = self.n_periods, 30
        first, other, shocks = spatial_root() @ generator.normal(size=(3, sum(SIZES), n_periods + burn_in))
        late = shocks[:, burn_in + n_periods // 2 :]
        late *= np.sqrt(4 / generator.chisquare(6, late.shape[1]))  # multivariate t(6) with unit variance
        innovations = np.stack([first, 0.4 * first + np.sqrt(0.84) * other, shocks])
        x1, x2, errors = signal.lfilter([np.sqrt(0.75)], [1, -0.5], innovations)[:, :, burn_in:]
        slopes = np.repeat([(2, 1), SECOND_SLOPES[self.dgp]], SIZES, axis=0)
        outcomes = slopes[:, :1] * x1 + slopes[:, 1:] * x2 + errors
        if self.case > 1:
            outcomes += generator.normal(0, 0.5, (sum(SIZES), 1))
        if self.case == 3:
            angles = 2 * np.pi * np.arange(1, n_periods + 1) / n_periods
            outcomes += np.repeat([0.8 * np.sin(angles), 2 + np.sin(angles + np.pi / 4)], SIZES, axis=0)
        return long_table(y=outcomes, x1=x1, x2=x2)


@cache
def spatial_root() -> Floats:
    places = [np.linspace(0, 1, size) for size in SIZES]
    blocks = [0.2 * np.exp(-np.abs(line[:, None] - line) / 0.3) + 0.8 * np.eye(len(line)) for line in places]
    return np.linalg.cholesky(linalg.block_diag(*blocks))


def request(case: int, generator: np.random.Generator) -> dict[str, object]:
    analysis = {"type": "group_regression", "unit": "unit", "time": "time", "y": "y", "x": ["x1", "x2"]}
    analysis |= {"groups": 2, "intercept": False, "effects": "none" if case == 1 else "unit"}
    return analysis | {"starts": STARTS, "other_seeds": 0, "seed": int(generator.integers(2**31))}


def replicate(design: Design, generator: np.random.Generator) -> dict[str, float]:
    table, figures = design.draw(generator), {}
    analysis = request(design.case, generator) | {"hypotheses": HYPOTHESES}
    for estimator, variant in itertools.product(ESTIMATORS, VARIANTS):
        result = inference.run(
            table, analysis | {"estimator": estimator, "variant": variant, "intervals": False}
        )
        for test in result.tests:
            figures[f"{estimator} {variant} {test.name}"] = test.p_value
            figures[f"{estimator} {variant} {test.name} naive"] = test.naive_p_value
    return figures


def replicate_intervals(design: Design, estimator: str, generator: np.random.Generator) -> dict[str, float]:
    """Whether the intervals cover, for the coefficients that are the same in every unit, however grouped."""
    analysis = request(design.case, generator) | {"hypotheses": HYPOTHESES[:2]}
    result = inference.run(design.draw(generator), analysis | {"estimator": estimator})
    targets = {"large": result.groups[0].estimates["x2"], "small": result.groups[1].estimates["x2"]}
    figures = {name: covers(estimate.interval, 1) for name, estimate in targets.items()}
    figures["contrast"] = covers(result.tests[1].estimate.interval, 0)
    figures["naive"] = covers(result.tests[1].estimate.naive_interval, 0)
    return figures


def covers(interval: inference.Interval, truth: float) -> bool:
    return (interval.low is None or interval.low <= truth) and (
        interval.high is None or truth <= interval.high
    )


def replicate_stress(
    errors: str, n_periods: int, variance: str, generator: np.random.Generator
) -> dict[str, float]:
    """A true null of homogeneity, with errors that the paper does not study."""
    x1, x2, noise = generator.normal(size=(3, 74, n_periods))
    if errors == "unequal unit variances":
        noise *= np.geomspace(0.4, 2.5, len(noise))[:, None]
    elif errors == "variance depends on x":
        noise *= np.abs(x1 + x2)
    elif errors == "common factors":
        x1, x2 = (x + generator.normal(size=n_periods) for x in (x1, x2))
        noise += generator.normal(size=(len(noise), 1)) * generator.normal(size=n_periods)
    table = long_table(y=2 * x1 + x2 + noise, x1=x1, x2=x2)
    analysis = request(2, generator) | {"hypotheses": HYPOTHESES[:1], "intervals": False}
    analysis["variance"] = {"estimator": variance}
    return {
        name: inference.run(table, analysis | {"estimator": name}).tests[0].p_value for name in ESTIMATORS
    }


def stress_table(runner: Runner) -> str:
    rows = []
    for (n_periods, variance), errors in itertools.product(
        [(7, "by_unit"), (7, "independent"), (7, "cosine"), (30, "cosine")], STRESSES
    ):
        p_values = runner.simulate(
            f"{errors} {n_periods} {variance}", partial(replicate_stress, errors, n_periods, variance)
        )
        rows.append([n_periods, variance, errors, *(rejections(p_values[name]) for name in ESTIMATORS)])
    header = ["T", "Variance", "Errors", "TSK", "PCR", "GFE"]
    return runner.ranges("regression-errors", header, rows, by=["T", "Variance"], without=["Errors"])


def size_and_power_tables(runner: Runner) -> tuple[str, str]:
    size, power = [], []
    for case, dgp, n_periods in itertools.product(EFFECTS, SECOND_SLOPES, (20, 50)):
        design = Design(case, dgp, n_periods)
        p_values = runner.simulate(str(design), partial(replicate, design))
        true_groups = "no" if dgp == 1 else "yes"
        for name in ("H1", "H2", "H3"):
            for estimator, printed in zip(ESTIMATORS, PAPER[case, dgp, n_periods, name], strict=True):
                row = [EFFECTS[case], true_groups, estimator.upper()]
                row += [*(rejections(p_values[f"{estimator} {kind} {name}"]) for kind in VARIANTS), printed]
                if (dgp, name) in TRUE_NULLS:
                    naive = rejections(p_values[f"pcr default {name} naive"]) if estimator == "pcr" else ""
                    size.append([n_periods, name, *row, naive])
                else:
                    power.append(row)
    by = ["True groups", "Estimator"]
    keys, figures = ["Effects", *by], [*VARIANTS, "paper"]
    header = [*keys, *figures]
    power = spans(header, power, by=keys, of=figures)
    return (
        runner.ranges(
            "regression-size", ["T", "Null", *header, "naive"], size, by=by, without=["T", "Null", "Effects"]
        ),
        runner.ranges("regression-power", header, power, by=by, without=["Effects"]),
    )


def coverage_table(runner: Runner) -> str:
    rows = []
    for (case, estimator), dgp, n_periods in itertools.product(
        [(1, "tsk"), (1, "pcr"), (3, "gfe")], (1, 2), (20, 50)
    ):
        design = Design(case, dgp, n_periods)
        covered = runner.simulate(f"{design} {estimator}", partial(replicate_intervals, design, estimator))
        rows.append(
            [
                estimator.upper(),
                dgp,
                n_periods,
                *(Rate.of(covered[key] == 1) for key in ("large", "small", "contrast", "naive")),
            ]
        )
    header = ["Estimator", "DGP", "T", "Larger group", "Smaller group", "Their gap", "Their gap, naive"]
    return runner.ranges("regression-coverage", header, rows, by=["DGP", "T"], without=["Estimator"])


def write(runner: Runner) -> None:
    size, power = size_and_power_tables(runner)
    runner.publish(
        "latent_groups",
        "Regressions with found groups",
        "The designs are those of Akgün and Okui (2025), Tables 2 to 4: 120 units in two groups over 20 or "
        "50 periods, with errors that are correlated over time and in space. The data have no effects, unit "
        "effects or grouped fixed effects. Only GFE is meant for the last. Each search has "
        f"{STARTS} starts. `default` and `published` are our two variants, and `paper` is the printed "
        "figure.",
        "In DGP 1 the groups have the same two slopes. In DGP 2 the first slope differs, and in DGP 3 both "
        "do. The null H1 is that both slopes are equal across the groups, H2 that the second is, and H3 "
        "that the first is zero in both groups.",
        "## Size",
        size,
        "## Power",
        power,
        "## Coverage of the default 95% intervals",
        "These are for the second slope. TSK and PCR are run without effects, and GFE with grouped fixed "
        "effects.",
        coverage_table(runner),
        "## Size under other errors",
        "The null is H1, with 74 units and unit effects. The errors are independent, or have unequal "
        "variances, a variance that depends on x, or common factors. The default variance is `by_unit` at "
        "T = 7, and `cosine` at T = 30.",
        stress_table(runner),
    )


if __name__ == "__main__":
    main(write)
