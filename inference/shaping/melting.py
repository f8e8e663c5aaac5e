"""A wide table as a long one."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.core.notices import Notice, warning
from inference.core.wording import quoted
from inference.shaping.steps import LabelledStep, step_sets
from inference.shaping.subsets import keep_rows
from inference.specs import Wide
from inference.tables import Table
from inference.tables.cells import CellError, Cells, cell_text, is_number, join_cells, quote, unmixed
from inference.tables.files.layout import TOTAL
from inference.tables.headers import matching_columns
from inference.tables.periods.column import parse_periods
from inference.tables.source import check_shape

_SERIES_CODE = re.compile(r"\s*\[[^\]]*\]$")  # as in the World Bank's "2019 [YR2019]"
_AROUND_STEP = re.compile(r"(?i)(?:[\W_]*(?:step|horizon|lead)|[\W_]+[ht])?[\W_]*#[\W_]*")
_HEADERS = {
    "time": "a period, such as 2019, 2019Q4 or d_1",
    "unit": "left to be a series",
    "step": "a number, alone or under a label, such as F1",
}


def melted(
    table: Table,
    wide: Wide,
    key: str,
    kept: Sequence[str],
    limits: Limits,
    steps: Sequence[int] | None = None,
    models: str | None = None,
) -> tuple[Table, list[Notice]]:
    """Stack the columns of periods, series or steps under `wide.values`, with their headers in `key`.

    A last row or column of totals is left out, as it is from a long table.

    Args:
        kept: Columns that stay as they are, if the table has them.
        steps: Those of the forecasts, for a table of actuals whose columns have them by position.
        models: A new column for the headers' labels, if each model has its own set of columns of steps.
    """
    kind, values = wide.columns, wide.values
    for name, field in ((key, kind), (values, "wide.values")):
        if name in table.columns or key == values or name == models:
            message = (
                f"`wide` would make a column '{name}', but that name is taken. Give `{field}` a new one."
            )
            raise InputError("same_column", message, field)
    named = {find_header(table, name) for name in kept}
    free = [position for position, header in enumerate(table.columns) if header not in named]
    numbered = _step_columns(table, free, by_model=models is not None) if kind == "step" else {}
    stacked = period_columns(table, free) if kind == "time" else free if kind == "unit" else list(numbered)
    if not stacked:
        message = (
            f"`wide` finds no column to stack: no header is {_HEADERS[kind]}. Check `wide.columns`, or "
            "remove it."
        )
        raise InputError("nothing_to_melt", message, "wide")
    totals = []
    if kind == "unit" and len(stacked) > 2 and TOTAL.fullmatch(table.columns[stacked[-1]]):
        totals.append(f"the last column, {quote(table.columns[stacked.pop()])},")
    first = unmixed(table._source.load(0))
    last = cell_text(first[-1].as_py())
    if table.n_rows > 2 and TOTAL.fullmatch(last.strip()) and first.to_pylist().count(last) == 1:
        totals.append(f"{table.describe_row(table.n_rows - 1)}, {quote(last)},")
        table = keep_rows(table, np.arange(table.n_rows) < table.n_rows - 1)
    check_shape(table.n_rows * len(stacked), 1, limits)
    headers = [table.columns[position] for position in stacked]
    texts = [_SERIES_CODE.sub("", header) for header in headers] if kind == "time" else headers
    if steps is not None:
        texts = _by_position(headers, steps)
    elif kind == "step":
        texts = [str(step.number + wide.step_offset) for step in numbered.values()]
    keys = {key: texts}
    if models:
        keys[models] = _model_names([step.label for step in numbered.values()])
    notices = [warning("total_left_out", f"Left out {total} as a total.") for total in totals]
    return _Melted(table, stacked, keys, values), notices


def find_header(table: Table, name: str) -> str | None:
    """The header that answers to a name, if exactly one does."""
    headers = table.columns
    matches = matching_columns(headers, name)
    return headers[matches[0]] if len(matches) == 1 else None


def period_columns(table: Table, positions: Sequence[int]) -> list[int]:
    """Those of the columns whose headers are periods.

    Headers are judged with the others of the same pattern. Counts under a label, such as d_1, are periods
    only if they are the most numerous, so that `iso2` and `iso3` beside the years are left alone.
    """
    patterns: defaultdict[str, dict[int, str]] = defaultdict(dict)
    columns = table.columns
    for position in positions:
        text = _SERIES_CODE.sub("", columns[position])
        if re.search(r"\d", text):
            patterns[re.sub(r"\d+", "0", re.sub(r"[^\W\d_]{3,}(?=\W*\d{2})", "a", text))][position] = text
    kinds = [(group, kind) for group in patterns.values() if (kind := _kind_of(list(group.values())))]
    if not kinds:
        return []
    largest, kind = max(kinds, key=lambda pair: (len(pair[0]), pair[1] == "plain"))
    if kind == "labelled":
        label = re.sub(r"\d+", "", next(iter(largest.values())))
        alike = [p for group, _ in kinds for p, text in group.items() if re.sub(r"\d+", "", text) == label]
        return sorted(alike) if len(alike) > 1 else []
    return sorted(position for group, kind in kinds if kind == "plain" for position in group)


def _step_columns(table: Table, free: Sequence[int], *, by_model: bool) -> dict[int, LabelledStep]:
    """By position, the headers that are numbers under the commonest label, or under each model's.

    A set of which the analysis names a column, such as the outcome's vintages, is no model's.
    """
    columns = table.columns
    if by_model:
        sets = [found for found in step_sets(columns, range(len(columns))) if found.keys() <= set(free)]
        return {position: step for found in sets if len(found) > 1 for position, step in found.items()}
    sets = step_sets(columns, free)
    largest = [found for found in sets if len(found) == max(map(len, sets))]
    if len(largest) > 1:
        firsts = quoted([columns[min(found)] for found in largest])
        message = (
            f"The columns of steps could be any of the sets that begin with {firsts}. If each is a model's, "
            "give `models.names` the name of a new column. Otherwise send a table with one such set."
        )
        raise InputError("ambiguous_steps", message, "wide")
    return largest[0] if largest else {}


def _model_names(labels: list[str]) -> list[str]:
    """'SPF_Step#' is 'SPF', unless two labels would then be alike."""
    names = [_AROUND_STEP.sub(" ", label).strip() for label in labels]
    return names if all(names) and len(set(names)) == len(set(labels)) else labels


def _by_position(headers: list[str], steps: Sequence[int]) -> list[str]:
    """More columns than steps may begin with the history, so their first cannot be taken for step 1."""
    if len(headers) > len(steps) or steps[-1] - steps[0] >= len(steps):
        message = (
            f"The actuals' {len(headers):,} columns from '{headers[0]}' to '{headers[-1]}' cannot be matched "
            f"by position to the forecasts' {len(steps):,} steps from {steps[0]} to {steps[-1]}. Keep only "
            "the columns of those steps, which must follow one another, or send a row for each step."
        )
        raise InputError("no_join_columns", message, "wide")
    return [str(step) for step in steps[: len(headers)]]


def _kind_of(texts: list[str]) -> str | None:
    try:
        periods = parse_periods(pa.chunked_array([pa.array(texts)]), None)
    except CellError as error:
        return "plain" if error.code == "ambiguous_date" else None  # reading the column will say why
    return "labelled" if periods.is_labelled else "plain"


class _Melted(Table):
    """The rows of the first stacked column, then those of the second, and so on."""

    def __init__(self, wide: Table, stacked: list[int], keys: dict[str, list[str]], values: str) -> None:
        """`keys` has the new columns, each with its text for every stacked column."""
        source, n_rows = wide._source, wide.n_rows
        others = sorted(set(range(len(source.names))) - set(stacked))

        def load(position: int) -> Cells:
            if position < len(others):
                cells = source.load(others[position])
                return pa.chunked_array(cells.chunks * len(stacked), cells.type)
            if position < len(others) + len(keys):
                texts = pa.array(keys[names[position]]).dictionary_encode()
                codes = np.repeat(texts.indices.to_numpy(), n_rows)
                return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, texts.dictionary)])
            return _end_to_end([source.load(column) for column in stacked])

        names = [*(source.names[position] for position in others), *keys, values]
        super().__init__(replace(source, names=names, load=load, n_rows=n_rows * len(stacked)), wide._options)
        self._wide, self._stacked, self._style = wide, stacked, wide._style

    def describe_row(self, row: int) -> str:
        column, line = divmod(row, self._wide.n_rows)
        return f"{self._wide.describe_row(line)} under {quote(self._wide.columns[self._stacked[column]])}"


def _end_to_end(columns: list[Cells]) -> Cells:
    plain = [
        cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells
        for cells in columns
    ]
    return join_cells(
        [cells.cast(pa.float64(), safe=False) if is_number(cells.type) else cells for cells in plain]
    )
