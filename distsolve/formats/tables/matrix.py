"""A square table of distances, with or without labels along its sides."""

import re
from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np

from distsolve.formats.choice import Evidence, Fit, Found
from distsolve.formats.reading import Kind, Reading
from distsolve.formats.resemblance import is_total
from distsolve.formats.tables.headings import names_axes, names_roads
from distsolve.formats.tables.numerals import is_numeric, looks_numeric, read_lengths
from distsolve.formats.tables.sheet import Column, Sheet
from distsolve.formats.text import quoted
from distsolve.instances import checks
from distsolve.instances.checks import EntryError
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.safe_text import unguarded

_NO_DISTANCE = ("", "-", "--", "x", "X", "*", "\u2013", "\u2014", "\u221e")
# A table of points has up to so many columns of numbers.
_WIDEST_POINTS = 4
_MOST_EXTRA_SIDES, _SAMPLED_DIAGONAL = 3, 20


def matrix_fit(sheet: Sheet, name: str, reading: Reading) -> Fit | None:
    """The table as a matrix. One that is only nearly square fits too, so that its odd row or column is named."""
    if abs(len(sheet.columns) - sheet.size) > _MOST_EXTRA_SIDES:
        return None
    is_named_otherwise = names_axes(sheet.header or ()) or names_roads(sheet.header or ())
    if sheet.header is None and sheet.delimiter and sheet.size > 1 and _first_row_is_labels(sheet):
        sheet = sheet.with_first_row_as_header()
    row_labels = None
    if len(sheet.columns) > 1 and _first_column_is_labels(sheet):
        row_labels, sheet = sheet.cells(0), sheet.without_first_column()
    shared_labels = len({*(row_labels or ())} & {*(sheet.header or ())})
    if len(sheet.columns) != sheet.size:
        is_shown = shared_labels > 2 and not is_named_otherwise
        if not is_shown and (len(sheet.columns) <= _WIDEST_POINTS or is_named_otherwise):
            return None
        return Fit(Kind.MATRIX, Evidence.SHOWN if is_shown else Evidence.POSSIBLE, partial(_refuse, sheet, row_labels))
    if sheet.size > _WIDEST_POINTS:
        # A matrix's cities may be called x and y, or from and to.
        is_shown = not is_named_otherwise or shared_labels == sheet.size or _has_empty_diagonal(sheet)
        evidence = Evidence.SHOWN if is_shown else Evidence.POSSIBLE
    elif is_named_otherwise and not shared_labels == sheet.size > 2:
        evidence = Evidence.POSSIBLE
    elif shared_labels == sheet.size or (row_labels and _is_from_r(sheet.header)) or reading.marks:
        evidence = Evidence.SHOWN
    else:
        evidence = _evidence_if_small(sheet)
    return Fit(Kind.MATRIX, evidence, partial(_read, sheet, row_labels, name))


