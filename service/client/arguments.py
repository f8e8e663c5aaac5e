"""A caller's tables and analyses, in the forms that the service takes."""

import json
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from service.client.errors import input_error

if TYPE_CHECKING:
    from inference import Analysis
    from inference.tables.frames import Frame

Data: TypeAlias = "str | os.PathLike[str] | Frame"
Question: TypeAlias = "Analysis | Mapping[str, Any]"
Options: TypeAlias = Mapping[str, str | int | None] | None


@contextmanager
def opened(given: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file, or a folder as a zip of its files."""
    path = Path(os.path.expanduser(given))  # noqa: PTH111 (Path's own raises for a file named ~a)
    file: IO[bytes]
    with ExitStack() as files:
        try:
            if path.is_dir():
                file = files.enter_context(tempfile.TemporaryFile())
                _pack(path, file)
            else:
                file = files.enter_context(path.open("rb"))
        except (OSError, ValueError) as error:
            name = str(getattr(error, "filename", None) or given)[:200]
            cause = getattr(error, "strerror", None) or error
            message = f"Cannot read {name!r}: {cause}. Give the path of a file or folder on this machine."
            raise input_error("unreadable_path", message) from None
        yield file


def _pack(folder: Path, file: IO[bytes]) -> None:
    """Hidden files and folders, such as .git, stay out."""
    root = folder.resolve()
    paths = [path for path in sorted(root.rglob("*")) if path.is_file()]
    shown = [path for path in paths if not any(part.startswith(".") for part in path.relative_to(root).parts)]
    if not shown:
        raise ValueError("the folder has no files")
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as zipped:
        for path in shown:
            zipped.write(path, path.relative_to(root.parent))
    file.seek(0)


def given_options(read_options: Options) -> dict[str, str | int]:
    if not isinstance(read_options, Mapping | None):
        raise input_error("invalid_request", "Give `read_options` as a dict.", "read_options")
    return {name: value for name, value in (read_options or {}).items() if value is not None}


def as_json(request: Mapping[str, Any]) -> bytes:
    """Specs, dates, and the values and arrays of NumPy, pandas and Polars may stand in the request."""
    try:
        return json.dumps(request, default=_plain).encode()
    except (TypeError, ValueError, RecursionError) as error:
        message = f"The request cannot be written as JSON: {error}. Use text, numbers, lists and dicts."
        raise input_error("invalid_request", message) from None


def _plain(value: Any) -> object:
    if isinstance(value, type):
        raise TypeError(f"{value.__name__} is a class; call it with its fields")
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if type(value).__name__ == "datetime64":
        value = value.astype("datetime64[us]").item()
    if isinstance(value, date) or type(value).__name__ == "Period":
        from inference.tables.cells import cell_text

        return cell_text(value)
    if getattr(value, "ndim", 0) == 1:
        return list(value)  # `tolist` would make numbers of NumPy's dates
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return getattr(value, method)()
    raise TypeError(f"it holds a {type(value).__name__}")
