"""Inequalities that every tour keeps, and a fractional solution breaks: subtour cuts and combs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsolve.kernels.alpha import join_along
from distsolve.kernels.arrays import Flags, FlagTable, Floats, IntTable
from distsolve.kernels.light_cuts import light_cuts

WHOLE_TOLERANCE = 1e-6
_LEAST_VIOLATION = 1e-3
_MOST_CUTS, _MOST_BLOSSOMS, _ENOUGH_COMBS = 60, 10, 15
_ATTEMPTS, _CLUMPING_ROUNDS, _CLUMPING_SHARE = 5, 4, 0.35
_FEWEST_NODES = 6


class Cuts(NamedTuple):
    """Inequalities: each row of `factors`, times the edges' values, is at least `least`."""

    factors: NDArray[np.int8]
    least: Floats


def subtour_cuts(size: int, ends: IntTable, values: Floats) -> Cuts:
    """A tour leaves every set of nodes by two edges at least. If the values break that, some such set is found."""
    used = values > WHOLE_TOLERANCE
    labels = _parts(size, ends[used])
    if labels.any():
        sides = labels == np.arange(labels.max() + 1)[:, None]
    else:
        # Some lightest cut crosses no edge of value 1.
        sides = _light_sides(_parts(size, ends[values > 1 - WHOLE_TOLERANCE]), ends[used], values[used], 2.0)
    crossing = _crossing(sides[:_MOST_CUTS], ends)
    return Cuts(crossing.astype(np.int8), np.full(len(crossing), 2.0))


def combs(size: int, ends: IntTable, values: Floats, generator: np.random.Generator) -> Cuts:
    """A comb is a handle and an odd number t of teeth. A tour crosses their borders at least 3t + 1 times in all.

    Each tooth is two clumps of nodes, one in the handle and one outside. With single nodes, a comb is a blossom.
    """
    used = values > WHOLE_TOLERANCE
    found: list[tuple[NDArray[np.int8], float]] = []
    for attempt in range(_ATTEMPTS):
        labels = _clumps(size, ends[used], values[used], generator) if attempt else np.arange(size)
        pairs, weights = _between(labels, ends[used], values[used])
        sizes, clump_ends = np.bincount(labels), labels[ends]
        for handle, teeth in zip(*_blossoms(len(sizes), pairs, weights), strict=True):
            found.append(_comb(clump_ends, sizes, handle, pairs[teeth]))
        if len(found) >= _ENOUGH_COMBS:
            break
    rows, least = np.array([row for row, _ in found], np.int8), np.array([least for _, least in found])
    rows = rows.reshape(len(found), len(ends))
    is_broken = rows[:, used] @ values[used] < least - _LEAST_VIOLATION
    return Cuts(rows[is_broken], least[is_broken])


def _comb(
    ends: NDArray[np.integer], sizes: NDArray[np.integer], handle: Flags, teeth: IntTable
) -> tuple[NDArray[np.int8], float]:
    """A comb's row, and its least value. `ends`, `handle` and `teeth` name clumps, which have these sizes."""
    is_edge = sizes[teeth].sum(axis=1) == 2
    wide = teeth[~is_edge]
    sets = np.zeros((len(sizes), len(wide) + 1), np.bool_)
    sets[:, -1], sets[wide.T, np.arange(len(wide))] = handle, True
    # The border of a tooth of two nodes is 4 less twice their edge, which gives a far shorter row.
    is_tooth = np.zeros((len(sizes), len(sizes)), np.bool_)
    is_tooth[tuple(teeth[is_edge].T)] = is_tooth[tuple(teeth[is_edge].T[::-1])] = True
    row = (sets[ends[:, 0]] != sets[ends[:, 1]]).sum(axis=1) - 2 * is_tooth[ends[:, 0], ends[:, 1]]
    return row.astype(np.int8), 3 * len(teeth) + 1.0 - 4 * int(is_edge.sum())


