"""What the built-in populations work out about a problem before they search it. Nothing changes it afterwards."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from distsolve.algorithms.protocol import Task, seconds_or_usual, shared
from distsolve.kernels.geometry import Graph
from distsolve.problem.alpha import alpha_graph, penalise
from distsolve.problem.candidates import quadrant_graph, sorted_graph
from distsolve.problem.greedy import RandomGreedy
from distsolve.problem.search_problem import Problem

TABLE_BYTES_PER_CITY = 310
_PENALISED_CANDIDATES = 8
# The ascent gets one iteration for each so many seconds a city, within bounds. It then takes about 2% of the time.
_EFFORT_PER_ITERATION, _FEWEST_ITERATIONS, _MOST_ITERATIONS = 5e-6, 25, 150


class Candidates(NamedTuple):
    """How each city's candidates are chosen."""

    rule: Literal["quadrant", "alpha"] = "quadrant"
    number: int = 13


@dataclass(frozen=True)
class CandidateTables:
    """Candidate lists, and the problem under Held and Karp's penalties with its alpha-nearest ones."""

    candidates: Candidates
    graph: Graph
    penalised: Problem
    penalised_graph: Graph
    greedy: RandomGreedy
    """On the penalised graph."""


def make_tables(
    problem: Problem,
    candidates: Candidates,
    seconds: float | None,
    should_stop: Callable[[], bool] = lambda: False,
    threads: int = 1,
) -> CandidateTables:
    """The tables for a population that has so many seconds. They are rougher if it had to stop."""
    wanted = seconds_or_usual(seconds, problem.size) / problem.size / _EFFORT_PER_ITERATION
    iterations = round(min(max(wanted, _FEWEST_ITERATIONS), _MOST_ITERATIONS))
    if candidates.rule == "alpha":
        graph = alpha_graph(problem, candidates.number)
    else:
        graph = quadrant_graph(problem, candidates.number, threads=threads)
    penalised, nearest = penalise(problem, graph, _PENALISED_CANDIDATES, iterations, should_stop)
    penalised_graph = sorted_graph(penalised, nearest, threads)
    greedy = RandomGreedy(penalised_graph, np.random.default_rng(0))
    return CandidateTables(candidates, graph, penalised, penalised_graph, greedy)


def tables_for(task: Task, candidates: Candidates) -> CandidateTables:
    """Those that came with the problem, if they suit. Otherwise they are made once for a worker's islands."""
    if isinstance(task._tables, CandidateTables) and task._tables.candidates == candidates:
        return task._tables
    key = (CandidateTables, candidates, task.seconds)
    return shared(task, key, lambda: make_tables(task.problem, candidates, task.seconds))
