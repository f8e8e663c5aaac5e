"""Stata data files."""

import io
import re
import struct

import numpy as np
import pandas as pd
import pyarrow as pa

from inference.core.limits import Limits
from inference.tables.cells import Cells, cell_text, cells_from_pandas, mixed_cells, quote
from inference.tables.source import Origin, Source, check_bytes, check_shape, source_of

SIGNATURE = re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01")
_TAGGED_HEADER = re.compile(
    rb"<stata_dta><header><release>(\d{3})</release><byteorder>(LSF|MSF)</byteorder>"
    rb"<K>(.{2}|.{4})</K><N>(.{4}|.{8})</N>",
    re.DOTALL,
)
_UNICODE_RELEASES = (b"<stata_dta><header><release>118", b"<stata_dta><header><release>119")
_LONG_STRING_TYPE = 32768
_OLD_HEADER_BYTES, _OLD_COLUMN_BYTES = 111, 85  # up to the end of the formats, before Stata 13
_AFTER_JUNE = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_BEFORE_JANUARY = (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
_AFTER_LEAP_SECONDS = np.sort(
    np.array([*(f"{year}-07" for year in _AFTER_JUNE), *(f"{year}-01" for year in _BEFORE_JANUARY)], "M8[s]")
)


def read_stata(data: bytes, limits: Limits) -> Source:
    _check_size(data, limits)
    data = _with_formats(data, rb"%-([td][^\0]{0,56})\0", rb"%\1\0\0")  # pandas takes %tq, but not %-tq
    as_written, data = data, _with_formats(data, rb"%tC", rb"%tc")
    with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
        frame = reader.read()  # type: ignore[attr-defined]
        has_labels = bool(reader.value_labels())
    if data is not as_written:
        _drop_leap_seconds(frame, as_written)
    columns = {name: cells_from_pandas(frame[name]) for name in frame.columns}
    notes = ["Read as Stata data."]
    if not data.startswith(_UNICODE_RELEASES):
        notes.append("The file is from before Stata 14 and names no encoding. Its text was read as Latin-1.")
    if has_labels:
        try:
            labelled = pd.read_stata(io.BytesIO(data)).select_dtypes("category")
        except ValueError:
            notes.append("Value labels were not used, as one label stands for several values.")
        else:
            check_bytes(sum(_label_bytes(labelled[name]) for name in labelled.columns), limits)
            columns |= {name: _with_labels(columns[name], labelled[name]) for name in labelled.columns}
            if listed := ", ".join(map(quote, labelled.columns[:20])):
                notes.append(f"Value labels serve as names, and their values as numbers, in {listed}.")
    source = source_of(list(columns), list(columns.values()), Origin(notes=notes, row_word="observation"))
    return source.having_unpacked(source.nbytes)


def _with_formats(data: bytes, pattern: bytes, replacement: bytes) -> bytes:
    """The file with other display formats, which must be as long so that no offset moves."""
    if data.startswith(b"<"):
        start, end = data.index(b"<formats>"), data.index(b"</formats>")
    else:
        (n_columns,) = struct.unpack_from(">H" if data[1] == 1 else "<H", data, 4)
        start, end = 0, _OLD_HEADER_BYTES + n_columns * _OLD_COLUMN_BYTES
    formats, n_found = re.subn(pattern, replacement, data[start:end])
    return data[:start] + formats + data[end:] if n_found else data


def _drop_leap_seconds(frame: pd.DataFrame, data: bytes) -> None:
    """%tC counts leap seconds, and was read as %tc, which does not. Without it, its columns are no dates."""
    with pd.read_stata(
        io.BytesIO(_with_formats(data, rb"%tC", rb"%9g")), convert_categoricals=False, iterator=True
    ) as reader:
        numbers = reader.read().select_dtypes("number").columns  # type: ignore[attr-defined]
    counted = _AFTER_LEAP_SECONDS + np.arange(1, len(_AFTER_LEAP_SECONDS) + 1).astype("m8[s]")
    for name in frame.select_dtypes("datetime").columns.intersection(numbers):
        frame[name] -= np.searchsorted(counted, frame[name].to_numpy(), "right").astype("m8[s]")


def _label_bytes(labelled: "pd.Series[str]") -> int:
    return sum(len(cell_text(label)) * count for label, count in labelled.value_counts().items())


def _with_labels(values: Cells, labelled: "pd.Series[str]") -> Cells:
    labels = pa.array([cell_text(label) for label in labelled.cat.categories], pa.large_string())
    codes = labelled.cat.codes.to_numpy()
    return mixed_cells(
        labels.take(pa.array(codes, mask=codes < 0)), values.combine_chunks().cast(pa.float64())
    )


def _check_size(data: bytes, limits: Limits) -> None:
    header = _TAGGED_HEADER.match(data)
    if header is None:
        if data.startswith(b"<"):
            raise ValueError("the header is incomplete")
        n_columns, n_rows = struct.unpack_from(">HI" if data[1] == 1 else "<HI", data, 4)
        check_shape(n_rows, n_columns, limits)
        return
    order = ">" if header[2] == b"MSF" else "<"
    n_columns, n_rows = (int.from_bytes(header[i], "big" if order == ">" else "little") for i in (3, 4))
    check_shape(n_rows, n_columns, limits)
    types = struct.unpack_from(f"{order}{n_columns}H", data, data.index(b"<variable_types>") + 16)
    if n_long := types.count(_LONG_STRING_TYPE):
        record = struct.Struct(f"{order}{12 if header[1] == b'117' else 16}xI")
        check_bytes(n_rows * n_long * _longest_string(data, record), limits)


def _longest_string(data: bytes, record: struct.Struct) -> int:
    """A long string is stored once, however many rows hold it."""
    position, longest = data.index(b"</data><strls>") + len(b"</data><strls>"), 0
    while data.startswith(b"GSO", position):
        (length,) = record.unpack_from(data, position)
        position, longest = position + record.size + length, max(longest, length)
    return longest
