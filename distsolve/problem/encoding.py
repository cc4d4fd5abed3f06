"""An instance as a Problem for the search, and the way back."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from distsolve.instances.instance import Instance
from distsolve.instances.metrics import MEAN_EARTH_RADIUS_KM, Metric, Numbers, geo_radians, unit_vectors
from distsolve.instances.sentinels import longest_ordinary
from distsolve.kernels import geometry as metrics
from distsolve.kernels.arrays import FloatTable, Ints, IntTable
from distsolve.kernels.geometry import ARC_RADIUS, WITH_HUB, Geometry
from distsolve.problem import skews
from distsolve.problem.numbering import Numbering, renumber
from distsolve.problem.road_geometry import MISSING_ROAD, road_points
from distsolve.problem.road_lengths import tamed
from distsolve.problem.search_problem import Problem, fixed_partners
from distsolve.problem.waits import waits_in

_KERNEL_METRICS = {
    Metric.EUC_2D: metrics.ROUNDED,
    Metric.CEIL_2D: metrics.CEILING,
    Metric.ATT: metrics.PSEUDO_EUCLIDEAN,
    Metric.EUC_3D: metrics.SPATIAL,
    Metric.MAN_2D: metrics.MANHATTAN,
    Metric.MAN_3D: metrics.MANHATTAN,
    Metric.MAX_2D: metrics.MAXIMUM,
    Metric.MAX_3D: metrics.MAXIMUM,
}
_LONGEST_TOUR = 2.0**59
# Unrounded distances are scaled until the longest is about this, well inside a float's 53 bits.
_LONGEST_SCALED_EDGE = 2.0**44
_MOST_CITIES_KEPT_DENSE, _LEAST_DENSE_SHARE = 2000, 0.05
_LEAST_EFFORT_ON_ROADS = 700
# A smaller instance is solved as well with two nodes for each city. Its lengths may also be too long for skews.
_FEWEST_CITIES_FOR_SKEWS = 128
# Where each direction is slower by its own factor, skews win up to a factor of about 1.25, which gives this skewness.
_MOST_SKEWNESS = 0.1
# What rounding a triangle's six lengths, and the errors of floats before that, can make of equal directions.
_SKEW_NOISE = 8


class Asymmetry(IntEnum):
    """The forms that an asymmetric instance can take."""

    TWO_NODES = 0
    """An entry node and an exit node for each city. It serves any instance."""
    MEANS = 1
    """A symmetric problem. It serves where every tour is as long both ways."""
    SKEWS = 2
    """A symmetric problem with skews. It serves where the two directions are much alike."""


@dataclass(frozen=True)
class Encoding:
    """An instance with its Problem, and the conversion of tours and lengths between them.

    The hub of an open route comes after the last city.
    """

    instance: Instance
    problem: Problem
    offset: float = 0.0
    numbering: Numbering | None = None
    longest_ordinary: float | None = None
    """If the instance has huge lengths, the longest of its others."""
    longest_road: int | None = None
    """If it has huge or missing roads, the length in the problem that only those exceed. It understates them."""

    @property
    def has_matrix(self) -> bool:
        return len(self.problem.geometry.matrix) > 0

    @property
    def _has_means(self) -> bool:
        """Whether an asymmetric instance has become a problem with one node for each city."""
        return not (self.instance.symmetric or self.problem.directed)

    @property
    def least_effort(self) -> int:
        """A search with no limit takes at least the time of so many cities. Few roads leave it few moves."""
        return 0 if self.longest_road is None else _LEAST_EFFORT_ON_ROADS

    def encode(self, tour: Ints) -> Ints:
        order = np.array(tour, dtype=np.int32) if self.numbering is None else self.numbering.order_of(tour)
        if self.instance.route.open:
            order = np.append(order, np.int32(len(order)))
        return np.column_stack([order, order + len(order)]).ravel() if self.problem.directed else order

    def decode(self, order: Ints) -> Ints:
        """The instance's tour, from the route's start, or else from its first city."""
        route, directed = self.instance.route, self.problem.directed
        if directed:
            cities, order = len(order) // 2, _from_lowest(order)
            forwards = order if order[1] == cities else np.roll(order[::-1], 1)
            order = forwards[forwards < cities]
        if route.open:
            order = np.roll(order, -int(np.argmax(order)))[1:]
        tour = order if self.numbering is None else self.numbering.tour_of(order)
        if self._is_backwards(tour):
            tour = tour[::-1].copy()
        return tour if route.open else self.from_first_city(tour)

    def _is_backwards(self, tour: Ints) -> bool:
        instance, route = self.instance, self.instance.route
        if route.open and (route.start, route.end) != (None, None):
            return route.start not in (None, tour[0]) or route.end not in (None, tour[-1])
        if not self._has_means:
            return False
        return instance.tour_length(tour[::-1]) < instance.tour_length(tour)

    def from_first_city(self, closed_tour: Ints) -> Ints:
        return np.roll(closed_tour, -int(np.argmax(closed_tour == (self.instance.route.start or 0))))

    def true_length(self, a: int, b: int) -> int | float | None:
        """The instance's own length of the step between two nodes, or None if no tour can have that step."""
        cities = self.problem.size // 2 if self.problem.directed else self.problem.size
        if self.problem.directed:
            if (a < cities) == (b < cities):
                return None
            a, b = max(a, b) - cities, min(a, b)
        if self.instance.route.open and cities - 1 in (a, b):
            return 0
        ends = [a, b] if self.numbering is None else self.numbering.cities[[a, b]]
        length: int | float = self.instance.distances(ends[:1], ends[1:]).item()
        return length

    @property
    def rounding(self) -> float:
        """The most by which `approximate_length` can be off, for a tour of ordinary roads."""
        instance = self.instance
        is_whole = instance.metric.rounds if instance.points is not None else _given_lengths(instance).dtype.kind == "i"
        if not self._has_means:
            return 0.0 if is_whole and self.problem.scale == 1.0 else self.problem.size / self.problem.scale
        return 0.0 if is_whole and self.problem.scale == 2.0 else _SKEW_NOISE * self.problem.size / self.problem.scale

    def approximate_length(self, length: int) -> float:
        """A problem's length in the instance's units. It is exact for integer distances of ordinary size."""
        return length / self.problem.scale + self.offset


