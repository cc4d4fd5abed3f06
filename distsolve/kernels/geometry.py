"""Distances, and the graph that every search kernel works on."""

import math
from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import Floats, FloatTable, Ints, IntTable, Longs, LongTable
from distsolve.kernels.jit import inlined, internal, kernel

# The two planar metrics come first: one comparison selects the fast path.
ROUNDED, CEILING, MATRIX, PSEUDO_EUCLIDEAN, SPATIAL, MANHATTAN, MAXIMUM, ARC, GLOBE_KM, GLOBE_METRES = range(10)
ROADS = 10
# A skewed matrix of n cities, seen as 2n nodes: city i is entered at node i, and left at node n + i.
ONE_WAY, _SAME_SIDE = 11, 1 << 50
# The columns of a point of ROADS, after its three axes. They hold its number in the whole graph, the length of a step
# from it that has no road, and from FIRST_ROAD on the number and length for each road. SIDE is 0, or in a directed
# problem the length of a forbidden step: negative for an entry node, and positive for an exit. No road of its own leads
# further through space than the root of SQUARED_REACH.
OWN_NUMBER, NO_ROAD, SIDE, SQUARED_REACH, FIRST_ROAD = range(3, 8)
# Added to a metric if one city is a hub, equally far from all. The hub's point is NaN, and then that distance.
WITH_HUB = 16
# ARC's points lie on a sphere of this radius. On the earth, a unit is then 1.5 mm.
ARC_RADIUS = 2.0**32


class Geometry(NamedTuple):
    """Symmetric integer distances. Of `points` and `matrix`, the unused one is empty."""

    metric: int
    points: FloatTable  # latitude and longitude in radians, for the globe metrics
    matrix: LongTable
    penalties: Longs = np.empty(0, np.int64)  # for each city, added to its edges; or empty
    precision: int = 1  # with penalties, what distances are multiplied by first
    skews: LongTable = np.empty((0, 0), np.int64)  # beside a matrix: what each direction adds to it; or empty


class Graph(NamedTuple):
    """A problem as the kernels see it: its distances, fixed edges and candidate lists."""

    geometry: Geometry
    fixed: IntTable  # (n, 2): each city's partners on fixed edges, first column first, else NO_CITY
    candidates: IntTable  # (n, k): the cities that a new edge may lead to, nearest first
    candidate_lengths: LongTable


@internal
def _globe_distance(metric: int, points: FloatTable, a: int, b: int) -> int:
    latitude_a, latitude_b = points[a, 0], points[b, 0]
    longitudes = points[a, 1] - points[b, 1]
    if metric == GLOBE_KM:
        across = math.cos(longitudes)
        difference, total = math.cos(latitude_a - latitude_b), math.cos(latitude_a + latitude_b)
        cosine = 0.5 * ((1.0 + across) * difference - (1.0 - across) * total)
        return int(6378.388 * math.acos(max(-1.0, min(1.0, cosine))) + 1.0)
    # The formula is not symmetric in floating point, and the search needs one length for each edge.
    if latitude_a > latitude_b:
        latitude_a, latitude_b = latitude_b, latitude_a
    half_sine, half_cosine = math.sin(longitudes / 2.0) ** 2, math.cos(longitudes / 2.0) ** 2
    east = math.cos(latitude_b) * math.sin(longitudes)
    north = math.sin(latitude_a + latitude_b) * half_sine - math.sin(latitude_a - latitude_b) * half_cosine
    along = math.cos(latitude_a - latitude_b) * half_cosine - math.cos(latitude_a + latitude_b) * half_sine
    return int(6378388.0 * math.atan2(math.sqrt(east * east + north * north), along) + 1.0)


@inlined
def _listed_length(point: Floats, number: float) -> int:
    """The length of a point's road to the city of that number, or -1."""
    for column in range(FIRST_ROAD, len(point), 2):
        if point[column] == number:
            return int(point[column + 1])
        if point[column] < 0:
            break
    return -1


@internal
def _road_distance(points: FloatTable, a: int, b: int) -> int:
    own, other = points[np.uintp(a)], points[np.uintp(b)]
    if own[SIDE] * other[SIDE] > 0:
        return int(abs(own[SIDE]))
    if own[OWN_NUMBER] == other[OWN_NUMBER]:
        return 0
    squared = (own[0] - other[0]) ** 2 + (own[1] - other[1]) ** 2 + (own[2] - other[2]) ** 2
    length = _listed_length(own, other[OWN_NUMBER]) if squared <= own[SQUARED_REACH] else -1
    if length < 0 and squared <= other[SQUARED_REACH]:
        length = _listed_length(other, own[OWN_NUMBER])
    if length >= 0:
        return length
    # Only a hub has another length for its steps.
    if own[NO_ROAD] != other[NO_ROAD]:
        return int(min(own[NO_ROAD], other[NO_ROAD]))
    return int(own[NO_ROAD] + math.sqrt(squared))


