"""Turning a text file into UTF-8."""

import codecs
import re
from collections.abc import Iterator

import charset_normalizer

from inference.core.errors import InputError
from inference.core.limits import Limits
from inference.tables.cells import quote
from inference.tables.source import check_bytes

_BLOCK = 2**20
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ACCENTED_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
# What other code pages look like when read as Windows-1252, and Western text does not.
_NOT_WESTERN = re.compile(
    r"[\ufffdƒ†‡ˆ˜‹›‚¤¦¨¬¯¸]"  # noqa: RUF001
    r"|[^ -~]{3}"
    r"|[a-zß-ÿ][À-ÖØ-ÞŠŒŽŸ]|[A-Z][ŠŒŽŸ][a-z]"
    r"|[A-Za-zÀ-ÿ][¡-¬®-³µ-¿„…‰•™][A-Za-zÀ-ÿ]|[£¥³¹¼¾][a-zÀ-ÿ]"
)


def to_utf8(data: bytes, encoding: str | None, limits: Limits) -> tuple[bytes, str]:
    """The text as UTF-8 with no byte-order mark, and a note on the encoding that it had."""
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    known = _MARKS.get(mark) or encoding or _unmarked_utf16(data)
    data = data[len(mark) :]
    if known is None and b"\0" in data:
        message = (
            "The file is not CSV, TSV, Excel, OpenDocument, Parquet, Arrow or Stata data, or it is damaged: "
            "it holds bytes that no text has. Save it again in one of these formats."
        )
        raise InputError("unsupported_format", message)
    if known is None and not _is_utf8(data):
        return _from_windows_1252(data, limits)
    known = known or "utf-8"
    return _transcode(data, known, limits), f"The text is in {known.upper()}."


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decoded_blocks(data: bytes, encoding: str) -> Iterator[str]:
    """In blocks, so that other threads run and the whole text is never held as a string."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _BLOCK):
        yield decoder.decode(data[start : start + _BLOCK], final=start + _BLOCK >= len(data))


def _is_utf8(data: bytes) -> bool:
    try:
        for _ in _decoded_blocks(data, "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _transcode(data: bytes, encoding: str, limits: Limits) -> bytes:
    if encoding == "utf-8" and _is_utf8(data):
        return data
    blocks, size, line = [], 0, 1
    try:
        for text in _decoded_blocks(data, encoding):
            blocks.append(text.encode())
            size, line = size + len(blocks[-1]), line + text.count("\n")
            check_bytes(size, limits)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        message = (
            f"Line {line} is not valid {encoding}. Set the option `encoding`, or save the file as UTF-8."
        )
        raise InputError("wrong_encoding", message, "encoding") from error
    return b"".join(blocks)


def _from_windows_1252(data: bytes, limits: Limits) -> tuple[bytes, str]:
    """A file does not name its code page. The commonest is taken only if the words look right in it."""
    words = _accented_words(data)
    for word, offset in words.items():
        if _is_utf8(word) or _NOT_WESTERN.search(word.decode("cp1252", "replace")):
            raise _unknown_code_page(data, word, offset)
    example = quote(next(iter(words)).decode("cp1252"))
    note = (
        f"The text is not UTF-8 and was read as Windows-1252, which gives {example}. "
        "If that is misspelt, set the option `encoding`."
    )
    return _transcode(data, "cp1252", limits), note


def _accented_words(data: bytes) -> dict[bytes, int]:
    """Words from the first two blocks that have any, and where each first occurs."""
    words: dict[bytes, int] = {}
    starts = (start for start in range(0, len(data), _BLOCK) if not data[start : start + _BLOCK].isascii())
    for start, _ in zip(starts, range(2), strict=False):
        for match in _ACCENTED_WORD.finditer(data, start, start + _BLOCK):
            words.setdefault(match[0], match.start())
    return words


def _unknown_code_page(data: bytes, word: bytes, offset: int) -> InputError:
    line = data.count(b"\n", 0, offset) + 1
    if _is_utf8(word):
        cause = f"Line {line} is in UTF-8 ({quote(word.decode())}), but other lines are not."
    else:
        guess = charset_normalizer.from_bytes(data[max(0, offset - 200) : offset + 20_000]).best()
        cause = (
            f"The file is not in UTF-8, and in Windows-1252 line {line} would read "
            f"{quote(word.decode('cp1252', 'replace'))}."
        )
        if guess:
            cause += f" In {guess.encoding} it reads {quote(word.decode(guess.encoding, 'replace'))}."
    message = f"{cause} Set the option `encoding`, or save the file as UTF-8."
    return InputError("ambiguous_encoding", message, "encoding")
