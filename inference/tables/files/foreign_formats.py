"""Files that are recognised but not read: what each is, and how to get a table out of it."""

import re

from inference.core.errors import InputError

HEAD_BYTES = 1000
FORMATS_READ = "A table is read from CSV, TSV, Excel, OpenDocument, Parquet, Arrow or Stata data."

_WRITE_CSV = '"data.csv", row.names = FALSE)'
_FROM_SPSS = "In SPSS, choose File > Export > CSV Data, and send that file."
_EXPORT = 'PROC EXPORT DATA=name OUTFILE="data.csv" DBMS=CSV; RUN;'
_REPACK = "Unpack it, and send the table, or a zip of the tables."
_FOREIGN = {
    rb"[XB]\n(?:\0\0\0[\2\3]|[\2\3]\0\0\0)|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": (
        "an R object (.rds)",
        f'In R, export it with write.csv(readRDS("data.rds"), {_WRITE_CSV}.',
    ),
    rb"RD[XAB][23]\r?\n[XAB]\r?\n": (
        "an R workspace (.rda or .RData)",
        f"In R, load() it and export the data frame with write.csv(name, {_WRITE_CSV}.",
    ),
    rb"\$FL[23](?:@\(#\)|.{0,80}\0)": ("SPSS data (.sav or .zsav)", _FROM_SPSS),
    rb".{40,42}ASCII SPSS PORT FILE|.{456,470}SPSSPORT": ("an SPSS portable file (.por)", _FROM_SPSS),
    rb"\0{12}\xc2\xea\x81\x60": ("a SAS data set (.sas7bdat)", f"In SAS, export it with `{_EXPORT}`."),
    rb"\0{12}\xc2\xea\x81\x63": (
        "a SAS catalog (.sas7bcat), which holds formats and no data",
        f"In SAS, export the data set with `{_EXPORT}`.",
    ),
    rb"HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\* \*\*COMPRESSED": (
        "a SAS transport file (.xpt)",
        f"In SAS, open it and export the data set with `{_EXPORT}`.",
    ),
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|.{257}ustar(?:\0|  \0)": ("a 7z, RAR or tar archive", _REPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _REPACK),
    rb"%PDF-": ("a PDF document", FORMATS_READ),
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"': ("JSON, which belongs in a job's `data`", FORMATS_READ),
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)": ("a web page or XML", FORMATS_READ),
}


def refuse_foreign(data: bytes) -> None:
    """The first `HEAD_BYTES` of a file are enough."""
    for signature, (kind, remedy) in _FOREIGN.items():
        if re.match(signature, data[:HEAD_BYTES], re.DOTALL):
            raise unsupported(kind, remedy)


def unsupported(kind: str, remedy: str = FORMATS_READ) -> InputError:
    return InputError("unsupported_format", f"The file is {kind}. {remedy}")


def protected_workbook() -> InputError:
    return unsupported("a password-protected workbook", "Open it, remove the password, and save it again.")
