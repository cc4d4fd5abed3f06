"""Instances from Python objects: arrays, frames, dicts, rows, sparse arrays and graphs.

No optional package is imported. Its objects are known by their class's module.
"""

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.graphs import from_edge_rows, from_networkx, from_sparse
from distsolve.formats.reading import Reading
from distsolve.formats.tables.binary import frame_sheet, named_columns, sheet_of
from distsolve.formats.tables.edges import names_roads
from distsolve.formats.tables.headings import names_axes
from distsolve.formats.tables.instance import sheet_instance
from distsolve.formats.tables.matrix import COULD_BE_DISTANCES
from distsolve.formats.tables.points import counts_rows
from distsolve.formats.text import TextFile
from distsolve.formats.triangles import from_triangle, is_triangle
from distsolve.formats.tsplib_reader import parse_tsplib
from distsolve.instances.checks import numeric_array
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.safe_text import printable


def from_object(source: Any, reading: Reading) -> Instance:
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "tsplib95" in packages:
        return parse_tsplib(TextFile("the tsplib95 problem", source.render() + "\n"), reading.metric)
    if "networkx" in packages and hasattr(source, "edges"):
        return from_networkx(source)
    if "scipy" in packages and hasattr(source, "tocoo"):
        return from_sparse(source)
    if "pandas" in packages and hasattr(source, "columns"):
        return _from_frame(source, reading)
    if isinstance(source, Mapping):
        return _from_mapping(source, reading)
    if columns := named_columns(source):
        return sheet_instance(sheet_of("the table", columns), "table", reading)
    if isinstance(source, np.ndarray) and source.dtype.kind in "OU" and source.ndim == 2:
        source = source.tolist()
    if isinstance(source, list | tuple) and source:
        return _from_rows(source, reading)
    return from_array(source, reading)


def from_array(values: Any, reading: Reading, name: str | None = None) -> Instance:
    array, metric = numeric_array(values, "an array of points or distances"), reading.metric
    square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if (
        array.ndim == 2
        and array.shape[1] in (2, 3)
        and metric is not Metric.EXPLICIT
        and not (square and reading.marks)
    ):
        if square and metric is None and not array.diagonal().any():
            if len(array) == 3 or array[0, 1] == array[1, 0]:
                raise InputError(
                    f"this {len(array)} by {len(array)} array could be points or distances: give the distance exact or "
                    "explicit, or pass Instance.from_points(array) or Instance.from_matrix(array)"
                )
            warnings.warn(f"this 2 by 2 array {COULD_BE_DISTANCES}", stacklevel=2)
        if metric is None and array.shape[1] == 3 and _looks_like_city_numbers(array[:, 0]):
            doubt = "the first of the three columns looks like city numbers, but is taken as x"
            warnings.warn(f"{doubt}. Leave it out, or give the distance exact if it is meant", stacklevel=2)
        return Instance.from_points(array, metric or Metric.EXACT, name=name or "points")
    if square:
        return Instance.from_matrix(array, name=name or "matrix")
    if array.ndim == 2 and array.shape[1] == 3:
        return from_edge_rows(array.tolist())
    size = (1 + math.isqrt(1 + 8 * array.size)) // 2
    if array.ndim == 1 and size > 2 and array.size == size * (size - 1) // 2:
        matrix = np.zeros((size, size), array.dtype)
        matrix[np.triu_indices(size, 1)] = array
        return Instance.from_matrix(matrix + matrix.T, name=name or "matrix")
    raise InputError(
        f"an array of shape {array.shape} is neither points, of shape (n, 2) or (n, 3), nor a square matrix, nor "
        "the condensed form of one"
    )


def _looks_like_city_numbers(column: np.ndarray) -> bool:
    return len(column) > 3 and bool(((np.diff(column) == 1).all() and column[0] % 1 == 0) or counts_rows(column))


def _from_frame(frame: Any, reading: Reading) -> Instance:
    """A frame whose labels say nothing is an array, unless its first column numbers or names the cities."""
    sheet = frame_sheet(frame)
    is_numeric = not any(isinstance(column, str) for column in sheet.columns)
    if sheet.header is None and is_numeric:
        is_numbered = len(sheet.columns) in (3, 4) and sheet.size > 4 and counts_rows(np.asarray(sheet.columns[0]))
        if not is_numbered or reading.metric is Metric.EXPLICIT:
            return from_array(frame, reading)
    return sheet_instance(sheet, "table", reading)


def _from_mapping(source: Mapping[Any, Any], reading: Reading) -> Instance:
    keys, values = [printable(str(key)) for key in source], list(source.values())
    if not values:
        raise InputError("the dict is empty")
    if all(isinstance(key, tuple) and len(key) == 2 for key in source) and not any(map(_is_row, values)):
        return from_edge_rows([(*key, length) for key, length in source.items()])
    if all(isinstance(value, Mapping) for value in values):
        if names_axes(list(map(str, values[0]))):
            return _from_records([{"name": key, **value} for key, value in zip(keys, values, strict=True)], reading)
        edges = [(tail, head, _length_in(road)) for tail, roads in source.items() for head, road in roads.items()]
        return from_edge_rows(edges, cities=list(source))
    if not all(map(_is_row, values)):
        raise InputError("a dict must lead from each city's name to its coordinates, or to a dict of its roads")
    # Towns may be called x and y too.
    has_points = {len(value) for value in values} in ({2}, {3}) and len(values) > 3
    if (names_axes(keys) or names_roads(keys)) and not has_points:
        columns = [(key, _column(value)) for key, value in zip(keys, values, strict=True)]
        return sheet_instance(sheet_of("the table", columns), "table", reading)
    return _from_named_points(keys, values, reading)


def _from_rows(rows: Sequence[Any], reading: Reading) -> Instance:
    if all(isinstance(row, Mapping) for row in rows):
        return _from_records(rows, reading)
    if not all(map(_is_row, rows)):
        return from_array(rows, reading)
    if reading.text_mark is not None:
        rows = [[None if cell == reading.text_mark else cell for cell in row] for row in rows]
    if is_triangle([len(row) for row in rows]):
        return from_triangle([numeric_array(row, "a triangle of distances") for row in rows], "matrix")
    if not all(len(row) > 1 and isinstance(row[0], str) for row in rows):
        return from_array(rows, reading)
    if all(isinstance(row[1], str) and len(row) <= 3 and not _is_number_text(row[1]) for row in rows):
        return from_edge_rows(rows)
    points = [row[1] if len(row) == 2 else row[1:] for row in rows]
    return _from_named_points([printable(row[0]) for row in rows], points, reading)


def _from_records(records: Sequence[Mapping[Any, Any]], reading: Reading) -> Instance:
    headings = dict.fromkeys(key for record in records for key in record)
    columns = [(str(key), _column([record.get(key) for record in records])) for key in headings]
    return sheet_instance(sheet_of("the table", columns), "table", reading)


def _from_named_points(names: list[str], values: Sequence[Any], reading: Reading) -> Instance:
    array = numeric_array(values, "the cities' coordinates")
    is_matrix = array.shape == (len(names),) * 2 and (len(names) > 3 or reading.metric is Metric.EXPLICIT)
    if is_matrix:
        return Instance("matrix", Metric.EXPLICIT, matrix=array.copy(), names=names)
    return Instance("points", reading.metric or Metric.EXACT, points=array.astype(np.float64), names=names)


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
