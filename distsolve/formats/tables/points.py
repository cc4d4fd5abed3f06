"""A table with a city on each row."""

import re
from collections import Counter
from functools import partial

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.choice import Evidence, Fit, Found
from distsolve.formats.left_out import ONE_TOUR, constraints_among, warn_of_unused
from distsolve.formats.reading import Kind, Reading
from distsolve.formats.resemblance import (
    are_city_numbers,
    could_be_places,
    counts_rows,
    is_total,
    longitude_comes_first,
    other_meaning_of_first_row,
)
from distsolve.formats.tables.headings import (
    NAME_HEADINGS,
    NUMBER_HEADINGS,
    axis_columns,
    columns_headed,
    names_axes,
    names_roads,
)
from distsolve.formats.tables.numerals import SAMPLED_ROWS, is_numeric, numbers_if_any, read_numbers
from distsolve.formats.tables.pandas_header import warn_of_pandas_header
from distsolve.formats.tables.sheet import Sheet, number_text
from distsolve.formats.text import quoted
from distsolve.instances import checks
from distsolve.instances.checks import EntryError, Ids
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Floats, Metric
from distsolve.safe_text import unguarded

_NOT_A_CITY_NUMBER = re.compile(r"^(?!(?:0|[1-9][0-9]{0,14})$)", re.MULTILINE)
_TOTAL = re.compile(r"\W*(grand )?(totals?|totale?|sum|summe|somme|gesamt|average|mean)\W*", re.IGNORECASE)
_ASK_FOR_HEADER = "Add a header that names the columns x and y, or latitude and longitude"
# A city's number and three axes.
_MOST_UNNAMED_COLUMNS = 4


def points_fits(sheet: Sheet, name: str, reading: Reading) -> list[Fit]:
    """The table as points, and as places on the globe."""
    header = sheet.header or []
    in_plane = on_globe = Evidence.POSSIBLE
    if names_axes(header):
        found = axis_columns(header)
        has_plane, has_globe = found["x"] and found["y"], found["latitude"] and found["longitude"]
        if has_plane and has_globe and not reading.is_stated:
            in_plane = Evidence.SHOWN
        elif has_globe:
            in_plane, on_globe = Evidence.USUAL, Evidence.SHOWN
        else:
            in_plane = Evidence.SHOWN
            on_globe = _evidence_of_places(sheet, [found["x"][0], found["y"][0]], has_names=False)
    elif not names_roads(header):
        numeric = _numeric_columns(sheet)
        if len(numeric) <= _MOST_UNNAMED_COLUMNS:
            in_plane = Evidence.USUAL
            is_numbered = len(numeric) > 2 and all(map(str.isdigit, sheet.first_cells(numeric[0], SAMPLED_ROWS)))
            axes = numeric[1:3] if is_numbered else numeric[:2]
            on_globe = _evidence_of_places(sheet, axes, has_names=len(numeric) < len(sheet.columns))
    evidence = {Kind.POINTS: in_plane, Kind.PLACES: on_globe}
    return [Fit(kind, evidence[kind], partial(_read, sheet, name, reading, kind)) for kind in evidence]


def _evidence_of_places(sheet: Sheet, axes: list[int], *, has_names: bool) -> Evidence:
    """The first rows rule most tables out, which saves parsing the rest twice."""

    def resembles_places(part: Sheet) -> bool:
        return (points := numbers_if_any(part, axes)) is not None and could_be_places(points, has_names=has_names)

    is_plausible = len(axes) == 2 and resembles_places(sheet.head(SAMPLED_ROWS)) and resembles_places(sheet)
    return Evidence.PLAUSIBLE if is_plausible else Evidence.POSSIBLE


def _numeric_columns(sheet: Sheet) -> list[int]:
    return [column for column in range(len(sheet.columns)) if is_numeric(sheet, column)]


def _read(sheet: Sheet, name: str, reading: Reading, kind: Kind) -> Found:
    """The cities keep the order of the rows."""
    metric, has_named_axes = reading.metric_for(kind), names_axes(sheet.header or ())
    if sheet.header is not None and has_named_axes:
        axes, numbering = _named_axes(sheet, sheet.header, reading, metric), _number_column(sheet, sheet.header)
    else:
        warn_of_pandas_header(sheet, "city")
        axes, numbering = _unnamed_axes(sheet, reading, metric)
    ids = None if numbering is None else _city_numbers(sheet, numbering)
    points = read_numbers(sheet, axes, degrees=metric.on_globe and len(axes) == 2)
    if reading.kind is Kind.PLACES and not has_named_axes and len(axes) == 2 and longitude_comes_first(points):
        axes, points = axes[::-1], points[:, ::-1]
    _refuse_total(sheet, points, axes)
    try:
        checks.checked_points(points, metric, np.arange(1, sheet.size + 1) if ids is None else ids)
    except InputError as error:
        raise sheet.error(error, error.index if isinstance(error, EntryError) else None) from None
    others = [column for column in range(len(sheet.columns)) if column not in (*axes, numbering)]
    naming = _name_column(sheet, others)
    headings = _distinct_headings(sheet)
    details = {headings[column]: list(map(unguarded, sheet.cells(column))) for column in others if column != naming}
    names = None if naming is None else list(map(unguarded, sheet.cells(naming)))
    warn_of_unused(sheet.label, "column", constraints_among(details), ONE_TOUR)
    if sheet.header is None and len(sheet.columns) == len(axes) and (meaning := other_meaning_of_first_row(points)):
        row = ", ".join(map(number_text, points[0].tolist()))
        sheet.warn(f"this row, {row}, is taken as a city. If it is {meaning}, give --read-as skip={sheet.lines[0]}", 0)
    source = sheet.column_names(axes)
    if metric.on_globe and not has_named_axes:
        source += ", as latitude and longitude"
    return Found(Instance(name, metric, points=points, ids=ids, names=names, details=details), source)


