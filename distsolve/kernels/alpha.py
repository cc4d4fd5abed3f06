"""Alpha-nearness on a sparse graph: how much longer the minimum spanning forest gets if it must hold an edge.

Penalties on the cities, raised where the forest branches and lowered at its leaves, first make it more like
a tour (Held and Karp's ascent). The search's candidates and the lower bound both use that ascent.
"""

import math
from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import Floats, FloatTable, Ints, IntTable, Longs
from distsolve.kernels.geometry import Graph, is_fixed
from distsolve.kernels.jit import inlined, kernel
from distsolve.kernels.tour import widened
from distsolve.kernels.union_find import root_of

FIXED_LENGTH = -1e30
_NO_EDGE, _LOW_HALF = 2**63 - 1, 2**32 - 1
# Of edges with equal alpha, such as those of the forest, the shorter comes first.
_TIE_BREAK = 1e-3
_LEAST_POWER = 0.5
_LARGEST_FLOAT = float(np.finfo(np.float64).max)


class Edges(NamedTuple):
    """A graph as a list in which each edge stands once."""

    ends: IntTable
    lengths: Floats


class Forest(NamedTuple):
    """A spanning forest, with the scratch space that builds it."""

    edges: Ints  # places in Edges
    leaders: Ints
    labels: Ints
    lightest: Longs  # for each part: the weight of its lightest way out << 32 | that row of `crossing`
    crossing: IntTable  # the edges between parts: both parts, the weight, and the place in Edges


class Ascent(NamedTuple):
    """Penalties on the move. They move in nested groups, of which the first are the single cities."""

    penalties: Floats
    means: Floats  # of each city's recent penalties
    root_lengths: Floats  # from each city to the root of a 1-tree; or empty, for a plain forest
    parents: Ints  # for each group, the later one that holds it, or -1
    scales: Floats
    momentum: Floats  # each group's mean excess degree
    power: Floats  # the mean of its square
    moves: Floats  # scratch space


class Memory(NamedTuple):
    """The share of each running mean that outlasts a step."""

    momentum: float
    power: float
    mean: float


def new_ascent(penalties: Floats, root_lengths: Floats, parents: Ints, scales: Floats) -> Ascent:
    """An ascent that changes `penalties` in place."""
    momentum, moves = np.zeros((2, len(parents)))
    return Ascent(penalties, penalties.copy(), root_lengths, parents, scales, momentum, np.ones(len(parents)), moves)


def new_forest(size: int, edge_count: int) -> Forest:
    edges, leaders, labels = np.empty((3, size), np.int32)
    return Forest(edges, leaders, labels, np.empty(size, np.int64), np.empty((edge_count, 4), np.int32))


@kernel
def list_edges(pool: Graph, edges: Edges) -> int:
    """Write each candidate edge and each fixed edge once. Returns their number."""
    count = 0
    for city in range(len(pool.fixed)):
        for other in (pool.fixed[city, 0], pool.fixed[city, 1]):
            if other > city:
                edges.ends[count, 0], edges.ends[count, 1], edges.lengths[count] = city, other, FIXED_LENGTH
                count += 1
        for choice in range(pool.candidates.shape[1]):
            other, is_mutual = pool.candidates[city, choice], False
            for back in range(pool.candidates.shape[1]):
                is_mutual |= pool.candidates[np.uint32(other), back] == city
            edges.ends[count, 0], edges.ends[count, 1] = city, other
            edges.lengths[count] = pool.candidate_lengths[city, choice]
            count += ((other > city) | (not is_mutual)) & (not is_fixed(pool, city, other))
    return count


@inlined
def _weight(edges: Edges, penalties: Floats, edge: int) -> float:
    at = np.uintp(edge)
    return float(edges.lengths[at] + penalties[np.uint32(edges.ends[at, 0])] + penalties[np.uint32(edges.ends[at, 1])])


