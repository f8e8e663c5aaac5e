"""Recognising a file from its bytes."""

import re
from dataclasses import replace

from inference.core.limits import DEFAULT_LIMITS, Limits
from inference.tables.eurostat import with_dimensions, with_notes_on_marks
from inference.tables.files import arrow_ipc, stata, zip_members
from inference.tables.files.archive import read_archive
from inference.tables.files.compression import compression_of, decompress
from inference.tables.files.damage import blaming_the_file
from inference.tables.files.delimited import read_delimited
from inference.tables.files.foreign_formats import refuse_foreign, unsupported
from inference.tables.files.parquet import read_parquet
from inference.tables.files.workbooks import ole
from inference.tables.files.workbooks.reading import is_workbook, read_xls, read_zipped_workbook
from inference.tables.options import ReadOptions
from inference.tables.source import Origin, Source, check_bytes, source_of
from inference.tables.table import Table

_BLANK = re.compile(rb'(?:\xef\xbb\xbf)?[\s",;]*')


def read_table(data: bytes, options: ReadOptions | None = None, *, limits: Limits = DEFAULT_LIMITS) -> Table:
    """Read CSV, TSV, a spreadsheet, Parquet, Arrow or Stata data, compressed or not, or a zip of them.

    Raises:
        InputError: The file cannot be read, or can be read in more than one way.
        LimitError: The file is too large, or would be once unpacked.
    """
    options = options or ReadOptions()
    check_bytes(len(data), limits)
    return Table(_read(data, options, limits, in_archive=False), options)


def is_packed(data: bytes) -> bool:
    """Whether the file is of a kind that can hold far more than its size suggests."""
    signatures = (*zip_members.SIGNATURES, *arrow_ipc.SIGNATURES, ole.SIGNATURE, b"PAR1")
    return data.startswith(signatures) or compression_of(data) is not None


def _read(data: bytes, options: ReadOptions, limits: Limits, *, in_archive: bool) -> Source:
    data, notes = decompress(data, limits)
    if data.startswith(zip_members.SIGNATURES):
        source = _read_zip(data, options, limits, in_archive=in_archive)
    elif in_archive and _BLANK.fullmatch(data):
        source = source_of([], [], Origin())
    else:
        source = _read_format(data, options, limits)
    if not source.origin.files:
        source = with_notes_on_marks(with_dimensions(source))
    origin = replace(source.origin, notes=[*notes, *source.origin.notes])
    return replace(source, origin=origin).having_unpacked(len(data))


def _read_zip(data: bytes, options: ReadOptions, limits: Limits, *, in_archive: bool) -> Source:
    with blaming_the_file("a workbook or a zip archive"):
        archive = zip_members.open_zip(data)
        if is_workbook(archive):
            return read_zipped_workbook(archive, options, limits)
    if in_archive:
        raise unsupported("a zip archive inside another", "Unpack it, and put its files in the outer one.")
    return read_archive(
        archive, lambda file, left: _read(file, options, left, in_archive=True), options, limits
    )


def _read_format(data: bytes, options: ReadOptions, limits: Limits) -> Source:
    if data.startswith(ole.SIGNATURE):
        with blaming_the_file("an xls workbook"):
            return read_xls(data, options, limits)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000]):
        with blaming_the_file("Parquet"):
            return read_parquet(data, limits)
    if data.startswith(arrow_ipc.SIGNATURES):
        with blaming_the_file("Arrow data"):
            return arrow_ipc.read_arrow(data, limits)
    if stata.SIGNATURE.match(data):
        with blaming_the_file("Stata data"):
            return stata.read_stata(data, limits)
    refuse_foreign(data)
    return read_delimited(data, options, limits)
