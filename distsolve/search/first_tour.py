"""The tour from which a search starts."""

import importlib
from collections.abc import Sequence

import numpy as np

from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.multilevel import descend_coarsely
from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.instances.span_bound import span_bound
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Graph
from distsolve.problem import assignment
from distsolve.problem.encoding import Encoding
from distsolve.problem.exact import is_tiny, shortest_tour
from distsolve.problem.greedy import greedy_tour, unsearched_tour
from distsolve.problem.search_problem import Problem
from distsolve.runs.checkpoint import Checkpoint
from distsolve.search.settings import Settings
from distsolve.sharding.shard import can_change

# The edges in the finest of the greedy tour's coarse copies. Past the bound, it would hold up the shards.
_COARSE_SHARE, _MOST_COARSE_EDGES, _COARSENING = 0.06, 40_000, 5
_MOST_CITIES_RECOMBINED = 4_000_000
# Unrounded lengths along a line never sum to the bound exactly. This share does not show in a length's ten digits.
_UNROUNDED_NOISE = 1e-11


def first_tour(encoding: Encoding, graph: Graph, settings: Settings, start: Checkpoint, pool: Sequence[Ints]) -> Ints:
    """The saved tour of a resumed run, or else the best of the user's tours and those that can be built at once."""
    problem = encoding.problem
    if is_solved_exactly(encoding, settings):
        return shortest_tour(problem, encoding.true_length)
    saved = None if start.is_given else start.best
    # A run with no tour to go on from starts again. Its pool is still the user's tours.
    given = sorted(pool, key=problem.length) if saved is None else []
    tours = given[:1] if saved is None else [encoding.encode(saved)]
    if not settings.assistance.local_search:
        # The algorithm must not be credited with a tour that it did not find, not even the input's order. But
        # shards can mend a tour only where it is locally wrong.
        if tours:
            return tours[0]
        return greedy_tour(graph) if settings.assistance.shards else unsearched_tour(problem, np.random.default_rng(0))
    # Shards can do little with a given tour that is worse than a greedy one.
    if saved is None:
        finest = min(_COARSE_SHARE * problem.size, _MOST_COARSE_EDGES)
        edge_counts = (int(finest / _COARSENING**level) for level in (2, 1, 0))
        tours.append(descend_coarsely(problem, greedy_tour(graph), edge_counts))
        if _is_patched(problem):
            tours.append(assignment.patched_tour(problem))
    shortest = min(tours, key=problem.length)
    return _recombined(problem, graph, shortest, given) if given else shortest


def _recombined(problem: Problem, graph: Graph, order: Ints, shortest_first: Sequence[Ints]) -> Ints:
    """A tour with the better parts of the user's shortest. That is all that shards, and kicks, get of them."""
    search = LocalSearch(problem, np.random.default_rng(0), graph)
    for teacher in shortest_first[: max(2, _MOST_CITIES_RECOMBINED // problem.size)]:
        solution = search.solution(partition_crossover(problem, order, teacher))
        search.learn(solution, search.solution(teacher), 1.0)
        order = solution.order
    return order


def load_libraries(encoding: Encoding, settings: Settings) -> None:
    """Import what `first_tour` would, which takes longer than a small instance's whole search."""
    if settings.assistance.local_search and _is_patched(encoding.problem) and not is_solved_exactly(encoding, settings):
        importlib.import_module("scipy.optimize")


def _is_patched(problem: Problem) -> bool:
    return problem.directed and problem.size <= 2 * assignment.MOST_CITIES and can_change(problem)


def is_solved_exactly(encoding: Encoding, settings: Settings) -> bool:
    return settings.assistance.early_end and is_tiny(encoding.problem) and can_change(encoding.problem)


def is_surely_shortest(encoding: Encoding, settings: Settings, order: Ints, length: int) -> bool:
    """Whether the first tour, now of this length, is the exact solution or meets the instance's lower bound."""
    if is_solved_exactly(encoding, settings):
        return True
    instance, bound = encoding.instance, span_bound(encoding.instance)
    if bound is None or encoding.approximate_length(length) > (1 + _UNROUNDED_NOISE) * bound + encoding.rounding:
        return False
    allowed = bound if instance.metric.rounds else (1 + _UNROUNDED_NOISE) * bound
    return instance.tour_length(encoding.decode(order)) <= allowed