@inlined
def _join_parts(forest: Forest, parts: int, rows: int, taken: int) -> tuple[int, int]:
    """Join each part along its lightest edge, and label the new parts. Returns their number, and the edges taken."""
    crossing, lightest, leaders = forest.crossing, forest.lightest, forest.leaders
    for part in range(parts):
        lightest[part] = _NO_EDGE
    for row in range(rows):
        a, b, key = np.uint32(crossing[row, 0]), np.uint32(crossing[row, 1]), widened(crossing[row, 2]) << 32 | row
        lightest[a], lightest[b] = min(lightest[a], key), min(lightest[b], key)
    roots = 0
    for part in range(parts):
        at = np.uintp(0 if lightest[part] == _NO_EDGE else lightest[part] & _LOW_HALF)
        other = part if lightest[part] == _NO_EDGE else crossing[at, 0] ^ crossing[at, 1] ^ part
        # Of two parts that choose the same edge, the lower leads.
        is_root = (lightest[np.uintp(other)] == lightest[part]) & (part <= other)
        leaders[part], forest.labels[part] = (part if is_root else other), roots
        forest.edges[np.uintp(taken)] = crossing[at, 3]
        roots, taken = roots + is_root, taken + 1 - is_root
    for part in range(parts):
        root = leaders[np.uint32(leaders[np.uint32(leaders[part])])]
        while leaders[np.uint32(root)] != root:
            leaders[np.uint32(root)] = leaders[np.uint32(leaders[np.uint32(root)])]
            root = leaders[np.uint32(root)]
        leaders[part], forest.labels[part] = root, forest.labels[np.uint32(root)]
    return roots, taken


@kernel
def span(edges: Edges, penalties: Floats, forest: Forest) -> int:
    """Boruvka's algorithm, which has almost no branches. Returns the number of the forest's edges."""
    crossing, parts, rows, taken = forest.crossing, len(penalties), len(edges.lengths), 0
    for row in range(rows):
        # Flipped like this, the bits of floats are in the order of their values.
        bits = np.float32(_weight(edges, penalties, row)).view(np.int32)
        crossing[row, 0], crossing[row, 1] = edges.ends[row, 0], edges.ends[row, 1]
        crossing[row, 2], crossing[row, 3] = bits ^ (bits >> 31 & 0x7FFFFFFF), row
    while rows > 0:
        parts, taken = _join_parts(forest, parts, rows, taken)
        kept = 0
        for row in range(rows):
            a, b, at = (
                forest.labels[np.uint32(crossing[row, 0])],
                forest.labels[np.uint32(crossing[row, 1])],
                np.uintp(kept),
            )
            crossing[at, 0], crossing[at, 1], crossing[at, 2], crossing[at, 3] = (
                a,
                b,
                crossing[row, 2],
                crossing[row, 3],
            )
            kept += a != b
        rows = kept
    return taken


@inlined
def _count_excess(edges: Edges, ascent: Ascent, forest: Forest) -> None:
    """Write each group's excess degree into `moves`."""
    penalties, excess = ascent.penalties, ascent.moves
    for group in range(len(excess)):
        excess[group] = -2.0 if group < len(penalties) else 0.0
    for index in range(span(edges, penalties, forest)):
        edge = np.uint32(forest.edges[index])
        excess[np.uint32(edges.ends[edge, 0])] += 1
        excess[np.uint32(edges.ends[edge, 1])] += 1
    lightest = second = (np.inf, 0)
    for city in range(len(ascent.root_lengths)):
        weight = ascent.root_lengths[city] + penalties[city]
        if weight < second[0]:
            lightest, second = ((weight, city), lightest) if weight < lightest[0] else (lightest, (weight, city))
    if len(ascent.root_lengths):
        excess[lightest[1]] += 1
        excess[second[1]] += 1
    for group in range(len(excess)):
        if ascent.parents[group] >= 0:
            excess[np.uint32(ascent.parents[group])] += excess[group]


