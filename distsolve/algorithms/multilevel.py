"""Lin-Kernighan on coarse copies of a tour, which settles its layout before its details."""

from collections.abc import Iterable

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import Ints
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.coarse_copy import CoarseCopy
from distsolve.problem.search_problem import Problem

_FEWEST_EDGES = 8
_CANDIDATES, _PER_QUADRANT, _DEPTH = 12, 2, 15


def descend_coarsely(problem: Problem, order: Ints, edge_counts: Iterable[int]) -> Ints:
    """Improve how a tour's longest edges join its paths, for each of these numbers of edges in turn.

    A descent on the whole tour cannot move an edge that is far longer than those around it, and takes long to fail.
    A matrix is left as it is, since the candidates of its copies would cost more than the descent.
    """
    for edges in edge_counts if len(problem.geometry.points) else ():
        if edges < _FEWEST_EDGES:
            continue
        coarse = CoarseCopy(problem, order, edges)
        if coarse.problem.size < _FEWEST_EDGES:
            continue
        count_work(work.COARSENING * problem.size + work.FINDING_NEIGHBOURS * coarse.problem.size)
        graph = quadrant_graph(coarse.problem, _CANDIDATES, _PER_QUADRANT)
        search = LocalSearch(coarse.problem, np.random.default_rng(0), graph)
        solution = search.solution(np.arange(coarse.problem.size, dtype=np.int32))
        search.descend(solution, depth=_DEPTH)
        order = coarse.expanded(solution.order)
    return order
