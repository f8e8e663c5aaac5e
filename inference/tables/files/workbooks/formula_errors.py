"""Errors such as #DIV/0!, which the loader would turn into empty cells. As text they are reported."""

from typing import TypeAlias

# The text of each error in a sheet, by row and then column, counted from 0.
SheetErrors: TypeAlias = dict[int, dict[int, str]]

_TEXTS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def error_text(code: int) -> str:
    """What Excel shows for the code that its binary formats store."""
    return _TEXTS.get(code, "#ERROR!")
