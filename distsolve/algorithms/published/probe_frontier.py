"""Stage one of the probe search: a frontier of routes that grows from three stops to all of them."""

from dataclasses import dataclass

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import NO_CITY, Ints, IntTable
from distsolve.kernels.frontier import EXTENSION_COLUMNS, Frontier, Wings, augment, grow
from distsolve.kernels.routes import Stops, expand_route
from distsolve.problem.greedy import fixed_paths
from distsolve.problem.search_problem import Problem


@dataclass(frozen=True)
class ProportionFilter:
    """The rule for how many probes survive each step of growth.

    Step k keeps the share gamma / (n + k^3) of all the probes that it could make, within two bounds.
    """

    stops: int
    gamma: float
    floor: int
    ceiling: int

    @staticmethod
    def widening_gamma(stops: int) -> float:
        """The gamma under which the frontier widens for the first quarter of the steps, and then narrows."""
        return (stops + (stops / 8) ** 3) / (0.75 * stops) ** 2

    def width(self, step: int, probes: int) -> int:
        unvisited = self.stops - (2 * step - 1)
        generated = probes * unvisited * max(1, unvisited - 1)
        # The share stays as it is for the second half of the steps.
        share = self.gamma / (self.stops + min(step, max(1, self.stops // 4)) ** 3)
        return int(min(max(share * generated, self.floor), self.ceiling))


class ProbeNetwork:
    """A problem as stops, with the edges along which probes grow. A stop is a city, or a whole fixed path."""

    def __init__(self, problem: Problem, candidates: IntTable, options: int) -> None:
        """`options` is how many of the nearest unvisited stops are tried at each end of a probe."""
        self.problem = problem
        cities, exits = np.arange(problem.size, dtype=np.int32), fixed_paths(problem.fixed)[1]
        is_stop = problem.fixed[:, 1] == NO_CITY
        if problem.directed:
            is_stop &= cities < problem.size // 2
        self.stops = Stops(problem.geometry, exits, cities if problem.directed else exits, problem.directed)
        # One direction of each stop, in the order of the cities.
        self.centres = cities[is_stop & (cities <= exits)]
        keys = np.random.default_rng(0).integers(1, 2**60, problem.size)
        preceding = np.where(problem.fixed[candidates, 1] == NO_CITY, exits[candidates], NO_CITY)
        following = candidates[exits]
        self.wings = Wings(
            cities[is_stop],
            np.where(is_stop[preceding], preceding, NO_CITY).astype(np.int32),
            np.where(is_stop[following], following, NO_CITY).astype(np.int32),
            keys[np.minimum(cities, exits)],
            np.empty((2, options), np.int32),
        )

    def share_of_centres(self, island: int, islands: int) -> Ints:
        return np.asarray(self.centres[island % len(self.centres) :: islands])

    def cities_of(self, route: Ints) -> Ints:
        order = np.empty(self.problem.size, np.int32)
        expand_route(self.problem.fixed, route, order)
        return order

    def route_of(self, order: Ints) -> Ints:
        """The stops of a tour."""
        following = np.roll(order, -1)
        is_entry = ~self.problem.is_fixed(np.roll(order, 1), order)
        if self.problem.directed and (order[is_entry] >= self.problem.size // 2).any():
            return self.route_of(following[::-1].copy())
        return np.asarray(order[is_entry])


class Wave:
    """One growth of the frontier. Each step extends the probes, filters them, and augments those that are left."""

    def __init__(self, network: ProbeNetwork, centres: Ints, keep: ProportionFilter, reach: int) -> None:
        self._network, self._keep, self._reach = network, keep, reach
        self._old, self._new = (self._empty(rows) for rows in (max(keep.ceiling, len(centres)), keep.ceiling))
        self._extensions = np.empty((keep.ceiling, EXTENSION_COLUMNS), np.int64)
        self._neighbours = np.zeros((2, network.problem.size), np.int64)
        rows = np.arange(len(centres))
        self._old.routes[rows, 0] = centres
        self._old.visited[rows, centres] = self._old.visited[rows, network.stops.exits[centres]] = True
        self._old.signatures[rows] = network.wings.keys[centres]
        self.width = self._augmented = len(centres)
        self.size = 1
        self.improved = self._steps = self._widths = 0

    @property
    def mean_width(self) -> float:
        return self._widths / max(1, self._steps)

    @property
    def complete(self) -> bool:
        return self.size == self._keep.stops and self._augmented == self.width

    def advance(self, trials: int) -> None:
        """Go on for about this many trial moves."""
        while trials > 0 and not self.complete:
            if self._augmented == self.width:
                self._extend()
            closed, network = self.size == self._keep.stops > 3, self._network
            cost = 4 * self.size**2 if closed and self._reach >= self.size else 30 * min(self._reach, self.size) + 1
            stop = min(self.width, self._augmented + 1 + trials // cost)
            arguments = (self._augmented, stop, self.size, self._reach, closed, self._neighbours)
            self.improved += augment(network.stops, network.wings, self._old, *arguments)
            count_work(work.PROBING_MOVE * (stop - self._augmented) * cost)
            trials -= (stop - self._augmented) * cost
            self._augmented = stop

    def routes(self) -> list[Ints]:
        return list(self._old.routes[: self.width, : self.size])

    def _extend(self) -> None:
        network, extensions = (self._network, self._extensions[: self._keep.width((self.size + 1) // 2, self.width)])
        self.width = grow(network.stops, network.wings, self._old, self._new, self.width, self.size, extensions)
        self._old, self._new = self._new, self._old
        self._steps, self._widths = self._steps + 1, self._widths + self.width
        self.size, self._augmented = min(self.size + 2, self._keep.stops), 0

    def _empty(self, rows: int) -> Frontier:
        return Frontier(
            np.empty((rows, self._keep.stops), np.int32),
            np.zeros((rows, self._network.problem.size), np.bool_),
            np.zeros(rows, np.int64),
            np.zeros(rows, np.int64),
        )
