"""A zip archive of files with the same columns, read as one table."""

import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import PurePosixPath

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.tables.cells import quote
from inference.tables.files.damage import blaming_the_file
from inference.tables.files.foreign_formats import unsupported
from inference.tables.files.stacking import Stack
from inference.tables.files.zip_members import unpack
from inference.tables.options import ReadOptions
from inference.tables.source import Source, check_bytes, check_shape, quote_path

MAX_FILES = 10_000
# A column of a file costs far more than a cell does.
MAX_COLUMNS_IN_ALL = 250_000

_UTF8_NAME = 0x800
_NOT_A_TABLE = re.compile(
    r"(?:read_?me|licen[cs]e|copying|notice|changelog|changes|citation|authors|codeowners|makefile)"
    r"(?:[-_][^.]*)?(?:\.txt)?|thumbs\.db|desktop\.ini|~\$.*"
    r"|metadata(?:-.*)?\.txt|_(?:common_)?metadata|_success"
    r"|.*\.(?:md|markdown|rst|tex|bib|cff|json|ya?ml|toml|xml|rels|html?|css|js|pdf|rtf|docx?|odt|pptx?"
    r"|png|jpe?g|gif|svg|r|rmd|qmd|rproj|py|ipynb|jl|m|do|sas|sps|sh|log)(?:\.gz)?",
    re.IGNORECASE,
)


def read_archive(
    archive: zipfile.ZipFile,
    read_file: Callable[[bytes, Limits], Source],
    options: ReadOptions,
    limits: Limits,
) -> Source:
    """The files in order of their paths. Each is read within what the earlier ones left of the limits."""
    files = sorted(((_path(item), item) for item in archive.infolist()), key=lambda file: file[0])
    files = [(path, item) for path, item in files if not path.endswith("/")]
    tables = [(path, item) for path, item in files if _may_be_table(path)]
    skipped = [path for path, _ in files if not _may_be_table(path)]
    _check_counts(len(tables), 0)
    check_bytes(sum(item.file_size for _, item in tables), limits)
    stack, empty, left, n_columns = Stack(options.date_order, "files in the zip archive"), [], limits, 0
    for path, item in tables:
        with _naming(path, limits):
            source = read_file(_unpacked(archive, item), left)
            left = _less(left, source, item.file_size)
        n_columns += len(source.names)
        _check_counts(len(tables), n_columns)
        if not source.n_rows:
            empty.append(path)
            continue
        stack.add(path, source, options.decimal)
    notes = [*_skip_note(skipped, "hidden or not a table"), *_skip_note(empty, "empty")]
    if len(empty) == len(tables):
        remedy = " ".join([*notes, "Pack CSV, Excel, Parquet or Stata files that hold rows of data."])
        raise unsupported("a zip archive with no table in it", remedy)
    return stack.archive_source(limits).with_notes(*notes)


def _path(item: zipfile.ZipInfo) -> str:
    """macOS does not mark its names as UTF-8, and some Windows programs write backslashes."""
    name = item.filename
    if not item.flag_bits & _UTF8_NAME:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


def _may_be_table(path: str) -> bool:
    file = PurePosixPath(path)
    hidden = any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in file.parts)
    return not hidden and not _NOT_A_TABLE.fullmatch(file.name)


def _check_counts(n_files: int, n_columns: int) -> None:
    if n_files > MAX_FILES or n_columns > MAX_COLUMNS_IN_ALL:
        message = (
            f"The zip archive has {n_files:,} files to read. At most {MAX_FILES:,} can be read, with "
            f"{MAX_COLUMNS_IN_ALL:,} columns between them. Join them into fewer files."
        )
        raise InputError("too_many_files", message)


def _unpacked(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> bytes:
    with blaming_the_file("a member of a zip archive"):
        return unpack(archive, item)


def _less(left: Limits, source: Source, n_bytes: int) -> Limits:
    n_bytes = max(n_bytes, source.unpacked.n_bytes)
    check_bytes(n_bytes, left)
    check_shape(source.unpacked.n_cells, 1, left)
    return replace(
        left,
        max_upload_bytes=left.max_upload_bytes - n_bytes,
        max_cells=left.max_cells - source.unpacked.n_cells,
    )


@contextmanager
def _naming(path: str, limits: Limits) -> Iterator[None]:
    """Errors name the file, and a limit is given whole and not as what was left of it."""
    try:
        yield
    except LimitError as error:
        field = "max_cells" if error.field == "max_cells" else "max_upload_bytes"
        message = (
            f"With {quote_path(path)}, the files in the zip archive pass the limit of "
            f"{getattr(limits, field):,} {'cells' if field == 'max_cells' else 'bytes'} ({field}) once "
            "unpacked. Remove the files, rows and columns that are not needed."
        )
        raise LimitError(error.code, message, field) from error
    except InputError as error:
        raise InputError(error.code, f"In {quote_path(path)}: {error.message}", error.field) from error


def _skip_note(paths: list[str], reason: str) -> list[str]:
    if not paths:
        return []
    shown = sorted(paths, key=lambda path: path.startswith((".", "__MACOSX")))[:3]
    more = f" and {len(paths) - len(shown):,} more" if len(paths) > len(shown) else ""
    return [f"Skipped as {reason}: {', '.join(map(quote, shown))}{more}."]
