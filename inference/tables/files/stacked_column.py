"""One column from its parts in several files, which may differ in type and in decimal mark."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inference.tables.cells import (
    MIXED,
    CellError,
    Cells,
    cell_text,
    factorize,
    is_number,
    is_text,
    mixed_cells,
    texts_of,
    unmixed,
)
from inference.tables.numbers import NumberStyle, depends_on_style, parse_numbers, unsettled_numbers
from inference.tables.options import DateOrder
from inference.tables.periods.period_text import Convention, read_periods
from inference.tables.periods.timeline import timeline_of_instants

_ISO_DATE = r"^\s*\d{4}-\d\d-\d\d"


def stack_column(
    parts: Sequence[Cells], styles: Sequence[NumberStyle], date_order: DateOrder | None
) -> Cells:
    """The parts end to end. Every number has the value that it has in its own file."""
    kinds = {part.type for part in parts}
    if len(kinds) == 1 and not pa.types.is_dictionary(kind := kinds.pop()) and kind != MIXED:
        cells = _joined(parts)
        decimal = styles[0].decimal if len({style.decimal for style in styles}) == 1 else None
        if not is_text(kind) or not depends_on_style(cells.unique(), decimal):
            return cells
    texts = _with_dates_alike([_text(part) for part in parts], parts, date_order)
    numbers = _joined([_numbers(part, style) for part, style in zip(parts, styles, strict=True)])
    if numbers.null_count == len(numbers):
        return _joined(texts)
    return mixed_cells(_joined(texts).combine_chunks(), numbers.combine_chunks())


def _joined(parts: Sequence[Cells]) -> Cells:
    """In one piece, as thousands of small ones are slow to store and to parse."""
    cells = pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)
    return pa.table({"cells": cells}).combine_chunks().column(0)


def _text(part: Cells) -> Cells:
    if is_text(unmixed(part).type):
        return unmixed(part).cast(pa.large_string())
    codes, values = factorize(part)
    return pa.chunked_array([pa.array(texts_of(values), pa.large_string()).take(codes)])


def _numbers(part: Cells, style: NumberStyle) -> Cells:
    """Null where a cell is not a number. That is an error only once the column is used for numbers."""
    try:
        return pa.chunked_array([pa.array(parse_numbers(part, style), from_pandas=True)])
    except CellError as error:
        blank = pa.chunked_array([pa.nulls(len(part), pa.float64())])
        own = pc.struct_field(part, "number") if part.type == MIXED else blank
        if error.code == "ambiguous_number":
            return pc.coalesce(own, unsettled_numbers(_text(part)))
        return own


def _with_dates_alike(
    texts: list[Cells], parts: Sequence[Cells], date_order: DateOrder | None
) -> list[Cells]:
    """Typed dates become text as 2019-12-31, so 31/12/2019 in the other files is spelled that way too."""
    if all(is_text(part.type) or is_number(part.type) for part in parts):
        return texts
    is_dated = [bool(pc.all(pc.match_substring_regex(text, _ISO_DATE)).as_py()) for text in texts]
    if not any(is_dated) or all(is_dated):
        return texts
    dated, others = (
        _joined([text for text, flag in zip(texts, is_dated, strict=True) if flag == side]).unique()
        for side in (True, False)
    )
    try:
        timeline, _ = read_periods(texts_of(others), Convention(date_order))
        dates, _ = read_periods(texts_of(dated), Convention())
    except CellError:
        return texts
    if timeline.frequency == "count":
        return texts
    # 2019Q4 is 2019-10-01 only beside dates that begin quarters.
    together = timeline_of_instants(np.concatenate([timeline.starts, dates.starts]))
    if timeline.frequency not in ("day", together.frequency):
        return texts
    spelled = pa.array(map(cell_text, timeline.starts.tolist()), pa.large_string())
    return [
        text if flag else pc.take(spelled, pc.index_in(text, others))
        for text, flag in zip(texts, is_dated, strict=True)
    ]
