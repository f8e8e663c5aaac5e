"""Seeded replications, rates with their simulation errors, and the pages that report them.

A study is a module with `write(runner)`, which simulates and calls `runner.publish`. It ends with
`if __name__ == "__main__": main(write)`.
"""

import argparse
import csv
import math
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import inference
from inference.core.arrays import Floats

Replication = Callable[[np.random.Generator], Mapping[str, float]]
"""Draws one sample and returns named figures, mostly p-values. It must be picklable: use `partial`."""

DOUBTS = {
    "claim_withheld",
    "dominant_cell",
    "dominant_unit",
    "outlier_groups",
    "parts_correlated",
    "skewed_differential",
    "strong_autocorrelation",
    "unequal_persistence",
    "units_dependent",
    "unseen_persistence",
}
"""The warnings that question a p-value."""

_PAGES = Path(__file__).resolve().parents[2] / "docs" / "calibration"
_DEFAULT_REPLICATIONS = 1_000
_DASH = "\N{EN DASH}"


@dataclass(frozen=True)
class Runner:
    """How to simulate, and where the pages go."""

    replications: int
    processes: int
    folder: Path

    def scaled(self, *, percent: int) -> "Runner":
        """A runner with this share of the replications, and at least one."""
        return replace(self, replications=max(1, self.replications * percent // 100))

    def simulate(self, cell: str, replication: Replication) -> dict[str, Floats]:
        """Replicate a cell. The seeds follow from its name, so no figure depends on the processes."""
        one = partial(_replicate, replication, zlib.crc32(cell.encode()))
        if self.processes == 1:
            rows = [one(index) for index in range(self.replications)]
        else:
            with ProcessPoolExecutor(self.processes) as pool:
                rows = list(pool.map(one, range(self.replications), chunksize=10))
        frame = pd.DataFrame(rows)
        print(cell, flush=True)
        return {str(name): frame[name].to_numpy(dtype=np.float64) for name in frame}

    def precision(self) -> str:
        """The number of replications and the standard error that it gives a rate, to go into a sentence."""
        error = 100 * math.sqrt(0.05 * 0.95 / self.replications)
        return f"{self.replications:,} replications, so a rate near 5 has a standard error of {error:.1f}"

    def ranges(
        self,
        name: str,
        header: Sequence[str],
        rows: Sequence[Sequence[object]],
        *,
        by: Sequence[str] = (),
        without: Sequence[str],
    ) -> str:
        """Save a long table as CSV, and lay out a short one that links to it.

        The short one has a row for each value of the columns `by`. It leaves out the columns `without`, and
        gives the range of each other one.
        """
        path = self.folder / "tables" / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([header, *rows])
        shown = [column for column in header if column not in (*by, *without)]
        short = spans(header, rows, by=by, of=shown)
        return f"{markdown_table([*by, *shown], short)}\n\n[All {len(rows)} rows](tables/{path.name})"

    def publish(self, name: str, title: str, *blocks: str, states_precision: bool = False) -> None:
        """Write a study's page, and print it. With `states_precision`, the blocks give the replications."""
        source = (
            f"Written by `python -m benchmarks.calibration.{name} --replications {self.replications}`. "
            "Rates are in percent, at the 5% level."
        )
        if not states_precision:
            source += f" Each design has {self.precision()}."
        page = "\n\n".join([f"# {title}", source, *blocks]) + "\n"
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / f"{name.replace('_', '-')}.md").write_text(page, encoding="utf-8")
        print(page)


@dataclass(frozen=True)
class Rate:
    """A share of the replications."""

    value: float

    @classmethod
    def of(cls, events: Iterable[bool]) -> "Rate":
        return cls(float(np.fromiter(events, dtype=np.float64).mean()))

    def __str__(self) -> str:
        return f"{100 * self.value:.1f}"


def span(figures: Iterable[object]) -> str:
    """The least and the greatest of some rates, printed figures or earlier spans. Blanks are passed over."""
    ordered = sorted((end for figure in figures for end in str(figure).split(_DASH) if end), key=float)
    return _DASH.join(dict.fromkeys(ordered[:1] + ordered[-1:]))


def spans(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, by: Sequence[str], of: Sequence[str]
) -> list[list[object]]:
    """A row for each value of the columns `by`, followed by the `span` of each of the columns `of`."""
    alike: dict[tuple[object, ...], list[dict[str, object]]] = {}
    for row in rows:
        cells = dict(zip(header, row, strict=True))
        alike.setdefault(tuple(cells[column] for column in by), []).append(cells)
    return [
        [*key, *(span(cells[column] for cells in group) for column in of)] for key, group in alike.items()
    ]


def rejections(p_values: Floats) -> Rate:
    """How often a test rejects at the 5% level. A replication without a p-value does not reject."""
    return Rate.of(p_values <= 0.05)


def autoregressions(persistence: Any, shape: tuple[int, int], generator: np.random.Generator) -> Floats:
    """Stationary, with variance 1. `persistence` is one number, or one for each unit."""
    values = generator.normal(size=shape)
    for period in range(1, shape[1]):
        values[:, period] = (
            persistence * values[:, period - 1] + np.sqrt(1 - persistence**2) * values[:, period]
        )
    return values


def long_table(**columns: Any) -> inference.Table:
    """A table with the columns `unit` and `time`, from arrays that broadcast to (N, T)."""
    arrays = np.broadcast_arrays(*columns.values())
    units, periods = np.indices(arrays[0].shape)
    flat = {name: array.ravel() for name, array in zip(columns, arrays, strict=True)}
    return inference.Table.from_frame(pd.DataFrame({"unit": units.ravel(), "time": periods.ravel(), **flat}))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out rows under a header."""
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def main(*studies: Callable[[Runner], None]) -> None:
    """Run studies from the command line."""
    parser = argparse.ArgumentParser(description="Rerun calibration studies and rewrite their pages.")
    parser.add_argument("--replications", type=int, default=_DEFAULT_REPLICATIONS)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=_PAGES, help="where the pages are written")
    runner = Runner(**vars(parser.parse_args()))
    inference.warm_up()
    with threadpool_limits(1):
        for study in studies:
            study(runner)


def _replicate(replication: Replication, cell: int, index: int) -> Mapping[str, float]:
    return replication(np.random.default_rng([cell, index]))
