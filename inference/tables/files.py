"""Recognising a file from its bytes."""

import gzip
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from inference.errors import InputError
from inference.limits import DEFAULT_LIMITS, Limits
from inference.tables import stata
from inference.tables.delimited import read_delimited
from inference.tables.eurostat import with_dimensions, with_notes_on_marks
from inference.tables.options import ReadOptions
from inference.tables.parquet import read_parquet
from inference.tables.source import Source, check_bytes
from inference.tables.table import Table
from inference.tables.workbook import read_workbook

_BLOCK = 2**20
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    rb"\x1f\x8b": "compressed twice",
    rb"%PDF-": "a PDF document",
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"': "JSON, which belongs in a job's `data`",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)": "a web page or XML",
}


def read_table(data: bytes, options: ReadOptions | None = None, *, limits: Limits = DEFAULT_LIMITS) -> Table:
    """Read CSV, TSV, xlsx, Parquet or Stata data, gzipped or not.

    Raises:
        InputError: The file cannot be read, or can be read in more than one way.
        LimitError: The file is too large, or would be once unpacked.
    """
    options = options or ReadOptions()
    check_bytes(len(data), limits)
    if not data.startswith(b"\x1f\x8b"):
        return Table(_read(data, options, limits), options)
    with _blaming_the_file("gzip"):
        data = _gunzip(data, limits)
    source = _read(data, options, limits)
    origin = replace(source.origin, notes=["The file was compressed with gzip.", *source.origin.notes])
    return Table(replace(source, origin=origin), options)


def _read(data: bytes, options: ReadOptions, limits: Limits) -> Source:
    return with_notes_on_marks(with_dimensions(_read_format(data, options, limits)))


def _read_format(data: bytes, options: ReadOptions, limits: Limits) -> Source:
    if data.startswith(b"PK\x03\x04"):
        with _blaming_the_file("an xlsx workbook"):
            return read_workbook(data, options, limits)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000]):
        with _blaming_the_file("Parquet"):
            return read_parquet(data, limits)
    if stata.SIGNATURE.match(data):
        with _blaming_the_file("Stata data"):
            return stata.read_stata(data, limits)
    for signature, kind in _NOT_READ.items():
        if re.match(signature, data[:1000]):
            message = f"The file is {kind}. A table is read from CSV, TSV, xlsx, Parquet or Stata data."
            raise InputError("unsupported_format", message)
    return read_delimited(data, options, limits)


def _gunzip(data: bytes, limits: Limits) -> bytes:
    unpacked = io.BytesIO()
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while block := stream.read(_BLOCK):
            check_bytes(unpacked.tell() + len(block), limits)
            unpacked.write(block)
    return unpacked.getvalue()


@contextmanager
def _blaming_the_file(kind: str) -> Iterator[None]:
    """On a damaged file the libraries raise errors of every class, and a Rust panic is not an Exception."""
    try:
        yield
    except BaseException as error:
        damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not damage or isinstance(error, InputError):
            raise
        message = f"The file begins as {kind} does, but it is damaged or cut short. Save or send it again."
        raise InputError("unreadable_file", message) from error
