"""CSV, TSV and their relatives. Every cell is kept as text."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.tables.cells import Cells, quote
from inference.tables.files.encoding import to_utf8
from inference.tables.files.layout import HEAD_ROWS, Top, find_header, kind_of_remnant, tidy_grid, title_note
from inference.tables.files.row_names import are_counted, are_written_by_r, has_row_names, is_quoted_header
from inference.tables.files.spaced import is_spaced, with_single_spaces
from inference.tables.options import ReadOptions
from inference.tables.source import Origin, Source, check_shape

# Where several fit, the earlier wins: in "a;1,5" the comma is the decimal mark.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas"}
_DECLARATION = re.compile(rb'"?sep=([\t -/:-@|])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_LINE_END = re.compile(rb"\r\n|\r|\n")
_BLOCK = 2**20
_MOST_ODD_LINES = 10_000


@dataclass(frozen=True)
class _Head:
    """The first rows under one delimiter, with the last line of each."""

    delimiter: str
    rows: list[list[str]]
    last_lines: list[int]

    def width(self, first: int = 0) -> int:
        """The commonest number of cells in a row."""
        widths = Counter(len(row) for row in self.rows[first:] if "".join(row).strip())
        return max(widths, key=lambda width: (widths[width], width), default=0)

    def regularity(self) -> tuple[bool, bool, int]:
        width = self.width()
        if width < 2:
            return False, False, 0
        header = self.rows[find_header(self.rows)]
        return True, len(header) > 1, sum(len(row) == width for row in self.rows)


def read_delimited(data: bytes, options: ReadOptions, limits: Limits) -> Source:
    text, encoding_note = to_utf8(data, options.encoding, limits)
    delimiter = options.delimiter
    if delimiter in (None, " ") and is_spaced(text):
        text, delimiter = with_single_spaces(text), " "
    head = _read_head(text, delimiter)
    position = find_header(head.rows)
    header, header_line = head.rows[position], head.last_lines[position]
    width = head.width(position + 1) or len(header)
    n_lines = _count_lines(text) - header_line
    check_shape(n_lines, width, limits)
    body = _Body(head.delimiter, width, first_line=header_line + 1, first_name=header[0].strip())
    columns, lines = body.read(text)
    header, row_names_note = _with_row_names(header, columns, head.delimiter, text, header_line)
    header = _fit_header(header, columns, lines)
    separator = (_DELIMITERS | {" ": "spaces"}).get(head.delimiter, repr(head.delimiter))
    notes = [
        f"Read as text with cells separated by {separator}.",
        encoding_note,
        *title_note(head.rows, position, f"line {header_line}"),
        *row_names_note,
        *body.notes,
    ]
    origin = Origin(notes=notes, row_word="line", comma_separated=head.delimiter == ",")
    top = Top(header, header_line, head.rows[:position])
    source = tidy_grid(top, columns, lines, origin, options.table, body.lone_cells)
    return source.having_unpacked(len(text), n_lines * width)


def _count_lines(text: bytes) -> int:
    """Empty lines count, as each is parsed into a row."""
    count = int(not text.endswith((b"\r", b"\n")))
    for start in range(0, len(text), _BLOCK):
        end = start + _BLOCK
        count += text.count(b"\n", start, end)
        if text.find(b"\r", start, end) >= 0:
            count += text.count(b"\r", start, end) - text.count(b"\r\n", start, end + 1)
    return count


def _read_head(text: bytes, delimiter: str | None) -> _Head:
    sample = text[:_BLOCK]
    if declared := _DECLARATION.match(sample):
        delimiter, sample = delimiter or declared[1].decode(), sample[declared.end() :]
    if delimiter:
        return _split(sample, delimiter)
    head = max((_split(sample, delimiter) for delimiter in _DELIMITERS), key=_Head.regularity)
    if spaced := _spaced_by_r(sample, head):
        return spaced
    if head.width() == 1:
        first = next(row[0] for row in head.rows if "".join(row).strip())
        message = (
            f"No commas, semicolons, tabs or bars divide the file into columns; it begins {quote(first)}. "
            "Set the option `delimiter`, or save the table as CSV, xlsx, Parquet or Stata data."
        )
        raise InputError("unknown_delimiter", message, "delimiter")
    return head


def _spaced_by_r(sample: bytes, best: _Head) -> _Head | None:
    """Prose has spaces too, so they part cells only under quoted names or after row numbers."""
    quoted = is_quoted_header(_LINE_END.split(sample, 1)[0], " ")
    if not quoted and best.width() > 1:
        return None
    head = _split(sample, " ")
    if len(head.rows) < 2:
        return None
    extra = head.width(1) - len(head.rows[0])
    numbered = all(row[0].isdigit() for row in head.rows[1:] if row)
    return head if (quoted and extra == 0) or (extra == 1 and (quoted or numbered)) else None


def _split(sample: bytes, delimiter: str) -> _Head:
    reader = csv.reader(io.StringIO(sample.decode(errors="ignore"), newline=""), delimiter=delimiter)
    head = _Head(delimiter, [], [])
    try:
        for row in islice(reader, HEAD_ROWS):
            head.rows.append(row)
            head.last_lines.append(reader.line_num)
    except csv.Error as error:
        if not head.rows:
            message = (
                "The first line is too long to be a header, or it opens a quotation mark and never closes it."
            )
            raise InputError("unreadable_file", message) from error
    return head


def _with_row_names(
    header: list[str], columns: list[Cells], delimiter: str, text: bytes, line: int
) -> tuple[list[str], list[str]]:
    """The header on this line, with a cell for R's row names if it lacks one, and a note."""
    names = header if header[-1] else header[:-1]
    if len(header) != len(columns) - 1 or not names or not all(names):
        return header, []
    header_line, first_line = [*_LINE_END.split(text[: 2 * _BLOCK], line + 1), b""][line - 1 : line + 1]
    header_line = header_line.removesuffix(delimiter.encode())
    quoted = is_quoted_header(header_line, delimiter)
    # A last column with nothing in it is more often a delimiter at the end of each row.
    plainly_short = _has_text(columns[len(names)]) and (quoted or names == header)
    if not has_row_names(columns, delimiter, header_line, first_line):
        return header, []
    if plainly_short or (quoted and names == header and are_written_by_r(columns, delimiter, first_line)):
        note = (
            "The header is one cell short, as R's write.table leaves it. "
            "The first cell of each row was read as its name, in 'column 1'."
        )
        return ["", *header], [note]
    if not quoted and not (names == header and are_counted(columns[0])):
        return header, []
    note = (
        f"The rows end in a delimiter, and their first cells were read as {quote(header[0])}. If those are "
        "R's row names, every column is shifted: write the file with row.names = FALSE."
    )
    return header, [note]


