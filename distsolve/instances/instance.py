"""A travelling salesman instance, as the user gave it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsolve.errors import InputError
from distsolve.instances import checks
from distsolve.instances.checks import Cities, Ids
from distsolve.instances.metrics import Floats, Metric, Numbers, parse_metric, point_distances
from distsolve.instances.roads import Network, Roads
from distsolve.instances.route import Route

_EDGES_PER_CHUNK = 1 << 16


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A travelling salesman instance: cities, numbered from 0, and the distances among them.

    Build one with `from_points` or `from_matrix`, or read one with `load_instance`.
    """

    name: str
    """The name used in results and tour files."""
    metric: Metric
    """How distances are measured."""
    points: Floats | None = None
    """The coordinates, of shape (n, 2) or (n, 3). None when the metric is EXPLICIT."""
    matrix: Numbers | None = None
    """The distance from each row's city to each column's, with a zero diagonal. Only for EXPLICIT, and None if
    any road is missing."""
    fixed_edges: Cities = field(default_factory=lambda: np.empty((0, 2), np.int32))
    """Shape (k, 2): edges that every tour must hold, in this direction unless the instance is symmetric."""
    ids: Ids | None = None
    """The number of each city in its file. None stands for 1 to n."""
    directed: bool = False
    """Keeps the direction of the fixed edges even though the matrix happens to be symmetric."""
    names: Sequence[str] | None = None
    """The name of each city, if the input gave any."""
    details: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """A table's other columns, by heading. They come back in a route's table."""
    route: Route = field(default_factory=Route)
    """Whether the tour is closed, and where it starts and ends."""
    roads: Roads | None = None
    """In place of `matrix` where roads are missing: those that exist. Read them through `distances`."""
    previous: NDArray[np.int16] | None = None
    """With revisiting, the city before each column's on the shortest path from each row's."""
    network: Network | None = None
    """With stops on a road graph, that graph. The cities are then the stops, and `matrix` has their shortest paths."""

    @property
    def has_walk(self) -> bool:
        """Whether a step from one city to the next stands for a path, which may pass through others."""
        return self.previous is not None or self.network is not None

    def __post_init__(self) -> None:
        def store(attribute: str, value: object) -> None:
            object.__setattr__(self, attribute, value)

        store("metric", parse_metric(self.metric))
        given = sum(part is not None for part in (self.points, self.matrix, self.roads))
        if given == 1 and self.points is not None and not self.directed:
            store("points", checks.checked_points(self.points, self.metric))
        elif given == 1 and self.points is None and self.metric is Metric.EXPLICIT:
            for attribute, value in zip(("matrix", "roads"), _matrix_or_roads(self.matrix, self.roads), strict=True):
                store(attribute, value)
        else:
            raise InputError("an instance needs either points, or a matrix and the metric EXPLICIT")
        if self.ids is not None:
            store("ids", np.asarray(self.ids, dtype=np.int64))
            if self.ids.shape != (self.size,):
                raise InputError(f"ids must hold one number for each of the {self.size} cities")
        edges = checks.checked_fixed_edges(self.fixed_edges, self.size, directed=not self.symmetric)
        store("fixed_edges", edges)
        store("names", None if self.names is None else list(map(str, self.names)))
        if any(len(column) != self.size for column in (self.names, *self.details.values()) if column is not None):
            raise InputError(f"names and details must hold one entry for each of the {self.size} cities")
        self.route.check_possible(self.size, edges, directed=not self.symmetric)

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        metric: Metric | str = "exact",
        *,
        name: str = "points",
        fixed_edges: ArrayLike | None = None,
    ) -> "Instance":
        """Make an instance from coordinates.

        Args:
            points: An (n, 2) or (n, 3) array, which is copied.
            metric: A Metric, or its name in any case.
            name: The instance's name.
            fixed_edges: Pairs of cities, numbered from 0, that every tour must join.

        Returns:
            The checked instance.

        Raises:
            InputError: The metric is unknown, the points do not suit it, or no tour can hold the fixed edges.
        """
        copy = np.array(checks.numeric_array(points, "points"), dtype=np.float64, order="C")
        return cls(name, parse_metric(metric), points=copy, fixed_edges=_edge_array(fixed_edges))

    @classmethod
    def from_matrix(
        cls, matrix: ArrayLike, *, name: str = "matrix", fixed_edges: ArrayLike | None = None
    ) -> "Instance":
        """Make an instance from a matrix of distances, symmetric or not.

        Args:
            matrix: A square array, which is copied. Rows are where an edge starts. The diagonal is ignored.
                Infinity, NaN and None stand for a missing road.
            name: The instance's name.
            fixed_edges: Pairs of cities, numbered from 0, that every tour must join: in this direction, if the matrix
                is asymmetric.

        Returns:
            The checked instance.

        Raises:
            InputError: The matrix is not a square of numbers, or no tour can hold the fixed edges.
        """
        copy = np.array(checks.numeric_array(matrix, "distances"), order="C")
        return cls(name, Metric.EXPLICIT, matrix=copy, fixed_edges=_edge_array(fixed_edges))

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.size} cities, {self.metric}>"

    @property
    def size(self) -> int:
        """The number of cities."""
        if self.roads is not None:
            return self.roads.size
        rows = self.matrix if self.points is None else self.points
        assert rows is not None
        return len(rows)

    @cached_property
    def symmetric(self) -> bool:
        """Whether a tour and its reverse are the same solution."""
        if self.roads is not None:
            return not self.directed and self.roads.symmetric
        return self.matrix is None or (not self.directed and np.array_equal(self.matrix, self.matrix.T))

    def city_numbers(self) -> Ids:
        """Give the cities' numbers as files have them.

        Returns:
            `ids`, or else 1 to n.
        """
        return np.arange(1, self.size + 1, dtype=np.int64) if self.ids is None else self.ids

    def city_label(self, city: int) -> str:
        """Give what a message calls a city.

        Args:
            city: The city, numbered from 0.

        Returns:
            Its name in quotation marks, or else its number in the file.
        """
        return repr(self.names[city]) if self.names and self.names[city] else str(self.city_numbers()[city])

    def with_metric(self, metric: Metric | str) -> "Instance":
        """Measure the same coordinates, as they were written, by another metric.

        Args:
            metric: A Metric, or its name in any case.

        Returns:
            An instance with that metric. This one is not changed.

        Raises:
            InputError: The metric is unknown or does not suit the coordinates, or the instance is a matrix.
        """
        metric = parse_metric(metric)
        if metric is self.metric:
            return self
        if self.points is None:
            raise InputError(f"{metric} distances need coordinates, but this instance is an EXPLICIT matrix")
        return replace(self, metric=metric)

    def distances(self, a: ArrayLike, b: ArrayLike) -> Numbers:
        """Measure the distances between pairs of cities.

        Args:
            a: The cities where the edges start.
            b: The cities where they end. The two arrays broadcast.

        Returns:
            The distance from each city of `a` to its counterpart in `b`. It is infinite where there is no road.
        """
        tails, heads = np.asarray(a), np.asarray(b)
        if self.matrix is not None:
            return np.asarray(self.matrix[tails, heads])
        if self.roads is not None:
            lengths, is_missing = self.roads.look_up(tails, heads)
            return np.where(is_missing, np.inf, lengths) if is_missing.any() else lengths
        assert self.points is not None
        lengths = point_distances(self.metric, self.points.take(tails, axis=0), self.points.take(heads, axis=0))
        if self.metric.on_globe and self.metric.rounds:
            # These formulas give 1 for no distance at all, which must not apply from a city to itself.
            lengths[tails == heads] = 0
        return lengths

    def tour_length(self, tour: ArrayLike) -> int | float:
        """Measure a tour or an open route, without checking it.

        Args:
            tour: The cities in visiting order, numbered from 0.

        Returns:
            The length, which is exact if the distances are integers, and infinite if a road is missing.
        """
        cities = np.asarray(tour)
        given = self.roads.lengths if self.roads else self.matrix
        whole = self.metric.rounds and (given is None or given.dtype.kind == "i")
        edges, sums = len(cities) - self.route.open, []
        for start in range(0, edges, _EDGES_PER_CHUNK):
            stop = min(start + _EDGES_PER_CHUNK, edges)
            heads = cities[np.arange(start + 1, stop + 1) % len(cities)]
            lengths = self.distances(cities[start:stop], heads).tolist()
            # Python's integers cannot overflow, and fsum loses no small edge beside a large one.
            sums.append(sum(lengths) if whole else math.fsum(lengths))
        return sum(sums) if whole else math.fsum(sums)

    def steps(self, tour: ArrayLike) -> Cities:
        """List the steps of a tour or an open route.

        Args:
            tour: The cities in visiting order, numbered from 0.

        Returns:
            A row for each step, with the city that it leaves and the one that it reaches.
        """
        cities = np.asarray(tour, np.int32)
        return np.column_stack([cities, np.roll(cities, -1)])[: len(cities) - self.route.open]

    def missing_roads(self, tour: ArrayLike) -> Cities:
        """List the steps of a tour that have no road.

        Args:
            tour: The cities in visiting order, numbered from 0.

        Returns:
            Those rows of `steps`.
        """
        if self.roads is None:
            return np.empty((0, 2), np.int32)
        steps = self.steps(tour)
        return steps[self.roads.look_up(*steps.T)[1]]

    def check_tour(self, tour: ArrayLike, ids: Ids | None = None) -> None:
        """Check that a tour visits each city once, and keeps every fixed edge and an open route's ends.

        Args:
            tour: The cities in visiting order, numbered from 0.
            ids: The number by which a message calls each city. By default, they count from 0.

        Raises:
            InputError: The tour is not valid.
        """
        closed = not self.route.open
        checks.check_tour(tour, self.size, self.fixed_edges, directed=not self.symmetric, closed=closed, ids=ids)
        self.route.check_ends(np.asarray(tour), ids)


def _matrix_or_roads(matrix: Numbers | None, roads: Roads | None) -> tuple[Numbers | None, Roads | None]:
    """An instance has a matrix exactly if no road is missing."""
    if roads is not None:
        return (roads.as_matrix(0), None) if roads.is_complete else (None, roads)
    assert matrix is not None
    matrix = checks.checked_matrix(matrix)
    if matrix.dtype.kind == "i" or matrix.max() < np.inf:
        return matrix, None
    return None, Roads.from_matrix(matrix, matrix < np.inf)


def _edge_array(edges: ArrayLike | None) -> Cities:
    return checks.numeric_array([] if edges is None else edges, "fixed edges")
