"""Instances from Python objects: arrays, frames, dicts, rows, sparse arrays and graphs.

No optional package is imported. Its objects are known by their class's module.
"""

import math
import numbers
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.formats.choice import Evidence, Fit, Found, Parsed, choose, within
from distsolve.formats.graphs import from_edge_rows, from_networkx, from_sparse
from distsolve.formats.instance_sets import array_set
from distsolve.formats.left_out import warn_of_unused
from distsolve.formats.ragged import from_triangle, is_triangle
from distsolve.formats.reading import Kind, Reading
from distsolve.formats.resemblance import could_be_places, could_be_roads, counts_rows, longitude_comes_first
from distsolve.formats.tables.binary import frame_sheet, named_columns, sheet_of
from distsolve.formats.tables.headings import NUMBER_HEADINGS, axis_columns, length_columns, names_axes, names_roads
from distsolve.formats.tables.instance import sheet_instance
from distsolve.formats.text import TextFile, quoted
from distsolve.formats.tsplib_reader import parse_tsplib
from distsolve.instances.checks import numeric_array
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.safe_text import printable

# Each key of some records takes a cell in every row. Past so many keys, those that few records have are left out.
_MOST_RARE_KEYS, _MOST_CELLS_PER_VALUE = 100, 10


def from_object(source: Any, reading: Reading, name: str | None = None) -> Parsed:
    parsed = _parse(source, reading, name)
    if name and isinstance(parsed, Found) and parsed.instance.name != name:
        return parsed._replace(instance=replace(parsed.instance, name=name))
    return parsed


def _parse(source: Any, reading: Reading, name: str | None) -> Parsed:
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "tsplib95" in packages:
        return Found(parse_tsplib(TextFile("the tsplib95 problem", source.render() + "\n"), reading.metric))
    if "networkx" in packages and hasattr(source, "edges"):
        return from_networkx(source, reading)
    if "scipy" in packages and hasattr(source, "tocoo"):
        return Found(from_sparse(source, reading))
    if "pandas" in packages and hasattr(source, "columns"):
        return _from_frame(source, reading)
    if isinstance(source, Mapping):
        return _from_mapping(source, reading)
    if columns := named_columns(source):
        return sheet_instance(sheet_of("the table", columns), "table", reading)
    if isinstance(source, np.ndarray) and source.dtype.kind in "OU" and source.ndim == 2:
        source = source.tolist()
    if isinstance(source, list | tuple) and source:
        return _from_rows(source, reading, name)
    return from_array(source, reading, name)


def from_array(values: Any, reading: Reading, name: str | None = None, names: list[str] | None = None) -> Parsed:
    """`names` are those of the rows."""
    array = numeric_array(values, "the cities' coordinates" if names else "an array of points or distances")
    fits, shape, hint = list[Fit](), "", ""
    is_table = array.ndim == 2 and len(array) > 0
    if is_table and array.shape[1] in (2, 3):
        on_globe = Evidence.PLAUSIBLE if could_be_places(array[:, :2], has_names=bool(names)) else Evidence.POSSIBLE
        for kind, evidence in ((Kind.POINTS, Evidence.USUAL), (Kind.PLACES, on_globe)):
            fits.append(Fit(kind, evidence, partial(_points, array, reading, kind, name or "points", names)))
    if is_table and array.shape[1] == len(array):
        evidence = _evidence_of_matrix(array, reading, has_names=bool(names))
        fits.append(Fit(Kind.MATRIX, evidence, partial(_matrix, array, name or "matrix", names)))
        shape = f"{len(array)} by {len(array)} "
        hint = ". Or pass Instance.from_points(array) or Instance.from_matrix(array)" * (evidence is Evidence.USUAL)
    if is_table and array.shape[1] in (2, 3) and not names:
        evidence = Evidence.PLAUSIBLE if could_be_roads(array) else Evidence.POSSIBLE
        fits.append(Fit(Kind.ROADS, evidence, lambda: Found(from_edge_rows(array.tolist(), reading))))
    size = (1 + math.isqrt(1 + 8 * array.size)) // 2
    if array.ndim == 1 and size > 2 and array.size == size * (size - 1) // 2 and not names:
        fits.append(Fit(Kind.MATRIX, Evidence.SHOWN, partial(_condensed, array, size, name or "matrix")))
    if array.ndim == 3 and array.size and array.shape[2] in (2, 3):
        kind = reading.kind if reading.kind is not None and reading.kind.has_coordinates else Kind.SET
        fits.append(Fit(kind, Evidence.SHOWN, partial(array_set, array, name or "points", reading)))
    if not fits:
        raise InputError(
            f"an array of shape {array.shape} is neither points, of shape (n, 2) or (n, 3), nor a square matrix, nor "
            "the condensed form of one"
        )
    subject = f"the {shape}array in {printable(name)}" if name else f"this {shape}array"
    return choose(fits, reading, subject, lambda cause: InputError(cause + hint))