def _from_lowest(order: Ints) -> Ints:
    return np.roll(order, -int(np.argmin(order)))


def encode(instance: Instance, asymmetry: Asymmetry = Asymmetry.MEANS) -> Encoding:
    """`asymmetry` is the last of the forms that the search can take."""
    fixed_edges = np.concatenate([instance.fixed_edges, instance.route.hub_edges(instance.size)])
    if instance.points is None:
        return _encode_lengths(instance, fixed_edges, asymmetry)
    points, offset = instance.points, 0.0
    if numbering := renumber(points, fixed_edges[fixed_edges < instance.size]):
        points = points[numbering.cities]
        fixed_edges = np.append(numbering.numbers, len(points))[fixed_edges]
        # Under TSPLIB's formulas for the globe, the step from a city to its copy counts as 1.
        offset = float(instance.size - len(points)) if instance.metric in (Metric.GEO, Metric.GEOM) else 0.0
    metric, points, scale, longest_edge = kernel_form(instance.metric, points)
    if instance.route.open:
        hub = np.full(points.shape[1], float(math.ceil(longest_edge)))
        hub[0] = np.nan
        metric, points, offset = metric + WITH_HUB, np.vstack([points, hub]), offset - 2 * float(hub[1]) / scale
    geometry = Geometry(metric, np.require(points, np.float64, ["C", "W"]), np.empty((0, 0), np.int64))
    problem = Problem(geometry, fixed_partners(len(points), fixed_edges), scale=scale)
    return Encoding(instance, problem, offset, numbering)


def kernel_form(metric: Metric, points: FloatTable) -> tuple[int, FloatTable, float, float]:
    """The kernels' metric and points, their scale, and a bound on their distances."""
    if metric.on_globe:
        radians = geo_radians(points) if metric is Metric.GEO else np.radians(points)
        arc = min(math.pi, float(np.ptp(radians, axis=0).sum()))
        if metric is Metric.GREAT_CIRCLE:
            return metrics.ARC, unit_vectors(radians) * ARC_RADIUS, ARC_RADIUS / MEAN_EARTH_RADIUS_KM, arc * ARC_RADIUS
        kernel_metric, radius = (metrics.GLOBE_KM, 6379) if metric is Metric.GEO else (metrics.GLOBE_METRES, 6379e3)
        return kernel_metric, radians, 1.0, arc * radius + 1
    exact, extent = metric is Metric.EXACT, float(np.ptp(points, axis=0).sum())
    kernel_metric = _KERNEL_METRICS[(Metric.EUC_2D, Metric.EUC_3D)[points.shape[1] - 2] if exact else metric]
    scale = _scale_for(extent, len(points) + 1, integral=not exact)
    return kernel_metric, points if scale == 1.0 else (points - points.min(axis=0)) * scale, scale, extent * scale


def _scale_for(longest_edge: float, edges: int, *, integral: bool) -> float:
    """A power of two, so that scaling rounds nothing."""
    if longest_edge == 0 or (integral and longest_edge * edges <= _LONGEST_TOUR):
        return 1.0
    allowed = min(_LONGEST_TOUR / edges, math.inf if integral else _LONGEST_SCALED_EDGE)
    return 2.0 ** min(1000, math.floor(math.log2(allowed) - math.log2(longest_edge)))


def stays_sparse(instance: Instance) -> bool:
    """Whether it is a large graph with few roads for each city. Other roads become a matrix."""
    roads, size = instance.roads, instance.size + instance.route.open
    return roads is not None and size > _MOST_CITIES_KEPT_DENSE and len(roads.keys) < _LEAST_DENSE_SHARE * size**2


