"""Nearest neighbours, overall and by quadrant, from a k-d tree.

scipy's tree has no quadrant query, and quadrants are what finds the edges between clusters.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Floats, FloatTable, Ints, IntTable
from distsolve.kernels.jit import inlined, internal, kernel

_LEAF_SIZE = 8
_ANY_QUADRANT = -1
_MAX_DEPTH = 64


class _Tree(NamedTuple):
    """A k-d tree. Node i has children 2i and 2i + 1, the root is 1, and a node is a range of the permuted points."""

    points: FloatTable
    cities: Ints
    ranges: IntTable
    low: FloatTable
    high: FloatTable


class _Query(NamedTuple):
    """Scratch space of one search for nearest neighbours."""

    found: Ints  # rows of the tree
    nearest: Ints  # what was found in all quadrants together
    squared_distances: Floats
    pending: Ints


def nearest_neighbours(points: FloatTable, count: int, per_quadrant: int = 0) -> IntTable:
    """For each point, `count` others: the nearest few in each quadrant, and then the nearest of the rest."""
    size, dimensions = points.shape
    per_quadrant = min(per_quadrant, count // 4)
    nodes = 2 << ((size - 1) // _LEAF_SIZE).bit_length()
    tree = _Tree(
        points.copy(),
        np.arange(size, dtype=np.int32),
        np.zeros((nodes, 2), np.int32),
        np.empty((nodes, dimensions)),
        np.empty((nodes, dimensions)),
    )
    query = _Query(
        np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count), np.empty(_MAX_DEPTH, np.int32)
    )
    neighbours = np.empty((size, count), np.int32)
    _build(tree)
    _collect(tree, query, per_quadrant, neighbours)
    return neighbours


@internal
def _partition(tree: _Tree, first: int, last: int, middle: int, axis: int) -> None:
    """Quickselect: no point before `middle` lies further along `axis` than one after it."""
    points, cities = tree.points, tree.cities
    while first < last:
        pivot = points[middle, axis]
        left, right = first, last
        while left <= right:
            while points[left, axis] < pivot:
                left += 1
            while points[right, axis] > pivot:
                right -= 1
            if left <= right:
                for each in range(points.shape[1]):
                    points[left, each], points[right, each] = points[right, each], points[left, each]
                cities[left], cities[right] = cities[right], cities[left]
                left += 1
                right -= 1
        if right < middle:
            first = left
        if middle < left:
            last = right


@kernel
def _build(tree: _Tree) -> None:
    tree.ranges[1, 1] = len(tree.cities)
    for node in range(1, len(tree.ranges)):
        start, stop = tree.ranges[node, 0], tree.ranges[node, 1]
        widest, widest_extent = 0, -1.0
        for axis in range(tree.points.shape[1]):
            low, high = np.inf, -np.inf
            for row in range(start, stop):
                low, high = min(low, tree.points[row, axis]), max(high, tree.points[row, axis])
            tree.low[node, axis], tree.high[node, axis] = low, high
            if high - low > widest_extent:
                widest, widest_extent = axis, high - low
        if 2 * node < len(tree.ranges):
            middle = (start + stop) // 2
            _partition(tree, start, stop - 1, middle, widest)
            tree.ranges[2 * node, 0], tree.ranges[2 * node, 1] = start, middle
            tree.ranges[2 * node + 1, 0], tree.ranges[2 * node + 1, 1] = middle, stop


@inlined
def _meets_quadrant(quadrant: int, west: float, east: float, south: float, north: float) -> bool:
    """Whether a box, relative to the query point, meets a quadrant. Each quadrant owns one half-axis."""
    if quadrant == _ANY_QUADRANT:
        return True
    if quadrant == 0:
        return east > 0 and north >= 0
    if quadrant == 1:
        return west <= 0 and north > 0
    if quadrant == 2:
        return west < 0 and south <= 0
    return east >= 0 and south < 0


@internal
def _search(tree: _Tree, query: _Query, row: int, quadrant: int, count: int) -> None:
    """Leave the `count` nearest rows in `query.found`, with NO_CITY where the quadrant has too few."""
    points, low, high = tree.points, tree.low, tree.high
    x, y = points[row, 0], points[row, 1]
    for rank in range(count):
        query.found[rank], query.squared_distances[rank] = NO_CITY, np.inf
    query.pending[0], depth = 1, 1
    while depth > 0:
        depth -= 1
        node = query.pending[depth]
        squared = 0.0
        for axis in range(points.shape[1]):
            squared += max(low[node, axis] - points[row, axis], points[row, axis] - high[node, axis], 0.0) ** 2
        if squared >= query.squared_distances[count - 1] or not _meets_quadrant(
            quadrant, low[node, 0] - x, high[node, 0] - x, low[node, 1] - y, high[node, 1] - y
        ):
            continue
        if 2 * node < len(tree.ranges):
            # The side of the query's own row goes first, so that equal points find different neighbours.
            first = 2 * node + (row >= tree.ranges[2 * node, 1])
            query.pending[depth], query.pending[depth + 1] = first ^ 1, first
            depth += 2
            continue
        for other in range(tree.ranges[node, 0], tree.ranges[node, 1]):
            squared = 0.0
            for axis in range(points.shape[1]):
                squared += (points[other, axis] - points[row, axis]) ** 2
            if squared >= query.squared_distances[count - 1] or other == row:
                continue
            dx, dy = points[other, 0] - x, points[other, 1] - y
            if _meets_quadrant(quadrant, dx, dx, dy, dy):
                rank = count - 1
                while rank > 0 and query.squared_distances[rank - 1] > squared:
                    query.found[rank] = query.found[rank - 1]
                    query.squared_distances[rank] = query.squared_distances[rank - 1]
                    rank -= 1
                query.found[rank], query.squared_distances[rank] = other, squared


@internal
def _pick_from_nearest(tree: _Tree, query: _Query, row: int, quadrant: int, wanted: int) -> bool:
    """Most quadrants hold enough of the nearest overall, which saves a search of their own."""
    picked = 0
    for rank in range(len(query.nearest)):
        other = query.nearest[rank]
        dx, dy = tree.points[other, 0] - tree.points[row, 0], tree.points[other, 1] - tree.points[row, 1]
        if picked < wanted and _meets_quadrant(quadrant, dx, dx, dy, dy):
            query.found[picked] = other
            picked += 1
    return picked == wanted


@kernel
def _collect(tree: _Tree, query: _Query, per_quadrant: int, neighbours: IntTable) -> None:
    count = neighbours.shape[1]
    for row in range(len(tree.cities) if count else 0):
        city, filled = tree.cities[row], 0
        _search(tree, query, row, _ANY_QUADRANT, count)
        for rank in range(count):
            query.nearest[rank] = query.found[rank]
        for quadrant in range(3 if per_quadrant else _ANY_QUADRANT, _ANY_QUADRANT - 1, -1):
            wanted = count if quadrant == _ANY_QUADRANT else per_quadrant
            if not _pick_from_nearest(tree, query, row, quadrant, wanted):
                _search(tree, query, row, quadrant, wanted)
            for rank in range(wanted):
                other = NO_CITY if query.found[rank] == NO_CITY else tree.cities[query.found[rank]]
                is_new = other != NO_CITY and filled < count
                for column in range(filled):
                    is_new &= neighbours[city, column] != other
                if is_new:
                    neighbours[city, filled] = other
                    filled += 1
