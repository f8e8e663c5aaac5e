"""Several tables with the same columns as one."""

from collections.abc import Iterable

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.tables.files.stacking import Stack
from inference.tables.options import ReadOptions
from inference.tables.source import check_shape, quote_path
from inference.tables.table import Table

_BYTES_PER_CELL = 16  # that a cell takes in memory beyond its text


def stacked(tables: Iterable[tuple[str, Table]], limits: Limits) -> Table:
    """The rows of each named table in turn. Together they keep to the limits of one upload."""
    parts, n_rows, n_bytes = dict[str, Table](), 0, 0
    for name, table in tables:
        parts[name], n_rows = table, n_rows + table.n_rows
        check_shape(n_rows, len(table.columns), limits)
        sizes = (max(cells.nbytes - _BYTES_PER_CELL * table.n_rows, 0) for cells in table._source.columns())
        if (n_bytes := n_bytes + sum(sizes)) > limits.max_upload_bytes:
            message = (
                f"With {quote_path(name)}, the datasets hold more text than the limit of "
                f"{limits.max_upload_bytes:,} bytes (max_upload_bytes). Leave out the oldest."
            )
            raise LimitError("file_too_large", message, "max_upload_bytes")
    orders = {table._options.date_order: name for name, table in parts.items() if table._options.date_order}
    if len(orders) > 1:
        first, second, *_ = map(quote_path, orders.values())
        message = f"{first} and {second} differ in their `date_order`. Write their dates alike."
        raise InputError("different_columns", message)
    date_order, marks = next(iter(orders), None), {table._options.decimal for table in parts.values()}
    stack = Stack(date_order, "datasets")
    for name, table in parts.items():
        stack.add(name, table._source, table._options.decimal)
    options = ReadOptions(decimal=marks.pop() if len(marks) == 1 else None, date_order=date_order)
    return Table(stack.source(limits, {}), options)
