"""Both coordinates in one cell: "48.21, 16.37" as a map copies it, or POINT (16.37 48.21)."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace

from distsolve.errors import InputError
from distsolve.formats.tables.delimited import read_sheet
from distsolve.formats.tables.headings import axis_columns, names_axes, words_of
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import TextFile, quoted

_NUMBER = r"([-+]?\d+(?:\.\d+)?)"
# Without a point or a blank, "12,5" is one number with a decimal comma.
_PAIR = re.compile(rf"(?=.*(?:\..*\.|[,;] |\())(?:[(\[] *)?{_NUMBER}°? *[,;] *{_NUMBER}°?(?: *[)\]])?", re.ASCII)
_WELL_KNOWN_POINT = re.compile(rf"POINT *\( *{_NUMBER} +{_NUMBER} *\)", re.ASCII | re.IGNORECASE)
_SAMPLED_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 20, 100, 100


def with_pairs_split(sheet: Sheet | None) -> Sheet | None:
    """The table with its column of pairs as two named ones. None if it has none, or has named coordinates already."""
    if sheet is None or len(sheet.columns) > _MOST_COLUMNS or names_axes(sheet.header or ()):
        return None
    paired = [column for column, cells in enumerate(sheet.columns) if isinstance(cells, str) and _holds_pairs(cells)]
    if not paired:
        return None
    if len(paired) > 1:
        raise sheet.error(f"columns {paired[0] + 1} and {paired[1] + 1} both hold coordinates: remove one")
    (column,), header = paired, sheet.header or [""] * len(sheet.columns)
    if len(re.findall(r"\d", header[column])) > 3:
        raise sheet.error(f"{quoted(header[column])} is not a pair of coordinates")
    pairs = []
    for row, cell in enumerate(cells := sheet.cells(column)):
        if not (pair := _pair_in(cell)):
            raise sheet.error(f"{quoted(cell)} is not a pair of coordinates", row)
        pairs.append(pair)
    axes = ["longitude", "latitude"] if _WELL_KNOWN_POINT.match(cells[0]) else _axes_in(header[column])
    halves = ["\n".join(half) for half in zip(*pairs, strict=True)]
    return replace(
        sheet,
        header=[*header[:column], *axes, *header[column + 1 :]],
        columns=[*sheet.columns[:column], *halves, *sheet.columns[column + 1 :]],
    )


def sheet_with_pairs(file: TextFile) -> Sheet | None:
    """Split text in which a pair counts as the numbers that a row of data must have."""
    with contextlib.suppress(InputError):
        return read_sheet(file, lambda _: False, wants_numbers=1, is_number=lambda cell: _pair_in(cell) is not None)
    return None


def _pair_in(cell: str) -> tuple[str, str] | None:
    found = len(cell) <= _LONGEST_CELL and (_PAIR.fullmatch(cell) or _WELL_KNOWN_POINT.fullmatch(cell))
    return (found[1], found[2]) if found else None


def _holds_pairs(cells: str) -> bool:
    sample = cells[: _SAMPLED_ROWS * _LONGEST_CELL].split("\n")[:_SAMPLED_ROWS]
    return 2 * sum(_pair_in(cell) is not None for cell in sample) > len(sample)


def _axes_in(heading: str) -> Sequence[str]:
    """The order that a heading gives, such as "lon, lat" or "x/y". Maps put the latitude first."""
    words = words_of(re.sub(r"(?i)^(lat|lo?ng?|x)(?=lat|lo?ng?|y$)", r"\1 ", heading))
    places = {axis: found[0] for axis, found in axis_columns(words).items() if found}
    for axes in (("latitude", "longitude"), ("x", "y")):
        if places.keys() >= {*axes}:
            return sorted(axes, key=places.__getitem__)
    return "latitude", "longitude"
