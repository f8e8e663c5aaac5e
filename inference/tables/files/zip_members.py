"""Opening a zip archive and unpacking its members, with no more memory than they declare."""

import io
import zipfile

from inference.core.errors import InputError
from inference.tables.files.foreign_formats import unsupported

SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")

_MOST_ENTRIES = 200_000
_ENCRYPTED = 0x1


def open_zip(data: bytes) -> zipfile.ZipFile:
    # The list of entries takes ten times its size in memory.
    if data.count(b"PK\x01\x02") > _MOST_ENTRIES:
        message = f"The zip archive has more than {_MOST_ENTRIES:,} entries. Pack only the tables."
        raise InputError("too_many_files", message)
    return zipfile.ZipFile(io.BytesIO(data))


def unpack(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> bytes:
    """A member that holds more than it declares fails its checksum."""
    if item.flag_bits & _ENCRYPTED:
        raise unsupported("in an encrypted zip archive", "Pack it again without a password.")
    # Python unpacks the other methods in steps of unbounded size, or not at all.
    if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        method = "packed with a zip method other than Deflate"
        raise unsupported(method, "Pack it again with Deflate, the usual method.")
    with archive.open(item) as member:
        return member.read(item.file_size + 1)
