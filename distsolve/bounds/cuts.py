"""Inequalities that every tour keeps, and a fractional solution breaks: subtour cuts and combs.

No set that is found holds the last node, so that node may stand for all that lies outside a window.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from distsolve.kernels.alpha import join_along
from distsolve.kernels.arrays import Flags, FlagTable, Floats, IntTable, Longs
from distsolve.kernels.comb_moves import fit_combs, new_comb_search
from distsolve.kernels.light_cuts import light_cuts, new_network

WHOLE_TOLERANCE = 1e-6
_LEAST_VIOLATION = 1e-3
# A few of the best from each of many attempts do better than all from one.
_MOST_BLOSSOMS, _ENOUGH_COMBS, _MOST_FITTED = 5, 18, 20
_ATTEMPTS, _CLUMPING_ROUNDS, _CLUMPING_SHARE = 4, 4, 0.2
Labels = NDArray[np.integer]


class Cuts(NamedTuple):
    """Cuts, each of which is some sets of nodes.

    A subtour cut is one set, which a tour leaves twice at least. A comb is a handle and then an odd number t of teeth,
    whose borders a tour crosses at least 3t + 1 times in all.
    """

    cut_sizes: Longs
    set_sizes: Longs
    nodes: Longs

    @classmethod
    def of_sets(cls, sets: FlagTable, cut_sizes: Longs) -> "Cuts":
        return cls(cut_sizes, sets.sum(axis=1), np.nonzero(sets)[1])

    @classmethod
    def joined(cls, parts: Sequence["Cuts"]) -> "Cuts":
        return cls(*(np.concatenate([np.empty(0, np.int64), *(part[field] for part in parts)]) for field in range(3)))

    @property
    def right_sides(self) -> Longs:
        return np.maximum(3 * self.cut_sizes - 2, 2)

    @property
    def cut_of_set(self) -> Longs:
        return np.arange(len(self.cut_sizes)).repeat(self.cut_sizes)

    def chosen(self, cuts: Longs) -> "Cuts":
        sets = ranges((self.cut_sizes.cumsum() - self.cut_sizes)[cuts], self.cut_sizes[cuts])
        places = ranges((self.set_sizes.cumsum() - self.set_sizes)[sets], self.set_sizes[sets])
        return Cuts(self.cut_sizes[cuts], self.set_sizes[sets], self.nodes[places])


class Rows(NamedTuple):
    """Cuts as rows of a programme: `factors`, times the edges' values, is at least `least`."""

    cuts: Cuts
    factors: csr_array
    least: Floats
    degrees: csr_array
    """For each cut, the nodes whose equations were taken off its row, and how often."""


