"""Files that are no instance, and what to say of them."""

import re

from distsolve.errors import InputError
from distsolve.formats.text import RawFile, TextFile, quoted

_AS_TABLE, _UNPACK = "Export its cities as CSV", "Unpack it, or use gzip"
_BINARY_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file. Save the sheet as .xlsx or CSV",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"GIF8": "a GIF image",
    b"BZh91AY": f"bzip2 data. {_UNPACK}",
    b"\xfd7zXZ": f"xz data. {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"Zstandard data. {_UNPACK}",
    b"7z\xbc\xaf": f"a 7-Zip archive. {_UNPACK}",
    b"SQLite format 3": f"an SQLite database or a GeoPackage. {_AS_TABLE}",
    b"\x00\x00\x27\x0a": "a shapefile. Save its points as GeoJSON",
    b"\x89HDF": f"HDF5 data. {_AS_TABLE}",
    b"MATLAB 5": f"a MATLAB file. {_AS_TABLE}",
    b"ARROW1": "an Arrow or Feather file. Save it as Parquet",
    b"\x80\x04\x95": f"a Python pickle, which is not read. {_AS_TABLE}",
    b"\x80\x05\x95": f"a Python pickle, which is not read. {_AS_TABLE}",
}
_PROBLEM_FILE = re.compile(r"^ *PROBLEM_FILE *[=:]? *(.+)", re.IGNORECASE | re.MULTILINE)
_HEAD_CHARACTERS = 1 << 16


def refuse_other_binary(file: RawFile) -> None:
    kind = next((kind for mark, kind in _BINARY_KINDS.items() if file.data.startswith(mark)), None)
    if kind := kind or (f"a tar archive. {_UNPACK}" if file.data[257:262] == b"ustar" else None):
        raise InputError(f"{file.label}: this is {kind}")


def refuse_other_text(file: TextFile) -> None:
    if found := _PROBLEM_FILE.search(file.tabbed[:_HEAD_CHARACTERS].replace("\t", " ")):
        cause = f"this is LKH's parameter file. The instance is its PROBLEM_FILE, {quoted(found[1])}: give that"
        raise file.error(cause, found.string.count("\n", 0, found.start()) + 1)
