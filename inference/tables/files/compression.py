"""Single files compressed with gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable

from inference.core.limits import Limits
from inference.tables.files.damage import blaming_the_file
from inference.tables.files.foreign_formats import HEAD_BYTES, refuse_foreign, unsupported
from inference.tables.source import check_bytes

_BLOCK = 2**20
_SIGNATURES = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9]1AY&SY", "xz": rb"\xfd7zXZ\0"}
_OPENERS: dict[str, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}


def decompress(data: bytes, limits: Limits) -> tuple[bytes, list[str]]:
    """The file's contents, and a note if it was compressed."""
    method = compression_of(data)
    if method is None:
        return data, []
    unpacked = io.BytesIO()
    with blaming_the_file(method), _OPENERS[method](io.BytesIO(data)) as stream:
        block = stream.read(HEAD_BYTES)
        refuse_foreign(block)  # R compresses its files, and a large one should be named too.
        if compression_of(block):
            raise unsupported("compressed twice", "Unpack it once, and send that file.")
        while block:
            check_bytes(unpacked.tell() + len(block), limits)
            unpacked.write(block)
            block = stream.read(_BLOCK)
    return unpacked.getvalue(), [f"The file was compressed with {method}."]


def compression_of(data: bytes) -> str | None:
    return next((method for method, signature in _SIGNATURES.items() if re.match(signature, data)), None)