def incidence(size: int, ends: IntTable) -> csr_array:
    """A row for each node, with its edges."""
    return csr_array((np.ones(ends.size, np.int8), (ends.ravel(), np.arange(ends.size) // 2)), shape=(size, len(ends)))


def rows_of(cuts: Cuts, edges_at: csr_array) -> Rows:
    """A set's border is twice its size less twice the edges inside it. For a small set, that is the shorter row."""
    count, starts = len(cuts.set_sizes), np.append(0, cuts.set_sizes.cumsum())
    sets = csr_array((np.ones(len(cuts.nodes), np.int8), cuts.nodes, starts), shape=(count, edges_at.shape[0]))
    touched = sets @ edges_at
    set_of, is_inside = np.arange(count).repeat(np.diff(touched.indptr)), touched.data == 2
    is_small = np.bincount(set_of, 2.0 * is_inside - 1, count) < 0
    touched.data = np.where(is_small[set_of], -2.0 * is_inside, ~is_inside)
    owners = csr_array((np.ones(count), np.arange(count), np.append(0, cuts.cut_sizes.cumsum())), (len(cuts[0]), count))
    factors = owners @ touched
    owners.data = is_small.astype(np.float64)
    return Rows(cuts, factors, cuts.right_sides - 2 * (owners @ cuts.set_sizes), owners @ sets)


def broken_cuts(size: int, ends: IntTable, values: Floats, tight: Cuts, generator: np.random.Generator) -> Cuts:
    """Some that these values break. If they break any subtour cut, one is among them.

    `tight` are cuts that the values only just keep. A small change to one of those often gives a broken one.
    """
    used = values > WHOLE_TOLERANCE
    ends, values = ends[used], values[used]
    is_whole = (values > 1 - WHOLE_TOLERANCE) & (ends != size - 1).all(axis=1)
    # Some lightest cut crosses no edge of value 1.
    labels = _parts(size, ends[is_whole])
    sides = _light_sides(int(labels[-1]) + 1, *_between(labels, ends, values), 2.0)[:, labels]
    subtours = Cuts.of_sets(sides, np.ones(len(sides), np.int64))
    return Cuts.joined([subtours, _fitted(size, ends, values, tight), *_combs(size, ends, values, generator)])


def _fitted(size: int, ends: IntTable, values: Floats, cuts: Cuts) -> Cuts:
    """The most broken of the combs that come from moving some nodes of these."""
    labels, teeth = _comb_labels(size, cuts.chosen(np.flatnonzero(cuts.cut_sizes > 1)))
    graph = csr_array((np.tile(values, 2), (ends.T.ravel(), ends.T[::-1].ravel())), shape=(size, size))
    search = new_comb_search(graph.indptr.astype(np.int32), graph.indices.astype(np.int32), graph.data)
    fit_combs(search, labels, crossings := np.empty(len(labels)))
    slack = crossings - 3 * teeth - 1
    broken = np.flatnonzero(slack < -_LEAST_VIOLATION)
    # Combs that are broken by the very same amount are mostly one comb.
    broken = broken[np.unique(slack[broken].round(9), return_index=True)[1]]
    broken = broken[np.argsort(slack[broken] / np.count_nonzero(labels[broken], axis=1) ** 0.5)[:_MOST_FITTED]]
    combs = np.arange(len(broken)).repeat(1 + teeth[broken])
    numbers = ranges(np.zeros(len(broken), np.int64), 1 + teeth[broken])[:, None]
    labels = labels[broken[combs]]
    return Cuts.of_sets(np.where(numbers == 0, labels & 1, labels >> 1 == numbers) > 0, 1 + teeth[broken])


def _comb_labels(size: int, combs: Cuts) -> tuple[IntTable, Longs]:
    """The labels that `fit_combs` takes, and the numbers of teeth, of those combs whose teeth do not meet."""
    count = len(combs.cut_sizes)
    numbers = ranges(np.zeros(count, np.int64), combs.cut_sizes).repeat(combs.set_sizes)
    places = combs.cut_of_set.repeat(combs.set_sizes) * size + combs.nodes
    labels = np.zeros(count * size, np.int32)
    labels[places[numbers > 0]] = 2 * numbers[numbers > 0]
    meeting = places[(numbers > 0) & (labels[places] != 2 * numbers)] // size
    labels[places[numbers == 0]] += 1
    apart = np.setdiff1d(np.arange(count), meeting)
    return labels.reshape(count, size)[apart], combs.cut_sizes[apart] - 1


def _combs(size: int, ends: IntTable, values: Floats, generator: np.random.Generator) -> list[Cuts]:
    """Each tooth is two clumps of nodes, one in the handle and one outside. With single nodes, a comb is a blossom."""
    found: list[Cuts] = []
    labels: Labels = np.arange(size)
    for _ in range(_ATTEMPTS):
        pairs, weights = _between(labels, ends, values)
        handles, teeth = _blossoms(int(labels[-1]) + 1, pairs, weights)
        combs, edges = np.nonzero(teeth)
        sets = np.concatenate([handles[:, labels], (labels == pairs[edges, :1]) | (labels == pairs[edges, 1:])])
        in_order = np.argsort(np.append(np.arange(len(handles)), combs), kind="stable")
        found.append(Cuts.of_sets(sets[in_order], 1 + teeth.sum(axis=1)))
        if sum(len(each.cut_sizes) for each in found) >= _ENOUGH_COMBS:
            break
        labels = _clumps(size, ends, values, generator)
    return found


def _clumps(size: int, ends: IntTable, values: Floats, generator: np.random.Generator) -> Labels:
    """Label some random sets that the values leave by two edges at most: any two that a whole edge joins are one."""
    labels: Labels = np.arange(size)
    for _ in range(_CLUMPING_ROUNDS):
        pairs, weights = _between(labels, ends, values)
        is_whole = (weights > 1 - WHOLE_TOLERANCE) & (pairs[:, 1] != labels[-1])
        labels = _parts(int(labels[-1]) + 1, pairs[is_whole & (generator.random(len(pairs)) < _CLUMPING_SHARE)])[labels]
    return labels


def _between(labels: Labels, ends: IntTable, values: Floats) -> tuple[IntTable, Floats]:
    """The pairs of labels that edges join, the lower first, and the sum of their values."""
    tails, heads = labels[ends.T]
    keys = np.minimum(tails, heads).astype(np.int64) * len(labels) + np.maximum(tails, heads)
    keys, places = np.unique(keys[tails != heads], return_inverse=True)
    weights = np.bincount(places, values[tails != heads]).astype(np.float64)
    return np.column_stack(np.divmod(keys, len(labels))).astype(np.int32), weights


def _blossoms(size: int, ends: IntTable, values: Floats) -> tuple[FlagTable, FlagTable]:
    """The nodes in the handle, and the edges that are teeth, of some blossoms that these values break."""
    may_be_tooth = ends[:, 1] != size - 1
    doubts = np.where(may_be_tooth, np.minimum(values, 1 - values), values)
    is_split = doubts > WHOLE_TOLERANCE
    handles = _light_sides(size, ends[is_split], doubts[is_split], 1.0)
    handles = handles[handles.sum(axis=1) > 2]
    crossing = _crossing(handles, ends)
    teeth = crossing & (may_be_tooth & (values > 0.5))
    even = np.flatnonzero((teeth.sum(axis=1) % 2 == 0) & (crossing & may_be_tooth).any(axis=1))
    teeth[even, np.where(crossing[even] & may_be_tooth, doubts, -np.inf).argmax(axis=1) if len(even) else []] ^= True
    counts = teeth.sum(axis=1)
    slack = (crossing - 2.0 * teeth) @ values + counts - 1
    broken = np.flatnonzero((slack < -_LEAST_VIOLATION) & (counts % 2 == 1) & (counts > 1))
    # Those with long borders slow the programme down.
    chosen = broken[np.argsort(slack[broken] / crossing[broken].sum(axis=1), kind="stable")[:_MOST_BLOSSOMS]]
    return handles[chosen], teeth[chosen]


def _parts(size: int, edges: IntTable) -> IntTable:
    """Number the connected parts. The last node, if it is alone, keeps the last number. `edges` is overwritten."""
    leaders = np.arange(size, dtype=np.int32)
    join_along(leaders, edges)
    return np.asarray((np.cumsum(leaders == np.arange(size)) - 1)[leaders])


def _light_sides(size: int, ends: IntTable, weights: Floats, limit: float) -> FlagTable:
    """Distinct sets of nodes whose cuts weigh less than the limit."""
    sides = np.zeros((size, size), np.bool_)
    found = sides[: light_cuts(new_network(size, ends, weights), limit - _LEAST_VIOLATION, sides)]
    return np.asarray(found[list({side.tobytes(): row for row, side in enumerate(found)}.values())])


def _crossing(sides: FlagTable, ends: IntTable) -> Flags:
    return np.asarray(sides[:, ends[:, 0]] != sides[:, ends[:, 1]])


def ranges(starts: Longs, sizes: Longs) -> Longs:
    """The places in some ranges, one range after another."""
    return np.asarray(np.arange(sizes.sum()) + (starts + sizes - sizes.cumsum()).repeat(sizes))
