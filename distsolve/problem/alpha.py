"""Held and Karp's penalties on the cities, and candidate lists by alpha-nearness under them.

A city's penalty is added to all of its edges, so every tour grows by the same amount. But an edge that is short
under the penalties is far more likely to be in a good tour, and that guides Lin-Kernighan.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from distsolve.kernels.alpha import (
    FIXED_LENGTH,
    Ascent,
    Edges,
    Forest,
    Memory,
    ascend,
    keep_alpha_nearest,
    list_edges,
    measure_alphas,
    new_ascent,
    new_forest,
    span,
)
from distsolve.kernels.arrays import Floats, Ints, IntTable
from distsolve.kernels.geometry import MATRIX, Graph
from distsolve.problem.candidates import quadrant_graph, sorted_graph
from distsolve.problem.groups import nested_groups
from distsolve.problem.search_problem import Problem

_WIDE_POOL = 16
# The ascent's first and last step, in local spacings.
_STEPS = (0.25, 0.015)
_ITERATIONS = 50
# Once the steps are this small, the ascent leaves out the edges with a larger alpha. Both are in local spacings.
_SMALL_STEP, _NEAR_ALPHA = 0.14, 0.45
# In median spacings. Edges are ranked in 32 bits, so under larger penalties those within a cluster would tie.
_LARGEST_GROUP_SCALE = 1e4
_CITY_STEPS_PER_SLICE = 2_000_000
# So few steps do best with a short memory.
_MEMORY = Memory(momentum=0.6, power=0.95, mean=0.5)
# A matrix's nearest cities may be of little use, so its pool is drawn again under the penalties so far.
_MATRIX_STAGES = ((1.5, 0.01), (0.5, 0.003), (0.05, 0.003))
# Where edges are a few units long, whole penalties would be too coarse.
_PRECISION, _LONGEST_TOUR = 64, 2.0**58


def alpha_graph(problem: Problem, count: int) -> Graph:
    """Candidate lists by alpha-nearness, with the problem's own distances."""
    pool = quadrant_graph(problem, max(_WIDE_POOL, count), 3)
    return sorted_graph(problem, penalise(problem, pool, count, _ITERATIONS)[1])


def penalise(
    problem: Problem, pool: Graph, count: int, iterations: int, should_stop: Callable[[], bool] = lambda: False
) -> tuple[Problem, IntTable]:
    """The problem with penalties, and each city's `count` alpha-nearest candidates out of a pool, the best first."""
    penalties, is_matrix = np.zeros(problem.size), len(problem.geometry.matrix) > 0
    for first_step, last_step in _MATRIX_STAGES if is_matrix else [_STEPS]:
        if is_matrix:
            pool = quadrant_graph(_with_penalties(problem, penalties, 1), max(_WIDE_POOL, count))
        edges = _edges_of(sorted_graph(problem, pool.candidates.copy()) if is_matrix else pool)
        forest = new_forest(problem.size, len(edges.lengths))
        # numpy's own powers differ in their last digit between processors.
        shares = np.linspace(0, 1, iterations).tolist()
        steps = np.array([first_step * (last_step / first_step) ** share for share in shares])
        ascent = new_ascent(penalties, np.empty(0), *_groups(pool, edges, penalties, forest))
        is_large = is_matrix | (steps > _SMALL_STEP)
        _ascend_in_slices(edges, ascent, forest, steps[is_large], should_stop)
        if not is_matrix:
            _ascend_in_slices(_near_edges(edges, ascent, forest), ascent, forest, steps[~is_large], should_stop)
        penalties = ascent.means
    candidates = pool.candidates[:, :count].copy()
    keep_alpha_nearest(edges, _alphas(edges, penalties, forest), np.full(candidates.shape, np.inf), candidates)
    return _with_penalties(problem, penalties, _precision(problem)), candidates


def _groups(pool: Graph, edges: Edges, penalties: Floats, forest: Forest) -> tuple[Ints, Floats]:
    """The parents and scales of the groups whose penalties move together. That finds the passes between clusters."""
    if len(pool.geometry.matrix):
        return np.full(len(penalties), -1, np.int32), _spacings(pool)
    taken = forest.edges[: span(edges, penalties, forest)]
    lengths = np.where(edges.lengths[taken] == FIXED_LENGTH, -np.inf, edges.lengths[taken])
    spacings = _spacings(pool)
    parents, scales = nested_groups(edges.ends[taken], lengths, spacings)
    scales[len(spacings) :] = scales[len(spacings) :].clip(max=_LARGEST_GROUP_SCALE * np.median(spacings))
    return parents, scales


def _ascend_in_slices(
    edges: Edges, ascent: Ascent, forest: Forest, steps: Floats, should_stop: Callable[[], bool]
) -> None:
    for part in np.array_split(steps, 1 + len(steps) * len(ascent.penalties) // _CITY_STEPS_PER_SLICE):
        if not should_stop():
            ascend(edges, ascent, _MEMORY, forest, part)


def _near_edges(edges: Edges, ascent: Ascent, forest: Forest) -> Edges:
    """Those that small steps could bring into the forest."""
    spacings = np.maximum(ascent.scales[edges.ends[:, 0]], ascent.scales[edges.ends[:, 1]])
    is_near = _alphas(edges, ascent.penalties, forest) <= _NEAR_ALPHA * np.maximum(spacings, edges.lengths)
    return Edges(edges.ends[is_near], edges.lengths[is_near])


def _alphas(edges: Edges, penalties: Floats, forest: Forest) -> Floats:
    taken = forest.edges[: span(edges, penalties, forest)]
    alphas = np.empty(len(edges.lengths))
    by_weight = taken[np.argsort(edges.lengths[taken] + penalties[edges.ends[taken]].sum(axis=1), kind="stable")]
    measure_alphas(edges, penalties, by_weight, forest, alphas)
    return alphas


def _edges_of(pool: Graph) -> Edges:
    most = pool.candidates.size + len(pool.fixed) + 1
    edges = Edges(np.empty((most, 2), np.int32), np.empty(most))
    count = list_edges(pool, edges)
    return Edges(edges.ends[:count].copy(), edges.lengths[:count].copy())


def _spacings(pool: Graph) -> Floats:
    """How far apart the cities are around each one. In a matrix, only the differences between edges tell."""
    lengths = pool.candidate_lengths.astype(np.float64)
    if len(pool.geometry.matrix):
        return np.full(len(lengths), np.median(lengths[:, :4].max(axis=1) - lengths[:, 0]))
    own = lengths[:, :3].max(axis=1)
    return np.asarray((own + own[pool.candidates[:, :5]].mean(axis=1)) / 2)


def _precision(problem: Problem) -> int:
    geometry = problem.geometry
    cities = np.arange(problem.size, dtype=np.int32)
    longest = geometry.matrix.max() if geometry.metric == MATRIX else 2 * problem.distances(cities * 0, cities).max()
    return _PRECISION if float(longest) * problem.size * _PRECISION < _LONGEST_TOUR else 1


def _with_penalties(problem: Problem, penalties: Floats, precision: int) -> Problem:
    whole = np.rint(penalties * precision).astype(np.int64)
    geometry = problem.geometry._replace(penalties=whole, precision=precision)
    if geometry.metric == MATRIX:
        # The penalties belong to the means alone.
        geometry = geometry._replace(skews=np.empty((0, 0), np.int64))
    return dataclasses.replace(problem, geometry=geometry)
