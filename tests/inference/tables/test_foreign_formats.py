import bz2
import gzip
import lzma

import pytest

from inference.core.errors import InputError, LimitError
from inference.core.limits import Limits
from inference.tables import read_table

RDS = b"X\n\0\0\0\3\0\4\3\1\0\3\5\0\0\0\0\5UTF-8"
SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
FOREIGN = {
    "rds": (RDS, r"R object \(\.rds\).*write\.csv\(readRDS"),
    "rds as text": (b"A\n3\n262913\n197888\n5\nUTF-8\n", r"\.rds"),
    "rda": (b"RDX3\n" + RDS, r"R workspace.*load\(\).*write\.csv"),
    "rda as text": (b"RDA2\nA\n2\n262913\n131840\n", r"\.RData"),
    "sav": (b"$FL2@(#) IBM SPSS STATISTICS\2\0\0\0", "SPSS data.*Export > CSV"),
    "zsav": (b"$FL3@(#) IBM SPSS STATISTICS\2\0\0\0", r"\.zsav.*Export > CSV"),
    "por": ("ASCII SPSS PORT FILE".ljust(40).encode("cp500") + b"ASCII SPSS PORT FILE", r"\.por.*CSV"),
    "sas7bdat": (SAS, r"SAS data set \(\.sas7bdat\).*PROC EXPORT"),
    "xpt": (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", r"\.xpt.*PROC EXPORT"),
    "xpt 8": (b"HEADER RECORD*******LIBV8   HEADER RECORD!!!!!!!", r"\.xpt.*PROC EXPORT"),
    "tar": (b"a.csv".ljust(257, b"\0") + b"ustar\0", "tar archive.*zip"),
}
COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}


@pytest.mark.parametrize("wrap", [bytes, *COMPRESSORS.values()])
@pytest.mark.parametrize(("data", "words"), FOREIGN.values(), ids=FOREIGN)
def test_another_programs_file_is_named_with_the_way_to_export(data, words, wrap):
    with pytest.raises(InputError, match=words) as caught:
        read_table(wrap(data + b" " * 2000))
    assert caught.value.code == "unsupported_format"
    assert "damaged" not in caught.value.message


def test_an_r_file_is_named_however_far_it_would_expand():
    with pytest.raises(InputError, match="R object"):
        read_table(gzip.compress(RDS + bytes(10**6)), limits=Limits(max_upload_bytes=10**4))


@pytest.mark.parametrize("title", [b"X", b"A\n2", b"RDX2", b"$FL2", b"BZh9"])
def test_text_that_begins_like_a_signature_is_read(title):
    assert read_table(title + b"\nu,t,x\na,1,2\nb,1,3\n").numbers("x", field="x").tolist() == [2, 3]


@pytest.mark.parametrize(("method", "compress"), COMPRESSORS.items())
def test_a_compressed_table_is_read_within_the_limit(method, compress):
    data = compress(b"u,x\n" + b"a,1.5\n" * 10_000)
    table = read_table(data)
    assert (table.numbers("x", field="x").sum(), table.notes[0]) == (
        15_000,
        f"The file was compressed with {method}.",
    )
    with pytest.raises(LimitError):
        read_table(data, limits=Limits(max_upload_bytes=10_000))
    with pytest.raises(InputError, match="cut short"):
        read_table(data[:-9])
    with pytest.raises(InputError, match="compressed twice"):
        read_table(gzip.compress(data))