@internal
def _uncommon_distance(metric: int, points: FloatTable, a: int, b: int) -> int:
    if metric >= WITH_HUB:
        if math.isnan(points[a, 0] + points[b, 0]):
            return int(points[a if math.isnan(points[a, 0]) else b, 1])
        metric -= WITH_HUB
    if metric == ROADS:
        return _road_distance(points, a, b)
    if metric >= GLOBE_KM:
        return _globe_distance(metric, points, a, b)
    squares = total = largest = 0.0
    for axis in range(points.shape[1]):
        gap = abs(points[a, axis] - points[b, axis])
        squares += gap * gap
        total += gap
        largest = max(largest, gap)
    if metric == PSEUDO_EUCLIDEAN:
        return math.ceil(math.sqrt(squares / 10.0))
    if metric == SPATIAL or metric == ROUNDED:
        return int(math.sqrt(squares) + 0.5)
    if metric == CEILING:
        return math.ceil(math.sqrt(squares))
    if metric == ARC:
        return int(2.0 * ARC_RADIUS * math.asin(min(1.0, math.sqrt(squares) / (2.0 * ARC_RADIUS))) + 0.5)
    return int((total if metric == MANHATTAN else largest) + 0.5)


@inlined
def _one_way_distance(means: LongTable, skews: LongTable, a: int, b: int) -> int:
    cities = len(means)
    if (a < cities) == (b < cities):
        return _SAME_SIDE
    if a < cities:
        return int(means[np.uintp(a), np.uintp(b - cities)] - skews[np.uintp(a), np.uintp(b - cities)])
    return int(means[np.uintp(a - cities), np.uintp(b)] + skews[np.uintp(a - cities), np.uintp(b)])


@inlined
def _plain_distance(geometry: Geometry, a: int, b: int) -> int:
    # Unsigned indices spare numba its test for negative ones, here and in the other hot accessors.
    row_a, row_b = np.uintp(a), np.uintp(b)
    if geometry.metric <= CEILING:
        dx = geometry.points[row_a, 0] - geometry.points[row_b, 0]
        dy = geometry.points[row_a, 1] - geometry.points[row_b, 1]
        exact = math.sqrt(dx * dx + dy * dy)
        return int(exact + 0.5) if geometry.metric == ROUNDED else math.ceil(exact)
    if geometry.metric == MATRIX:
        return int(geometry.matrix[row_a, row_b])
    if geometry.metric == ONE_WAY:
        return _one_way_distance(geometry.matrix, geometry.skews, a, b)
    return _uncommon_distance(geometry.metric, geometry.points, a, b)


@inlined
def distance(geometry: Geometry, a: int, b: int) -> int:
    length = _plain_distance(geometry, a, b)
    if len(geometry.penalties) > 0:
        length = length * geometry.precision + geometry.penalties[np.uintp(a)] + geometry.penalties[np.uintp(b)]
    return length


@inlined
def is_skewed(geometry: Geometry) -> bool:
    return len(geometry.skews) > 0 and geometry.metric == MATRIX


@inlined
def skew(geometry: Geometry, a: int, b: int) -> int:
    """What the way from a to b adds to their distance. The way back takes off as much; see turning.py."""
    return int(geometry.skews[np.uintp(a), np.uintp(b)])


@inlined
def is_fixed(graph: Graph, a: int, b: int) -> bool:
    return bool((graph.fixed[np.uintp(a), 0] == b) | (graph.fixed[np.uintp(a), 1] == b))


@kernel
def measure_edges(geometry: Geometry, tails: Ints, heads: Ints, lengths: Longs) -> None:
    for edge in range(len(tails)):
        lengths[edge] = distance(geometry, tails[edge], heads[edge])


@kernel
def measure_drift(geometry: Geometry, order: Ints) -> int:
    """The sum of the skews along a tour."""
    drift = 0
    for slot in range(len(order) if is_skewed(geometry) else 0):
        drift += skew(geometry, order[slot - 1], order[slot])
    return drift


@kernel
def measure_tour(geometry: Geometry, order: Ints) -> int:
    """A skewed tour's length is that of its better direction."""
    length = 0
    for slot in range(len(order)):
        length += distance(geometry, order[slot - 1], order[slot])
    return length - abs(measure_drift(geometry, order))


@kernel
def sort_candidates(graph: Graph, first_city: int, stop: int) -> None:
    """Measure some cities' candidates, and sort them by length. Equal ones keep their order."""
    for city in range(first_city, stop):
        cities, lengths = graph.candidates[city], graph.candidate_lengths[city]
        for choice in range(len(cities)):
            other, length, place = cities[choice], distance(graph.geometry, city, cities[choice]), choice
            while place > 0 and lengths[place - 1] > length:
                cities[place], lengths[place] = cities[place - 1], lengths[place - 1]
                place -= 1
            cities[place], lengths[place] = other, length
