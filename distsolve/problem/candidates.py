"""Candidate lists: for each city, the few others that a good tour is likely to join it to."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from distsolve.kernels.arrays import IntTable
from distsolve.kernels.geometry import ROADS, Graph, sort_candidates
from distsolve.kernels.matrix_neighbours import smallest_in_rows
from distsolve.kernels.neighbours import nearest_neighbours
from distsolve.problem.road_geometry import road_neighbours
from distsolve.problem.search_problem import Problem, locations


def quadrant_graph(problem: Problem, count: int = 10, per_quadrant: int = 2, threads: int = 1) -> Graph:
    """The nearest neighbours, of which some are the nearest in each quadrant: those bridge clusters."""
    count, points = min(count, problem.size - 1), locations(problem.geometry)
    if problem.geometry.metric == ROADS:
        return sorted_graph(problem, road_neighbours(problem.geometry.points, count, per_quadrant), threads)
    if points is None:
        return sorted_graph(problem, _matrix_neighbours(problem, count), threads)
    return sorted_graph(problem, nearest_neighbours(points, count, per_quadrant, threads), threads)


def sorted_graph(problem: Problem, candidates: IntTable, threads: int = 1) -> Graph:
    """The graph of these candidates, which are sorted in place, nearest first."""
    candidates = np.require(candidates, np.int32, ["C", "W"])
    graph = Graph(problem.geometry, problem.fixed, candidates, np.empty(candidates.shape, np.int64))
    if threads == 1:
        sort_candidates(graph, 0, problem.size)
        return graph
    bounds = [problem.size * part // threads for part in range(threads + 1)]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(sort_candidates, [graph] * threads, bounds, bounds[1:]))
    return graph


def _matrix_neighbours(problem: Problem, count: int) -> IntTable:
    """For each city, the `count` others with the least distance plus penalty."""
    geometry = problem.geometry
    neighbours = np.empty((problem.size, min(count, len(geometry.matrix) - 1)), np.int32)
    penalties = geometry.penalties if len(geometry.penalties) else np.zeros(problem.size, np.int64)
    smallest_in_rows(geometry, problem.fixed, penalties, np.empty(neighbours.shape[1], np.int64), neighbours)
    return neighbours
