"""The form in which the search sees an instance: symmetric, with integer lengths that cannot overflow."""

from dataclasses import dataclass

import numpy as np

from distsolve.instances.metrics import unit_vectors
from distsolve.kernels import geometry as metrics
from distsolve.kernels.arrays import NO_CITY, FloatTable, Ints, IntTable, Longs
from distsolve.kernels.geometry import WITH_HUB, Geometry, measure_edges, measure_tour


@dataclass(frozen=True)
class Problem:
    """What an algorithm solves: a whole instance or one shard of it, with symmetric integer distances.

    Cities are numbered from 0.
    """

    geometry: Geometry
    """The coordinates or matrix, in the form that the kernels read."""
    fixed: IntTable
    """For each city, its partners on edges that every tour must keep. Unused places hold -1, and come last."""
    directed: bool = False
    """Whether it stands for an asymmetric instance: city i is entered at node i and left at i + size / 2."""
    scale: float = 1.0
    """How many of its whole units make one unit of the instance.

    That holds for the difference between two tours. What every tour shares, such as waits at cities, may be left out.
    """

    @property
    def size(self) -> int:
        """The number of cities."""
        return len(self.fixed)

    def distances(self, tails: Ints, heads: Ints) -> Longs:
        """Measure edges.

        Args:
            tails: The city at one end of each edge.
            heads: The city at the other end.

        Returns:
            The length of each edge from `tails[i]` to `heads[i]`.

        Raises:
            IndexError: A city is out of range.
        """
        lengths = np.empty(len(tails), np.int64)
        measure_edges(self.geometry, self._cities(tails), self._cities(heads), lengths)
        return lengths

    def length(self, tour: Ints) -> int:
        """Measure a closed tour, without checking that it is one.

        Args:
            tour: The cities in visiting order.

        Returns:
            The length, in the problem's units.

        Raises:
            IndexError: A city is out of range.
        """
        return measure_tour(self.geometry, self._cities(tour))

    def is_tour(self, tour: Ints) -> bool:
        """Test whether an array is a valid tour.

        Args:
            tour: The cities in visiting order.

        Returns:
            Whether it visits each city once, and keeps every fixed edge.
        """
        if tour.shape != (self.size,) or tour.dtype.kind not in "iu" or tour.min() < 0 or tour.max() >= self.size:
            return False
        visited = np.zeros(self.size, np.bool_)
        visited[tour] = True
        fixed_ends = np.count_nonzero(self.fixed != NO_CITY)
        kept = fixed_ends and np.count_nonzero(self.is_fixed(tour, np.roll(tour, -1)))
        return bool(visited.all() and 2 * kept >= fixed_ends)

    def is_fixed(self, tails: Ints, heads: Ints) -> np.ndarray:
        """Test which edges every tour must keep.

        Args:
            tails: The city at one end of each edge.
            heads: The city at the other end.

        Returns:
            For each edge, whether it is fixed.
        """
        return np.asarray((self.fixed[tails, 0] == heads) | (self.fixed[tails, 1] == heads))

    def mean_edge(self, tour: Ints) -> float:
        """Measure a tour's typical edge, as a scale for temperatures.

        Args:
            tour: The cities in visiting order.

        Returns:
            The mean length of its edges that are not fixed, and at least 1.
        """
        following = np.roll(tour, -1)
        free = self.distances(tour, following)[~self.is_fixed(tour, following)]
        return max(1.0, float(free.mean())) if len(free) else 1.0

    def _cities(self, cities: Ints) -> Ints:
        """Check and convert city numbers: kernels do not check indices, and a user's algorithm may pass anything."""
        cities = np.require(cities, np.int32, ["C", "W"])
        if len(cities) and not 0 <= cities.min() <= cities.max() < self.size:
            raise IndexError(f"cities are numbered from 0 to {self.size - 1}")
        return cities


def select_cities(geometry: Geometry, cities: Ints) -> Geometry:
    """The distances among some cities, which are numbered in the order given."""
    if len(geometry.penalties):
        geometry = geometry._replace(penalties=geometry.penalties[cities])
    if geometry.metric == metrics.MATRIX:
        skews = geometry.skews[np.ix_(cities, cities)] if len(geometry.skews) else geometry.skews
        return geometry._replace(matrix=geometry.matrix[np.ix_(cities, cities)], skews=skews)
    points = geometry.points[cities]
    # A hub takes every distance off the kernels' fast path.
    has_lost_hub = geometry.metric >= WITH_HUB and not np.isnan(points[:, 0]).any()
    return geometry._replace(metric=geometry.metric - WITH_HUB * has_lost_hub, points=points)


def locations(geometry: Geometry) -> FloatTable | None:
    """Points whose straight-line distances rank cities about as the metric does; None for a matrix."""
    if geometry.metric in (metrics.MATRIX, metrics.ONE_WAY):
        return None
    if geometry.metric >= WITH_HUB:
        is_hub = np.isnan(geometry.points[:, 0])
        others = locations(Geometry(geometry.metric - WITH_HUB, geometry.points[~is_hub], geometry.matrix))
        assert others is not None
        # Beyond a corner, the hub is among nobody's nearest.
        outside = others.max(axis=0) + np.ptp(others, axis=0).max() + 1
        return np.insert(others, int(np.argmax(is_hub)), outside, axis=0)
    if geometry.metric == metrics.ROADS:
        return np.ascontiguousarray(geometry.points[:, : metrics.OWN_NUMBER])
    if geometry.metric < metrics.ARC:
        return geometry.points
    on_sphere = geometry.points.copy() if geometry.metric == metrics.ARC else unit_vectors(geometry.points)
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
