"""Fitting combs to a fractional solution: nodes move between a comb's sets, so that less weight crosses their borders.

A node's label is twice the number of its tooth, or 0, plus 1 if it is in the handle.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import Flags, Floats, Ints, IntTable
from distsolve.kernels.jit import internal, kernel
from distsolve.kernels.tour import widened

# So many moves in a row may gain nothing, since a border has to pass along whole edges before it gains.
_PATIENCE = 40
_LEAST_GAIN = 1e-6


class CombSearch(NamedTuple):
    """A graph as lists of neighbours, with scratch space."""

    starts: Ints
    neighbours: Ints
    weights: Floats
    watched: Ints  # the nodes in and beside the comb
    is_watched: Flags
    moved: Ints  # the nodes that have moved, in their order
    earlier: Ints  # for each node, its label before it moved, or else -1
    counts: Ints  # the nodes with each label


def new_comb_search(starts: Ints, neighbours: Ints, weights: Floats) -> CombSearch:
    size = len(starts) - 1
    watched, moved, earlier = np.empty((3, size), np.int32)
    counts = np.empty(2 * size + 2, np.int32)
    return CombSearch(starts, neighbours, weights, watched, np.empty(size, np.bool_), moved, earlier, counts)


@internal
def _crossing(search: CombSearch, labels: Ints, node: int, label: int) -> float:
    """The weight of a node's edges, counted for each border that they would cross if it had this label."""
    total = 0.0
    for arc in range(search.starts[node], search.starts[node + 1]):
        other = widened(labels[np.uintp(search.neighbours[np.uintp(arc)])])
        borders = (label ^ other) & 1
        if label >> 1 != other >> 1:
            borders += (label > 1) + (other > 1)
        total += borders * search.weights[np.uintp(arc)]
    return total


@internal
def _watch(search: CombSearch, node: int, count: int) -> int:
    """Add a node and its neighbours to the `count` that are watched, and return their new number."""
    for arc in range(search.starts[node], search.starts[node + 1] + 1):
        other = widened(search.neighbours[arc]) if arc < search.starts[node + 1] else node
        if not search.is_watched[other]:
            search.is_watched[other], search.watched[count] = True, other
            count += 1
    return count


@internal
def _best_move(search: CombSearch, labels: Ints, count: int) -> tuple[float, int, int]:
    """The least change in weight, with its node and new label. Each tooth keeps a node on both sides of the handle."""
    least, mover, new_label = np.inf, -1, 0
    for place in range(count):
        node = widened(search.watched[place])
        own = widened(labels[node])
        if search.earlier[node] >= 0 or (own > 1 and search.counts[own] == 1):
            continue
        for arc in range(search.starts[node], search.starts[node + 1]):
            other = widened(labels[np.uintp(search.neighbours[np.uintp(arc)])])
            if other == own:
                continue
            before = _crossing(search, labels, node, own)
            # The neighbour's sets: all of them, its tooth alone, or its side of the handle alone.
            for label in (other, (other & ~1) | (own & 1), (own & ~1) | (other & 1)):
                change = np.inf if label == own else _crossing(search, labels, node, label) - before
                if change < least + _LEAST_GAIN:
                    least, mover, new_label = change, node, label
    return least, mover, new_label


@internal
def _fit(search: CombSearch, labels: Ints) -> None:
    """Make the best move again and again, even if it loses, and keep the best comb that was met."""
    last, count = len(labels) - 1, 0
    for node in range(len(labels)):
        search.is_watched[node], search.earlier[node] = node == last, -1
        search.counts[2 * node] = search.counts[2 * node + 1] = 0
    for node in range(last):
        if labels[node]:
            search.counts[labels[node]] += 1
            count = _watch(search, node, count)
    gain = best_gain = 0.0
    moves = kept = 0
    while moves < kept + _PATIENCE:
        change, node, label = _best_move(search, labels, count)
        if node < 0:
            break
        search.counts[labels[node]] -= 1
        search.counts[label] += 1
        search.moved[moves], search.earlier[node] = node, labels[node]
        labels[node] = label
        count = _watch(search, node, count)
        gain -= change
        moves += 1
        if gain > best_gain + _LEAST_GAIN:
            best_gain, kept = gain, moves
    for move in range(kept, moves):
        labels[search.moved[move]] = search.earlier[search.moved[move]]


@kernel
def fit_combs(search: CombSearch, labels: IntTable, crossings: Floats) -> None:
    """Change each row of labels, and write the weight that then crosses its borders. The last node stays in no set."""
    for comb in range(len(labels)):
        row = labels[comb]
        _fit(search, row)
        crossings[comb] = 0.0
        for node in range(len(row)):
            if search.is_watched[node]:
                crossings[comb] += _crossing(search, row, node, widened(row[node])) / 2
