"""The streams of an OLE compound file, the container of Office 97-2003 and of encrypted Office files."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SIGNATURE = b"\xd0\xcf\x11\xe0"

_HEADER = struct.Struct("<30xH12xII8xI4xI4x109I")
_ENTRY = struct.Struct("<64sH2xIII36xII4x")
_LAST_SECTOR = 0xFFFFFFFA
_MINI_SECTOR = 64
_MINI_STREAM_BELOW = 4096


class _Entry(NamedTuple):
    padded_name: bytes
    name_bytes: int
    left: int
    right: int
    child: int
    start: int
    size: int

    @property
    def name(self) -> str:
        return self.padded_name[: max(self.name_bytes - 2, 0)].decode("utf-16-le", "replace")


class CompoundFile:
    """Follows [MS-CFB]. A damaged file raises ValueError, IndexError or struct.error."""

    def __init__(self, data: bytes) -> None:
        self._entries: list[_Entry] = []
        if len(data) < _HEADER.size:
            return
        shift, n_fat, directory, self._mini_fat, more, *fat_sectors = _HEADER.unpack_from(data)
        self._size = 2**shift
        if shift not in (9, 12) or n_fat * self._size > len(data):
            raise ValueError("the header is not valid")
        self._body = memoryview(data)[self._size :]
        while len(fat_sectors) < n_fat:
            *listed, more = struct.unpack_from(f"<{self._size // 4}I", self._body, more * self._size)
            fat_sectors += listed
        self._fat = np.frombuffer(_join(self._body, fat_sectors[:n_fat], self._size), dtype="<u4")
        self._entries = list(map(_Entry._make, _ENTRY.iter_unpack(self._read(directory))))

    @property
    def names(self) -> set[str]:
        """Those at the top, so not the streams of a workbook that a Word document embeds."""
        found, waiting = set(), [root.child for root in self._entries[:1]]
        while waiting:
            if (position := waiting.pop()) < len(self._entries) and position not in found:
                found.add(position)
                waiting += [self._entries[position].left, self._entries[position].right]
        return {self._entries[position].name for position in found}

    def stream(self, wanted: str) -> bytes:
        start, size = next((entry.start, entry.size) for entry in self._entries if entry.name == wanted)
        if size >= _MINI_STREAM_BELOW:
            data = self._read(start)
        else:
            mini_fat = np.frombuffer(self._read(self._mini_fat), dtype="<u4")
            data = _join(
                memoryview(self._read(self._entries[0].start)), _chain(mini_fat, start), _MINI_SECTOR
            )
        if len(data) < size:
            raise ValueError("a stream is cut short")
        return data[:size]

    def _read(self, start: int) -> bytes:
        return _join(self._body, _chain(self._fat, start), self._size)


def _chain(table: NDArray[np.uint32], sector: int) -> Iterator[int]:
    seen = set()
    while sector <= _LAST_SECTOR:
        if sector in seen:
            raise ValueError("a chain of sectors has a loop")
        seen.add(sector)
        yield sector
        sector = int(table[sector])


def _join(body: memoryview, sectors: Iterable[int], size: int) -> bytes:
    joined = bytearray()
    for sector in sectors:
        if sector * size >= len(body):
            raise ValueError("a sector is missing")
        joined += body[sector * size : (sector + 1) * size]
    return bytes(joined)
