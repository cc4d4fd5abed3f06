"""Inequalities that every tour keeps, and a fractional solution breaks: subtour cuts and blossoms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsolve.kernels.arrays import FlagTable, Floats, IntTable
from distsolve.kernels.light_cuts import light_cuts
from distsolve.kernels.spanning import join_along

WHOLE_TOLERANCE = 1e-6
_LEAST_VIOLATION = 1e-3
_MOST_CUTS, _MOST_BLOSSOMS = 60, 10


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


def blossoms(size: int, ends: IntTable, values: Floats) -> Cuts:
    """A tour that leaves a set by an odd number of given edges, the teeth, leaves it by one more."""
    doubts = np.minimum(values, 1 - values)
    is_split = doubts > WHOLE_TOLERANCE
    nodes = np.unique(ends[is_split])
    compact = np.searchsorted(nodes, ends[is_split]).astype(np.int32)
    labels = _parts(len(nodes), compact.copy())
    found = _light_sides(np.arange(len(nodes)), compact, doubts[is_split], 1.0)
    handles = np.zeros((len(found) + labels.max(initial=-1) + 1, size), np.bool_)
    handles[:, nodes] = np.vstack([labels == np.arange(labels.max(initial=-1) + 1)[:, None], found])
    used = np.flatnonzero(values > WHOLE_TOLERANCE)
    crossing = _crossing(handles, ends[used])
    teeth = crossing & (values[used] > 0.5)
    even = np.flatnonzero((teeth.sum(axis=1) % 2 == 0) & crossing.any(axis=1))
    teeth[even, np.where(crossing[even], doubts[used], -1.0).argmax(axis=1)] ^= True
    slack = (crossing - 2.0 * teeth) @ values[used] + teeth.sum(axis=1) - 1
    _, distinct = np.unique(np.packbits(crossing, axis=1), axis=0, return_index=True)
    chosen = distinct[(slack[distinct] < -_LEAST_VIOLATION) & (teeth[distinct].sum(axis=1) % 2 == 1)]
    # Many are alike, and those with long borders slow the programme down.
    chosen = chosen[np.argsort(slack[chosen] / crossing[chosen].sum(axis=1), kind="stable")[:_MOST_BLOSSOMS]]
    factors = _crossing(handles[chosen], ends).astype(np.int8)
    factors[:, used] -= 2 * teeth[chosen].astype(np.int8)
    return Cuts(factors, 1.0 - teeth[chosen].sum(axis=1))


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
