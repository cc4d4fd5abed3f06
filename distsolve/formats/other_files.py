"""Files of the kinds that are not read or written, and what to say of them."""

import re
from collections.abc import Container
from pathlib import Path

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
_AS_POINTS = "as a table with the columns x and y"
_AS_ROADS = "Give its edges as a table with the columns from, to and length"
# What a line near the start of a text file shows it to be.
_TEXT_KINDS = {
    r"%%MatrixMarket\b": f"a Matrix Market file. {_AS_ROADS}, or pass what scipy.io.mmread gives to distsolve.solve",
    r"M48 *$|T\d+(?:F\d+S\d+)?C[\d.]+ *$": f"an Excellon drill file. Give the holes {_AS_POINTS}",
    r"%(?:FS[LT][AI]X|MO(?:MM|IN)\*)": f"a Gerber file. Give the points to visit {_AS_POINTS}",
    r"(?:N\d+ *)?G(?:0?[0-3]|8[1-3]) *(?:[FZ][-+.\d]+ *)?[XY][-+]?[.\d]": f"G-code. Give its holes {_AS_POINTS}",
    r"\A *0\n *SECTION *$": f"a DXF drawing. Export its points {_AS_POINTS}",
    r"(?:strict )?(?:di)?graph\b[^\n,;]{0,80}\s?[{\[] *$": f"a graph in the DOT or GML language. {_AS_ROADS}",
    r"\A\S+ \S+ \{(?:'\w+': .*)?\}$": "networkx's list of edges. Write it with write_weighted_edgelist, or data=False",
    r"p w?cnf \d": "a DIMACS file of logical clauses, and not of a graph",
    r"p aux sp co\b": "a DIMACS file of coordinates, with no roads. Give the .gr file that goes with it",
}
_TELLING_ENDINGS = {
    *(".csv", ".tsv", ".xlsx", ".xls", ".xlsm", ".ods", ".parquet", ".feather", ".arrow", ".db", ".sqlite"),
    *(".json", ".jsonl", ".yaml", ".yml", ".xml", ".npy", ".npz", ".pkl", ".pickle", ".mat", ".h5"),
    *(".geojson", ".gpx", ".kml", ".kmz", ".shp", ".gpkg", ".dxf", ".gcode"),
    *(".png", ".jpg", ".jpeg", ".gif", ".svg", ".pdf", ".html", ".htm", ".docx"),
    *(".gz", ".zip", ".bz2", ".xz", ".zst", ".tar", ".7z"),
}
_HEAD_CHARACTERS = 1 << 16


def check_ending(path: Path, written: Container[str], advice: str) -> None:
    """Refuse an output whose ending promises a format other than those that can be `written`."""
    if (ending := path.suffix.lower()) in _TELLING_ENDINGS and ending not in written:
        raise InputError(f"cannot write {path} in the format that {ending} promises: {advice}")


def refuse_other_binary(file: RawFile) -> None:
    kind = next((kind for mark, kind in _BINARY_KINDS.items() if file.data.startswith(mark)), None)
    if kind := kind or (f"a tar archive. {_UNPACK}" if file.data[257:262] == b"ustar" else None):
        raise InputError(f"{file.label}: this is {kind}")


def refuse_other_text(file: TextFile) -> None:
    head = file.tabbed[:_HEAD_CHARACTERS].replace("\t", " ")
    for sign, kind in _TEXT_KINDS.items():
        if found := re.search(f"^(?:{sign})", head, re.MULTILINE):
            raise file.error(f"this is {kind}", head.count("\n", 0, found.start()) + 1)
    if found := _PROBLEM_FILE.search(head):
        cause = f"this is LKH's parameter file. The instance is its PROBLEM_FILE, {quoted(found[1])}: give that"
        raise file.error(cause, found.string.count("\n", 0, found.start()) + 1)
