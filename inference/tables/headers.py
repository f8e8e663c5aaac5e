"""Finding the column that a caller means."""

import difflib
from collections.abc import Sequence

from inference.core.errors import InputError
from inference.tables.cells import quote
from inference.tables.source import name_key

_MOST_LISTED = 20


def matching_columns(headers: Sequence[str], name: str) -> list[int]:
    """The positions of the headers that are `name`, or else are so but for case, spaces and underscores."""
    if matches := [position for position, header in enumerate(headers) if header == name]:
        return matches
    wanted = name_key(name)
    return [position for position, header in enumerate(headers) if name_key(header) == wanted]


def find_column(headers: Sequence[str], name: str, field: str) -> int:
    """The position of the one header that matches."""
    matches = matching_columns(headers, name)
    if len(matches) == 1:
        return matches[0]
    if matches:
        message = (
            f"{len(matches)} columns answer to {quote(name)}: {_listed([headers[i] for i in matches])}. "
            "Give them distinct names."
        )
        raise InputError("ambiguous_column", message, field)
    folded = {name_key(header)[:100]: header for header in headers}
    close = difflib.get_close_matches(name_key(name)[:100], folded, n=1)
    hint = f" Did you mean {quote(folded[close[0]])}?" if close else ""
    message = f"There is no column {quote(name)}.{hint} The columns are {_listed(headers)}."
    raise InputError("unknown_column", message, field)


def _listed(headers: Sequence[str]) -> str:
    shown = ", ".join(map(quote, headers[:_MOST_LISTED]))
    return shown if len(headers) <= _MOST_LISTED else f"{shown} and {len(headers) - _MOST_LISTED:,} more"
