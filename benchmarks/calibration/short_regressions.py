"""Size and power of `group_regression` in short panels."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal

import inference
from benchmarks.calibration.harness import Runner, long_table, main, markdown_table, rejections

N_UNITS = 100
STARTS = 10
SPELLS = {"two thirds, at random": 0, "35 in a row": 35, "25 in a row": 25, "8 in a row": 8}
PERIODS = 7, 10, 15
PERSISTENCE = 0.6
CORRECTIONS = "none", "half_panel_jackknife"
KNOWN_GAP, FOUND_GAP = 0.4, 2.0
ESTIMATORS = "tsk", "pcr", "gfe"
ERRORS = {
    "equal": lambda x, _: 1.0,
    "abs(x1 + x2)": lambda x, _: np.abs(x[0] + x[1]) / np.sqrt(2),
    "exp(x1 / 2), unequal units": lambda x, scales: np.exp(x[0] / 2 - 0.25) * scales,
}


@dataclass(frozen=True)
class Design:
    n_periods: int
    persistence: float
    errors: str
    missing: bool

    def draw(self, generator: np.random.Generator) -> inference.Table:
        """Outcomes with equal slopes, and with the first slope larger in half of the units."""
        rho, burn_in = self.persistence, 30
        shocks = generator.normal(size=(3, N_UNITS, self.n_periods + burn_in))
        *x, noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)[:, :, burn_in:]
        noise *= ERRORS[self.errors](x, generator.lognormal(-0.25, 0.5, (N_UNITS, 1)))
        outcomes = x[0] + x[1] + generator.normal(size=(N_UNITS, 1)) + noise
        if self.missing:
            outcomes[generator.random(outcomes.shape) < 1 / 3] = np.nan
        half = np.arange(N_UNITS)[:, None] % 2
        return long_table(
            x1=x[0],
            x2=x[1],
            half=half,
            null=outcomes,
            near=outcomes + KNOWN_GAP * half * x[0],
            far=outcomes + FOUND_GAP * half * x[0],
        )


def replicate(design: Design, known: str, found: str, generator: np.random.Generator) -> dict[str, float]:
    """The p-values on the outcomes with these names."""
    table = design.draw(generator)
    analysis = {"type": "group_regression", "unit": "unit", "time": "time", "x": ["x1", "x2"]}
    analysis |= {"effects": "unit", "missing": "available", "hypotheses": [{"kind": "homogeneity"}]}
    search = {
        "groups": 2,
        "starts": STARTS,
        "seed": int(generator.integers(2**31)),
        "intervals": False,
        "other_seeds": 0,
    }
    requests = {
        "known": {"y": known, "clusters": "half", "variance": "by_unit"},
        "found": {"y": found, **search},
    }
    figures = {}
    for estimator, (name, fields) in itertools.product(ESTIMATORS, requests.items()):
        try:
            result = inference.run(table, analysis | fields | {"estimator": estimator})
            figures[f"{name} {estimator}"] = result.tests[0].p_value
        except inference.InputError:
            figures[f"{name} {estimator}"] = np.nan
    return figures


def replicate_dynamic(n_periods: int, generator: np.random.Generator) -> dict[str, float]:
    shocks = generator.normal(size=(N_UNITS, n_periods + 31))
    table = long_table(y=signal.lfilter([1], [1, -PERSISTENCE], shocks)[:, 30:])
    analysis = {"type": "group_regression", "unit": "unit", "time": "time", "y": "y", "x": [{"lag": 1}]}
    analysis |= {"effects": "unit", "groups": 1}
    analysis["hypotheses"] = [{"kind": "text", "restrictions": [f"lag_1[1] = {PERSISTENCE}"]}]
    figures = {}
    for correction in CORRECTIONS:
        test = inference.run(table, analysis | {"bias_correction": correction}).tests[0]
        figures |= {f"{correction} bias": test.estimate.value, correction: test.p_value}
    return figures


def replicate_long(spells: str, generator: np.random.Generator) -> dict[str, float]:
    x, noise = signal.lfilter([1], [1, -0.4], generator.normal(size=(2, 60, 60)))[:, :, 20:]
    observed = generator.random(x.shape) > 1 / 3
    if length := SPELLS[spells]:
        places = np.arange(40) - generator.integers(41 - length, size=(60, 1))
        observed = (places >= 0) & (places < length)
    table = long_table(y=np.where(observed, x + noise, np.nan), x=x, half=np.arange(60)[:, None] % 2)
    analysis = {"type": "group_regression", "unit": "unit", "time": "time", "y": "y", "x": ["x"]}
    analysis |= {"effects": "two_way", "missing": "available", "starts": STARTS, "intervals": False}
    requests = {"known": {"clusters": "half"}, "found": {"groups": 2}, "chosen": {"groups": {"max": 4}}}
    requests["cosine"] = {"groups": 2, "variance": "cosine"}
    for fields in list(requests.values())[1:]:
        fields["other_seeds"] = 0
    return {
        name: inference.run(table, analysis | fields).tests[0].p_value for name, fields in requests.items()
    }


def long_panels_table(runner: Runner) -> str:
    rows = [
        [
            spells,
            *map(rejections, runner.simulate(f"long, {spells}", partial(replicate_long, spells)).values()),
        ]
        for spells in SPELLS
    ]
    return markdown_table(["A unit's rows", "Known", "Found", "G chosen", "Found, `cosine` by name"], rows)


def dynamic_table(runner: Runner) -> str:
    rows = []
    for n_periods in PERIODS:
        figures = runner.simulate(f"dynamic {n_periods}", partial(replicate_dynamic, n_periods))
        cells = [(f"{figures[f'{name} bias'].mean():.3f}", rejections(figures[name])) for name in CORRECTIONS]
        rows.append([n_periods, *itertools.chain(*cells)])
    return markdown_table(["T", "Bias", "Size", "Bias with the jackknife", "Size with the jackknife"], rows)


def write(runner: Runner) -> None:
    rows: dict[str, list[list[object]]] = {"known": [], "found": []}
    refused, for_power = [], runner.scaled(percent=20)
    for n_periods, persistence, errors in itertools.product(PERIODS, (0.0, 0.7), ERRORS):
        design = Design(n_periods, persistence, errors, missing=errors != "equal")
        size = runner.simulate(f"{design} size", partial(replicate, design, "null", "null"))
        power = for_power.simulate(f"{design} power", partial(replicate, design, "near", "far"))
        refused += [np.isnan(values).mean() for values in size.values()]
        for groups, table in rows.items():
            rates = [rejections(kind[f"{groups} {name}"]) for kind in (size, power) for name in ESTIMATORS]
            table.append([n_periods, persistence, errors, "a third" if design.missing else "none", *rates])
    header = ["T", "AR", "Errors' scale", "Missing"]
    header += [f"{kind} {name.upper()}" for kind in ("Size", "Power") for name in ESTIMATORS]
    runner.publish(
        "short_regressions",
        "Regressions in short panels",
        "This is `group_regression` with the variance `by_unit`, the default for found groups. There are "
        f"{N_UNITS} units with unit effects, and two regressors. Errors and regressors have variance 1 on "
        "average, with AR 0 or 0.7. In the harder designs the errors' scale depends on the regressors, and "
        "a third of the cells are missing at random.",
        "The test is `homogeneity` of both slopes in two groups. In any design the job was refused "
        f"in at most {max(refused):.1%} of the replications, which count as not rejecting. Power has "
        f"{for_power.precision()}.",
        "## Known groups",
        f"For power, the first slope is {KNOWN_GAP:g} larger in one group.",
        runner.ranges("short-known", header, rows["known"], by=["T"], without=header[1:4]),
        "## Found groups",
        f"With {STARTS} starts. For power, the first slope is {FOUND_GAP:g} larger in half of the units.",
        runner.ranges("short-found", header, rows["found"], by=["T"], without=header[1:4]),
        "## A lagged outcome",
        f"One group with unit effects, and y = {PERSISTENCE} times its lag plus noise. "
        "The null is the true value, and the variance is the default.",
        dynamic_table(runner),
        "## Longer panels with gaps",
        "The default's size for PCR with N = 60, T = 40, two-way effects and AR 0.4. Spells start at random.",
        long_panels_table(runner),
    )


if __name__ == "__main__":
    main(write)
