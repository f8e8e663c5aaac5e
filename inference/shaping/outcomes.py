"""Each forecast's outcome as it is scored: from either table, as a number or a category, and transformed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from inference.core.arrays import Floats
from inference.shaping.categories import outcome_categories, outcomes_in
from inference.shaping.history import History, history_beside
from inference.shaping.joining import Actuals
from inference.shaping.specs import ForecastLayout
from inference.shaping.thresholds import categories_of_numbers
from inference.shaping.transforms import Transformer
from inference.specs import columns_of
from inference.tables import Table


@dataclass(frozen=True)
class Outcomes:
    """What all the boards of one request share. `by` are the columns that split the `whole` table."""

    whole: Table
    spec: ForecastLayout
    by: Sequence[str]
    actuals: Actuals | None

    @cached_property
    def history(self) -> History:
        if self.actuals:
            return self.actuals.history(columns_of(self.spec.time))
        return history_beside(self.whole, self.spec, self.by)

    @cached_property
    def transformer(self) -> Transformer | None:
        if (transform := self.spec._transform) is None:
            return None
        return Transformer(self.whole, self.spec, transform, self.by, lambda: self.history)

    def scored(self, table: Table, joined: Floats | None, categories: Sequence[str]) -> Floats | None:
        """The outcomes of these rows, given any that were `joined`. `None` if a plain column serves."""
        if not categories and not self.transformer:
            return joined
        values = outcomes_in(table, self.spec) if joined is None else joined
        if self.transformer:
            return self.transformer.actuals(table, values, self.lines_of(table))
        if self.spec._has_outcome_by_threshold:
            return values  # until the rows of one forecast are known
        if not self.spec._outcomes_are_names:
            return categories_of_numbers(values, categories)
        assert self.spec.actual is not None
        source = self.actuals.rows_for(table)[0] if self.actuals else table
        names = source.labels(self.spec.actual, field="actual").names
        return outcome_categories(values, names, categories, self.lines_of(table))

    def lines_of(self, table: Table) -> Callable[[int], str]:
        """Says where a reader finds the outcome of one of these rows."""

        def line_of(row: int) -> str:
            if self.actuals is None:
                return table.describe_row(row)
            source, rows = self.actuals.rows_for(table)
            return f"{source.describe_row(int(rows[row]))} of the actuals"

        return line_of