def _refuse_total(sheet: Sheet, points: Floats, axes: list[int]) -> None:
    """Refuse a last row that is the sum or mean of the others, which would pass for a city."""
    texts = (column for place, column in enumerate(sheet.columns) if isinstance(column, str) and place not in axes)
    labels = [column.rpartition("\n")[2] for column in texts]
    is_labelled = any(_TOTAL.fullmatch(label) for label in labels)
    if is_labelled and sheet.size > 3 and is_total(points[-1], points[:-1]):
        raise sheet.error("this row is the sum or mean of the others, and not a city: remove it", sheet.size - 1)


def _distinct_headings(sheet: Sheet) -> list[str]:
    headings = list(map(unguarded, sheet.header or [""] * len(sheet.columns)))
    counts = Counter(headings)
    return [
        heading if heading and counts[heading] == 1 else f"{heading or 'column'} {place}"
        for place, heading in enumerate(headings, 1)
    ]


def _named_axes(sheet: Sheet, header: list[str], reading: Reading, metric: Metric) -> list[int]:
    found = axis_columns(header)
    has_plane, has_globe = bool(found["x"] and found["y"]), bool(found["latitude"] and found["longitude"])
    if has_plane and has_globe and not reading.is_stated:
        raise sheet.error("there are x and y, and also latitude and longitude: give --read-as points or places")
    if has_globe and (not has_plane or metric.on_globe):
        wanted = ["latitude", "longitude"]
    elif reading.kind is Kind.PLACES:
        wanted = ["y", "x"]
    elif metric.on_globe:
        cause = f"either of x and y could be the latitude that {metric} needs"
        raise sheet.error(f"{cause}: rename the columns, or give --read-as places if y is")
    else:
        wanted = ["x", "y", "z"] if found["z"] and 3 in metric.axes else ["x", "y"]
    for axis in wanted:
        if len(found[axis]) > 1:
            first, second = (quoted(header[column]) for column in found[axis][:2])
            raise sheet.error(f"both {first} and {second} could hold {axis}: rename or remove one")
    return [found[axis][0] for axis in wanted]


def _unnamed_axes(sheet: Sheet, reading: Reading, metric: Metric) -> tuple[list[int], int | None]:
    """The columns of the coordinates, and that of the city numbers."""
    numeric, numbering = _numeric_columns(sheet), None
    if len(numeric) > 2 and not (len(numeric) == 3 and metric.axes == (3,)):
        first = read_numbers(sheet, numeric[:1])[:, 0]
        may_number = are_city_numbers(first)
        if counts_rows(first) or (np.array_equal(first, np.floor(first)) and metric.axes == (2,)):
            numbering, *numeric = numeric
        elif may_number and len(numeric) == 3 and reading.kind is None:
            cause = f"the first column could be city numbers or coordinates. {_ASK_FOR_HEADER} (and z)"
            raise sheet.error(f"{cause}, or give --read-as points for x, y and z, or --read-as roads")
        elif may_number and len(numeric) == 3 and (np.diff(first) > 0).all():
            sheet.warn(f"the first column rises like city numbers, but is taken as x. {_ASK_FOR_HEADER} (and z)")
    if len(numeric) not in (2, 3):
        shape = f"{sheet.size} rows with {len(numeric)} columns of numbers"
        shape += " are not a square matrix, and" * (sheet.size != len(numeric))
        raise sheet.error(f"{shape} do not show which columns are the coordinates. {_ASK_FOR_HEADER}")
    headings = [sheet.header[column] for column in numeric] if sheet.header else []
    if not reading.is_stated and not all(heading.isdigit() for heading in headings):
        doubt = f"the headings {', '.join(map(quoted, headings))} do not name coordinates"
        # Between blanks, a title of a few words looks just like a header.
        if sheet.delimiter != " ":
            raise sheet.error(f"{doubt}. Call them x and y, or latitude and longitude, or give --read-as")
        sheet.warn(f"{doubt}, so they are taken for a title over x and y")
    # A place's third number is its height.
    return numeric[:2] if reading.kind is Kind.PLACES else numeric, numbering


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
