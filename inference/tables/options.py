"""What a caller can say about a table when the table itself leaves it open."""

import codecs
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]

_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
_MARK_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
    "point": ".",
}


class ReadOptions(BaseModel):
    """How to read a table. Each option is worked out from the data when it is left out."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sheet: str | None = Field(
        default=None,
        max_length=255,
        coerce_numbers_to_str=True,
        description="The sheet of a workbook: its name, or its position counted from 1.",
    )
    table: str | None = Field(
        default=None,
        max_length=255,
        coerce_numbers_to_str=True,
        description="One of several tables below each other: its title, or its position counted from 1.",
    )
    delimiter: str | None = Field(
        default=None,
        description="What separates the cells of a text file: one character, "
        "or `comma`, `semicolon`, `tab`, `pipe` or `space`.",
    )
    decimal: DecimalMark | None = Field(
        default=None, description="The decimal mark of numbers written as text."
    )
    encoding: str | None = Field(
        default=None,
        max_length=40,
        description="The encoding of a text file, such as `utf-8`, `windows-1250` or `shift_jis`.",
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order of day, month and year in dates such as 01/02/2019."
    )

    @field_validator("delimiter", "decimal", mode="before")
    @classmethod
    def _spell_out_mark(cls, mark: object) -> object:
        return _MARK_NAMES.get(mark.lower(), mark) if isinstance(mark, str) else mark

    @field_validator("delimiter")
    @classmethod
    def _check_delimiter(cls, mark: str | None) -> str | None:
        if mark is None or (
            len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0'
        ):
            return mark
        raise ValueError("give one punctuation character, or comma, semicolon, tab, pipe or space")

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None and "a".encode(name) and codecs.lookup(name).name in _NOT_FOR_FILES:
                raise LookupError(name)
        except (LookupError, ValueError):
            raise ValueError("give an encoding such as utf-8, windows-1252 or shift_jis") from None
        return name
