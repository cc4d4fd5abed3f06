"""A table with a city on each row."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.formats.tables.headings import NAME_HEADINGS, NUMBER_HEADINGS, axis_columns, columns_headed, names_axes
from distsolve.formats.tables.numerals import looks_numeric, read_numbers
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import quoted
from distsolve.instances import checks
from distsolve.instances.checks import EntryError, Ids
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Floats, Metric
from distsolve.safe_text import unguarded

_NOT_A_CITY_NUMBER = re.compile(r"^(?!(?:0|[1-9][0-9]{0,14})$)", re.MULTILINE)
_TOTAL = re.compile(r"\W*(grand )?(totals?|totale?|sum|summe|somme|gesamt|average|mean)\W*", re.IGNORECASE)
_ASK_FOR_HEADER = "Add a header that names the columns x and y, or latitude and longitude"
_SAMPLED_ROWS = 50


def points_instance(sheet: Sheet, name: str, metric: Metric | None) -> Instance:
    """Read a table as points. The cities keep the order of the rows."""
    if sheet.header is not None and names_axes(sheet.header):
        axes, metric = _named_axes(sheet, sheet.header, metric)
        numbering = _number_column(sheet, sheet.header)
    else:
        sheet = _without_pandas_header(sheet)
        axes, numbering = _unnamed_axes(sheet, metric)
        metric = metric or Metric.EXACT
    ids = None if numbering is None else _city_numbers(sheet, numbering)
    points = read_numbers(sheet, axes, degrees=metric.on_globe and len(axes) == 2)
    _refuse_total(sheet, points, axes)
    try:
        checks.checked_points(points, metric, np.arange(1, sheet.size + 1) if ids is None else ids)
    except InputError as error:
        raise sheet.error(error, error.index if isinstance(error, EntryError) else None) from None
    others = [column for column in range(len(sheet.columns)) if column not in (*axes, numbering)]
    naming = _name_column(sheet, others)
    details = {
        _heading(sheet, column): list(map(unguarded, sheet.cells(column))) for column in others if column != naming
    }
    names = None if naming is None else list(map(unguarded, sheet.cells(naming)))
    return Instance(name, metric, points=points, ids=ids, names=names, details=details)


def counts_rows(column: NDArray[Any]) -> bool:
    """Whether a column holds each number from 0 or 1 up once, in any order."""
    return column.min() in (0, 1) and np.array_equal(np.sort(column), column.min() + np.arange(len(column)))


def _without_pandas_header(sheet: Sheet) -> Sheet:
    """Drop the row 0, 1 that pandas writes above unnamed columns, and the numbers of its index."""
    if sheet.header is not None or sheet.delimiter in ("", " ") or sheet.size < 2:
        return sheet
    row = [str(column).partition("\n")[0] for column in sheet.columns]
    headings = row[1:] if row[0] == "" else row
    if len(headings) < 2 or headings != list(map(str, range(len(headings)))):
        return sheet
    below = replace(sheet.with_first_row_as_header(), header=None, header_line=None)
    if row[0] == "":
        return below.without_first_column() if is_numeric(below, 0) else below
    # pandas gives every float a point, and no text stands under a number.
    if any(not any(cell.lstrip("-").isdigit() for cell in below.cells(column)) for column in range(len(row))):
        return below
    doubt = f"this row, {', '.join(row)}, is taken as a city. If it is the header that pandas writes, remove it"
    warnings.warn(str(sheet.error(doubt, 0)), stacklevel=2)
    return sheet


def _refuse_total(sheet: Sheet, points: Floats, axes: list[int]) -> None:
    """Refuse a last row that is the sum or mean of the others, which would pass for a city."""
    texts = (column for place, column in enumerate(sheet.columns) if isinstance(column, str) and place not in axes)
    labels = [column.rpartition("\n")[2] for column in texts]
    is_labelled = any(_TOTAL.fullmatch(label) for label in labels)
    if is_labelled and sheet.size > 3 and np.isfinite(points).all():
        sums = points[:-1].sum(axis=0)
        if sums.all() and any(np.allclose(points[-1], each, rtol=1e-4) for each in (sums, sums / (sheet.size - 1))):
            raise sheet.error("this row is the sum or mean of the others, and not a city: remove it", sheet.size - 1)


def is_numeric(sheet: Sheet, column: int) -> bool:
    """Whether most of a column's first cells are numbers. One damaged number does not turn it into names."""
    cells = sheet.columns[column]
    if not isinstance(cells, str):
        return True
    sample = cells.split("\n", _SAMPLED_ROWS)[:_SAMPLED_ROWS]
    return 2 * sum(map(looks_numeric, sample)) >= len(sample)


