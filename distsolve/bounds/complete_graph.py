"""An instance as an undirected graph with whole lengths, of which none is longer than it truly is.

The search's Problem will not do for a bound: it rounds to the nearest, merges cities and leaves roads out.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints, IntTable, Longs
from distsolve.kernels.spanning import Offers

_UNROUNDED_TOLERANCE = 5e-7


class StoppedError(Exception):
    """The caller asked for a stop in the middle of a pass over the graph."""


@dataclass(frozen=True)
class Units:
    """How a tour's length in the graph bounds its length in the instance."""

    scale: Fraction
    """The graph's units in one of the instance's: a power of two, which may be too large for a float."""
    is_whole: bool
    """Whether every tour of the instance has a whole length."""
    slack: int = 0
    """What rounding to the nearest may have added to a tour."""
    error: float = 2.0**-50
    """The share of a length that floating point may have added, unless the lengths are whole."""

    def of_instance(self, total: Fraction | int) -> int | float:
        """A bound in the instance's units, rounded the safe way."""
        exact = (total - self.slack) / self.scale
        if self.is_whole:
            return math.ceil(exact)
        if not exact:
            return 0.0
        # The tiniest floats have too few digits for a share of them to count.
        return math.nextafter(float(exact) - abs(float(exact)) * self.error, -math.inf)

    def tolerance(self, length: float) -> float:
        """How far below the shortest tour's length a proof may leave the bound: 0 if nothing was rounded."""
        rounding = float(2 * self.slack / self.scale) if self.slack else 0
        return rounding if self.is_whole else rounding + _UNROUNDED_TOLERANCE * abs(length)

    def needed_for(self, bound: float) -> Fraction:
        """A length in the graph that gives at least this bound, and is about the least that does."""
        least = math.ceil(bound) - 1 + Fraction(1, 1000) if self.is_whole else bound + abs(bound) * 2 * self.error
        return Fraction(least) * self.scale + self.slack


class CompleteGraph(ABC):
    """All the edges of an instance. The last node is the root of every 1-tree.

    An open route has one more city, the hub, at no distance from the others. A city of an asymmetric instance is an
    entry node and an exit node on a fixed edge, and all the exits follow all the entries.
    """

    size: int
    units: Units
    fixed: IntTable
    """The edges that every tour has."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance

    @abstractmethod
    def lengths(self, ends: IntTable) -> Longs:
        """Measure edges, each with its lower node first. One that does not exist is UNREACHABLE."""

    @abstractmethod
    def near_edges(self, penalties: Longs) -> IntTable:
        """A few edges for each node that are likely to be in a minimum tree. Some may not exist."""

    @abstractmethod
    def offer(self, penalties: Longs, offers: Offers, should_stop: Callable[[], bool]) -> None:
        """Offer the ways out for one round of Boruvka's algorithm. May raise StoppedError."""

    @abstractmethod
    def cities_of(self, order: Ints) -> Ints:
        """The cities along a cycle through the nodes, with the hub as one past the last."""

    def nodes(self) -> Ints:
        """The node of each city, in a symmetric instance."""
        return np.argsort(self.cities_of(np.arange(self.size, dtype=np.int32))).astype(np.int32)

    def first_penalties(self) -> Longs:
        return np.zeros(self.size, np.int64)

    def tour_of(self, order: Ints) -> Ints:
        """The instance's tour for a cycle through the nodes."""
        cities, route = self.cities_of(order), self.instance.route
        if not route.open:
            return np.roll(cities, -int(np.argmax(cities == (route.start or 0))))
        tour = np.roll(cities, -int(np.argmax(cities)))[1:]
        is_backwards = route.start not in (None, tour[0]) or route.end not in (None, tour[-1])
        return tour[::-1].copy() if is_backwards else tour


def fixed_steps(instance: Instance) -> IntTable:
    """The instance's fixed edges, and those that tie an open route's given ends to the hub."""
    return np.concatenate([instance.fixed_edges, instance.route.hub_edges(instance.size)]).astype(np.int32)


def edges_to(neighbours: IntTable, first_node: int = 0) -> IntTable:
    """The edges from each row's node to its neighbours."""
    nodes = np.arange(first_node, first_node + len(neighbours), dtype=np.int32)
    return np.column_stack([nodes.repeat(neighbours.shape[1]), neighbours.ravel().astype(np.int32, copy=False)])
