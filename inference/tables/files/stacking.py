"""Putting the tables of several files one below the other, with columns that say where each row is from."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePosixPath
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.tables.cells import Cells, quote
from inference.tables.files.stacked_column import stack_column
from inference.tables.numbers import NumberStyle
from inference.tables.options import DateOrder, DecimalMark
from inference.tables.source import FileRows, Origin, Source, check_shape, name_key, quote_path, source_of

_MOST_LISTED = 10
_ADDED = {name: f"with the name of each row's {name}" for name in ("file", "folder")}
_PARTITION = re.compile(r"(\w+)=(.*)")
_BLANK_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_PARTICULARS = re.compile(r"""(?:'.*'|".*"|[\d,]+)| rows? w\w+""")


class Stack:
    """The first file gives the columns their order and spelling. `whole` is what the files are together."""

    def __init__(self, date_order: DateOrder | None, whole: str) -> None:
        self._date_order, self._whole = date_order, whole
        self._paths: list[str] = []
        self._sources: list[Source] = []
        self._styles: list[NumberStyle] = []
        self._positions: list[list[int]] = []

    def add(self, path: str, source: Source, decimal: DecimalMark | None) -> None:
        self._paths.append(path)
        self._sources.append(source)
        self._styles.append(NumberStyle(decimal, source.origin.comma_separated, source.columns))
        for key in (str, name_key):
            wanted, found = _keyed(self._sources[0].names, key), _keyed(source.names, key)
            if wanted.keys() == found.keys():
                self._positions.append([found[name] for name in wanted])
                return
        sides = [(self._paths[0], self._sources[0], wanted, found), (path, source, found, wanted)]
        differences = [
            f"only {quote_path(file)} has {_listed(extra)}"
            for file, table, own, other in sides
            if (extra := [table.names[position] for name, position in own.items() if name not in other])
        ]
        message = (
            f"{quote_path(self._paths[0])} and {quote_path(path)} have different columns: "
            f"{', and '.join(differences)}. Give all {self._whole} the same columns, or send them "
            "separately."
        )
        raise InputError("different_columns", message)

    def source(self, limits: Limits, added: Mapping[str, list[str]]) -> Source:
        """`added` are further columns, each with a value for every file."""
        names = list(self._sources[0].names)
        heights = [source.n_rows for source in self._sources]
        check_shape(sum(heights), len(names) + len(added), limits)
        columns = [
            stack_column(list(map(_load, self._sources, positions)), self._styles, self._date_order)
            for positions in zip(*self._positions, strict=True)
        ]
        columns += [_repeated(values, heights) for values in added.values()]
        files = [
            file._replace(path=f"{path}/{file.path}" if file.path else path)
            for path, source in zip(self._paths, self._sources, strict=True)
            for file in source.origin.files
            or [FileRows("", source.n_rows, source.origin.row_word, source.origin.row_marks)]
        ]
        return source_of([*names, *added], columns, Origin(files=files))

    def archive_source(self, limits: Limits) -> Source:
        """With columns that say where in a zip archive each row is from."""
        paths = [PurePosixPath(path) for path in self._paths]
        places = {"file": [path.name for path in paths], "folder": [path.parent.name for path in paths]}
        places |= {name: values for name, values in _partitions(paths).items() if name not in places}
        taken = set(map(name_key, self._sources[0].names))
        added = {name: values for name, values in places.items() if name_key(name) not in taken}
        notes = [
            f"Read {len(paths):,} {'file' if len(paths) == 1 else 'files'} of a zip archive as one table."
        ]
        notes += [
            f"The column {name!r} was added, {_ADDED.get(name, 'from the names of the folders')}."
            if name in added
            else f"The files have their own column {name!r}, which was kept, and none was added."
            for name in places
        ]
        return self.source(limits, added).with_notes(*notes, *self._notes())

    def _notes(self) -> list[str]:
        """One example of each kind of note that the files have."""
        kinds: dict[str, dict[str, str]] = {}
        for path, source in zip(self._paths, self._sources, strict=True):
            for note in source.origin.notes:
                kinds.setdefault(_PARTICULARS.sub("", note), {}).setdefault(path, note)
        notes = []
        for by_file in kinds.values():
            path, note = next(iter(by_file.items()))
            if len(by_file) == len(self._paths) and len(set(by_file.values())) == 1:
                notes.append(note)
            else:
                more = f", and likewise in {len(by_file) - 1:,} more" if len(by_file) > 1 else ""
                notes.append(f"In {quote_path(path)}{more}: {note}")
        return notes


def _partitions(paths: Sequence[PurePosixPath]) -> dict[str, list[str]]:
    """The columns that Arrow, Hive and Spark keep in the names of folders, as in as_of=2023-06-03/."""
    by_file = [
        {match[1]: unquote(match[2]) for part in path.parent.parts if (match := _PARTITION.fullmatch(part))}
        for path in paths
    ]
    shared = [name for name in by_file[0] if all(name in values for values in by_file)]
    return {name: [values[name].replace(_BLANK_PARTITION, "") for values in by_file] for name in shared}


def _load(source: Source, position: int) -> Cells:
    return source.load(position)


def _keyed(names: Sequence[str], key: Callable[[str], str]) -> dict[tuple[str, int], int]:
    """The position of each name. A repeated one is matched in its order."""
    seen: Counter[str] = Counter()
    positions = {}
    for position, name in enumerate(map(key, names)):
        seen[name] += 1
        positions[name, seen[name]] = position
    return positions


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(quote, names[:_MOST_LISTED])) + more


def _repeated(values: list[str], heights: list[int]) -> Cells:
    """Each file's value in all of its rows, though held once."""
    encoded = pa.array(values, pa.string()).dictionary_encode()
    codes = np.repeat(encoded.indices.to_numpy(), heights)
    return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, encoded.dictionary)])
