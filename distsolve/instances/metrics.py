"""The distance functions: TSPLIB's, exactly as it defines them, and two that do not round."""

from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64] | NDArray[np.float64]

# The published optima depend on this short value of pi.
_TSPLIB_PI = 3.141592
_EARTH_RADIUS_KM = 6378.388
_EARTH_RADIUS_METRES = 6378388.0
MEAN_EARTH_RADIUS_KM = 6371.0088


class Metric(StrEnum):
    """A way to measure distances: one of TSPLIB's edge weight types, or the unrounded EXACT or GREAT_CIRCLE."""

    EUC_2D = "EUC_2D"
    """Euclidean in the plane, rounded to the nearest integer."""
    CEIL_2D = "CEIL_2D"
    """Euclidean in the plane, rounded up."""
    ATT = "ATT"
    """Euclidean divided by the square root of 10, rounded up."""
    GEO = "GEO"
    """Whole kilometres on the globe, from latitude and longitude as DDD.MM (degrees and minutes)."""
    GEOM = "GEOM"
    """Whole metres on the globe, from latitude and longitude in decimal degrees."""
    EUC_3D = "EUC_3D"
    """Euclidean in space, rounded to the nearest integer."""
    MAN_2D = "MAN_2D"
    """The sum of the differences on two axes, rounded."""
    MAN_3D = "MAN_3D"
    """The sum of the differences on three axes, rounded."""
    MAX_2D = "MAX_2D"
    """The largest difference on two axes, rounded."""
    MAX_3D = "MAX_3D"
    """The largest difference on three axes, rounded."""
    EXACT = "EXACT"
    """Euclidean in the plane or in space, not rounded."""
    GREAT_CIRCLE = "GREAT_CIRCLE"
    """Kilometres on a sphere, not rounded, from latitude and longitude in decimal degrees."""
    EXPLICIT = "EXPLICIT"
    """Given by a matrix."""

    @property
    def axes(self) -> tuple[int, ...]:
        """The numbers of coordinates that a city may have."""
        if self is Metric.EXPLICIT:
            return ()
        if self is Metric.EXACT:
            return (2, 3)
        return (3,) if self.endswith("3D") else (2,)

    @property
    def on_globe(self) -> bool:
        """Whether the coordinates are a latitude and a longitude."""
        return self in (Metric.GEO, Metric.GEOM, Metric.GREAT_CIRCLE)

    @property
    def rounds(self) -> bool:
        """Whether distances are whole numbers. It is true of EXPLICIT too, though a matrix may hold floats."""
        return self not in (Metric.EXACT, Metric.GREAT_CIRCLE)


def parse_metric(text: str) -> Metric:
    """The metric of that name, in any case."""
    try:
        return Metric(str(text).strip().upper().replace("-", "_"))
    except ValueError:
        raise InputError(f"unknown distance {str(text)[:40]!r}: choose from {', '.join(Metric)}") from None


def geo_radians(points: Floats) -> Floats:
    """Latitudes and longitudes in radians, from GEO's DDD.MM form (degrees, then minutes)."""
    degrees = np.trunc(points)
    return np.asarray(_TSPLIB_PI * (degrees + 5.0 * (points - degrees) / 3.0) / 180.0)


def unit_vectors(radians: Floats) -> Floats:
    """The points on a sphere for latitudes and longitudes."""
    latitude, longitude = radians[..., 0], radians[..., 1]
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def point_distances(metric: Metric, starts: Floats, ends: Floats) -> Numbers:
    """Distances between points, whose coordinates lie on the last axis: int64 if the metric rounds, else float64."""
    if metric is Metric.EXACT:
        # Unlike a sum of squares, hypot does not turn tiny distances into zero.
        return np.asarray(np.hypot.reduce(starts - ends, axis=-1), dtype=np.float64)
    if metric is Metric.GREAT_CIRCLE:
        first, second = unit_vectors(np.radians(starts)), unit_vectors(np.radians(ends))
        # Unlike an arc cosine or a haversine, this is accurate both for neighbours and for opposite points.
        half_angle = np.arctan2(np.linalg.norm(first - second, axis=-1), np.linalg.norm(first + second, axis=-1))
        return np.asarray(2 * MEAN_EARTH_RADIUS_KM * half_angle, dtype=np.float64)
    return np.asarray(_before_truncation(metric, starts, ends)).astype(np.int64)


def _before_truncation(metric: Metric, starts: Floats, ends: Floats) -> Floats:
    if metric is Metric.GEO:
        return _geo_kilometres(geo_radians(starts), geo_radians(ends)) + 1.0
    if metric is Metric.GEOM:
        return _geom_metres(np.radians(starts), np.radians(ends)) + 1.0
    gaps = np.abs(starts - ends)
    # TSPLIB rounds halves up, where numpy's rint would round them to even.
    match metric:
        case Metric.EUC_2D | Metric.EUC_3D:
            lengths = np.sqrt(np.square(gaps).sum(axis=-1)) + 0.5
        case Metric.CEIL_2D:
            lengths = np.ceil(np.sqrt(np.square(gaps).sum(axis=-1)))
        case Metric.ATT:
            lengths = np.ceil(np.sqrt(np.square(gaps).sum(axis=-1) / 10.0))
        case Metric.MAN_2D | Metric.MAN_3D:
            lengths = gaps.sum(axis=-1) + 0.5
        case Metric.MAX_2D | Metric.MAX_3D:
            lengths = gaps.max(axis=-1) + 0.5
        case _:
            raise ValueError(f"{metric} is not a function of coordinates")
    return np.asarray(lengths)


def _geo_kilometres(starts: Floats, ends: Floats) -> Floats:
    across = np.cos(starts[..., 1] - ends[..., 1])
    difference, total = np.cos(starts[..., 0] - ends[..., 0]), np.cos(starts[..., 0] + ends[..., 0])
    cosine = 0.5 * ((1.0 + across) * difference - (1.0 - across) * total)
    return np.asarray(_EARTH_RADIUS_KM * np.arccos(np.clip(cosine, -1.0, 1.0)))


def _geom_metres(starts: Floats, ends: Floats) -> Floats:
    # The formula is not symmetric in floating point, so the southern end always comes first.
    low, high = np.minimum(starts[..., 0], ends[..., 0]), np.maximum(starts[..., 0], ends[..., 0])
    longitudes = starts[..., 1] - ends[..., 1]
    half_sine, half_cosine = np.sin(longitudes / 2.0) ** 2, np.cos(longitudes / 2.0) ** 2
    east = np.cos(high) * np.sin(longitudes)
    north = np.sin(low + high) * half_sine - np.sin(low - high) * half_cosine
    along = np.cos(low - high) * half_cosine - np.cos(low + high) * half_sine
    return np.asarray(_EARTH_RADIUS_METRES * np.arctan2(np.sqrt(east * east + north * north), along))
