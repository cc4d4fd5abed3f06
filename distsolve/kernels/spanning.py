"""The rounds of Boruvka's algorithm over all of an instance's edges, in integers.

In a round, the nodes offer their lightest ways out of their parts, and each part is then joined along its lightest.
An edge's weight is its length plus the penalties at its ends. The last node is the 1-tree's root, and takes no part.
"""

import math
from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import NO_CITY, UNREACHABLE, Ints, IntTable, Longs, LongTable
from distsolve.kernels.geometry import (
    ARC,
    ARC_RADIUS,
    CEILING,
    GLOBE_KM,
    MANHATTAN,
    MAXIMUM,
    PSEUDO_EUCLIDEAN,
    Geometry,
    distance,
)
from distsolve.kernels.jit import inlined, kernel
from distsolve.kernels.neighbours import KdTree
from distsolve.kernels.tour import widened

# Floating point errs by less than these: in a chord of the unit sphere, and in a length along the globe.
_CHORD_ERROR, _ARC_ERROR = 2e-15, 1e-6
# The arc cosine of TSPLIB's formula in kilometres keeps only half of its bits.
_ARC_COSINE_ERROR = 1e-3


class Offers(NamedTuple):
    """The state of a round."""

    parts: Ints  # for each node, the node that leads its part
    partners: Ints  # where the node's lightest way out leads, or NO_CITY if that is not known
    weights: Longs  # that way's weight. With no partner, no way out is lighter.
    lightest: Longs  # for each leader, the weight of some way out of its part


class Summaries(NamedTuple):
    """What lets a search pass over a node of the k-d tree."""

    least_penalties: Longs
    parts: Ints  # the part that holds all its points, or NO_CITY


@kernel
def choose_ways_out(offers: Offers, chosen: IntTable) -> int:
    """Write one lightest way out for each part that has any, and return their number.

    Where these close a cycle, its edges weigh the same, so any of them can be left out.
    """
    count, parts, lightest = 0, offers.parts, offers.lightest
    for node in range(len(parts)):
        lightest[node] = UNREACHABLE
    for node in range(len(parts)):
        if offers.partners[node] != NO_CITY:
            lightest[parts[node]] = min(lightest[parts[node]], offers.weights[node])
    for node in range(len(parts)):
        if offers.partners[node] != NO_CITY and offers.weights[node] == lightest[parts[node]]:
            chosen[count, 0], chosen[count, 1], lightest[parts[node]] = node, offers.partners[node], -UNREACHABLE
            count += 1
    return count


@inlined
def _offer_both_ways(offers: Offers, a: int, b: int, weight: int) -> None:
    at_a, at_b = np.uintp(a), np.uintp(b)
    if weight < offers.weights[at_a]:
        offers.partners[at_a], offers.weights[at_a] = b, weight
    if weight < offers.weights[at_b]:
        offers.partners[at_b], offers.weights[at_b] = a, weight


@kernel
def offer_from_list(ends: IntTable, lengths: Longs, penalties: Longs, offers: Offers) -> None:
    """Offer each node's lightest way out among some edges, of which none is the root's."""
    for edge in range(len(ends)):
        a, b = widened(ends[edge, 0]), widened(ends[edge, 1])
        if offers.parts[a] != offers.parts[b]:
            _offer_both_ways(offers, a, b, lengths[edge] + penalties[a] + penalties[b])


@kernel
def offer_from_matrix(matrix: LongTable, first_tail: int, penalties: Longs, offers: Offers) -> None:
    """Offer each node's lightest way out. Row i is node `first_tail` + i, and column j is node j."""
    for row in range(len(matrix) - 1):
        a = first_tail + row
        for b in range(len(matrix) if first_tail else row):
            length = matrix[row, np.uintp(b)]
            if (offers.parts[a] != offers.parts[np.uintp(b)]) & (length != UNREACHABLE):
                _offer_both_ways(offers, a, b, length + penalties[a] + penalties[np.uintp(b)])


@kernel
def prepare_tree(tree: KdTree, penalties: Longs, offers: Offers, summaries: Summaries) -> None:
    """Begin a round on a k-d tree whose rows are the nodes. A way out that still leaves its part is offered again."""
    parts, leaves = offers.parts, len(tree.ranges) // 2
    for node in range(len(parts)):
        offers.lightest[node] = UNREACHABLE
    for node in range(len(parts)):
        if offers.partners[node] != NO_CITY and parts[offers.partners[node]] != parts[node]:
            offers.lightest[parts[node]] = min(offers.lightest[parts[node]], offers.weights[node])
        else:
            offers.partners[node] = NO_CITY
    for box in range(2 * leaves - 1, 0, -1):
        if box >= leaves:
            least, part = UNREACHABLE, widened(parts[tree.ranges[box, 0]])
            for node in range(tree.ranges[box, 0], tree.ranges[box, 1]):
                least, part = min(least, penalties[node]), part if parts[node] == part else NO_CITY
        else:
            least = min(summaries.least_penalties[2 * box], summaries.least_penalties[2 * box + 1])
            part = widened(summaries.parts[2 * box])
            part = part if summaries.parts[2 * box + 1] == part else NO_CITY
        summaries.least_penalties[box], summaries.parts[box] = least, part


