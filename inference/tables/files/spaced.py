"""Text whose columns are parted by one space or several, below any lines of `#` comments."""

import re

from inference.tables.files.layout import HEAD_ROWS

_SAMPLE = 2**20
_NUMBER = re.compile(rb"[-+]?\.?\d[-+\d.eE]*")
_OTHER_DELIMITER = re.compile(rb'["\t;|,]')
_LEAST_LINES = 3


def is_spaced(text: bytes) -> bool:
    """Prose has spaces too. So all lines must be equally wide, and one column must be a name over numbers."""
    lines = text[:_SAMPLE].splitlines()[: -1 if len(text) > _SAMPLE else None][:HEAD_ROWS]
    if any(_OTHER_DELIMITER.search(line) for line in lines if not line.startswith(b"#")):
        return False
    rows = [line.split() for line in lines if line.strip()]
    rows = rows[next((position for position, row in enumerate(rows) if not row[0].startswith(b"#")), 0) :]
    if len(rows) < _LEAST_LINES or len({len(row) for row in rows}) > 1 or len(rows[0]) < 2:
        return False
    return any(
        not _NUMBER.fullmatch(name) and all(map(_NUMBER.fullmatch, cells))
        for name, *cells in zip(*rows, strict=True)
    )


def with_single_spaces(text: bytes) -> bytes:
    """Every line keeps its number. A comment becomes one quoted cell, and so is skipped as a title."""
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    for end in (b"\n", b"\r"):
        text = text.replace(b" " + end, end).replace(end + b" ", end)
    text = text.strip(b" ")
    top = re.match(rb"(?:#[^\r\n]*+|[\r\n])*+", text)
    assert top is not None
    return (
        re.sub(rb"#[^\r\n]*", lambda line: b'"%b"' % line[0].replace(b'"', b"'"), top[0]) + text[top.end() :]
    )
