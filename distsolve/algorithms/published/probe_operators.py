"""How probes grow and escape: over all edges, as published, or over candidate edges with Lin-Kernighan."""

from typing import Protocol

import numpy as np

from distsolve.algorithms.local_search import LocalSearch, Solution
from distsolve.algorithms.protocol import Task
from distsolve.algorithms.published.base import Permutation
from distsolve.algorithms.published.members import AnyMember, kick_batch, shortest
from distsolve.algorithms.published.probe_frontier import Network
from distsolve.kernels.arrays import Ints
from distsolve.kernels.published.three_opt import three_opt
from distsolve.problem.candidates import quadrant_graph

_TRIPLES_PER_STEP = 20_000_000
_CENTRES_PER_WAVE = 16
_COMPLETE_PROBES = 4
_KICKS_PER_THOUSAND = 10


class Probing(Protocol[AnyMember]):
    """The operators that start, collect and improve probes, which differ between the presets."""

    network: Network
    reach: int
    """How far along a route the four operators look from its ends."""

    def known_probes(self) -> list[AnyMember]: ...

    def probe(self, order: Ints) -> AnyMember: ...

    def centres(self, wave: int, island: int, islands: int) -> Ints: ...

    def gather(self, complete: list[AnyMember], orders: list[Ints]) -> list[AnyMember]:
        """The complete probes after a wave has brought these tours."""

    def escape(self, probe: AnyMember, best: AnyMember) -> bool:
        """Work on a trapped probe in place. Returns whether its escape is over."""


class ExhaustiveProbing:
    """The `paper` operators of `probe`: every city is a centre, and probes escape by 3-opt."""

    # No probe past the 30th nearest stop could pass the filter in practice, so those are not made.
    _OPTIONS = 30

    def __init__(self, task: Task) -> None:
        self._problem = problem = task.problem
        everyone = quadrant_graph(problem, problem.size - 1, per_quadrant=0).candidates
        self.network = Network(problem, everyone, self._OPTIONS)
        self.reach = problem.size
        self._route: Ints | None = None
        self._edges_left = 0

    def known_probes(self) -> list[Permutation]:
        return []

    def probe(self, order: Ints) -> Permutation:
        return Permutation(order, self._problem.length(order))

    def centres(self, wave: int, island: int, islands: int) -> Ints:
        return self.network.share_of_centres(island, islands)

    def gather(self, complete: list[Permutation], orders: list[Ints]) -> list[Permutation]:
        return complete + [self.probe(order) for order in orders]

    def escape(self, probe: Permutation, best: Permutation) -> bool:
        if self._route is None:
            self._route = self.network.route_of(probe.order)
            self._edges_left = len(self._route)
        route = self._route
        edges = min(self._edges_left, 1 + _TRIPLES_PER_STEP // len(route) ** 2)
        scratch = np.empty(len(route), np.int64), np.empty(len(route), np.bool_)
        probe.length -= three_opt(self.network.stops, route, edges, *scratch)
        probe.order = self.network.cities_of(route)
        self._edges_left -= edges
        if self._edges_left == 0:
            self._route = None
        return self._route is None


class CandidateProbing:
    """The `tuned` operators of `probe`: probes grow along candidate edges, and escape by kicks."""

    reach = 12
    _OPTIONS = 3

    def __init__(self, task: Task) -> None:
        self._task = task
        # A fixed sequence, which depends on the place in the run and not on the seed.
        self._sequence = np.random.default_rng([task.round, task.island])
        self._search = LocalSearch(task.problem, self._sequence)
        self.network = Network(task.problem, self._search.graph.candidates, self._OPTIONS)
        self._kicks = kick_batch(task, _KICKS_PER_THOUSAND)

    def known_probes(self) -> list[Solution]:
        return [self._search.polished(self._task.tour)]

    def probe(self, order: Ints) -> Solution:
        return self._search.solution(order)

    def centres(self, wave: int, island: int, islands: int) -> Ints:
        share = self.network.share_of_centres(island, islands)
        return self._sequence.choice(share, min(len(share), _CENTRES_PER_WAVE), replace=False)

    def gather(self, complete: list[Solution], orders: list[Ints]) -> list[Solution]:
        """Add a wave's shortest probe to the best complete ones. Its others differ only near their ends."""
        newest = self._search.polished(min(orders, key=self._task.problem.length))
        self._share(newest, shortest(complete))
        return [*sorted(complete, key=lambda probe: probe.length)[: _COMPLETE_PROBES - 1], newest]

    def escape(self, probe: Solution, best: Solution) -> bool:
        self._search.kick(probe, self._kicks)
        self._share(probe, best)
        return True

    def _share(self, probe: Solution, best: Solution) -> None:
        """Let each of the two tours take the other's better parts."""
        self._search.learn(best, probe, 1.0)
        self._search.learn(probe, best, 1.0)
