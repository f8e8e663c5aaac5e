"""What a workbook would take to load, added up as its sheets are measured.

The loader unpacks whatever it finds, copies a shared string into every cell that uses it, and allocates
the whole rectangle around the cells. A few kilobytes could ask it for terabytes.
"""

from dataclasses import dataclass

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.tables.source import check_bytes, check_shape

# A sheet may span this many cells for each that is filled before it draws on the spare ones.
SPAN_PER_CELL = 4


@dataclass
class WorkbookSize:
    """Totals over all sheets. Each addition raises an error once there is too much."""

    limits: Limits
    n_bytes: int = 0
    n_cells: int = 0
    spare_cells: int = 2_000_000

    def add_bytes(self, n_bytes: int) -> None:
        self.n_bytes += n_bytes
        check_bytes(self.n_bytes, self.limits)

    def add_sheet(self, n_rows: int, n_columns: int, accounted_for: int) -> None:
        """Sheets may span a few more cells than their contents account for."""
        check_shape(n_rows, n_columns, self.limits)
        self.n_cells += n_rows * n_columns
        self.spare_cells -= max(0, n_rows * n_columns - accounted_for)
        if self.spare_cells < 0:
            message = (
                f"A sheet spans {n_rows:,} rows by {n_columns:,} columns, nearly all of them empty. "
                "Delete the stray cells far from the table, or copy the table to a new workbook."
            )
            raise InputError("stray_cell", message)
