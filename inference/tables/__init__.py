"""Long tables from files, data frames and JSON, and their columns as numbers, labels or periods."""

from inference.tables.files.reading import read_table
from inference.tables.labels import Labels
from inference.tables.options import ReadOptions
from inference.tables.periods.column import Periods
from inference.tables.table import Table

__all__ = ["Labels", "Periods", "ReadOptions", "Table", "read_table"]