def _heading(sheet: Sheet, column: int) -> str:
    heading = unguarded(sheet.header[column]) if sheet.header else ""
    return heading if heading and (sheet.header or []).count(heading) <= 1 else f"{heading or 'column'} {column + 1}"


def _named_axes(sheet: Sheet, header: list[str], metric: Metric | None) -> tuple[list[int], Metric]:
    found = axis_columns(header)
    has_plane, has_globe = bool(found["x"] and found["y"]), bool(found["latitude"] and found["longitude"])
    if has_plane and has_globe and metric is None:
        raise sheet.error("there are x and y, and also latitude and longitude: give --distance exact or great_circle")
    if has_globe and (not has_plane or (metric is not None and metric.on_globe)):
        wanted, metric = ["latitude", "longitude"], metric or Metric.GREAT_CIRCLE
    elif metric is not None and metric.on_globe:
        raise sheet.error(f"either of x and y could be the latitude that {metric} needs: rename the columns")
    else:
        metric = metric or Metric.EXACT
        wanted = ["x", "y", "z"] if found["z"] and 3 in metric.axes else ["x", "y"]
    for axis in wanted:
        if len(found[axis]) > 1:
            first, second = (quoted(header[column]) for column in found[axis][:2])
            raise sheet.error(f"both {first} and {second} could hold {axis}: rename or remove one")
    return [found[axis][0] for axis in wanted], metric


def _unnamed_axes(sheet: Sheet, metric: Metric | None) -> tuple[list[int], int | None]:
    """The columns of the coordinates, and that of the city numbers."""
    numeric = [column for column in range(len(sheet.columns)) if is_numeric(sheet, column)]
    numbering = None
    if len(numeric) > 2 and not (len(numeric) == 3 and metric is not None and metric.axes == (3,)):
        first = read_numbers(sheet, numeric[:1])[:, 0]
        is_whole = np.array_equal(first, np.floor(first))
        if counts_rows(first) or (is_whole and metric is not None and metric.axes == (2,)):
            numbering, *numeric = numeric
        elif is_whole and len(numeric) == 3:
            raise sheet.error(f"the first column could be city numbers or coordinates. {_ASK_FOR_HEADER} (and z)")
    if len(numeric) not in (2, 3):
        raise sheet.error(
            f"{sheet.size} rows with {len(numeric)} columns of numbers are not a square matrix, and do not show "
            f"which columns are the coordinates. {_ASK_FOR_HEADER}"
        )
    headings = [sheet.header[column] for column in numeric] if sheet.header else []
    if metric is None and not all(heading.isdigit() for heading in headings):
        doubt = f"the headings {', '.join(map(quoted, headings))} do not name coordinates"
        # Between blanks, a title of a few words looks just like a header.
        if sheet.delimiter != " ":
            raise sheet.error(f"{doubt}. Call them x and y, or latitude and longitude, or give --distance")
        warnings.warn(str(sheet.error(f"{doubt}, so they are taken for a title over x and y")), stacklevel=2)
    return numeric, numbering


def _number_column(sheet: Sheet, header: list[str]) -> int | None:
    """The column of city numbers, if there is one. Codes such as A7 or 007 are names, and not numbers."""
    for column in columns_headed(header, NUMBER_HEADINGS):
        if not _NOT_A_CITY_NUMBER.search("\n".join(sheet.cells(column))):
            return column
    return None


def _city_numbers(sheet: Sheet, column: int) -> Ids | None:
    values = read_numbers(sheet, [column])[:, 0]
    allowed = (values >= 0) & (values < checks.LARGEST_WHOLE_FLOAT)
    if not allowed.all():
        raise sheet.error("a city number must be a whole number from 0 up", int(np.argmin(allowed)))
    ids = values.astype(np.int64)
    if (row := checks.first_repeat(ids)) is not None:
        raise sheet.error(f"city number {ids[row]} is repeated", row)
    return None if np.array_equal(ids, np.arange(1, sheet.size + 1)) else ids


def _name_column(sheet: Sheet, others: list[int]) -> int | None:
    header = sheet.header or []
    for column in set(columns_headed(header, ["id"])).intersection(others):
        codes = np.array(sheet.cells(column), dtype=object)
        filled = np.flatnonzero(codes != "")
        if (repeat := checks.first_repeat(codes[filled])) is not None:
            raise sheet.error(f"the id {quoted(codes[filled[repeat]])} is repeated", int(filled[repeat]))
    headed = [column for column in columns_headed(header, NAME_HEADINGS) if column in others]
    return next(iter(headed + [column for column in others if not is_numeric(sheet, column)]), None)
