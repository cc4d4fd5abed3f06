"""A square table of distances, with or without labels along its sides."""

import re
import warnings
from dataclasses import replace

import numpy as np

from distsolve.formats.tables.numerals import looks_numeric, read_lengths
from distsolve.formats.tables.points import is_numeric
from distsolve.formats.tables.sheet import Column, Sheet
from distsolve.formats.text import quoted
from distsolve.instances import checks
from distsolve.instances.checks import EntryError
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.safe_text import unguarded

COULD_BE_DISTANCES = "is taken as two points, but could be distances. If it is, give --distance explicit"
_NO_DISTANCE = ("", "-", "--", "x", "X", "*", "\u2013", "\u2014", "\u221e")


def matrix_instance(sheet: Sheet, name: str, metric: Metric | None) -> Instance | None:
    """Read a table as a matrix. None if it is not square, or is so small that it is more likely points."""
    if len(sheet.columns) - sheet.size not in (-1, 0, 1):
        return None
    if sheet.header is None and sheet.delimiter and sheet.size > 1 and _first_row_is_labels(sheet):
        sheet = sheet.with_first_row_as_header()
    row_labels = None
    if len(sheet.columns) == sheet.size + 1 and (sheet.header is not None or not is_numeric(sheet, 0)):
        row_labels, sheet = sheet.cells(0), sheet.without_first_column()
    if len(sheet.columns) != sheet.size:
        return None
    if sheet.size <= 4 and metric is not Metric.EXPLICIT and not _is_small_matrix(sheet, row_labels, metric):
        return None
    if metric not in (None, Metric.EXPLICIT):
        raise sheet.error(f"{metric} distances need coordinates, but this is a square matrix")
    sheet, labels = _matched(sheet, row_labels)
    names, ids = _names_and_ids(sheet, labels)
    weights = read_lengths(_completed(sheet), range(sheet.size))
    try:
        matrix = checks.checked_matrix(weights, np.arange(1, sheet.size + 1) if ids is None else ids)
    except EntryError as error:
        raise sheet.error(error, error.index // sheet.size) from None
    return Instance(name, Metric.EXPLICIT, matrix=checks.integers_if_whole(matrix), ids=ids, names=names)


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


def _is_small_matrix(sheet: Sheet, row_labels: list[str] | None, metric: Metric | None) -> bool:
    """Whether a square table of up to four columns is a matrix, and not coordinates or numbered coordinates."""
    if row_labels is not None and ({*row_labels} == {*(sheet.header or ())} or _is_from_r(sheet.header)):
        return True
    diagonal = {sheet.cells(column)[column] for column in range(sheet.size)}
    if metric is not None or sheet.size == 1:
        return False
    if sheet.size == 4:
        return len(diagonal) == 1 or not _is_run(sheet.cells(0))
    if not all(cell in _NO_DISTANCE or not cell.strip("0.,") for cell in diagonal):
        return False
    if sheet.size == 2 and sheet.cells(0)[1] != sheet.cells(1)[0]:
        warnings.warn(str(sheet.error(f"this 2 by 2 table {COULD_BE_DISTANCES}")), stacklevel=2)
        return False
    raise sheet.error(
        f"this {sheet.size} by {sheet.size} table could be points or distances: give --distance exact or explicit"
    )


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
