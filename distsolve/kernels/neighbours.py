"""Nearest neighbours, overall and by quadrant, from a k-d tree.

scipy's tree has no quadrant query, and quadrants are what finds the edges between clusters.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Floats, FloatTable, Ints, IntTable
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.tour import widened

_LEAF_SIZE = 8
_ANY_QUADRANT = -1
MAX_DEPTH = 64


class KdTree(NamedTuple):
    """A k-d tree. Node i has children 2i and 2i + 1, the root is 1, and a node is a range of the permuted points."""

    points: FloatTable
    cities: Ints
    ranges: IntTable
    low: FloatTable
    high: FloatTable
    axes: Ints  # along which each node is split


class _Query(NamedTuple):
    """Scratch space of one search for nearest neighbours."""

    found: Ints  # rows of the tree
    nearest: Ints  # what was found in all quadrants together
    squared_distances: Floats
    pending: Ints


def build_tree(points: FloatTable, threads: int = 1) -> KdTree:
    """A k-d tree of points with two or three axes."""
    size, dimensions = points.shape
    nodes = 2 << ((size - 1) // _LEAF_SIZE).bit_length()
    tree = KdTree(
        points.copy(),
        np.arange(size, dtype=np.int32),
        np.zeros((nodes, 2), np.int32),
        np.empty((nodes, dimensions)),
        np.empty((nodes, dimensions)),
        np.empty(nodes, np.int32),
    )
    tree.ranges[1, 1] = size
    if threads == 1 or nodes // 2 < threads:
        _build(tree, 1, nodes)
        return tree
    subtrees = 1 << (threads - 1).bit_length()
    _build(tree, 1, subtrees)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda root: _build(tree, root, nodes), range(subtrees, 2 * subtrees)))
    return tree


def nearest_neighbours(points: FloatTable, count: int, per_quadrant: int = 0, threads: int = 1) -> IntTable:
    """For each point of two or three axes, `count` others: the nearest few in each quadrant, and then the nearest."""
    tree, per_quadrant = build_tree(points, threads), min(per_quadrant, count // 4)
    neighbours, leaves = np.empty((len(points), count), np.int32), len(tree.ranges) // 2

    def fill(part: int) -> None:
        found, nearest, pending = np.empty((3, max(count, MAX_DEPTH)), np.int32)
        query = _Query(found, nearest[:count], np.empty(max(count, MAX_DEPTH)), pending)
        first, stop = (leaves + leaves * each // threads for each in (part, part + 1))
        _collect(tree, query, per_quadrant, first, stop, neighbours)

    if threads == 1 or leaves < threads:
        list(map(fill, range(threads)))
        return neighbours
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, range(threads)))
    return neighbours


@internal
def _partition(tree: KdTree, first: int, last: int, middle: int, axis: int) -> None:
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


@inlined
def _split(tree: KdTree, node: int) -> None:
    """Measure a node's box. Unless it is a leaf, halve it across its widest axis."""
    start, stop = tree.ranges[node, 0], tree.ranges[node, 1]
    widest, widest_extent = 0, -1.0
    for axis in range(tree.points.shape[1]):
        low, high = np.inf, -np.inf
        for row in range(start, stop):
            low, high = min(low, tree.points[np.uintp(row), axis]), max(high, tree.points[np.uintp(row), axis])
        tree.low[node, axis], tree.high[node, axis] = low, high
        if high - low > widest_extent:
            widest, widest_extent = axis, high - low
    if 2 * node < len(tree.ranges):
        middle, tree.axes[node] = (start + stop) // 2, widest
        _partition(tree, start, stop - 1, middle, widest)
        tree.ranges[2 * node, 0], tree.ranges[2 * node, 1] = start, middle
        tree.ranges[2 * node + 1, 0], tree.ranges[2 * node + 1, 1] = middle, stop


@kernel
def _build(tree: KdTree, root: int, stop: int) -> None:
    """Split a node and its descendants below `stop`, level by level."""
    first, width = root, 1
    while first < stop:
        for node in range(first, first + width):
            _split(tree, node)
        first, width = 2 * first, 2 * width


@inlined
def _meets_quadrant(quadrant: int, west: float, east: float, south: float, north: float) -> bool:
    """Whether a box, relative to the query point, meets a quadrant. Each quadrant owns one half-axis."""
    if quadrant == _ANY_QUADRANT:
        return True
    if quadrant == 0:
        return (east > 0) & (north >= 0)
    if quadrant == 1:
        return (west <= 0) & (north > 0)
    if quadrant == 2:
        return (west < 0) & (south <= 0)
    return (east >= 0) & (south < 0)


