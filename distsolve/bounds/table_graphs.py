"""The complete graphs of instances that list their lengths: as a matrix, or as a few roads for each city."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from distsolve.bounds.complete_graph import CompleteGraph, Units, edges_to, fixed_steps
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Numbers
from distsolve.instances.roads import Roads
from distsolve.instances.sentinels import longest_ordinary
from distsolve.kernels.arrays import NO_CITY, UNREACHABLE, Ints, IntTable, Longs, LongTable
from distsolve.kernels.spanning import Offers, offer_from_list, offer_from_matrix

_NEIGHBOURS = 6
_MOST_CITIES_TO_ASSIGN, _MOST_PASSES = 1000, 100
# Lengths are scaled until the longest has so many bits, which a float holds with room for penalties.
_LENGTH_BITS = 48
_WIDEST_RANGE = 2**18
_ROWS_PER_CHUNK = 256


class TableGraph(CompleteGraph):
    """Nodes in the order of the cities, with the hub last. Lengths are scaled by a power of two and rounded down."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._stops = instance.size + instance.route.open
        self._first_exit = 0 if instance.symmetric else self._stops
        self.size = self._first_exit + self._stops
        inner = np.arange(self._first_exit, dtype=np.int32).repeat(2).reshape(-1, 2)
        steps = np.concatenate([inner, fixed_steps(instance)])
        self.fixed = np.sort(steps + np.array([self._first_exit, 0], np.int32))
        given = instance.roads.lengths if instance.roads else instance.matrix
        assert given is not None
        lowest, self._longest = min(0, given.min(initial=0).item()), given.max(initial=0).item()
        if (ordinary := longest_ordinary(instance)) is not None:
            # One huge road still outweighs any tour without, and the others keep their precision.
            cap = max(self._stops + 1, _WIDEST_RANGE) * (abs(ordinary) - lowest)
            self._longest = min(self._longest, type(self._longest)(cap))
        self._shift = min(1000, _LENGTH_BITS - math.frexp(max(self._longest, -lowest))[1])
        self.units = Units(Fraction(2) ** self._shift, given.dtype.kind == "i")

    def cities_of(self, order: Ints) -> Ints:
        if not self._first_exit:
            return order
        order = np.roll(order, -int(np.argmin(order)))
        return np.asarray(order[::2] if order[1] == self._first_exit else np.roll(order[::-1], 1)[::2])

    def _scaled(self, lengths: Numbers) -> Longs:
        capped = np.minimum(lengths, self._longest)
        if capped.dtype.kind == "i":
            return np.asarray(capped << self._shift if self._shift >= 0 else capped >> -self._shift, np.int64)
        return np.asarray(np.floor(np.ldexp(capped, self._shift)), np.int64)


