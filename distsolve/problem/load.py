"""Turn whatever a user passes as an instance into an Instance."""

import os
import warnings

import numpy as np
from numpy.typing import ArrayLike

from distsolve.errors import InputError
from distsolve.problem.checks import numeric_array
from distsolve.problem.generators import generate, is_generator_spec
from distsolve.problem.instance import Instance
from distsolve.problem.metrics import Metric, parse_metric
from distsolve.problem.text import FilePath, printable
from distsolve.problem.tsplib_reader import read_tsplib

Source = FilePath | Instance | ArrayLike

# When neighbours are closer than this many units, rounding is a large part of each edge.
_SMALLEST_SAFE_SPACING = 2.0


def load_instance(source: Source, distance: str | None = None) -> Instance:
    """Load a TSPLIB file (`-` is standard input), a generator spec, or an array of points or distances.

    `distance` names a metric to use in place of the source's own.
    """
    metric = None if distance is None else parse_metric(distance)
    if isinstance(source, Instance):
        if metric in (None, source.metric):
            return source
        instance = source
    elif isinstance(source, str) and is_generator_spec(source):
        instance = generate(source)
    elif isinstance(source, str | os.PathLike):
        instance = read_tsplib(source, metric)
    else:
        instance = _from_array(source, metric)
    if metric is not None:
        instance = instance.with_metric(metric)
    if _rounding_erases_distances(instance):
        warnings.warn(
            f"{printable(instance.name)}: the cities are so close that {instance.metric}'s rounding to whole "
            "numbers erases the distances. Use --distance exact, or scale the coordinates up",
            stacklevel=2,
        )
    return instance


def _from_array(values: ArrayLike, metric: Metric | None) -> Instance:
    array = numeric_array(values, "an instance that is not a path or a generator spec")
    square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if array.ndim == 2 and array.shape[1] in (2, 3) and metric is not Metric.EXPLICIT:
        if square and metric is None and np.array_equal(array, array.T) and not array.diagonal().any():
            raise InputError(
                f"this {len(array)} by {len(array)} array could be points or distances: "
                "pass Instance.from_points(array) or Instance.from_matrix(array)"
            )
        return Instance.from_points(array, metric or Metric.EXACT)
    if square:
        return Instance.from_matrix(array)
    raise InputError(
        f"an array of shape {array.shape} is neither points, of shape (n, 2) or (n, 3), nor a square matrix"
    )


def _rounding_erases_distances(instance: Instance) -> bool:
    points = instance.points
    if points is None or instance.metric is Metric.EXACT or instance.metric.on_globe:
        return False
    extent = max(float(np.ptp(axis)) for axis in points.T)
    spacing = extent / instance.size ** (1 / points.shape[1])
    # Whole coordinates, however dense, were chosen with whole distances in mind.
    return 0 < spacing < _SMALLEST_SAFE_SPACING and not np.array_equal(points, np.floor(points))