@inlined
def _scan_leaf(tree: KdTree, query: _Query, row: int, quadrant: int, count: int, node: int) -> None:
    points, found, squared_distances = tree.points, query.found, query.squared_distances
    here, last = np.uintp(row), np.uintp(count - 1)
    for other in range(tree.ranges[np.uintp(node), 0], tree.ranges[np.uintp(node), 1]):
        there = np.uintp(other)
        dx, dy = points[there, 0] - points[here, 0], points[there, 1] - points[here, 1]
        squared = dx * dx + dy * dy
        if points.shape[1] > 2:
            squared += (points[there, 2] - points[here, 2]) ** 2
        if (squared < squared_distances[last]) & (other != row) & _meets_quadrant(quadrant, dx, dx, dy, dy):
            rank = count - 1
            while rank > 0 and squared_distances[np.uintp(rank - 1)] > squared:
                found[np.uintp(rank)] = found[np.uintp(rank - 1)]
                squared_distances[np.uintp(rank)] = squared_distances[np.uintp(rank - 1)]
                rank -= 1
            found[np.uintp(rank)], squared_distances[np.uintp(rank)] = other, squared


@inlined
def _search(tree: KdTree, query: _Query, row: int, leaf: int, quadrant: int, count: int) -> None:
    """Leave the `count` nearest rows in `query.found`, with NO_CITY where the quadrant has too few.

    It climbs from the row's own leaf, so that equal points find different neighbours, and takes in each sibling.
    """
    points, low, high = tree.points, tree.low, tree.high
    x, y = points[row, 0], points[row, 1]
    for rank in range(count):
        query.found[rank], query.squared_distances[rank] = NO_CITY, np.inf
    query.pending[0], depth, searched = leaf, 1, leaf
    while depth > 0 or searched > 1:
        if depth == 0:
            node, searched = searched ^ 1, searched >> 1
        else:
            depth -= 1
            node = widened(query.pending[np.uintp(depth)])
        at = np.uintp(node)
        west, east, south, north = low[at, 0] - x, high[at, 0] - x, low[at, 1] - y, high[at, 1] - y
        squared = max(west, -east, 0.0) ** 2 + max(south, -north, 0.0) ** 2
        if points.shape[1] > 2:
            squared += max(low[at, 2] - points[row, 2], points[row, 2] - high[at, 2], 0.0) ** 2
        is_near = squared < query.squared_distances[np.uintp(count - 1)]
        if not (is_near & _meets_quadrant(quadrant, west, east, south, north)):
            continue
        if 2 * node >= len(tree.ranges):
            _scan_leaf(tree, query, row, quadrant, count, node)
            continue
        axis = tree.axes[at]
        nearer = 2 * node + (points[row, axis] > high[np.uintp(2 * node), axis])
        query.pending[np.uintp(depth)], query.pending[np.uintp(depth + 1)] = nearer ^ 1, nearer
        depth += 2


@inlined
def _pick_from_nearest(tree: KdTree, query: _Query, row: int, quadrant: int, wanted: int) -> bool:
    """Most quadrants hold enough of the nearest overall, which saves a search of their own."""
    picked = 0
    for rank in range(len(query.nearest)):
        other = query.nearest[rank]
        dx, dy = tree.points[other, 0] - tree.points[row, 0], tree.points[other, 1] - tree.points[row, 1]
        if picked < wanted and _meets_quadrant(quadrant, dx, dx, dy, dy):
            query.found[picked] = other
            picked += 1
    return picked == wanted


@inlined
def _collect_row(tree: KdTree, query: _Query, per_quadrant: int, row: int, leaf: int, neighbours: IntTable) -> None:
    city, count, filled = tree.cities[row], neighbours.shape[1], 0
    _search(tree, query, row, leaf, _ANY_QUADRANT, count)
    for rank in range(count):
        query.nearest[rank] = query.found[rank]
    for quadrant in range(3 if per_quadrant else _ANY_QUADRANT, _ANY_QUADRANT - 1, -1):
        wanted = count if quadrant == _ANY_QUADRANT else per_quadrant
        if not _pick_from_nearest(tree, query, row, quadrant, wanted):
            _search(tree, query, row, leaf, quadrant, wanted)
        for rank in range(wanted):
            other = NO_CITY if query.found[rank] == NO_CITY else tree.cities[query.found[rank]]
            is_new = other != NO_CITY and filled < count
            for column in range(filled):
                is_new &= neighbours[city, column] != other
            if is_new:
                neighbours[city, filled] = other
                filled += 1


@kernel
def _collect(tree: KdTree, query: _Query, per_quadrant: int, first_leaf: int, stop: int, neighbours: IntTable) -> None:
    for leaf in range(first_leaf, stop if neighbours.shape[1] else first_leaf):
        for row in range(tree.ranges[leaf, 0], tree.ranges[leaf, 1]):
            _collect_row(tree, query, per_quadrant, widened(row), leaf, neighbours)