def _clumps(size: int, ends: IntTable, values: Floats, generator: np.random.Generator) -> NDArray[np.integer]:
    """Label some random sets that the values leave by exactly two edges: any two that a whole edge joins are one."""
    labels: NDArray[np.integer] = np.arange(size)
    for _ in range(_CLUMPING_ROUNDS):
        pairs, weights = _between(labels, ends, values)
        is_joined = (weights > 1 - WHOLE_TOLERANCE) & (generator.random(len(pairs)) < _CLUMPING_SHARE)
        labels = _parts(int(labels.max()) + 1, pairs[is_joined])[labels]
    return labels


def _between(labels: NDArray[np.integer], ends: IntTable, values: Floats) -> tuple[IntTable, Floats]:
    """The pairs of labels that edges join, the lower first, and the sum of their values."""
    tails, heads = labels[ends.T]
    keys = np.minimum(tails, heads).astype(np.int64) * len(labels) + np.maximum(tails, heads)
    keys, places = np.unique(keys[tails != heads], return_inverse=True)
    weights = np.bincount(places, values[tails != heads]).astype(np.float64)
    return np.column_stack(np.divmod(keys, len(labels))).astype(np.int32), weights


def _blossoms(size: int, ends: IntTable, values: Floats) -> tuple[FlagTable, FlagTable]:
    """The nodes in the handle, and the edges that are teeth, of some blossoms that these values break."""
    doubts = np.minimum(values, 1 - values)
    is_split = doubts > WHOLE_TOLERANCE
    # With fewer nodes, a tooth could be all of them.
    if size < _FEWEST_NODES or not is_split.any():
        return np.empty((0, size), np.bool_), np.empty((0, len(ends)), np.bool_)
    nodes = np.unique(ends[is_split])
    compact = np.searchsorted(nodes, ends[is_split]).astype(np.int32)
    labels = _parts(len(nodes), compact.copy())
    found = _light_sides(np.arange(len(nodes)), compact, doubts[is_split], 1.0)
    handles = np.zeros((len(found) + labels.max() + 1, size), np.bool_)
    handles[:, nodes] = np.vstack([labels == np.arange(labels.max() + 1)[:, None], found])
    crossing = _crossing(handles, ends)
    teeth = crossing & (values > 0.5)
    even = np.flatnonzero((teeth.sum(axis=1) % 2 == 0) & crossing.any(axis=1))
    teeth[even, np.where(crossing[even], doubts, -1.0).argmax(axis=1)] ^= True
    slack = (crossing - 2.0 * teeth) @ values + teeth.sum(axis=1) - 1
    broken = np.flatnonzero((slack < -_LEAST_VIOLATION) & (teeth.sum(axis=1) % 2 == 1))
    distinct = np.array(list({crossing[row].tobytes(): row for row in broken}.values()), np.int64)
    # Many are alike, and those with long borders slow the programme down.
    chosen = distinct[np.argsort(slack[distinct] / crossing[distinct].sum(axis=1), kind="stable")[:_MOST_BLOSSOMS]]
    return handles[chosen], teeth[chosen]


def _parts(size: int, edges: IntTable) -> IntTable:
    """Number the connected parts. `edges` is overwritten."""
    leaders = np.arange(size, dtype=np.int32)
    join_along(leaders, edges)
    return np.asarray((np.cumsum(leaders == np.arange(size)) - 1)[leaders])


def _light_sides(labels: NDArray[np.integer], ends: IntTable, weights: Floats, limit: float) -> FlagTable:
    """Sets of nodes whose cuts weigh less than the limit. Nodes with one label stay together."""
    count, (a, b) = int(labels.max(initial=0)) + 1, labels[ends.T]
    matrix = np.bincount(a * count + b, weights, count * count).astype(np.float64).reshape(count, count)
    scratch, sides = (np.empty(count, np.int32), np.empty(count)), np.empty((count, count), np.bool_)
    found = light_cuts(matrix + matrix.T, limit - _LEAST_VIOLATION, *scratch, sides)
    return np.asarray(sides[:found][:, labels])


def _crossing(sides: FlagTable, ends: IntTable) -> FlagTable:
    return np.asarray(sides[:, ends[:, 0]] != sides[:, ends[:, 1]])
