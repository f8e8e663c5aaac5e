"""The stored form of a result, from which its JSON comes back byte for byte.

A result repeats long arrays, such as the names of the units, once for each of its parts, and further
apart than a compressor looks. So the text is cut at those arrays, and equal pieces are kept once.
Formats 1 and 2 stored the JSON as it is.
"""

import re
import struct
from itertools import accumulate, pairwise

import pyarrow as pa

_MARK = b"\x03"  # the format; no JSON starts with it
_HEADER = struct.Struct("<cQII")  # the mark, the size before compression, and the two counts of pieces
_LONG_ARRAY = re.compile(rb"(\[[^\[\]]{4096,}+\])")
_THOROUGH_LEVEL, _QUICK_LEVEL = 9, 2  # of Zstandard
_LARGE = 2**20  # bytes. A larger result is mostly digits, on which a higher level only takes longer.


def pack_result(text: bytes) -> bytes:
    """The header, then under Zstandard: each distinct piece's size, the order of pieces, and the pieces."""
    distinct: dict[bytes, int] = {}
    order = [distinct.setdefault(piece, len(distinct)) for piece in _LONG_ARRAY.split(text)]
    numbers = [*map(len, distinct), *order]
    body = b"".join([struct.pack(f"<{len(numbers)}I", *numbers), *distinct])
    level = _QUICK_LEVEL if len(body) > _LARGE else _THOROUGH_LEVEL
    compressed: bytes = pa.Codec("zstd", level).compress(body, asbytes=True)
    return _HEADER.pack(_MARK, len(body), len(distinct), len(order)) + compressed


def unpack_result(stored: bytes) -> bytes:
    if not stored.startswith(_MARK):
        return stored
    _, size, n_distinct, n_pieces = _HEADER.unpack_from(stored)
    body = memoryview(pa.Codec("zstd").decompress(stored[_HEADER.size :], size, asbytes=True))
    numbers = struct.unpack_from(f"<{n_distinct + n_pieces}I", body)
    edges = accumulate(numbers[:n_distinct], initial=4 * len(numbers))
    distinct = [body[start:end] for start, end in pairwise(edges)]
    return b"".join(distinct[position] for position in numbers[n_distinct:])