@inlined
def _least_weight(geometry: Geometry, tree: KdTree, summaries: Summaries, node: int, box: int) -> int:
    """No edge from the node into the box weighs less. On a globe, the tree holds unit vectors.

    Off the globe it is the metric's own formula on gaps that are no wider, and rounding keeps the order of its results.
    Any margin would make a search look at every point of a distant cluster that is narrower than the margin.
    """
    metric, row, at = geometry.metric, np.uintp(node), np.uintp(box)
    squares = total = largest = 0.0
    for axis in range(tree.points.shape[1]):
        gap = max(tree.low[at, axis] - tree.points[row, axis], tree.points[row, axis] - tree.high[at, axis], 0.0)
        squares, total, largest = squares + gap * gap, total + gap, max(largest, gap)
    span = total if metric == MANHATTAN else largest if metric == MAXIMUM else math.sqrt(squares)
    if metric == CEILING:
        length = math.ceil(span)
    elif metric == PSEUDO_EUCLIDEAN:
        length = math.ceil(math.sqrt(squares / 10.0))
    elif metric == ARC:
        arc = 2.0 * ARC_RADIUS * math.asin(min(1.0, span / (2.0 * ARC_RADIUS)))
        length = int(arc + (0.5 - 10 * _ARC_ERROR))
    elif metric > ARC:
        angle = 2.0 * math.asin(min(1.0, max(span - _CHORD_ERROR, 0.0) / 2.0))
        arc = 6378.388 * angle - _ARC_COSINE_ERROR if metric == GLOBE_KM else 6378388.0 * angle - _ARC_ERROR
        # TSPLIB's formulas add 1 before they round down.
        length = int(max(arc, 0.0)) + 1
    else:
        length = int(span + 0.5)
    return int(length * geometry.precision + geometry.penalties[row] + summaries.least_penalties[at])


@inlined
def _leaf_of(tree: KdTree, node: int) -> int:
    box = 1
    while 2 * box < len(tree.ranges):
        box = 2 * box + (node >= tree.ranges[np.uintp(2 * box), 1])
    return box


@kernel
def offer_from_tree(
    geometry: Geometry,
    tree: KdTree,
    summaries: Summaries,
    offers: Offers,
    pending: Ints,
    first: int,
    stop: int,
    most_boxes: int,
) -> int:
    """Offer the lightest way out for each node of a range, unless its part has one that is as light.

    It ends early once it has looked at `most_boxes`, and returns the first node that is left.
    Threads may share `offers`: whichever writes `lightest` last, it is the weight of a way that was offered.
    """
    parts, leaves = offers.parts, len(tree.ranges) // 2
    for node in range(first, stop):
        if most_boxes <= 0:
            return node
        part = parts[node]
        limit, partner = offers.lightest[part], NO_CITY
        if offers.partners[node] != NO_CITY or offers.weights[node] >= limit:
            continue
        searched = _leaf_of(tree, node)
        pending[0], depth = searched, 1
        while depth > 0 or searched > 1:
            most_boxes -= 1
            if depth == 0:
                box, searched = searched ^ 1, searched >> 1
            else:
                box, depth = widened(pending[depth - 1]), depth - 1
            if summaries.parts[np.uintp(box)] == part:
                continue
            if _least_weight(geometry, tree, summaries, node, box) >= limit:
                continue
            if box < leaves:
                axis = tree.axes[np.uintp(box)]
                nearer = 2 * box + (tree.points[node, axis] > tree.high[2 * box, axis])
                pending[depth], pending[depth + 1], depth = nearer ^ 1, nearer, depth + 2
                continue
            for other in range(widened(tree.ranges[box, 0]), widened(tree.ranges[box, 1])):
                weight = distance(geometry, node, other) if parts[np.uintp(other)] != part else limit
                if weight < limit:
                    limit, partner = weight, other
        offers.partners[node], offers.weights[node] = partner, limit
        if partner != NO_CITY:
            offers.lightest[part] = min(offers.lightest[part], limit)
    return stop
