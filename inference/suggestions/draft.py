"""A suggested analysis as it takes shape, with a note on each choice made for the owner."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import Field

from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.leaderboard.splitting import MOST_BOARDS, MOST_BY
from inference.scoring.naming import benchmark_first
from inference.scoring.specs import MOST_FORECASTS
from inference.shaping.filters import filtered
from inference.shaping.hints import loose
from inference.shaping.keys import combinations
from inference.shaping.melting import find_header
from inference.shaping.subsets import keep_rows
from inference.specs import Column, Condition, Conditions, Rule, Spec
from inference.tables import Table

_FIELD = "analysis"
_LEAST_COVERAGE = 0.5  # of the forecasts that the fullest model has
_MOST_JUDGED = 100  # values of a column, each of which takes a pass over the table
_TOTALS = ("total", "all", "national", "world", "aggregate")


class Wishes(Spec):
    """What the owner has already chosen, and a suggestion is made to suit."""

    type: str = Field(default="forecast_evaluation", max_length=100)
    """For `leaderboard`, every target gets a board and every model is kept."""
    where: Conditions | None = None
    benchmark: Column | None = None


class Draft:
    """`table` holds the rows that the choices so far leave."""

    def __init__(self, table: Table, wishes: Wishes, layout: str) -> None:
        self.table, self.wishes = table, wishes
        self.fields: dict[str, Any] = {"type": wishes.type}
        self.where: dict[str, Any] = wishes.model_dump(exclude_unset=True).get("where") or {}
        self.by: list[str] = []
        self.names: list[str] = []
        self.notes = [f"The table has the layout of {layout}."]

    def column(self, *names: str) -> str | None:
        """The first of these that the table has."""
        return next(filter(None, (find_header(self.table, name) for name in names)), None)

    def values(self, column: str) -> list[str]:
        return self.table.labels(column, field=_FIELD).names

    def set(self, **fields: Any) -> None:
        self.fields |= {name: value for name, value in fields.items() if value is not None}

    def keep_filled(self, column: str) -> None:
        """Set aside the rows without a forecast, as the analysis will."""
        with suppress(InputError):  # the analysis will name the faulty cell, if its filter leaves that in
            self.table = keep_rows(self.table, ~np.isnan(self.table.numbers(column, field=_FIELD)))

    def keep_apart(
        self, column: str | None, merit: Callable[[str, Table], Any] | None = None, why: str = ""
    ) -> None:
        """A column's values must not be pooled. Each gets a board if it can, and otherwise one is picked."""
        if column is None or len(names := self.values(column)) < 2:
            return
        n_boards = len(names) * math.prod(len(self.values(name)) for name in self.by)
        if self.wishes.type != "leaderboard" or len(self.by) == MOST_BY or n_boards > MOST_BOARDS:
            self.pick(column, merit, why)
        else:
            self.by.append(column)
            self.notes.append(f"Each value of '{column}' has a board of its own.")

    def pick(
        self, column: str | None, merit: Callable[[str, Table], Any] | None = None, why: str = ""
    ) -> None:
        """Keep one value of a column that has several: by default the one with the most rows."""
        if column is None or len(names := self.values(column)) < 2:
            return
        codes = self.table.labels(column, field=_FIELD).codes
        counts = np.bincount(codes + 1)[1:]
        merits: list[Any] = counts.tolist()
        if merit and len(names) <= _MOST_JUDGED:
            merits = [merit(name, keep_rows(self.table, codes == code)) for code, name in enumerate(names)]
        chosen = names[merits.index(max(merits))]
        others = quoted([name for name in names if name != chosen], 12)
        self.narrow(column, chosen)
        self.notes.append(
            f"Of the values of '{column}', this takes '{chosen}'{why}. Change `where` for {others}."
        )

    def pick_set(self, column: str, sets: list[list[str]]) -> None:
        """Keep the set of a column's values that has the most rows."""
        labels = self.table.labels(column, field=_FIELD)
        counts = dict(zip(labels.names, np.bincount(labels.codes + 1)[1:].tolist(), strict=True))
        chosen = max(sets, key=lambda names: sum(counts[name] for name in names))
        if others := [name for name in labels.names if name not in chosen]:
            self.narrow(column, list(chosen))
            self.notes.append(
                f"Of the values of '{column}', this takes {quoted(chosen)}. Change `where` for "
                f"{quoted(others, 12)}."
            )

    def leave_out_total(self, column: str) -> None:
        """A total would count each unit twice. Among numbered states, 'US' is theirs."""
        names = self.values(column)
        totals = [name for name in names if loose(name) in _TOTALS]
        if "US" in names and all(name.isdigit() for name in names if name != "US"):
            totals.append("US")
        if totals and column not in self.where and len(names) - len(totals) > 1:
            self.narrow(column, Rule.model_validate({"not": totals}))
            self.notes.append(
                f"It leaves out {quoted(totals)}, which looks like the total of the other units."
            )

    def compare_models(self, form: str, column: str, keys: Sequence[str]) -> None:
        """The review's `ranking` needs cells that all models share, so models that have few are left out."""
        if self.wishes.type == "leaderboard" or (
            self.wishes.type == "strategies" and len(self.values(column)) <= MOST_FORECASTS
        ):
            self.compare(form, self.values(column))
            return
        parts = [self.table.labels(name, field=_FIELD) for name in (column, *keys)]
        _, rows = combinations([(part.codes + 1, len(part.names) + 1) for part in parts])
        names = parts[0].names
        counts = np.bincount(parts[0].codes[rows] + 1)[1:]
        fullest = np.argsort(-counts, kind="stable")[:MOST_FORECASTS].tolist()
        full = [names[code] for code in fullest if counts[code] >= _LEAST_COVERAGE * counts.max()]
        kept = full if len(full) > 1 else [names[code] for code in fullest[:2]]
        if self.wishes.benchmark in set(names) - set(kept):
            kept = [str(self.wishes.benchmark), *kept[: MOST_FORECASTS - 1]]
        if sparse := [name for name in names if name not in kept]:
            self.notes.append(f"It leaves out {quoted(sparse, 12)}, which made the fewest forecasts.")
        self.compare(form, kept)

    def compare(self, form: str, names: list[str]) -> None:
        self.names = benchmark_first(names, self.wishes.benchmark)
        self.set(**{form: "all" if self.wishes.type == "leaderboard" else self.names})
        self.set(benchmark=self.wishes.benchmark)
        if self.wishes.benchmark is None:
            self.notes.append(
                f"The benchmark is {quoted(self.names[:1])}, by its name alone. `benchmark` sets another."
            )

    def analysis(self) -> dict[str, Any]:
        chosen = {name: value for name, value in (("where", self.where), ("by", self.by)) if value}
        return self.fields | chosen | {"missing": "available"}

    def narrow(self, column: str, condition: Condition) -> None:
        self.where[column] = (
            condition.model_dump(exclude_none=True) if isinstance(condition, Rule) else condition
        )
        self.table = filtered(self.table, {column: condition})
