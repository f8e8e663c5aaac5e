"""Eurostat's marks in columns of numbers: a colon for a missing value, and flags as in "5.1 p"."""

import numpy as np
import pyarrow.compute as pc

from inference.tables.cells import Cells

_LETTERS = "bcdefnprsuz"
# Longer runs must be in alphabetical order, as Eurostat writes them, which "usd" and "sec" are not.
_FLAGS = rf"(?:[{_LETTERS}]{{2}}|{'?'.join(_LETTERS)}?)"
_FLAGGED = rf"^[-+\x{{2212}}.,\d].*\d[ \xa0]+{_FLAGS}$|^\d[ \xa0]+{_FLAGS}$"
_UNITS = r"[ \xa0](?:bn|bps|cc|cr|ns|pc|pp|rs)$"
_COLON = rf"^:[ \xa0]*[{_LETTERS}m]{{0,4}}(?:@C)?$"


def may_hold_marks(text: Cells) -> bool:
    """A quick look at the bytes for a space or a colon, which spares most columns the patterns."""
    buffers = (np.frombuffer(chunk.buffers()[2] or b"", dtype=np.uint8) for chunk in text.chunks)
    return any((data == byte).any() for data in buffers for byte in b" :\xa0")


def is_flagged(trimmed: Cells) -> Cells:
    """Flags are in lower case: "5 B" is more likely five billion."""
    flagged = pc.match_substring_regex(trimmed, _FLAGGED)
    if not pc.any(flagged).as_py():
        return flagged
    return pc.and_not(flagged, pc.match_substring_regex(trimmed, _UNITS))


def is_colon(trimmed: Cells) -> Cells:
    return pc.match_substring_regex(trimmed, _COLON)


def without_marks(trimmed: Cells) -> Cells:
    """The numbers without their flags, and null for a colon."""
    if not may_hold_marks(trimmed):
        return trimmed
    bare = pc.if_else(is_flagged(trimmed), pc.utf8_rtrim(trimmed, f"{_LETTERS} \xa0"), trimmed)
    return pc.if_else(is_colon(trimmed), None, bare)
