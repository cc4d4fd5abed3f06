"""What windows need to know of where the cities lie, for points and for a matrix alike."""

import numpy as np
from scipy.spatial import KDTree

from distsolve.instances.instance import Instance
from distsolve.instances.metrics import geo_radians, unit_vectors
from distsolve.kernels.arrays import Floats, FloatTable

_NEIGHBOURS, _LANDMARKS, _ROWS_AT_ONCE = 5, 4, 256
_LEAST_SPACING = 0.02


def places_of(instance: Instance) -> FloatTable:
    """Coordinates in which near cities are near. A matrix's are its distances to some cities that lie far apart."""
    if (points := instance.points) is not None:
        radians = geo_radians(points) if instance.metric == "GEO" else np.radians(points)
        return unit_vectors(radians) if instance.metric.on_globe else points
    assert instance.matrix is not None
    rows = [instance.matrix[0]]
    for _ in range(_LANDMARKS):
        rows.append(instance.matrix[np.min(rows, axis=0).argmax()])
    return np.column_stack(rows[1:]).astype(np.float64)


def spacings_of(instance: Instance, places: FloatTable) -> Floats:
    """How far apart the cities are around each. In a matrix, only the differences between edges tell."""
    count = min(_NEIGHBOURS, instance.size - 1)
    if instance.matrix is None:
        nearest = KDTree(places).query(places, count + 1)[1][:, 1:]
        spacings = instance.distances(np.arange(instance.size)[:, None], nearest).mean(axis=1)
    else:
        spacings = np.empty(instance.size)
        for first in range(0, instance.size, _ROWS_AT_ONCE):
            rows = instance.matrix[first : first + _ROWS_AT_ONCE].astype(np.float64)
            np.fill_diagonal(rows[:, first:], np.inf)
            lowest = np.partition(rows, count - 1)[:, :count]
            spacings[first : first + _ROWS_AT_ONCE] = 1.5 * np.ptp(lowest, axis=1)
    typical = float(np.median(spacings[spacings > 0])) if spacings.any() else 1.0
    return np.asarray(spacings.clip(_LEAST_SPACING * typical))
