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
    CEILING,
    GLOBE_KM,
    GLOBE_METRES,
    MANHATTAN,
    MAXIMUM,
    PSEUDO_EUCLIDEAN,
    Geometry,
    distance,
)
from distsolve.kernels.jit import inlined, kernel
from distsolve.kernels.neighbours import KdTree
from distsolve.kernels.tour import widened

# Floating point errs by far less than this, so a box is never taken to be further away than a point in it.
_SHORTENING = 1 - 1e-12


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


@inlined
def leader_of(leaders: Ints, node: int) -> int:
    while leaders[np.uintp(node)] != node:
        leaders[np.uintp(node)] = leaders[np.uint32(leaders[np.uintp(node)])]
        node = widened(leaders[np.uintp(node)])
    return node


@kernel
def join_along(leaders: Ints, edges: IntTable) -> int:
    """Join the parts at each edge's ends, and point every node at its leader.

    The edges that closed no cycle are moved to the front. Returns their number.
    """
    taken = 0
    for edge in range(len(edges)):
        a, b = leader_of(leaders, widened(edges[edge, 0])), leader_of(leaders, widened(edges[edge, 1]))
        if a != b:
            leaders[max(a, b)] = min(a, b)
            edges[taken, 0], edges[taken, 1] = edges[edge, 0], edges[edge, 1]
            taken += 1
    for node in range(len(leaders)):
        leaders[node] = leaders[np.uint32(leaders[node])]
    return taken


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
    """No edge from the node into the box weighs less. On a globe, the tree holds unit vectors."""
    metric, row, at = geometry.metric, np.uintp(node), np.uintp(box)
    squares = total = largest = 0.0
    for axis in range(tree.points.shape[1]):
        gap = max(tree.low[at, axis] - tree.points[row, axis], tree.points[row, axis] - tree.high[at, axis], 0.0)
        squares, total, largest = squares + gap * gap, total + gap, max(largest, gap)
    span = _SHORTENING * (total if metric == MANHATTAN else largest if metric == MAXIMUM else math.sqrt(squares))
    if metric == CEILING:
        length = math.ceil(span)
    elif metric == PSEUDO_EUCLIDEAN:
        length = math.ceil(span / math.sqrt(10.0))
    elif metric >= ARC:
        # A chord is shorter than its arc. TSPLIB's formulas add 1 before they round down.
        radius = 6378.388 if metric == GLOBE_KM else 6378388.0 if metric == GLOBE_METRES else 1.0
        length = int(max(span * radius - 1e-3, 0.0)) + int(metric != ARC)
    else:
        length = int(span + 0.5)
    return int(length * geometry.precision + geometry.penalties[row] + summaries.least_penalties[at])


@kernel
def offer_from_tree(
    geometry: Geometry, tree: KdTree, summaries: Summaries, offers: Offers, pending: Ints, first_leaf: int, stop: int
) -> None:
    """Offer the lightest way out for each node in some leaves, unless its part has one that is as light.

    Threads may share `offers`: whichever writes `lightest` last, it is the weight of a way that was offered.
    """
    parts, leaves = offers.parts, len(tree.ranges) // 2
    for leaf in range(first_leaf, stop):
        for node in range(widened(tree.ranges[leaf, 0]), widened(tree.ranges[leaf, 1])):
            part = parts[node]
            limit, partner = offers.lightest[part], NO_CITY
            if offers.partners[node] != NO_CITY or offers.weights[node] >= limit:
                continue
            pending[0], depth, searched = leaf, 1, leaf
            while depth > 0 or searched > 1:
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
