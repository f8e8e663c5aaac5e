"""Times with an offset as their own clock shows them, where a column of periods has them in UTC."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from inference.tables.cells import Cells, factorize, texts_of
from inference.tables.options import DateOrder
from inference.tables.periods.column import Periods, parse_periods

_WITH_OFFSET = re.compile(
    r"(.*\d:\d\d(?:[.,]\d+)? ?(?:[ap]m)?) ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)", re.IGNORECASE
)


def local_times(cells: Cells, date_order: DateOrder | None) -> Periods | None:
    """The periods of a valid column without their offsets, or `None` if they have none."""
    codes, values = factorize(cells)
    if pa.types.is_temporal(values.type):
        if not getattr(values.type, "tz", None):
            return None
        local = pc.local_timestamp(values)
    else:
        texts = texts_of(values)
        stripped = [match[1].strip() if (match := _WITH_OFFSET.fullmatch(text)) else text for text in texts]
        if stripped == texts:
            return None
        local = pa.array(stripped)
    return parse_periods(pa.chunked_array([local.take(codes)]), date_order)
