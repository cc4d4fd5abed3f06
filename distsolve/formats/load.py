"""Turn whatever a user passes as an instance into an Instance."""

import os
import re
import warnings
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distsolve.errors import InputError
from distsolve.formats.data_folders import locate
from distsolve.formats.tables.binary import NPY_MARK, PARQUET_MARK, named_columns, read_npy, read_parquet, sheet_of
from distsolve.formats.tables.delimited import read_sheet
from distsolve.formats.tables.headings import names_axes
from distsolve.formats.tables.matrix import matrix_instance
from distsolve.formats.tables.points import points_instance
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import FilePath, RawFile, TextFile, read_raw
from distsolve.formats.tsplib_document import looks_like_tsplib, refuse_markup
from distsolve.formats.tsplib_reader import parse_tsplib
from distsolve.instances.checks import numeric_array
from distsolve.instances.generators import generate, is_generator_spec
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric, parse_metric
from distsolve.safe_text import printable

Source = FilePath | Instance | ArrayLike

# When neighbours are closer than this many units, rounding is a large part of each edge.
_SMALLEST_SAFE_SPACING = 2.0
_TSPLIB_OPENING = re.compile(r"\s*(?:NAME|COMMENT|TYPE)[ \t]*:", re.IGNORECASE)


def load_instance(source: Source, distance: str | None = None) -> Instance:
    """Load an instance from a file, a name, a generator or an object in memory.

    Args:
        source: A file (`-` is standard input), the name of a public instance, a generator such as "uniform:1000", an
            array of points or distances, a data frame, a tsplib95 problem or an Instance.
        distance: A metric to use in place of the source's own.

    Returns:
        The checked instance.

    Raises:
        InputError: The source cannot be read, is not a valid instance, or does not suit `distance`.
    """
    metric = None if distance is None else parse_metric(distance)
    if isinstance(source, Instance):
        if metric in (None, source.metric):
            return source
        instance = source
    elif isinstance(source, str) and is_generator_spec(source):
        instance = generate(source)
    elif isinstance(source, str | os.PathLike):
        instance = parse_file(read_raw(locate(source)), metric)
    else:
        instance = _from_object(source, metric)
    if metric is not None:
        instance = instance.with_metric(metric)
    if _rounding_erases_distances(instance):
        warnings.warn(
            f"{printable(instance.name)}: the cities are so close that {instance.metric}'s rounding to whole "
            "numbers erases the distances. Use --distance exact, or scale the coordinates up",
            stacklevel=2,
        )
    return instance


def parse_file(raw: RawFile, metric: Metric | None = None) -> Instance:
    """Parse a file in any format. The content decides which, since a name may mislead and a pipe has none."""
    name = PurePath(raw.label.removesuffix(".gz")).stem or "unnamed"
    if raw.data.startswith(PARQUET_MARK):
        return _from_sheet(read_parquet(raw), name, metric)
    if raw.data.startswith(NPY_MARK):
        array = read_npy(raw)
        if columns := named_columns(array):
            return _from_sheet(sheet_of(raw.label, columns), name, metric)
        try:
            return _from_array(array, metric, name)
        except InputError as error:
            raise InputError(f"{raw.label}: {error}") from None
    file = raw.as_text()
    del raw
    refuse_markup(file)
    is_cut_off_tsplib = _TSPLIB_OPENING.match(file.tabbed) and re.search(r"(?i)\.a?tsp(\.gz)?$", file.label)
    if looks_like_tsplib(file) or is_cut_off_tsplib:
        return parse_tsplib(file, metric)
    instance = _from_sheet(read_sheet(file, names_axes), name, metric)
    if instance.names or instance.details:
        file.warn_if_names_are_guessed()
    return instance


def _from_sheet(sheet: Sheet, name: str, metric: Metric | None) -> Instance:
    is_points = sheet.header is not None and names_axes(sheet.header) and metric is not Metric.EXPLICIT
    # A matrix's cities may be called x and y too.
    if is_points and sheet.size > 4 and sheet.cells(0) == (sheet.header or [])[1:]:
        is_points = False
    return (None if is_points else matrix_instance(sheet, name, metric)) or points_instance(sheet, name, metric)


def _from_object(source: Any, metric: Metric | None) -> Instance:
    if any(kind.__module__.startswith("tsplib95.") for kind in type(source).__mro__):
        return parse_tsplib(TextFile("the tsplib95 problem", source.render() + "\n"), metric)
    if columns := named_columns(source):
        return _from_sheet(sheet_of("the table", columns), "table", metric)
    return _from_array(source, metric)


def _from_array(values: ArrayLike, metric: Metric | None, name: str | None = None) -> Instance:
    array = numeric_array(values, "an array of points or distances")
    square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if array.ndim == 2 and array.shape[1] in (2, 3) and metric is not Metric.EXPLICIT:
        if square and metric is None and not array.diagonal().any() and (len(array) == 3 or array[0, 1] == array[1, 0]):
            raise InputError(
                f"this {len(array)} by {len(array)} array could be points or distances: give the distance exact or "
                "explicit, or pass Instance.from_points(array) or Instance.from_matrix(array)"
            )
        return Instance.from_points(array, metric or Metric.EXACT, name=name or "points")
    if square:
        return Instance.from_matrix(array, name=name or "matrix")
    raise InputError(
        f"an array of shape {array.shape} is neither points, of shape (n, 2) or (n, 3), nor a square matrix"
    )


def _rounding_erases_distances(instance: Instance) -> bool:
    points = instance.points
    if points is None or not instance.metric.rounds or instance.metric.on_globe:
        return False
    extent = max(float(np.ptp(axis)) for axis in points.T)
    spacing = extent / instance.size ** (1 / points.shape[1])
    # Whole coordinates, however dense, were chosen with whole distances in mind.
    return 0 < spacing < _SMALLEST_SAFE_SPACING and not np.array_equal(points, np.floor(points))
