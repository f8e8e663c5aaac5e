"""Recognising a file from its bytes."""

from dataclasses import replace

from inference.limits import DEFAULT_LIMITS, Limits
from inference.tables import ole, stata, zip_members
from inference.tables.compression import decompress
from inference.tables.damage import blaming_the_file
from inference.tables.delimited import read_delimited
from inference.tables.eurostat import with_dimensions, with_notes_on_marks
from inference.tables.foreign_formats import refuse_foreign, unsupported
from inference.tables.options import ReadOptions
from inference.tables.parquet import read_parquet
from inference.tables.source import Source, check_bytes
from inference.tables.table import Table
from inference.tables.workbook import is_workbook, read_xls, read_zipped_workbook


def read_table(data: bytes, options: ReadOptions | None = None, *, limits: Limits = DEFAULT_LIMITS) -> Table:
    """Read CSV, TSV, Excel, OpenDocument, Parquet or Stata data, compressed or not.

    Raises:
        InputError: The file cannot be read, or can be read in more than one way.
        LimitError: The file is too large, or would be once unpacked.
    """
    options = options or ReadOptions()
    check_bytes(len(data), limits)
    data, notes = decompress(data, limits)
    source = with_notes_on_marks(with_dimensions(_read_format(data, options, limits)))
    origin = replace(source.origin, notes=[*notes, *source.origin.notes])
    return Table(replace(source, origin=origin), options)


def _read_format(data: bytes, options: ReadOptions, limits: Limits) -> Source:
    if data.startswith(zip_members.SIGNATURES):
        with blaming_the_file("a workbook or a zip archive"), zip_members.open_zip(data) as archive:
            if not is_workbook(archive):
                raise unsupported("a zip archive but not a workbook", "Unpack it, and send the table.")
            return read_zipped_workbook(archive, options, limits)
    if data.startswith(ole.SIGNATURE):
        with blaming_the_file("an xls workbook"):
            return read_xls(data, options, limits)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000]):
        with blaming_the_file("Parquet"):
            return read_parquet(data, limits)
    if stata.SIGNATURE.match(data):
        with blaming_the_file("Stata data"):
            return stata.read_stata(data, limits)
    refuse_foreign(data)
    return read_delimited(data, options, limits)
