"""An instance as a Problem for the search, and the way back."""

import math
from dataclasses import dataclass

import numpy as np

from distsolve.instances.instance import Instance
from distsolve.instances.metrics import MEAN_EARTH_RADIUS_KM, Metric, geo_radians, unit_vectors
from distsolve.kernels import geometry as metrics
from distsolve.kernels.arrays import FloatTable, Ints, IntTable, LongTable
from distsolve.kernels.geometry import ARC_RADIUS, WITH_HUB, Geometry
from distsolve.problem.numbering import Numbering, renumber
from distsolve.problem.search_problem import Problem, fixed_partners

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


@dataclass(frozen=True)
class Encoding:
    """An instance with its Problem, and the conversion of tours and lengths between them.

    The hub of an open route comes after the last city.
    """

    instance: Instance
    problem: Problem
    offset: float = 0.0
    numbering: Numbering | None = None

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
        if not route.open:
            return self.from_first_city(tour)
        is_backwards = route.start not in (None, tour[0]) or route.end not in (None, tour[-1])
        return tour[::-1].copy() if is_backwards else tour

    def from_first_city(self, closed_tour: Ints) -> Ints:
        return np.roll(closed_tour, -int(np.argmax(closed_tour == (self.instance.route.start or 0))))

    def approximate_length(self, length: int) -> float:
        """A problem's length in the instance's units. It is exact for integer distances of ordinary size."""
        return length / self.problem.scale + self.offset


def _from_lowest(order: Ints) -> Ints:
    return np.roll(order, -int(np.argmin(order)))


def encode(instance: Instance) -> Encoding:
    fixed_edges = np.concatenate([instance.fixed_edges, instance.route.hub_edges(instance.size)])
    if instance.matrix is not None:
        return _encode_matrix(instance, instance.matrix, fixed_edges)
    assert instance.points is not None
    points, offset = instance.points, 0.0
    if numbering := renumber(points, fixed_edges[fixed_edges < instance.size]):
        points = points[numbering.cities]
        fixed_edges = np.append(numbering.numbers, len(points))[fixed_edges]
        # Under TSPLIB's formulas for the globe, the step from a city to its copy counts as 1.
        offset = float(instance.size - len(points)) if instance.metric in (Metric.GEO, Metric.GEOM) else 0.0
    metric, points, scale, longest_edge = _kernel_form(instance.metric, points)
    if instance.route.open:
        hub = np.full(points.shape[1], float(math.ceil(longest_edge)))
        hub[0] = np.nan
        metric, points, offset = metric + WITH_HUB, np.vstack([points, hub]), offset - 2 * float(hub[1]) / scale
    geometry = Geometry(metric, np.require(points, np.float64, ["C", "W"]), np.empty((0, 0), np.int64))
    problem = Problem(geometry, fixed_partners(len(points), fixed_edges), scale=scale)
    return Encoding(instance, problem, offset, numbering)


def _kernel_form(metric: Metric, points: FloatTable) -> tuple[int, FloatTable, float, float]:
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


def _encode_matrix(instance: Instance, matrix: np.ndarray, fixed_edges: IntTable) -> Encoding:
    size, directed = instance.size + instance.route.open, not instance.symmetric
    integral, lowest = matrix.dtype.kind == "i", min(matrix.min(), 0)
    # A directed problem also holds forbidden edges, each longer than a whole tour.
    edges = size * (size + 1) if directed else size
    scale = _scale_for(float(matrix.max()) - float(lowest), edges, integral=integral)
    weights: LongTable
    if integral and scale == 1.0:
        weights = matrix - lowest if lowest else matrix
    else:
        weights = np.rint((matrix - float(lowest)) * scale).astype(np.int64)
    offset = (instance.size - instance.route.open) * float(lowest)
    if instance.route.open:
        # Any length will do. A typical one keeps the hub out of candidate lists, and the mean edge of a usual size.
        hub_length = int(np.median(weights[:: len(weights) // 100 + 1]))
        weights = np.pad(weights, (0, 1), constant_values=hub_length)
        weights[-1, -1], offset = 0, offset - 2 * hub_length / scale
    if directed:
        weights, fixed_edges = _split_cities(weights, fixed_edges)
    geometry = Geometry(metrics.MATRIX, np.empty((0, 2)), np.require(weights, np.int64, ["C", "W"]))
    problem = Problem(geometry, fixed_partners(len(weights), fixed_edges), directed, scale)
    return Encoding(instance, problem, offset)


def _split_cities(weights: LongTable, fixed_edges: IntTable) -> tuple[LongTable, IntTable]:
    """Give each city an entry node and an exit node on a fixed edge. Free edges run from exits to entries."""
    size = len(weights)
    doubled = np.full((2 * size, 2 * size), int(weights.max()) * size + 1, np.int64)
    doubled[size:, :size], doubled[:size, size:] = weights, weights.T
    entries = np.arange(size)
    doubled[entries, entries + size] = doubled[entries + size, entries] = 0
    inner = np.column_stack([entries, entries + size])
    return doubled, np.concatenate([inner, fixed_edges + np.array([size, 0])]).astype(np.int32)