def _evidence_of_matrix(square: NDArray[Any], reading: Reading, *, has_names: bool) -> Evidence:
    if len(square) not in (2, 3) or reading.marks:
        return Evidence.SHOWN
    if square.diagonal().any():
        return Evidence.POSSIBLE
    is_lopsided = len(square) == 2 and square[0, 1] != square[1, 0]
    if has_names:
        return Evidence.PLAUSIBLE if np.array_equal(square, square.T) else Evidence.POSSIBLE
    return Evidence.PLAUSIBLE if is_lopsided else Evidence.USUAL


def _points(array: NDArray[Any], reading: Reading, kind: Kind, name: str, names: list[str] | None) -> Found:
    is_numbered = array.shape[1] == 3 and not names and _looks_like_city_numbers(array[:, 0])
    if is_numbered and not reading.is_stated:
        doubt = "the first of the three columns looks like city numbers, but is taken as x"
        warnings.warn(f"{doubt}. Leave it out, or give the distance exact if it is meant", stacklevel=2)
    array = array[:, :2] if reading.kind is Kind.PLACES and not is_numbered else array
    is_turned = reading.kind is Kind.PLACES and array.shape[1] == 2 and longitude_comes_first(array)
    points = np.array(array[:, ::-1] if is_turned else array, np.float64, order="C")
    order = "longitudes and latitudes" if is_turned else "latitudes and longitudes"
    return Found(Instance(name, reading.metric_for(kind), points=points, names=names), order * (kind is Kind.PLACES))


def _matrix(array: NDArray[Any], name: str, names: list[str] | None) -> Found:
    return Found(Instance(name, Metric.EXPLICIT, matrix=np.array(array, order="C"), names=names))


def _condensed(array: NDArray[Any], size: int, name: str) -> Found:
    matrix = np.zeros((size, size), array.dtype)
    matrix[np.triu_indices(size, 1)] = array
    return Found(Instance.from_matrix(matrix + matrix.T, name=name), "a matrix's condensed form")


def _looks_like_city_numbers(column: np.ndarray) -> bool:
    return len(column) > 3 and bool(((np.diff(column) == 1).all() and column[0] % 1 == 0) or counts_rows(column))


def _from_frame(frame: Any, reading: Reading) -> Parsed:
    """A frame whose labels say nothing is an array, unless its first column numbers or names the cities."""
    sheet = frame_sheet(frame)
    is_numeric = not any(isinstance(column, str) for column in sheet.columns)
    if sheet.header is None and is_numeric:
        is_numbered = len(sheet.columns) in (3, 4) and sheet.size > 4 and counts_rows(np.asarray(sheet.columns[0]))
        if not is_numbered or reading.metric is Metric.EXPLICIT:
            return from_array(frame, reading)
    return sheet_instance(sheet, "table", reading)


def _from_mapping(source: Mapping[Any, Any], reading: Reading) -> Parsed:
    keys, values = [printable(str(key)) for key in source], list(source.values())
    if not values:
        raise InputError("the dict is empty")
    if all(isinstance(key, tuple) and len(key) == 2 for key in source) and not any(map(_is_row, values)):
        return Found(from_edge_rows([(*key, length) for key, length in source.items()], reading))
    if (place := _place_of_only_table(keys, values, reading)) is not None:
        others = [key for key, value in zip(keys, values, strict=True) if not isinstance(value, str)]
        others.remove(keys[place])
        warn_of_unused("the dict", "key", () if reading.chosen(keys) else others, f"only {quoted(keys[place])} is read")
        return within("key", keys[place], _parse(values[place], reading, None))
    if all(isinstance(value, Mapping) for value in values):
        if names_axes(list(map(str, values[0]))):
            return _from_records([{"name": key, **value} for key, value in zip(keys, values, strict=True)], reading)
        if (names_axes(keys) or names_roads(keys)) and not any(row in source for row in values[0]):
            return _from_records(_records_of_columns(source), reading)
        edges = [(tail, head, _length_in(road)) for tail, roads in source.items() for head, road in roads.items()]
        return Found(from_edge_rows(edges, reading, cities=list(source)))
    if not all(map(_is_row, values)):
        raise InputError("a dict must lead from each city's name to its coordinates, or to a dict of its roads")
    if _are_headings(keys, values):
        columns = [(key, _column(value)) for key, value in zip(keys, values, strict=True)]
        return sheet_instance(sheet_of("the table", columns), "table", reading)
    return from_array(values, reading, names=keys)


