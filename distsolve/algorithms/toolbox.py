"""The search operators that are public. The papers' tuned populations are built on them too."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.local_search import DEPTH, LocalSearch, Outcome, Solution, scale_of_edges
from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.penalised_search import PenalisedSearch
from distsolve.algorithms.phases import BUILDING, CROSSING, LOCAL_SEARCH
from distsolve.algorithms.protocol import Task, shared
from distsolve.algorithms.tables import Candidates
from distsolve.algorithms.teaching import taught
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import FloatTable, Ints, IntTable
from distsolve.kernels.children import SURVIVORS, Breeding, Selection, new_breeding
from distsolve.kernels.edge_counts import EdgeCounts, count_tour, new_edge_counts
from distsolve.kernels.lin_kernighan import MAX_DEPTH
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.search_problem import locations

_E_SET_SIZE = 8
_NEIGHBOURS = 10


class Toolbox:
    """The operators of the built-in populations, for your own algorithm. All of them keep the fixed edges.

    Make one when the algorithm is made. That finds the neighbours, which takes about 2% of the population's time.
    A temperature is in the problem's units of length, so multiply it by `mean_edge`.

    Args:
        task: The algorithm's task.
        random: The source of chance; the task's by default.
    """

    def __init__(self, task: Task, random: np.random.Generator | None = None) -> None:
        self._task = task
        self._penalised = PenalisedSearch(task, Candidates(), random or task.random)
        self._search = self._penalised.plain
        self._scratch = shared(task, Breeding, lambda: new_breeding(task.problem.size))
        self._counts = new_edge_counts(task.problem.size)
        self._latest: Solution | None = None
        greedy = self._penalised.tables.greedy.tour(0.0, np.random.default_rng(0))
        self.mean_edge = scale_of_edges(task.problem.mean_edge(task.tour), task.problem.mean_edge(greedy))
        """The mean length of an edge of the task's tour; or after a cold start, of a greedy tour."""

    @cached_property
    def coordinates(self) -> FloatTable | None:
        """A row for each city, or None for a matrix.

        Near cities have near coordinates, but the units are not the problem's. On the globe there are three columns.
        """
        found = locations(self._task.problem.geometry)
        return None if found is None else _read_only(found)

    @property
    def neighbours(self) -> IntTable:
        """A row for each city, with up to ten near cities on all sides of it, the nearest first."""
        graph = shared(self._task, quadrant_graph, lambda: quadrant_graph(self._task.problem, _NEIGHBOURS))
        return _read_only(graph.candidates)

    def solution(self, order: Ints) -> Solution:
        """Measure a tour, and prepare it for the other operators.

        Args:
            order: The cities in visiting order. It is copied.

        Returns:
            The tour with its length.

        Raises:
            ValueError: It does not visit each city once, or it lacks a fixed edge.
        """
        if not self._task.problem.is_tour(order := np.asarray(order)):
            raise ValueError("a tour must visit each city of the problem once, and keep its fixed edges")
        return self._search.solution(order.astype(np.int32))

    def random_optimum(self) -> Solution:
        """Build a randomised greedy tour, and improve it by Lin-Kernighan.

        Returns:
            A local optimum that owes nothing to the best known tour. Later ones differ more from each other.
        """
        with self._task.phase(BUILDING):
            return self._search.solution(self._penalised.new_optimum())

    def local_search(self, solution: Solution, cities: Ints | None = None, depth: int = DEPTH) -> None:
        """Improve a solution by Lin-Kernighan, until no move gains.

        Args:
            solution: It is changed.
            cities: Where to begin, such as the ends of the edges that have changed. By default, everywhere.
            depth: The most exchanges in one move.
        """
        self._take_up(solution)
        if not 1 <= depth <= MAX_DEPTH:
            raise ValueError(f"the depth must be from 1 to {MAX_DEPTH}, not {depth}")
        with self._task.phase(LOCAL_SEARCH):
            self._search.descend(solution, None if cities is None else self._checked_cities(cities), depth)

    def kick(self, solution: Solution, kicks: int = 1, temperature: float = 0.0) -> Outcome:
        """Make local double bridges, and repair each by Lin-Kernighan.

        Args:
            solution: It is changed.
            kicks: How many.
            temperature: That of the Metropolis rule. With 0 no longer tour is kept, and with `math.inf` every one.

        Returns:
            How many were kept that shortened the tour, and how many that lengthened it.
        """
        self._take_up(solution)
        with self._task.phase(LOCAL_SEARCH):
            return self._search.kick(solution, int(kicks), float(temperature))

    def count_edges(self, members: Iterable[Ints]) -> None:
        """Count the edges of a population, for the `price` of `edge_assembly`. Count again when members have changed.

        Args:
            members: The tours of the island's members.
        """
        with self._task.phase(CROSSING):
            self._counts.cells[:] = 0
            for order in members:
                count_tour(self._counts, self._checked_cities(order), 1)
                count_work(work.COUNTING_EDGES * len(order))

    def edge_assembly(
        self,
        solution: Solution,
        other: Solution,
        share: float = 1.0,
        temperature: float = 0.0,
        price: float | None = None,
    ) -> Outcome:
        """Edge assembly crossover: take those of another tour's differences, its AB-cycles, that gain.

        Args:
            solution: It is changed.
            other: It stays as it is.
            share: The chance that a difference is tried. Those that meet are then tried together, by the same chance.
            temperature: Above 0, differences that would lengthen the tour face the Metropolis rule.
            price: For a member that `count_edges` has counted: what a gain must pay for the diversity that it costs.
                Let it fall from about 0.08 to 0.001 over the run. Without it, a population soon loses its rare edges.

        Returns:
            How many changes shortened the tour, and how many lengthened it.
        """
        self._take_up(solution, other)
        search, scratch, survivors = self._search, self._scratch, self._scratch.counters[SURVIVORS]
        counts = new_edge_counts(0) if price is None else self._counts
        selection = Selection(float(price or 0), _E_SET_SIZE, first_only=True, share=float(share))
        with self._task.phase(CROSSING):
            child, cycle_count = taught(search, solution, other.order, counts, scratch, selection)
            solution._order, solution._slots, solution.length = child.order, None, child.length
            shorter = int(scratch.counters[SURVIVORS] - survivors)
            if not temperature:
                return Outcome(shorter, 0)
            is_tried = (scratch.cycles.gains[:cycle_count] < 0) & (search.generator.random(cycle_count) < share)
            chosen = np.flatnonzero(is_tried).astype(np.int32)
            by_joins, longer = search.adopt(solution, scratch.cycles, chosen, float(temperature), scratch.splice)
        return Outcome(shorter + by_joins, longer)

    def partition_crossover(self, first: Solution, second: Solution) -> Solution:
        """Partition crossover: the shorter tour takes each part of the other that shortens it further.

        Args:
            first: One parent.
            second: The other. Both stay as they are.

        Returns:
            A tour of the parents' edges that is no longer than either.
        """
        self._check(first, second)
        with self._task.phase(CROSSING):
            return self._search.solution(partition_crossover(self._task.problem, first.order, second.order))

    def transplant(
        self, solution: Solution, origin: Solution, goal: Solution, share: float = 1.0, temperature: float = math.inf
    ) -> Outcome:
        """Move a solution as one tour would move to another: the counterpart of adding `share * (goal - origin)`.

        Args:
            solution: It is changed, by those of the differences that fit it.
            origin: Where the differences lead from. It may be `solution` itself.
            goal: Where they lead to.
            share: The share of the differences to try, at random.
            temperature: That of the Metropolis rule. By default every one is kept.

        Returns:
            How many changes shortened the tour, and how many lengthened it.
        """
        self._take_up(solution, origin, goal)
        with self._task.phase(CROSSING):
            return self._search.transplant(solution, origin, goal, share, float(temperature))

    def _checked_cities(self, cities: Ints) -> Ints:
        return self._task.problem._cities(cities)

    def _take_up(self, solution: Solution, *others: Solution) -> None:
        """Begin to change a solution. Only the latest keeps its inverse, which halves a population's memory."""
        self._check(solution, *others)
        if self._latest is not None and self._latest is not solution:
            self._latest._slots = None
        self._latest = solution

    def _check(self, *solutions: Solution) -> None:
        """Kernels do not check indices."""
        for each in solutions:
            if not isinstance(each, Solution) or len(each.order) != self._task.problem.size:
                raise TypeError("the operators take a Solution of this problem, which `Toolbox.solution` makes")


def search_of(toolbox: Toolbox) -> LocalSearch:
    """For a built-in algorithm that has a kernel of its own."""
    return toolbox._search


def counts_of(toolbox: Toolbox) -> EdgeCounts:
    """Those of the last `count_edges`, with the changes that crossings have made since."""
    return toolbox._counts


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
