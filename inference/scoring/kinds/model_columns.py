"""The columns that hold each model's quantiles, or the members of its ensemble."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from inference.core.errors import InputError
from inference.scoring.kinds.quantiles import ends_of
from inference.scoring.kinds.spread_columns import (
    FRACTION,
    LEVEL,
    after_a_model,
    level_number,
    spread_columns,
)
from inference.shaping.melting import find_header
from inference.shaping.models import LEVEL_DECIMALS
from inference.tables import Table

USUAL_INTERVAL = 0.8  # Prophet's

_NUMBER = rf"(?P<number>{LEVEL})"
_BOUND = after_a_model(rf"(?:(?P<low>lo|lower|lwr)|hi|upper|upr)(?:[-_. ]?{_NUMBER}%?|[-_ ](?:bound|ci))?")
_QUANTILE = after_a_model(rf"(?:ql|q|p|quantile)[-_ ]?{_NUMBER}|(?P<fraction>{FRACTION})|median")
_MEMBER = re.compile(
    r"(.+?)(?:[-_. ](?:member|mem|m|ens|sample|draw))?[-_. ]\d+|(.+?)[-_. ](?:member|mem|m)\d+"
)


@dataclass(frozen=True)
class ModelColumns:
    """One model's.

    Attributes:
        point: The column of its point forecast. `None` if it has none, or if it has rows of its own.
        quantiles: By level. The median is its own column, or else the point forecast.
        unstated: The columns of an interval whose level they do not give.
    """

    point: str | None
    quantiles: Mapping[float, str | None] = field(default_factory=dict)
    members: Sequence[str] = ()
    unstated: Sequence[str] = ()


class ColumnFamilies:
    """A table's columns of quantiles and of members, by the model that they are named after."""

    def __init__(
        self, table: Table, taken: Collection[str], interval_level: float | None, *, are_scored: bool
    ) -> None:
        """`taken` are the columns that have another role.

        Unless the quantiles `are_scored`, those that contradict each other are passed over, not refused.
        """
        self._table, self._interval_level, self._are_scored = table, interval_level, are_scored
        used = {find_header(table, name) for name in taken}
        free = [name for name in dict.fromkeys(table.columns) if name not in used]
        spreads = spread_columns(table, free)
        self.quantiles = defaultdict[str, list[tuple[float | None, str]]](list)
        self.members = defaultdict[str, list[str]](list)
        for column in free:
            if (found := quantile_in(column)) and (column in spreads or found[1] == 0.5):
                self.quantiles[found[0]].append((found[1], column))
            elif column not in spreads and (match := _MEMBER.fullmatch(column)):
                self.members[match[2] or match[1]].append(column)

    def model_of(self, column: str) -> str:
        """The model that a column is the median of, if it has other quantiles; or else the column."""
        model, level = quantile_in(column) or ("", None)
        return model if model and level == 0.5 and len(self.quantiles.get(model, ())) > 1 else column

    def of_column(self, name: str) -> ModelColumns:
        """For a model that is named by a column, or by what its columns' names begin with."""
        header = find_header(self._table, name)
        quantiles, unstated = self._levels([self.model_of(header or name)])
        members = self.members.get(header or name, [])
        point = name if header else quantiles.get(0.5)
        median = {0.5: point} if point else {}
        return ModelColumns(point, median | quantiles, members if len(members) > 1 else (), unstated)

    def of_rows(self, values: str) -> ModelColumns:
        """For models with rows of their own, whose point forecasts are in the column `values`."""
        header = find_header(self._table, values) or values
        quantiles, unstated = self._levels(["", self.model_of(header)])
        return ModelColumns(None, {0.5: None, **quantiles}, self.members.get(header, ()), unstated)

    def _levels(self, models: Sequence[str]) -> tuple[dict[float, str], list[str]]:
        columns, unstated = dict[float, str](), []
        for level, column in (
            item for model in dict.fromkeys(models) for item in self.quantiles.get(model, ())
        ):
            if level is None:
                unstated.append(column)
                match = _BOUND.fullmatch(column)
                level = ends_of(self._interval_level or USUAL_INTERVAL)[0 if match and match["low"] else 1]
            if columns.setdefault(level, column) != column:
                try:
                    self._require_same(columns[level], column, level)
                except InputError:
                    if self._are_scored:
                        raise
                    return {}, []
        return columns, unstated

    def _require_same(self, first: str, second: str, level: float) -> None:
        ours, theirs = (self._table.numbers(name, field="forecasts") for name in (first, second))
        if (abs(ours - theirs) > 1e-6 * abs(ours)).any():
            message = (
                f"Columns '{first}' and '{second}' are both read as the quantile {level:g}, and they differ. "
                "Remove or rename one."
            )
            raise InputError("invalid_quantile", message, "forecasts")


def quantile_in(column: str) -> tuple[str, float | None] | None:
    """The model and the level that a header states. The level of a bare `lower` or `upper` is `None`."""
    if match := _BOUND.fullmatch(column):
        if not match["number"]:
            return match["model"] or "", None
        level = ends_of(_share(match["number"]))[0 if match["low"] else 1]
    elif match := _QUANTILE.fullmatch(column):
        level = round(_share(match["number"] or match["fraction"] or "50"), LEVEL_DECIMALS)
    else:
        return None
    return (match["model"] or "", level) if 0 < level < 1 else None


def _share(digits: str) -> float:
    """A fraction, a percentage, or three digits in thousandths, as in `q025` and `q975`."""
    if len(digits) == 3 and digits.isdigit() and digits != "100":
        return int(digits) / 1_000
    number = level_number(digits)
    return number if number < 1 else number / 100
