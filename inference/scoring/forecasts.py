"""Every model's forecasts on one grid, with the outcomes and the periods that they are for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from inference.core.arrays import Floats, Integers
from inference.core.errors import InputError
from inference.scoring.kinds.forecast import Forecast, Kind, Levels
from inference.scoring.kinds.model_columns import ModelColumns
from inference.scoring.kinds.probabilities import Categories, Cumulative
from inference.scoring.kinds.quantiles import QuantileColumns, QuantileRows
from inference.scoring.kinds.samples import Blocks, Draws, sorted_draws, sorted_members
from inference.shaping.keys import combinations
from inference.shaping.shaped import Shaped
from inference.shaping.specs import ForecastLayout


@dataclass(frozen=True)
class Forecasts:
    """All arrays have the shape of the layout: units by periods, and by steps if there are origins.

    Attributes:
        names: The benchmark first.
        form: The field that names them: `forecasts`, `errors`, `losses` or `differential`.
        actual: The column of outcomes, which only the form `forecasts` has.
        columns: Each model's, unless its rows hold its quantiles, draws or categories.
    """

    shaped: Shaped
    names: list[str]
    form: str
    actual: str | None
    kind: Kind
    columns: Mapping[str, ModelColumns]
    _taken: dict[tuple[str, Levels], Forecast] = field(default_factory=dict)
    _draws: dict[str, Blocks] = field(default_factory=dict)

    @property
    def actuals(self) -> Floats:
        assert self.actual is not None
        return self.shaped.grid(self.actual, "actual")

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def levels(self) -> dict[str, Levels]:
        """The quantile levels that each model gives."""
        rows = self.shaped.models
        if rows is None or not rows.levels:
            quantiles = {name: columns.quantiles for name, columns in self.columns.items()}
            return {name: tuple(sorted(quantiles.get(name, ()))) for name in self.names}
        given = rows.counts.with_value > 0
        return {
            name: tuple(np.compress(given[row], rows.levels).tolist()) for name, row in self.positions.items()
        }

    def taken_as(self, kind: Kind) -> "Forecasts":
        """As a request with another loss would take the same columns."""
        return self if kind == self.kind else replace(self, kind=kind, _taken={})

    def is_blank(self, name: str) -> bool:
        """Whether a model that should have rows of its own has none with a value."""
        rows = self.shaped.models
        return rows is not None and not rows.counts.with_value[self.positions[name]].any()

    def of(self, name: str, levels: Levels) -> Forecast:
        if (name, levels) not in self._taken:
            self._taken[name, levels] = self._forecast(name, levels)
        return self._taken[name, levels]

    def _forecast(self, name: str, levels: Levels) -> Forecast:
        rows, spec, columns = self.shaped.models, self.shaped.spec, self.columns.get(name)
        fields: dict[str, Any] = {"shaped": self.shaped, "name": name, "position": self.positions[name]}
        fields |= {"form": self.form, "actual": self.actual, "levels": levels}
        if self.kind == "category":
            assert isinstance(spec, ForecastLayout)
            assert spec.models is not None
            form = Cumulative if spec.models.cumulative else Categories
            return form(**fields, are_ordered=spec.models._is_ordered)
        if rows and rows.levels:
            return QuantileRows(**fields)
        if self.kind == "sample" or (columns and columns.members and not rows and not columns.point):
            return Draws(**fields, blocks=self._draws_of(Forecast(**fields), columns))
        assert columns is not None
        if levels:
            return QuantileColumns(**fields, columns=columns.quantiles)
        if rows is None and columns.point is None:
            message = (
                f"'{name}' has intervals, but no point forecast or median. Add a column '{name}-median'."
            )
            raise InputError("no_shared_quantiles", message, "forecasts")
        return Forecast(**fields, column=columns.point)

    def _draws_of(self, model: Forecast, columns: ModelColumns | None) -> Blocks:
        """A point forecast among ensembles in columns is an ensemble of one, whose CRPS is its error."""
        if model.name not in self._draws:
            if columns:
                members: Sequence[str | None] = columns.members
                blocks = sorted_members([model.in_column(name) for name in members or [columns.point]])
            else:
                rows = self.shaped.placed(None)
                run = rows.run(model.position)
                blocks = sorted_draws(rows.cells[run], rows.values[run])
                _require_several_draws(model, blocks)
            self._draws[model.name] = blocks
        return self._draws[model.name]

    @cached_property
    def targets(self) -> Integers | None:
        """With origins and `time`, the position of each forecast's target period; -1 without a row."""
        layout = self.shaped.layout
        if layout.steps is None or layout.steps.targets is None:
            return None
        return np.nan_to_num(layout.spread(layout.steps.targets.codes.astype(np.float64)), nan=-1).astype(
            np.int64
        )

    @cached_property
    def outcome_codes(self) -> Integers | None:
        """A number that the forecasts of one unit's one target share, rising with the unit and the target."""
        if (targets := self.targets) is None:
            return None
        units = np.repeat(np.arange(len(targets)), targets[0].size)
        parts = [(units, len(targets)), (targets.reshape(-1) + 1, int(targets.max()) + 2)]
        return combinations(parts)[0].reshape(targets.shape)


def _require_several_draws(model: Forecast, blocks: Blocks) -> None:
    if single := [cells for cells, draws in blocks if draws.shape[1] == 1]:
        message = (
            f"'{model.name}' has a single draw in {sum(map(len, single)):,} forecast(s), the first in "
            f"{model.line_of(int(single[0][0]))}. A sample needs at least two. Check that `unit` and `time` "
            "do not tell its draws apart, or leave such forecasts out with `where`."
        )
        raise InputError("single_draw", message, "models.samples")
