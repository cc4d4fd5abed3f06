"""A large sparse graph as points, each of which carries its own roads. So any subset of them is a problem too.

The places come from path lengths to a few landmarks. They serve for cutting shards, and make a missing road longer
the further apart its ends are, which lets the search draw those ends together.
"""

import numpy as np

from distsolve.instances.roads import Roads
from distsolve.kernels.arrays import NO_CITY, Flags, FloatTable, IntTable
from distsolve.kernels.geometry import FIRST_ROAD, NO_ROAD, OWN_NUMBER, SIDE, SQUARED_REACH
from distsolve.kernels.neighbours import nearest_neighbours
from distsolve.problem.ranking import stable_ranking

# The search sees a road only if it is among so many of the shortest at one of its ends.
MOST_ROADS_PER_CITY = 24
MISSING_ROAD = 256
"""The length of a missing road in longest roads, before the distance between its ends is added."""
_LANDMARKS, _AXES = 8, 3


def road_points(roads: Roads, hub_length: int | None, *, directed: bool) -> FloatTable:
    """The kernels' rows for roads of whole lengths. A hub comes last; if directed, the exits follow all the entries."""
    missing, places = MISSING_ROAD * max(1, int(roads.lengths.max())), _places(roads)
    size, tails, heads = roads.size + (hub_length is not None), roads.tails, roads.heads
    sides = [(heads, tails), (tails, heads)] if directed else [(tails, heads)]
    width = min(MOST_ROADS_PER_CITY, max(int(np.bincount(owners).max()) for owners, _ in sides))
    points = np.full((len(sides), size, FIRST_ROAD + 2 * width), float(NO_CITY))
    # However large the graph, the distance between two places adds less than a missing road's own length.
    places *= min(1.0, missing / (np.ptp(places, axis=0).sum() + 1))
    points[:, :, :_AXES], points[:, :, OWN_NUMBER], points[:, :, NO_ROAD] = 0.0, np.arange(size), missing
    points[:, : roads.size, :_AXES] = places
    if hub_length is not None:
        points[:, -1, :_AXES], points[:, -1, NO_ROAD] = places.max(axis=0) + np.ptp(places, axis=0), hub_length
    # The margin covers another order of the sum.
    squared_spans = sum(np.square(axis[tails] - axis[heads]) for axis in places.T.copy()) * (1 + 1e-9)
    by_length = stable_ranking(roads.lengths.astype(np.int64))
    for rows, (owners, others), sign in zip(points, sides, (-1, 1), strict=False):
        rows[:, SIDE] = sign * directed * (2 * missing * size + 1)
        order = by_length[stable_ranking(owners[by_length].astype(np.int64))]
        counts = np.bincount(owners)
        ranks = np.arange(len(order)) - (np.cumsum(counts) - counts).repeat(counts)
        rows[:, SQUARED_REACH] = 0.0
        np.maximum.at(rows[:, SQUARED_REACH], owners, squared_spans)
        kept, columns = order[ranks < width], FIRST_ROAD + 2 * ranks[ranks < width]
        rows[owners[kept], columns], rows[owners[kept], columns + 1] = others[kept], roads.lengths[kept]
    return points.reshape(len(sides) * size, -1)


def road_neighbours(points: FloatTable, count: int, per_quadrant: int) -> IntTable:
    """For each of some rows, `count` others: those that its roads lead to, shortest first, and then the nearest."""
    is_exit, is_entry = points[:, SIDE] > 0, points[:, SIDE] < 0
    keys = 2 * points[:, OWN_NUMBER].astype(np.int64) + is_exit
    rows = np.full(max(keys.max(), 2 * int(points[:, FIRST_ROAD::2].max())) + 4, NO_CITY, np.int32)
    rows[keys] = np.arange(len(points))
    # An unused place in a row gives one of the last two keys, which no city has.
    along_roads = rows[2 * points[:, FIRST_ROAD::2].astype(np.int32) + is_entry[:, None]]
    is_lacking = (along_roads != NO_CITY).sum(axis=1) < count
    neighbours = np.empty((len(points), count), np.int32)
    neighbours[~is_lacking] = _first_in_rows(along_roads[~is_lacking], count)
    if is_lacking.any():
        along_roads, nearest = along_roads[is_lacking], _nearest(points, is_lacking, count, per_quadrant)
        for column in along_roads.T:
            nearest[nearest == column[:, None]] = NO_CITY
        neighbours[is_lacking] = _first_in_rows(np.hstack([along_roads, nearest]), count)
    return neighbours


def _first_in_rows(choices: IntTable, count: int) -> IntTable:
    is_choice = choices != NO_CITY
    return np.reshape(choices[is_choice & (is_choice.cumsum(axis=1, dtype=np.int16) <= count)], (-1, count))


def _nearest(points: FloatTable, is_wanted: Flags, count: int, per_quadrant: int) -> IntTable:
    """The nearest others of some rows. Those of an exit are entries, and those of an entry are exits."""
    places, is_exit = np.ascontiguousarray(points[:, :_AXES]), points[:, SIDE] > 0
    if min(is_exit.sum(), (~is_exit).sum()) < count:
        return nearest_neighbours(places, count, per_quadrant)[is_wanted]
    from scipy.spatial import KDTree

    nearest = np.empty((len(points), count), np.int32)
    for is_own in (is_exit, ~is_exit):
        found = KDTree(places[~is_own]).query(places[is_own & is_wanted], range(1, count + 1))[1]
        nearest[is_own & is_wanted] = np.flatnonzero(~is_own)[found]
    return nearest[is_wanted]


def _places(roads: Roads) -> FloatTable:
    """Multidimensional scaling from far-flung landmarks (de Silva and Tenenbaum, 2004)."""
    from scipy.sparse.csgraph import dijkstra

    graph = roads.as_sparse()
    graph.data = graph.data.clip(1, 16 * np.median(graph.data) + 1)
    graph = graph.maximum(graph.T)
    landmarks, paths = [0], [dijkstra(graph, indices=0)]
    while len(landmarks) < _LANDMARKS:
        landmarks.append(int(np.min(paths, axis=0).argmax()))
        paths.append(dijkstra(graph, indices=landmarks[-1]))
    squares = np.nan_to_num(np.square(np.column_stack(paths)), posinf=0.0)
    among = squares[landmarks]
    spreads, axes = np.linalg.eigh(-(among - among.mean(axis=0) - among.mean(axis=1)[:, None] + among.mean()) / 2)
    spreads, axes = spreads[: -_AXES - 1 : -1], axes[:, : -_AXES - 1 : -1]
    weights = np.where(spreads > 1e-3 * spreads[0], -0.5 / np.sqrt(np.abs(spreads) + 1e-9), 0.0)
    # Many cities on one spot would slow the k-d tree.
    jitter = np.random.default_rng(0).random((roads.size, _AXES))
    return np.asarray((squares - among.mean(axis=0)) @ axes * weights + jitter)
