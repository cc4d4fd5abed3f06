"""Files of the kinds that are not read or written, and what to say of them."""

import re
from collections.abc import Container
from pathlib import Path

from distsolve.errors import InputError
from distsolve.formats.text import TextFile, quoted

_WHAT_IS_READ = (
    "distsolve reads TSPLIB files, tables of points, distances or roads (CSV, text, .xlsx, Parquet and .npy), DIMACS "
    "graphs, JSON, GeoJSON and GPX, each plain or gzipped"
)
# These have rows of numbers too, so they would pass for tables.
_SIGNS_OF_NO_TABLE = (
    r"%%MatrixMarket\b",
    r"p (?:w?cnf|aux) ",  # DIMACS files that hold no graph
    r"(?:strict )?(?:di)?graph\b[^\n,;]{0,80}\s?[{\[] *$",  # DOT and GML
    r"\A\S+ \S+ \{(?:'\w+': .*)?\}$",  # networkx's edges with their attributes
    r"(?:N\d+ *)?G(?:0?[0-3]|8[1-3]) *(?:[FZ][-+.\d]+ *)?[XY][-+]?[.\d]",  # G-code
    r"\A\d+\n1 \d+ [1-9]\d?(?: \d+ -?\d+){2,} *\n2 \d+ [1-9]\d? ",  # LKH's candidates
)
_TELLING_ENDINGS = {
    *(".csv", ".tsv", ".xlsx", ".xls", ".xlsm", ".ods", ".parquet", ".feather", ".arrow", ".db", ".sqlite"),
    *(".json", ".jsonl", ".yaml", ".yml", ".xml", ".npy", ".npz", ".pkl", ".pickle", ".mat", ".h5"),
    *(".geojson", ".gpx", ".kml", ".kmz", ".shp", ".gpkg", ".dxf", ".gcode"),
    *(".png", ".jpg", ".jpeg", ".gif", ".svg", ".pdf", ".html", ".htm", ".docx"),
    *(".gz", ".zip", ".bz2", ".xz", ".zst", ".tar", ".7z"),
}
_HEAD_CHARACTERS = 1 << 16


def unknown_file(label: str, content: str | bytes | bytearray, fault: str | None = None) -> InputError:
    """The one message for a file of any kind that is not read."""
    head = content[:_HEAD_CHARACTERS]
    first_line = (head if isinstance(head, str) else head.decode("ascii", "replace")).lstrip().partition("\n")[0]
    fault = fault or f"{label}, line 1: this kind of file is not read"
    return InputError(f"{fault}. It begins {quoted(first_line)}. {_WHAT_IS_READ}")


def refuse_other_text(file: TextFile) -> None:
    head = file.tabbed[:_HEAD_CHARACTERS].replace("\t", " ")
    if any(re.search(f"^{sign}", head, re.MULTILINE) for sign in _SIGNS_OF_NO_TABLE):
        raise unknown_file(file.label, file.tabbed)


def check_ending(path: Path, written: Container[str], advice: str) -> None:
    """Refuse an output whose ending promises a format other than those that can be `written`."""
    if (ending := path.suffix.lower()) in _TELLING_ENDINGS and ending not in written:
        raise InputError(f"cannot write {path} in the format that {ending} promises: {advice}")