def _place_of_only_table(keys: list[str], values: list[Any], reading: Reading) -> int | None:
    """The key under which the cities stand, as in {"locations": [[x, y], ...]}."""
    tables = [key for key, value in zip(keys, values, strict=True) if _holds_rows(value)]
    key = reading.chosen(keys) or (tables[0] if len(tables) == 1 else None)
    return keys.index(key) if key in tables else None


def _holds_rows(value: Any) -> bool:
    if isinstance(value, Mapping):
        return len(value) > 1 and all(map(_is_row, value.values()))
    return _is_row(value) and len(value) > 1 and (_is_row(value[0]) or isinstance(value[0], Mapping))


def _records_of_columns(columns: Mapping[Any, Mapping[Any, Any]]) -> list[dict[Any, Any]]:
    """The rows of a frame as `to_dict` and `to_json` lay it out. An index of text gives the names."""
    records: dict[Any, dict[Any, Any]] = {}
    for heading, cells in columns.items():
        for index, cell in cells.items():
            records.setdefault(index, {} if str(index).isdigit() else {"name": index})[heading] = cell
    return list(records.values())


def _are_headings(keys: list[str], values: list[Any]) -> bool:
    """Whether a dict's keys head its columns. Towns may be called x and y too, or node1 and node2."""
    if not (names_axes(keys) or names_roads(keys)):
        return False
    widths = {len(value) for value in values}
    if widths not in ({2}, {3}) or not all(isinstance(cell, numbers.Real) for value in values for cell in value):
        return True
    if names_roads(keys):
        return len(keys) == 3 and widths == {3} and bool(length_columns(keys))
    axes = {column for columns in axis_columns(keys).values() for column in columns}
    are_all_headings = all(place in axes or key.lower() in NUMBER_HEADINGS for place, key in enumerate(keys))
    return are_all_headings and len(keys) <= min(widths)


def _from_rows(rows: Sequence[Any], reading: Reading, name: str | None) -> Parsed:
    if all(isinstance(row, Mapping) for row in rows):
        return _from_records(rows, reading)
    if not all(map(_is_row, rows)):
        return from_array(rows, reading, name)
    if reading.text_mark is not None:
        rows = [[None if cell == reading.text_mark else cell for cell in row] for row in rows]
    if is_triangle([len(row) for row in rows]):
        triangle = [numeric_array(row, "a triangle of distances") for row in rows]
        if any(row.ndim != 1 for row in triangle):
            raise InputError("a triangle of distances must hold single numbers")
        return Found(from_triangle(triangle, "matrix"), "one triangle")
    if not all(len(row) > 1 and isinstance(row[0], str) for row in rows):
        return from_array(rows, reading, name)
    ends_in_names = all(isinstance(row[1], str) and not _is_number_text(row[1]) for row in rows)
    if max(map(len, rows)) <= 3 and (ends_in_names or reading.kind is Kind.ROADS):
        return Found(from_edge_rows(rows, reading))
    points = [row[1] if len(row) == 2 else row[1:] for row in rows]
    return from_array(points, reading, name, [printable(row[0]) for row in rows])


def _from_records(records: Sequence[Mapping[Any, Any]], reading: Reading) -> Parsed:
    counts = Counter(key for record in records for key in record)
    if len(counts) > _MOST_RARE_KEYS:
        rare = {key for key, count in counts.items() if _MOST_CELLS_PER_VALUE * count < len(records)}
        remark = f"past {_MOST_RARE_KEYS} keys, only those that a tenth of the records have are kept"
        warn_of_unused("the table", "key", (str(key) for key in counts if key in rare), remark)
        counts = Counter(key for key in counts if key not in rare)
    columns = [(str(key), _column([record.get(key) for record in records])) for key in counts]
    return sheet_instance(sheet_of("the table", columns), "table", reading)


def _column(cells: Sequence[Any]) -> np.ndarray:
    """Numbers stay numbers. Anything else is kept cell by cell, whatever its shape."""
    if all(isinstance(cell, numbers.Real) for cell in cells):
        return numeric_array(cells, "a column's numbers")
    return np.fromiter(cells, object, len(cells))


def _length_in(road: Any) -> Any:
    """networkx writes a road as a dict of its attributes."""
    return road["weight"] if isinstance(road, Mapping) and "weight" in road else road


def _is_row(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _is_number_text(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