def _read(sheet: Sheet, row_labels: list[str] | None, name: str) -> Found:
    sheet, labels = _matched(sheet, row_labels)
    names, ids = _names_and_ids(sheet, labels)
    weights = read_lengths(_completed(sheet), range(sheet.size))
    last = weights[-1, :-1]
    # A city that is equally far from all is a usual way to ask for an open route.
    if sheet.size > _WIDEST_POINTS and (last != last[0]).any() and is_total(last, weights[:-1, :-1]):
        cause = "this row is the sum of the others, or their mean, and not a city: remove it and its column"
        raise sheet.error(cause, sheet.size - 1)
    try:
        matrix = checks.checked_matrix(weights, np.arange(1, sheet.size + 1) if ids is None else ids)
    except EntryError as error:
        raise sheet.error(error, error.index // sheet.size) from None
    return Found(Instance(name, Metric.EXPLICIT, matrix=checks.integers_if_whole(matrix), ids=ids, names=names))


def _refuse(sheet: Sheet, row_labels: list[str] | None) -> NoReturn:
    """Name the row or column that keeps a table from being square."""
    rows, columns, header = sheet.size, len(sheet.columns), sheet.header
    shape = f"{rows} rows with {columns} columns of numbers are not a square matrix"
    own_side, other_side = (row_labels, header) if rows > columns else (header, row_labels)
    known = {*(other_side or ())}
    unmatched = [place for place, label in enumerate(own_side or ()) if label not in known]
    if not 0 < len(unmatched) <= _MOST_EXTRA_SIDES:
        is_first = rows < columns and _has_empty_diagonal(sheet.without_first_column())
        unmatched = [0 if is_first else max(rows, columns) - 1]
    odd = unmatched[0]
    label = f", {quoted(own_side[odd])}," if own_side else ""
    if rows > columns:
        raise sheet.error(f"{shape}: this row{label} has no column. If it is a total, remove it", odd)
    number = odd + 1 + (row_labels is not None)
    raise sheet.error(f"{shape}: column {number}{label} has no row. Remove it, or add the row if that is lost")


def _first_column_is_labels(sheet: Sheet) -> bool:
    has_room = len(sheet.columns) == sheet.size + 1
    if has_room and _has_empty_diagonal(sheet) and not _has_empty_diagonal(sheet.without_first_column()):
        return False
    if has_room:
        return sheet.header is not None or not is_numeric(sheet, 0)
    are_names = not any(cell in _NO_DISTANCE or looks_numeric(cell) for cell in sheet.cells(0))
    return are_names or (sheet.header is not None and sheet.header[0] == "")


def _diagonal(sheet: Sheet) -> list[str]:
    """Its first cells."""
    count = min(sheet.size, len(sheet.columns), _SAMPLED_DIAGONAL)
    return [sheet.first_cells(place, place + 1)[place] for place in range(count)]


def _has_empty_diagonal(sheet: Sheet) -> bool:
    return all(cell in _NO_DISTANCE or not cell.strip("0.,") for cell in _diagonal(sheet))


def _first_row_is_labels(sheet: Sheet) -> bool:
    """Whether the first row holds labels, which look like distances if they are numbers."""
    corner, *rest = row = [str(column).partition("\n")[0] for column in sheet.columns]
    if len(row) == sheet.size - 1:
        return len(row) > 3 and _is_run(row)
    if len(row) != sheet.size or looks_numeric(corner) or "" in rest:
        return False
    return corner not in _NO_DISTANCE or _is_run(rest) or sheet.cells(1)[1] not in _NO_DISTANCE


def _is_run(labels: list[str]) -> bool:
    return any(labels == [str(first + place) for place in range(len(labels))] for first in (0, 1))


def _is_from_r(header: list[str] | None) -> bool:
    """Whether these are the headings V1, V2 and so on, or X1, X2, that R gives to unnamed columns."""
    return bool(header) and all(re.fullmatch(f"[VX]{place}", each) for place, each in enumerate(header or (), 1))


def _evidence_if_small(sheet: Sheet) -> Evidence:
    """A square of up to four columns may also be coordinates, or numbered coordinates."""
    if sheet.size == 4:
        is_matrix = len({*_diagonal(sheet)}) == 1 or not _is_run(sheet.cells(0))
        return Evidence.SHOWN if is_matrix else Evidence.POSSIBLE
    if sheet.size == 1 or not _has_empty_diagonal(sheet):
        return Evidence.POSSIBLE
    return Evidence.PLAUSIBLE if sheet.size == 2 and sheet.cells(0)[1] != sheet.cells(1)[0] else Evidence.USUAL


def _matched(sheet: Sheet, row_labels: list[str] | None) -> tuple[Sheet, list[str] | None]:
    """The table with its columns in the order of its rows, and the cities' labels. A side's default ones give way."""
    header = sheet.header
    if row_labels is None or header is None:
        return sheet, row_labels or (None if _is_from_r(header) else header)
    rows, columns = ([label.casefold() for label in side] for side in (row_labels, header))
    places = {label: place for place, label in enumerate(columns)}
    if rows == columns:
        return sheet, row_labels
    if sorted(rows) == sorted(places):
        return replace(sheet, columns=[sheet.columns[places[label]] for label in rows]), row_labels
    are_rows_numbers = all(map(str.isdigit, rows))
    if _is_from_r(header) or (_is_run(header) and not are_rows_numbers):
        return sheet, row_labels
    if _is_run(row_labels) and not any(map(str.isdigit, columns)):
        return sheet, header
    differing = [row for row, label in enumerate(rows) if label != columns[row]]
    row = next((row for row in differing if rows[row] not in places), differing[0])
    cause = f"this row is {quoted(row_labels[row])}, but column {row + 1} is {quoted(header[row])}"
    raise sheet.error(f"{cause}: rows and columns need the same labels, each once", row)


def _names_and_ids(sheet: Sheet, labels: list[str] | None) -> tuple[list[str] | None, checks.Ids | None]:
    if labels is None:
        return None, None
    if not all(label.isascii() and label.isdigit() and len(label) < 16 for label in labels):
        return list(map(unguarded, labels)), None
    ids = np.array(labels, dtype=np.int64)
    if (repeat := checks.first_repeat(ids)) is not None:
        raise sheet.error(f"city number {ids[repeat]} is repeated", repeat)
    return None, ids


def _completed(sheet: Sheet) -> Sheet:
    """Fill in a blank diagonal, and mirror one triangle if the whole of the other is blank."""
    if not all(isinstance(column, str) for column in sheet.columns):
        return sheet
    columns: list[Column] = []
    lacks_upper = lacks_lower = True
    for place in range(sheet.size):
        cells = sheet.cells(place)
        lacks_upper, lacks_lower = lacks_upper and not any(cells[:place]), lacks_lower and not any(cells[place + 1 :])
        cells[place] = "0" if cells[place] in _NO_DISTANCE else cells[place]
        columns.append("\n".join(cells))
    if lacks_upper or lacks_lower:
        grid = np.array([str(column).split("\n") for column in columns], dtype=object)
        columns = ["\n".join(cells) for cells in np.where(grid == "", grid.T, grid)]
    return replace(sheet, columns=columns)
