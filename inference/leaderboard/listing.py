"""The loss of every forecast, as a frame."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from inference.core.errors import InputError
from inference.inputs import Inputs
from inference.leaderboard.splitting import has_too_little, outcomes_for, split_rows
from inference.scoring.choosing import choose
from inference.scoring.naming import named_forecasts
from inference.scoring.reading import shape_forecasts
from inference.scoring.scores import Scores
from inference.scoring.specs import ScoredSpec
from inference.shaping.rows import chosen_rows
from inference.specs import columns_of
from inference.tables import Table
from inference.tables.cells import unmixed

_COLUMNS = ("forecast", "loss")


def score_frame(inputs: Inputs, spec: ScoredSpec, by: str | list[str] | None) -> pd.DataFrame:
    """A row for each model and forecast. Each model is scored on its own cells and quantile levels."""
    spec = spec.model_copy(update={"missing": "available"})
    rows, names = named_forecasts(chosen_rows(inputs, spec), spec)
    parts = split_rows(rows, columns_of(by), len(names))
    outcomes = outcomes_for(inputs, spec, rows, columns_of(by))
    keys = [name for key in (by, spec.unit, spec.origin, spec.time, spec.step) for name in columns_of(key)]
    frames, errors = list[pd.DataFrame](), list[InputError]()
    for _, part in parts:
        try:
            forecasts = shape_forecasts(part, spec, names, outcomes, inputs.limits)
            frames += _frames(Scores.of_spec(forecasts, spec), spec, keys, errors)
        except InputError as error:
            if not has_too_little(error):
                raise
            errors.append(error)
    if not frames:
        raise errors[0]
    return pd.concat(frames, ignore_index=True)


def _frames(
    scores: Scores, spec: ScoredSpec, keys: Sequence[str], errors: list[InputError]
) -> Iterator[pd.DataFrame]:
    """A model without any forecast to score has no rows, and the reason goes to `errors`."""
    table, layout = scores.forecasts.shaped.table, scores.forecasts.shaped.layout
    places = _key_columns(table, keys)
    row_of_cell = layout.spread(np.arange(table.n_rows, dtype=np.float64))
    for name in scores.forecasts.names:
        try:
            sample = choose(scores, spec, [name])
        except InputError as error:
            if not has_too_little(error):
                raise
            errors.append(error)
            continue
        rows = sample.take(row_of_cell)[sample.observed].astype(np.int64)
        yield places.take(rows).assign(forecast=name, loss=sample.step_losses(name)[sample.observed])


def _key_columns(table: Table, keys: Sequence[str]) -> pd.DataFrame:
    """As the table holds them, so that the frame can be merged with it."""
    columns = {}
    for header in dict.fromkeys(table.resolve(name, field="analysis") for name in keys):
        cells = unmixed(table._source.load(table.columns.index(header)))
        columns[f"{header}_key" if header in _COLUMNS else header] = cells.to_pandas()
    return pd.DataFrame(columns, index=range(table.n_rows))
