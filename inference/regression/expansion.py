"""From a regression's terms to the panel's columns that they need, and from those to their values."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.core.wording import quoted
from inference.panels.panel import Panel, Variable
from inference.regression.terms import Difference, FactorOf, LagOf, LogOf, Nested, Product, name_of

MOST_TERMS = 100


def sources_of(term: Nested, origin: str, outcome: Nested, lag: int = 0) -> Iterator[Variable]:
    """What a term in the spec's field `origin` is worked out from. Lags are moved in to the columns."""
    match term:
        case str():
            yield Variable(term, origin, lag)
        case LogOf(log=str() as column):
            yield Variable(column, origin, lag, log=True)
        case FactorOf():
            yield Variable(term.factor, origin, lag, is_name=True)
        case LogOf():
            yield from sources_of(term.log, origin, outcome, lag)
        case LagOf():
            inner, origin = (outcome, "y") if term.of is None else (term.of, origin)
            yield from sources_of(inner, origin, outcome, lag + term.lag)
        case Difference():
            for more in (0, term.diff):
                yield from sources_of(term.of, origin, outcome, lag + more)
        case Product():
            for factor in term.product:
                yield from sources_of(factor, origin, outcome, lag)


@dataclass
class Expansion:
    """Works terms out on a panel that has their sources. `derived` gathers the arrays that are new."""

    panel: Panel
    outcome: Nested
    limits: Limits
    derived: dict[Variable, Floats] = field(default_factory=dict)

    def variables(self, term: Nested, origin: str) -> dict[str, Variable]:
        """The term's regressors by name: one, unless it has a factor."""
        columns = self._columns(term, origin, 0)
        first = next(sources_of(term, origin, self.outcome))
        if len(columns) == 1 and columns[0][1] is self.panel.values[first]:
            return {columns[0][0]: first}
        variables = {name: Variable(name, origin, is_derived=True) for name, _ in columns}
        self.derived |= {variables[name]: values for name, values in columns}
        self._require_room(len(self.derived), term, origin)
        return variables

    def _columns(self, term: Nested, origin: str, lag: int) -> list[tuple[str, Floats]]:
        match term:
            case FactorOf():
                return self._dummies(term, origin, lag)
            case LogOf(log=inner) if not isinstance(inner, str):
                return [
                    (f"log({name})", self._log(name, values, origin))
                    for name, values in self._columns(inner, origin, lag)
                ]
            case LagOf(of=None):
                return [(name_of(term), self._columns(self.outcome, "y", lag + term.lag)[0][1])]
            case LagOf(of=inner) if inner is not None:
                return [
                    (f"lag_{term.lag}({name})", values)
                    for name, values in self._columns(inner, origin, lag + term.lag)
                ]
            case Difference():
                now, before = (self._columns(term.of, origin, lag + more) for more in (0, term.diff))
                pairs = zip(now, before, strict=True)
                return [
                    (f"diff_{term.diff}({name})", values - earlier) for (name, values), (_, earlier) in pairs
                ]
            case Product():
                parts = [self._columns(factor, origin, lag) for factor in term.product]
                self._require_room(math.prod(map(len, parts)), term, origin)
                return [_product(factors) for factors in itertools.product(*parts)]
        return [(name_of(term), self.panel.values[next(sources_of(term, origin, self.outcome, lag))])]

    def _dummies(self, term: FactorOf, origin: str, lag: int) -> list[tuple[str, Floats]]:
        """The levels are those that the column has at any of its lags, so that differences pair up."""
        names = self.panel.table.labels(term.factor, field=origin).names
        grids = [grid for key, grid in self.panel.values.items() if key.is_name and key.column == term.factor]
        codes = np.unique(np.concatenate([np.unique(grid[~np.isnan(grid)]) for grid in grids]))
        levels = {names[int(code)]: code for code in codes}
        base = next(iter(levels)) if term.base is None else str(term.base)
        if base not in levels or len(levels) < 2:
            fault = "has only the value" if len(levels) < 2 else f"has no value '{base}' for a base, but"
            message = (
                f"The factor '{term.factor}' {fault} {quoted(list(levels), 8)}. Correct it, or remove it."
            )
            raise InputError("invalid_factor", message, origin)
        self._require_room(len(levels) - 1, term, origin)
        grid = self.panel.values[Variable(term.factor, origin, lag, is_name=True)]
        return [
            (f"{term.factor}={name}", np.where(np.isnan(grid), np.nan, grid == code))
            for name, code in levels.items()
            if name != base
        ]

    def _log(self, name: str, values: Floats, origin: str) -> Floats:
        if (undefined := values <= 0).any():
            message = (
                f"'{name}' is {values[undefined][0]:.10g} for {self.panel.first_cell(undefined)}, and only a "
                "positive number has a logarithm. For a growth rate, take the difference of the log instead."
            )
            raise InputError("log_of_non_positive", message, origin)
        return np.log(values)

    def _require_room(self, n_terms: int, term: Nested, origin: str) -> None:
        """Checked before the arrays are made."""
        if n_terms > MOST_TERMS:
            message = (
                f"With '{name_of(term)}' there would be {n_terms:,} dummies and other new terms, and the "
                f"limit is {MOST_TERMS}. Join some of its values. For the units' or the periods' own, use "
                "`effects`."
            )
            raise InputError("too_many_terms", message, origin)
        if (
            n_cells := n_terms * self.panel.n_units * self.panel.spells.width_for(self.panel.n_periods)
        ) > self.limits.max_cells:
            message = (
                f"With '{name_of(term)}', the new terms need {n_cells:,} cells, and the limit (max_cells) is "
                f"{self.limits.max_cells:,}. Use fewer terms."
            )
            raise LimitError("too_many_cells", message, "max_cells")


def _product(factors: tuple[tuple[str, Floats], ...]) -> tuple[str, Floats]:
    names, arrays = zip(*factors, strict=True)
    with np.errstate(over="ignore"):  # the size of every regressor is checked later
        return ":".join(names), reduce(np.multiply, arrays)