def _encode_lengths(instance: Instance, fixed_edges: IntTable, asymmetry: Asymmetry) -> Encoding:
    """A matrix or roads."""
    roads, size, directed = instance.roads, instance.size + instance.route.open, not instance.symmetric
    is_sparse = stays_sparse(instance)
    lengths, lowest, ordinary = _lengths_from_zero(instance)
    # The longest edge that the search sees, in longest roads. A forbidden one is longer than a whole tour.
    longest = (2 * MISSING_ROAD if is_sparse else size if roads else 1) * (size + 1 if directed else 1)
    scale = _scale_for(float(lengths.max(initial=0)), longest * size, integral=lengths.dtype.kind == "i")
    is_exact = lengths.dtype.kind == "i" and scale == 1.0
    weights: np.ndarray = lengths if is_exact else np.rint(lengths * scale).astype(np.int64)
    longest_road = None
    if roads or ordinary is not None:
        is_ordinary = True if ordinary is None else _given_lengths(instance) <= ordinary
        longest_road = int(weights.max(where=is_ordinary, initial=0))
    offset, hub_length = (instance.size - instance.route.open) * float(lowest), None
    waits = waits_in(weights, is_symmetric=not directed) if longest_road is None else None
    if waits is not None:
        weights = waits.taken_from(weights)
        offset += waits.total / scale
    if instance.route.open:
        # Any length will do. A typical one keeps the hub out of candidate lists, and the mean edge of a usual size.
        sample = weights[:: len(weights) // (10_000 if roads else 100) + 1]
        hub_length = int(np.median(sample if longest_road is None else sample.clip(max=longest_road)))
        hub_length += 0 if waits is None else int(np.max(waits))
        offset -= 2 * hub_length / scale
    if roads and is_sparse:
        points = road_points(replace(roads, lengths=weights), hub_length, directed=directed)
        geometry = Geometry(metrics.ROADS, points, np.empty((0, 0), np.int64))
    else:
        # A missing road is longer than any tour without one.
        weights = (
            replace(roads, lengths=weights).as_matrix(int(weights.max(initial=0)) * size + 1) if roads else weights
        )
        if hub_length is not None:
            weights = np.pad(weights, (0, 1), constant_values=hub_length)
            weights[-1, -1] = 0
            if waits is not None:
                # A route is spared the waits before its start and after its end.
                weights[-1, :-1] -= waits.entering
                weights[:-1, -1] -= waits.leaving
        noise = 0 if is_exact else _SKEW_NOISE
        if directed and (of_cities := _geometry_of_cities(instance, weights, noise, asymmetry)) is not None:
            problem = Problem(of_cities, fixed_partners(size, fixed_edges), scale=2 * scale)
            return Encoding(instance, problem, offset, None, ordinary, longest_road and 2 * longest_road)
        geometry = _matrix_geometry(weights, directed=directed)
    if directed:
        inner = np.column_stack([np.arange(size), np.arange(size) + size])
        fixed_edges = np.concatenate([inner, fixed_edges + np.array([size, 0])]).astype(np.int32)
    problem = Problem(geometry, fixed_partners(size * (1 + directed), fixed_edges), directed, scale)
    return Encoding(instance, problem, offset, longest_ordinary=ordinary, longest_road=longest_road)


def _given_lengths(instance: Instance) -> Numbers:
    given = instance.roads.lengths if instance.roads else instance.matrix
    assert given is not None
    return given


def _lengths_from_zero(instance: Instance) -> tuple[Numbers, float, float | None]:
    """The lengths with none negative and the huge ones tamed; what was taken off each; and the longest ordinary one."""
    given = _given_lengths(instance)
    lowest, ordinary = min(given.min(initial=0).item(), 0), longest_ordinary(instance)
    fits = given.dtype.kind == "i" and given.max(initial=0).item() - lowest < 2**63
    lengths = given - (lowest if fits else float(lowest)) if lowest else given
    if ordinary is not None:
        lengths = tamed(lengths, given > ordinary, instance.size + 1)
    return lengths, lowest, ordinary


def _geometry_of_cities(instance: Instance, weights: np.ndarray, noise: int, asymmetry: Asymmetry) -> Geometry | None:
    """An asymmetric matrix with one node for each city, if that serves. Its lengths are doubled."""
    if instance.size < _FEWEST_CITIES_FOR_SKEWS or len(instance.fixed_edges):
        return None
    if asymmetry >= Asymmetry.MEANS and skews.has_same_length_both_ways(weights, noise):
        return skews.mean_geometry(weights)
    if asymmetry >= Asymmetry.SKEWS and skews.skewness(weights[: instance.size, : instance.size]) <= _MOST_SKEWNESS:
        return skews.skewed_geometry(weights, instance.route.hub_edges(instance.size))
    return None


def _matrix_geometry(weights: np.ndarray, *, directed: bool) -> Geometry:
    """A directed city is an entry node and an exit node on a fixed edge. Free edges run from exits to entries."""
    if directed:
        size, entries = len(weights), np.arange(len(weights))
        doubled = np.full((2 * size, 2 * size), int(weights.max()) * size + 1, np.int64)
        doubled[size:, :size], doubled[:size, size:] = weights, weights.T
        doubled[entries, entries + size] = doubled[entries + size, entries] = 0
        weights = doubled
    return Geometry(metrics.MATRIX, np.empty((0, 2)), np.require(weights, np.int64, ["C", "W"]))