def _has_text(cells: Cells) -> bool:
    return bool(pc.any(pc.not_equal(cells, "")).as_py())


def _fit_header(header: list[str], columns: list[Cells], lines: NDArray[np.int64]) -> list[str]:
    """A name for each column. Only a delimiter at the end of the line may make their numbers differ."""
    named = any(name.strip() for name in header[len(columns) :])
    unnamed = any(map(_has_text, columns[len(header) :]))
    if named or unnamed:
        message = (
            f"The header has {len(header)} cells, but the rows from line {lines[0]} on have {len(columns)}. "
            "Name every column, and put quotation marks around cells that hold the delimiter."
        )
        if len(header) == len(columns) - 1:
            message += " If the rows begin with R's row names, write the file with row.names = FALSE."
        raise InputError("ragged_rows", message)
    return (header + [""] * len(columns))[: len(columns)]


@dataclass
class _Body:
    """The rows below the header, which Arrow parses without holding the GIL."""

    delimiter: str
    width: int
    first_line: int
    first_name: str
    notes: list[str] = field(default_factory=list)
    odd_rows: list[pa.csv.InvalidRow] = field(default_factory=list)
    lone_cells: dict[int, str] = field(default_factory=dict)

    def read(self, text: bytes) -> tuple[list[Cells], NDArray[np.int64]]:
        """The columns, and the line on which each row starts."""
        ends = list(islice(_LINE_END.finditer(text), self.first_line - 1))
        start = ends[-1].end() if len(ends) == self.first_line - 1 else len(text)
        columns = self._parse(pa.py_buffer(text).slice(start))
        breaks = np.zeros(len(columns[0]), dtype=np.int64)
        if text.find(b'"', start) >= 0:
            for cells in columns:
                breaks += pc.count_substring(cells, "\n").to_numpy()
        lines, odd_lines = self._number_lines(breaks)
        self._check_quotes(columns, breaks, lines)
        self._take_titles(odd_lines, columns, lines)
        filled = (row for row in reversed(range(len(lines))) if any(cells[row].as_py() for cells in columns))
        self._check_odd_rows(odd_lines, last_line=lines[next(filled, -1)] if odd_lines and len(lines) else 0)
        self._note_odd_rows(odd_lines, columns[0])
        return columns, lines

    def _parse(self, body: pa.Buffer) -> list[Cells]:
        schema = pa.schema([(str(position), pa.string()) for position in range(self.width)])
        batches, n_rows = [], 0
        try:
            for batch in self._open(body, schema) if body.size else ():
                batches.append(batch)
                n_rows += batch.num_rows
        except pa.ArrowInvalid as error:
            self._check_odd_rows([self.first_line + row.number - 1 for row in self.odd_rows], last_line=2**62)
            message = (
                f"The file cannot be split into rows after line {self.first_line + n_rows - 1}. "
                "Look there for a quotation mark that is never closed, or for lines of only spaces."
            )
            raise InputError("unreadable_file", message) from error
        return list(pa.Table.from_batches(batches, schema).columns)

    def _open(self, body: pa.Buffer, schema: pa.Schema) -> pa.csv.CSVStreamingReader:
        return pa.csv.open_csv(
            pa.BufferReader(body),
            pa.csv.ReadOptions(column_names=schema.names, use_threads=False, block_size=_BLOCK),
            pa.csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=self._set_aside,
            ),
            pa.csv.ConvertOptions(column_types=schema, check_utf8=False),
        )

    def _set_aside(self, row: pa.csv.InvalidRow) -> str:
        self.odd_rows.append(row)
        return "skip" if len(self.odd_rows) < _MOST_ODD_LINES else "error"

    def _number_lines(self, breaks: NDArray[np.int64]) -> tuple[NDArray[np.int64], list[int]]:
        """The first line of each good row and of each odd one, given the line breaks inside cells."""
        odd = [row.number - 1 for row in self.odd_rows]
        good = np.ones(len(breaks) + len(odd), dtype=bool)
        good[odd] = False
        heights = np.ones(len(good), dtype=np.int64)
        heights[good] += breaks
        heights[odd] += np.array([row.text.count("\n") for row in self.odd_rows], dtype=np.int64)
        lines = self.first_line + heights.cumsum() - heights
        return lines[good], lines[odd].tolist()

    def _check_quotes(
        self, columns: list[Cells], breaks: NDArray[np.int64], lines: NDArray[np.int64]
    ) -> None:
        """A stray quotation mark makes one cell of the rest of its row and of the next rows."""
        rows = np.flatnonzero(breaks)
        if not len(rows):
            return
        for position, cells in enumerate(columns):
            texts = cells.take(rows)
            first_lines = pc.list_element(pc.split_pattern(texts, "\n", max_splits=1), 0)
            ends_row = pc.count_substring(first_lines, self.delimiter).to_numpy() == self.width - 1 - position
            holds_row = pc.count_substring(texts, self.delimiter).to_numpy() >= max(self.width - 1, 1)
            swallowed = rows[ends_row & holds_row]
            if len(swallowed):
                message = (
                    f"A quotation mark opened in line {lines[swallowed[0]]} is not closed, so the rows "
                    "below it fall into one cell. Close it or remove it."
                )
                raise InputError("unreadable_file", message)

    def _take_titles(self, odd_lines: list[int], columns: list[Cells], lines: NDArray[np.int64]) -> None:
        """A line of one cell is the title of another table if the header's first name recurs below it."""
        for line, row in self._odd_rows_with_text(odd_lines):
            below = int(np.searchsorted(lines, line))
            is_above_row = row.actual_columns == 1 and 0 < below < len(lines) and lines[below] == line + 1
            if is_above_row and self.first_name and columns[0][below].as_py().strip() == self.first_name:
                self.lone_cells[line] = row.text.strip().strip('"')

    def _check_odd_rows(self, odd_lines: list[int], last_line: int) -> None:
        """A row of another width must be empty, or a note below the table."""
        for line, row in self._odd_rows_with_text(odd_lines):
            if line < last_line or "\n" in row.text or 2 * row.actual_columns > self.width:
                message = (
                    f"Line {line} has {row.actual_columns} cells where the other rows have {self.width}: "
                    f"{quote(row.text)}. Complete or remove it, and put quotation marks around cells that "
                    "hold the delimiter."
                )
                raise InputError("ragged_rows", message)

    def _note_odd_rows(self, odd_lines: list[int], first_column: Cells) -> None:
        for line, row in self._odd_rows_with_text(odd_lines)[:5]:
            kind = kind_of_remnant(row.text.replace('"', "").split(self.delimiter), first_column)
            self.notes.append(f"Line {line}, {quote(row.text)}, was skipped as {kind}.")

    def _odd_rows_with_text(self, odd_lines: list[int]) -> list[tuple[int, pa.csv.InvalidRow]]:
        rows = zip(odd_lines, self.odd_rows, strict=True)
        return [
            (line, row)
            for line, row in rows
            if line not in self.lone_cells and row.text.strip(f' \t\x1a"{self.delimiter}')
        ]