@kernel
def ascend(edges: Edges, ascent: Ascent, memory: Memory, forest: Forest, steps: Floats) -> None:
    """For each step size, move every group's penalties by its mean excess degree, in units of the group's scale.

    The mean is divided by the excess's usual size, which in a large group is large.
    """
    momentum, power, moves = ascent.momentum, ascent.power, ascent.moves
    for iteration in range(len(steps)):
        _count_excess(edges, ascent, forest)
        for group in range(len(moves) - 1, -1, -1):
            excess, parent = moves[group], ascent.parents[group]
            momentum[group] = (1 - memory.momentum) * excess + memory.momentum * momentum[group]
            power[group] = (1 - memory.power) * (excess * excess + _LEAST_POWER) + memory.power * power[group]
            moves[group] = steps[iteration] * ascent.scales[group] * momentum[group] / math.sqrt(power[group])
            moves[group] += moves[np.uint32(parent)] if parent >= 0 else 0.0
        for city in range(len(ascent.penalties)):
            ascent.penalties[city] += moves[city]
            ascent.means[city] += (1 - memory.mean) * (ascent.penalties[city] - ascent.means[city])


@kernel
def measure_alphas(edges: Edges, penalties: Floats, by_weight: Ints, forest: Forest, alphas: Floats) -> None:
    """An edge's alpha is its weight less the heaviest on the forest's path between its ends.

    `by_weight` lists the forest's edges, the lightest first. Joining them in turn, the smaller set under the larger,
    makes a tree of logarithmic depth. In that, the latest join on the way between two cities is the heaviest edge.
    """
    size, leaders, set_sizes, joined_at = len(penalties), forest.leaders, forest.lightest, forest.labels
    for city in range(size):
        leaders[city], set_sizes[city], joined_at[city] = city, 1, size
    for turn in range(len(by_weight)):
        a, b = edges.ends[by_weight[turn], 0], edges.ends[by_weight[turn], 1]
        while leaders[a] != a:
            a = leaders[a]
        while leaders[b] != b:
            b = leaders[b]
        if set_sizes[a] > set_sizes[b]:
            a, b = b, a
        leaders[a], joined_at[a] = b, turn
        set_sizes[b] += set_sizes[a]
    for edge in range(len(alphas)):
        a, b, latest = edges.ends[edge, 0], edges.ends[edge, 1], 0
        while a != b:
            if joined_at[np.uint32(a)] > joined_at[np.uint32(b)]:
                a, b = b, a
            latest, a = joined_at[np.uint32(a)], leaders[np.uint32(a)]
        alphas[edge] = _weight(edges, penalties, edge) - _weight(edges, penalties, by_weight[latest])


@kernel
def keep_alpha_nearest(edges: Edges, alphas: Floats, scores: FloatTable, candidates: IntTable) -> None:
    """List each city's edges of least alpha, with fixed edges last. `scores` starts as infinity."""
    last = candidates.shape[1] - 1
    for edge in range(len(alphas)):
        length = edges.lengths[edge]
        score = _LARGEST_FLOAT if length == FIXED_LENGTH else alphas[edge] + _TIE_BREAK * length
        for side in range(2):
            city, rank = np.uint32(edges.ends[edge, side]), last
            if score >= scores[city, last]:
                continue
            while rank > 0 and scores[city, rank - 1] > score:
                scores[city, rank], candidates[city, rank] = scores[city, rank - 1], candidates[city, rank - 1]
                rank -= 1
            scores[city, rank], candidates[city, rank] = score, edges.ends[edge, 1 - side]


@kernel
def join_along(leaders: Ints, edges: IntTable) -> int:
    """Join the parts at each edge's ends, and point every node at its leader.

    The edges that closed no cycle are moved to the front. Returns their number.
    """
    taken = 0
    for edge in range(len(edges)):
        a, b = root_of(leaders, widened(edges[edge, 0])), root_of(leaders, widened(edges[edge, 1]))
        if a != b:
            leaders[max(a, b)] = min(a, b)
            edges[taken, 0], edges[taken, 1] = edges[edge, 0], edges[edge, 1]
            taken += 1
    for node in range(len(leaders)):
        leaders[node] = leaders[np.uint32(leaders[node])]
    return taken
