"""The form in which the search sees an instance: symmetric, with integer lengths that cannot overflow."""

import math
from dataclasses import dataclass

import numpy as np

from distsolve.kernels import geometry as metrics
from distsolve.kernels.arrays import NO_CITY, FloatTable, Ints, IntTable, Longs, LongTable
from distsolve.kernels.geometry import Geometry, measure_edges, measure_tour
from distsolve.problem.instance import Instance
from distsolve.problem.metrics import Metric, geo_radians
from distsolve.problem.numbering import Numbering, renumber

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
class Problem:
    """What an algorithm solves: a whole instance, or one shard of it. Cities are numbered from 0."""

    geometry: Geometry
    fixed: IntTable
    """For each city, its partners on edges that every tour must keep. Unused places hold -1, and come last."""
    directed: bool = False
    """Whether it stands for an asymmetric instance: city i is entered at node i and left at i + size / 2."""
    scale: float = 1.0
    """How many of its whole units make one unit of the instance."""

    @property
    def size(self) -> int:
        return len(self.fixed)

    def distances(self, tails: Ints, heads: Ints) -> Longs:
        """The length of each edge from tails[i] to heads[i]."""
        lengths = np.empty(len(tails), np.int64)
        measure_edges(self.geometry, self._cities(tails), self._cities(heads), lengths)
        return lengths

    def length(self, tour: Ints) -> int:
        return measure_tour(self.geometry, self._cities(tour))

    def is_tour(self, tour: Ints) -> bool:
        """Whether it visits each city once, and keeps every fixed edge."""
        if tour.shape != (self.size,) or tour.dtype.kind not in "iu" or tour.min() < 0 or tour.max() >= self.size:
            return False
        visited = np.zeros(self.size, np.bool_)
        visited[tour] = True
        kept = int(self.is_fixed(tour, np.roll(tour, -1)).sum())
        return bool(visited.all()) and 2 * kept >= int((self.fixed != NO_CITY).sum())

    def is_fixed(self, tails: Ints, heads: Ints) -> np.ndarray:
        return np.asarray((self.fixed[tails, 0] == heads) | (self.fixed[tails, 1] == heads))

    def mean_edge(self, tour: Ints) -> float:
        """The mean length of the tour's free edges, and at least 1: the scale for temperatures."""
        following = np.roll(tour, -1)
        free = self.distances(tour, following)[~self.is_fixed(tour, following)]
        return max(1.0, float(free.mean())) if len(free) else 1.0

    def _cities(self, cities: Ints) -> Ints:
        """Kernels do not check their indices, and a user's algorithm may pass anything."""
        cities = np.require(cities, np.int32, ["C", "W"])
        if len(cities) and not 0 <= cities.min() <= cities.max() < self.size:
            raise IndexError(f"cities are numbered from 0 to {self.size - 1}")
        return cities


def select_cities(geometry: Geometry, cities: Ints) -> Geometry:
    """The distances among some cities, which are numbered in the order given."""
    if geometry.metric == metrics.MATRIX:
        return geometry._replace(matrix=geometry.matrix[np.ix_(cities, cities)])
    return geometry._replace(points=geometry.points[cities])


def locations(geometry: Geometry) -> FloatTable | None:
    """Points whose straight-line distances rank cities about as the metric does; None for a matrix."""
    if geometry.metric == metrics.MATRIX:
        return None
    if geometry.metric < metrics.GLOBE_KM:
        return geometry.points
    latitude, longitude = geometry.points.T
    ring = np.cos(latitude)
    on_sphere = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    on_sphere -= on_sphere.mean(axis=0)
    # Quadrants and cuts use the first two axes, so those should be the widest.
    _, axes = np.linalg.eigh(on_sphere.T @ on_sphere)
    return np.ascontiguousarray(on_sphere @ axes[:, ::-1])


def fixed_partners(size: int, edges: IntTable) -> IntTable:
    """The table of partners for a (k, 2) list of edges that do not branch."""
    partners = np.full((size, 2), NO_CITY, np.int32)
    ends, others = edges.ravel(), edges[:, ::-1].ravel()
    partners[ends, 0] = others
    second = partners[ends, 0] != others
    partners[ends[second], 1] = others[second]
    return partners


