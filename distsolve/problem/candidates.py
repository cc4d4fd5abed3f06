"""Candidate lists: for each city, the few others that a good tour is likely to join it to."""

import numpy as np

from distsolve.kernels.arrays import NO_CITY, UNREACHABLE, IntTable, LongTable
from distsolve.kernels.geometry import Geometry, Graph
from distsolve.kernels.neighbours import nearest_neighbours
from distsolve.problem.search_problem import Problem, locations

_MATRIX_BLOCK_CELLS = 1 << 20
_CITIES_PER_BLOCK = 1 << 13


def quadrant_graph(problem: Problem, count: int = 10, per_quadrant: int = 2) -> Graph:
    """The nearest neighbours, of which some are the nearest in each quadrant: those bridge clusters."""
    return sorted_graph(problem, neighbour_table(problem.geometry, problem.fixed, count, per_quadrant))


def neighbour_table(geometry: Geometry, fixed: IntTable, count: int, per_quadrant: int = 0) -> IntTable:
    count = min(count, len(fixed) - 1)
    points = locations(geometry)
    if points is None:
        return _smallest_in_rows(geometry.matrix, fixed, count)
    return nearest_neighbours(points, count, per_quadrant)


def sorted_graph(problem: Problem, candidates: IntTable) -> Graph:
    """The graph of these candidates, nearest first."""
    graph = Graph(
        problem.geometry, problem.fixed, np.empty(candidates.shape, np.int32), np.empty(candidates.shape, np.int64)
    )
    for start in range(0, problem.size, _CITIES_PER_BLOCK):
        rows = slice(start, start + _CITIES_PER_BLOCK)
        heads = candidates[rows]
        tails = np.repeat(np.arange(start, start + len(heads), dtype=np.int32), heads.shape[1])
        lengths = problem.distances(tails, heads.ravel()).reshape(heads.shape)
        by_length = np.argsort(lengths, axis=1, kind="stable")
        graph.candidates[rows] = np.take_along_axis(heads, by_length, axis=1)
        graph.candidate_lengths[rows] = np.take_along_axis(lengths, by_length, axis=1)
    return graph


def _smallest_in_rows(matrix: LongTable, fixed: IntTable, count: int) -> IntTable:
    size = len(matrix)
    smallest = np.empty((size, count), np.int32)
    block = max(1, _MATRIX_BLOCK_CELLS // size)
    for start in range(0, size, block):
        rows = np.arange(start, min(start + block, size))[:, None]
        # Each row is read from its own diagonal on, so that ties do not all go to the first cities.
        columns = (rows + np.arange(1, size)) % size
        weights = matrix[rows, columns]
        for partner in fixed[rows[:, 0]].T:
            weights[(columns == partner[:, None]) & (partner != NO_CITY)[:, None]] = UNREACHABLE
        chosen = np.argsort(weights, axis=1, kind="stable")[:, :count]
        smallest[rows[:, 0]] = np.take_along_axis(columns, chosen, axis=1)
    return smallest