class MatrixGraph(TableGraph):
    """A graph in which every pair of cities is looked at."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        size, roads = instance.size, instance.roads
        self._matrix = np.zeros((self._stops, self._stops), np.int64)
        if roads is not None:
            self._matrix[:size, :size] = UNREACHABLE
            self._matrix[roads.tails, roads.heads] = self._scaled(roads.lengths)
            np.fill_diagonal(self._matrix, 0)
        elif instance.matrix is not None:
            for first in range(0, size, _ROWS_PER_CHUNK):
                rows = slice(first, min(first + _ROWS_PER_CHUNK, size))
                self._matrix[rows, :size] = self._scaled(instance.matrix[rows])

    def lengths(self, ends: IntTable) -> Longs:
        heads, tails = ends[:, 0], ends[:, 1] - self._first_exit
        exists = (tails >= 0) & (heads < self._stops)
        return np.where(exists, self._matrix[tails, heads % self._stops], UNREACHABLE)

    def first_penalties(self) -> Longs:
        """If asymmetric: the assignment problem's, or else those that take each city's shortest ways to nothing."""
        if 0 < self._first_exit <= _MOST_CITIES_TO_ASSIGN and (duals := _assignment_duals(self._matrix)) is not None:
            return -duals
        penalties = super().first_penalties()
        for turned in (False, True) if self._first_exit else ():
            nearest = self._nearest(penalties, 1, turned=turned)
            weights = self.lengths(np.sort(nearest)) + penalties[nearest[:, 1]]
            penalties[nearest[:, 0]] = np.where(weights < UNREACHABLE // 2, -weights, 0)
        return penalties

    def near_edges(self, penalties: Longs) -> IntTable:
        sides = (False, True) if self._first_exit else (False,)
        return np.concatenate([self._nearest(penalties, _NEIGHBOURS, turned=turned) for turned in sides])

    def offer(self, penalties: Longs, offers: Offers, should_stop: Callable[[], bool]) -> None:
        offers.partners[:], offers.weights[:] = NO_CITY, UNREACHABLE
        offer_from_matrix(self._matrix, self._first_exit, penalties, offers)

    def _nearest(self, penalties: Longs, count: int, *, turned: bool) -> IntTable:
        """The lightest edges from each row's node or, if `turned`, from each column's. None is the hub's."""
        size, (own, other) = self.instance.size, (0, self._first_exit) if turned else (self._first_exit, 0)
        matrix, count, found = (self._matrix.T if turned else self._matrix), min(count, size - 1), []
        for first in range(0, size, _ROWS_PER_CHUNK):
            weights = matrix[first : min(first + _ROWS_PER_CHUNK, size), :size] + penalties[other : other + size]
            np.fill_diagonal(weights[:, first:], 2 * UNREACHABLE)
            found.append(np.argpartition(weights, count - 1)[:, :count].astype(np.int32))
        return edges_to(np.concatenate(found) + other, own)


def _assignment_duals(matrix: LongTable) -> Longs | None:
    """The values of the columns and then the rows, under which the cheapest cover by cycles costs nothing.

    Where lengths have many ties, the ascent would take long to find as much. None if the roads allow no cover.
    """
    from scipy.optimize import linear_sum_assignment

    costs = matrix.copy()
    np.fill_diagonal(costs, UNREACHABLE)
    rows, columns = linear_sum_assignment(costs)
    if ((chosen := costs[rows, columns]) == UNREACHABLE).any():
        return None
    # Bellman and Ford's passes. Values that have not settled are still a good start.
    values = np.zeros(len(costs), np.int64)
    for _ in range(_MOST_PASSES):
        values, earlier = (costs + (values[columns] - chosen)[:, None]).min(axis=0), values
        if np.array_equal(values, earlier):
            break
    return np.concatenate([values, chosen - values[columns]])


class RoadGraph(TableGraph):
    """A graph that stays a list of edges."""

    def __init__(self, instance: Instance, roads: Roads) -> None:
        super().__init__(instance)
        steps = [np.column_stack([roads.tails, roads.heads])]
        if instance.route.open:
            to_hub = edges_to(np.full((instance.size, 1), instance.size))
            steps += [to_hub, to_hub[:, ::-1]]
        steps.append(np.arange(self._first_exit, dtype=np.int32).repeat(2).reshape(-1, 2))
        tails, heads = np.concatenate(steps).T
        lengths = np.append(self._scaled(roads.lengths), np.zeros(len(tails) - len(roads.keys), np.int64))
        kept = heads < tails + self._first_exit
        self._edges = Roads.from_edges(self.size, heads[kept], tails[kept] + self._first_exit, lengths[kept])
        is_inner = self._edges.heads < self.size - 1
        self._ends = np.column_stack([self._edges.tails, self._edges.heads])[is_inner]
        self._lengths = self._edges.lengths[is_inner].astype(np.int64)
        self._has_given_edges = False

    def lengths(self, ends: IntTable) -> Longs:
        lengths, is_missing = self._edges.look_up(*ends.T)
        return np.where(is_missing, UNREACHABLE, lengths).astype(np.int64)

    def near_edges(self, penalties: Longs) -> IntTable:
        """All the roads, and so only the first time."""
        edges, self._has_given_edges = self._ends[: 0 if self._has_given_edges else None], True
        return edges

    def offer(self, penalties: Longs, offers: Offers, should_stop: Callable[[], bool]) -> None:
        offers.partners[:], offers.weights[:] = NO_CITY, UNREACHABLE
        offer_from_list(self._ends, self._lengths, penalties, offers)