@dataclass(frozen=True)
class Encoding:
    """An instance as a Problem, and the way back."""

    instance: Instance
    problem: Problem
    offset: float = 0.0
    numbering: Numbering | None = None

    def encode(self, tour: Ints) -> Ints:
        if self.problem.directed:
            return np.column_stack([tour, tour + self.instance.size]).ravel().astype(np.int32)
        return np.array(tour, dtype=np.int32) if self.numbering is None else self.numbering.order_of(tour)

    def decode(self, order: Ints) -> Ints:
        """The instance's tour, starting at its first city."""
        order = order if self.numbering is None else self.numbering.tour_of(order)
        tour = np.roll(order, -int(np.argmin(order)))
        if not self.problem.directed:
            return tour
        forwards = tour if tour[1] == self.instance.size else np.roll(tour[::-1], 1)
        return forwards[forwards < self.instance.size]

    def approximate_length(self, length: int) -> float:
        """A problem's length in the instance's units. It is exact for integer distances of ordinary size."""
        return length / self.problem.scale + self.offset


def encode(instance: Instance) -> Encoding:
    if instance.matrix is not None:
        return _encode_matrix(instance, instance.matrix)
    assert instance.points is not None
    points, scale = instance.points, 1.0
    if instance.metric is Metric.GEO:
        metric, points = metrics.GLOBE_KM, geo_radians(points)
    elif instance.metric is Metric.GEOM:
        metric, points = metrics.GLOBE_METRES, np.radians(points)
    else:
        exact = instance.metric is Metric.EXACT
        metric = _KERNEL_METRICS[(Metric.EUC_2D, Metric.EUC_3D)[points.shape[1] - 2] if exact else instance.metric]
        scale = _scale_for(float(np.ptp(points, axis=0).sum()), instance.size, integral=not exact)
        if scale != 1.0:
            points = (points - points.min(axis=0)) * scale
    fixed_edges, offset = instance.fixed_edges, 0.0
    if numbering := renumber(points, may_merge=not len(fixed_edges)):
        points, fixed_edges = points[numbering.cities], numbering.numbers[fixed_edges]
        # On the globe, the step from a city to its copy counts as 1.
        offset = float(instance.size - len(points)) if instance.metric.on_globe else 0.0
    geometry = Geometry(metric, np.require(points, np.float64, ["C", "W"]), np.empty((0, 0), np.int64))
    problem = Problem(geometry, fixed_partners(len(points), fixed_edges), scale=scale)
    return Encoding(instance, problem, offset, numbering)


def _scale_for(longest_edge: float, edges: int, *, integral: bool) -> float:
    """A power of two, so that scaling rounds nothing."""
    if longest_edge == 0 or (integral and longest_edge * edges <= _LONGEST_TOUR):
        return 1.0
    allowed = min(_LONGEST_TOUR / edges, math.inf if integral else _LONGEST_SCALED_EDGE)
    return 2.0 ** min(1000, math.floor(math.log2(allowed) - math.log2(longest_edge)))


def _encode_matrix(instance: Instance, matrix: np.ndarray) -> Encoding:
    size, directed = instance.size, not instance.symmetric
    integral, lowest = matrix.dtype.kind == "i", min(matrix.min(), 0)
    # A directed problem also holds forbidden edges, each longer than a whole tour.
    edges = size * (size + 1) if directed else size
    scale = _scale_for(float(matrix.max()) - float(lowest), edges, integral=integral)
    weights: LongTable
    if integral and scale == 1.0:
        weights = matrix - lowest if lowest else matrix
    else:
        weights = np.rint((matrix - float(lowest)) * scale).astype(np.int64)
    fixed_edges = instance.fixed_edges
    if directed:
        weights, fixed_edges = _split_cities(weights, fixed_edges)
    geometry = Geometry(metrics.MATRIX, np.empty((0, 2)), np.require(weights, np.int64, ["C", "W"]))
    problem = Problem(geometry, fixed_partners(len(weights), fixed_edges), directed, scale)
    return Encoding(instance, problem, size * float(lowest))


def _split_cities(weights: LongTable, fixed_edges: IntTable) -> tuple[LongTable, IntTable]:
    """Give each city an entry node and an exit node on a fixed edge. Free edges run from exits to entries."""
    size = len(weights)
    doubled = np.full((2 * size, 2 * size), int(weights.max()) * size + 1, np.int64)
    doubled[size:, :size], doubled[:size, size:] = weights, weights.T
    entries = np.arange(size)
    doubled[entries, entries + size] = doubled[entries + size, entries] = 0
    inner = np.column_stack([entries, entries + size])
    return doubled, np.concatenate([inner, fixed_edges + np.array([size, 0])]).astype(np.int32)
