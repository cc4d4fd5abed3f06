"""One instance's lower bound, as it rises: first by Held and Karp's ascent, and then by branch and cut."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from distsolve.bounds.certificates.certificate import Certificate, can_be_certified
from distsolve.bounds.complete_graph import CompleteGraph
from distsolve.bounds.first_certificate import first_certificate
from distsolve.bounds.held_karp import BoundLimits, HeldKarp
from distsolve.bounds.one_tree import OneTree
from distsolve.bounds.point_graph import PointGraph
from distsolve.bounds.table_graphs import MatrixGraph, RoadGraph
from distsolve.errors import InputError
from distsolve.instances.instance import Instance
from distsolve.instances.span_bound import span_bound
from distsolve.kernels.arrays import Ints
from distsolve.problem.encoding import stays_sparse

_FEWEST_CITIES_FOR_A_TREE = 4
_SECONDS_BETWEEN_LOOKS = 0.05
# So that rounding never shows a gap just above the one that was asked for.
_INSIDE_GAP = 1 - 1e-9
# A proof's memory is looked at between its steps, so this much is left for one of them.
_BYTES_FOR_A_STEP = 24 << 20
_TOO_MANY_DIGITS = "the lengths have more digits than it can hold"


class Prover:
    """The work on one instance's bound. Another thread may read `bound` and `tour` at any time."""

    def __init__(self, instance: Instance, budget: BoundLimits, threads: int) -> None:
        self._instance, self._budget, self._threads = instance, budget, threads
        self._graph: CompleteGraph | None = None
        self._ascent: HeldKarp | None = None
        self._proven: int | float | None = None
        self._own_length: int | float = math.inf
        self.tour: Ints | None = None
        """The shortest tour that the proof came upon."""
        self.has_converged = False
        """Whether the ascent has."""
        self.obstacle: str | None = None
        """Why the proof can get no further."""

    @property
    def bound(self) -> int | float | None:
        """No tour is shorter. It is None until the first 1-tree is found."""
        if self._ascent is None:
            return self._proven
        ascended = self.ascended_bound
        # No distance between points is negative.
        ascended = max(ascended, type(ascended)(0)) if self._instance.points is not None else ascended
        return ascended if self._proven is None else max(ascended, self._proven)

    @property
    def ascended_bound(self) -> int | float:
        """That of the best 1-tree alone."""
        if self._ascent is None or self._graph is None:
            return -math.inf
        return self._graph.units.of_instance(self._ascent.best.bound)

    def ascend(self, least_gain: float) -> None:
        """Raise Held and Karp's bound, until the time is up or it has converged to about this share.

        Raises StoppedError, or InputError if the roads allow no tour.
        """
        instance = self._instance
        if instance.size < _FEWEST_CITIES_FOR_A_TREE:
            self._proven = _shortest_length(instance)
            self.has_converged = True
            return
        if instance.points is not None:
            self._graph = PointGraph(instance, self._threads)
        else:
            is_sparse = instance.roads is not None and stays_sparse(instance)
            self._graph = RoadGraph(instance, instance.roads) if instance.roads and is_sparse else MatrixGraph(instance)
        self._ascent = HeldKarp(self._graph, self._budget)
        # Along a line, the ascent would take long to find the way there and back.
        self._proven = span_bound(instance)
        self.has_converged = self._ascent.raise_bound(least_gain)

    def certificate(self) -> Certificate | None:
        """That of the ascent's bound, where the instance can have one."""
        if self._graph is None or self._ascent is None or not can_be_certified(self._instance):
            return None
        return first_certificate(self._graph, self._ascent.best)

    def raise_to(self, bound: int | float) -> None:
        """Take a bound that has been checked."""
        self._proven = bound if self._proven is None else max(bound, self._proven)

    def settle_for_the_span(self) -> None:
        """Take the weakest of bounds, for points whose first 1-tree was not found in time."""
        if self.bound is None and self._instance.points is not None:
            self._proven = span_bound(self._instance) or (0 if self._instance.metric.rounds else 0.0)

    def is_within(self, length: float, gap_percent: float) -> bool:
        """Whether a tour of this length is certainly within so much of the optimum."""
        return (bound := self.bound) is not None and bound >= self._wanted(length, gap_percent)

    def prove(self, best_length: Callable[[], float], gap_percent: float, start: Certificate | None = None) -> None:
        """Raise the bound to within a gap of the best tour, whose length may fall as time goes on, until told to stop.

        A certificate to start from rules out more edges than the 1-tree does, and gives the first cuts. A shorter tour
        that stands in the way goes into `tour`. It returns early if it can get no further, and `obstacle` says why.
        """
        if self._graph is None or self._ascent is None:
            return
        from distsolve.bounds.relaxation import StalledError

        def wanted() -> float:
            return self._wanted(min(best_length(), self._own_length), gap_percent)

        tried = math.inf
        while not self._budget.should_stop() and (self.bound or 0) < wanted():
            if wanted() >= tried:
                time.sleep(_SECONDS_BETWEEN_LOOKS)
                continue
            tried = wanted()
            try:
                if self._search(self._graph, self._ascent.best, start, wanted):
                    self.obstacle = None if (self.bound or 0) >= wanted() else _TOO_MANY_DIGITS
                    return
            except StalledError:
                self.obstacle = "its linear programmes take too long"
            except MemoryError:
                self.obstacle = "it would pass the memory limit"
                return

    def _search(
        self, graph: CompleteGraph, tree: OneTree, start: Certificate | None, wanted: Callable[[], float]
    ) -> bool:
        """One attempt at a proof. Returns whether it came to its end. Raises StalledError or MemoryError."""
        from distsolve.bounds.branch_and_cut import BranchAndCut
        from distsolve.bounds.cuts import Cuts
        from distsolve.bounds.possible_edges import left_by_certificate, left_by_tree

        floor, first = self.bound or 0, wanted()
        cutoff = graph.units.needed_for(first)
        if start is None:
            edges, cuts = left_by_tree(graph, tree, float(cutoff)), Cuts.joined([])
        else:
            edges = left_by_certificate(graph, start, graph.units.of_instance(cutoff))
            cuts = Cuts(start.cut_sizes, start.set_sizes, graph.nodes()[start.set_nodes].astype(np.int64))
        self.obstacle = "too many edges could be in a shorter tour" if edges is None else None
        if edges is None:
            return False
        search = BranchAndCut(graph, tree, edges, cuts, cutoff)
        for order in search.search():
            self._note(graph, search.bound, order)
            search.lower_cutoff(graph.units.needed_for(wanted()))
            if self._budget.spare_bytes() < _BYTES_FOR_A_STEP:
                raise MemoryError
            # Half the gap rules out far more edges, which is worth a new start.
            if self._budget.should_stop() or 2 * wanted() < floor + first:
                return False
        self._note(graph, search.bound, None)
        return True

    def _wanted(self, length: float, gap_percent: float) -> float:
        """The bound that puts a tour of this length within the gap."""
        if length == math.inf:
            return length
        share, tolerance = gap_percent / 100, self._graph.units.tolerance(length) if self._graph else 0
        allowed = abs(length) * share / (1 + share * (length > 0)) if share else 0
        return length - max(allowed * _INSIDE_GAP if allowed else 0, tolerance)

    def _note(self, graph: CompleteGraph, total: Fraction, order: Ints | None) -> None:
        if (
            order is not None
            and (length := self._instance.tour_length(tour := graph.tour_of(order))) < self._own_length
        ):
            self.tour, self._own_length = tour, length
        self.raise_to(graph.units.of_instance(total))


def _shortest_length(instance: Instance) -> int | float:
    lengths = [math.inf]
    for tour in itertools.permutations(range(instance.size)):
        with contextlib.suppress(InputError):
            instance.check_tour(np.array(tour))
            lengths.append(instance.tour_length(tour))
    if min(lengths) == math.inf:
        raise InputError("no tour exists: the roads do not allow it")
    return min(lengths)
