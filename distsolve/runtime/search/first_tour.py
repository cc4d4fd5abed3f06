"""The tour from which a search starts."""

import numpy as np

from distsolve.instances.lower_bound import lower_bound
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Graph
from distsolve.problem import assignment
from distsolve.problem.encoding import Encoding
from distsolve.problem.greedy import greedy_tour, unsearched_tour
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runtime.model.settings import Settings
from distsolve.sharding.shard import can_change


def first_tour(encoding: Encoding, graph: Graph, settings: Settings, start: Checkpoint) -> Ints:
    """The saved tour of a resumed run, or else the best of the user's tour and those that can be built at once."""
    problem = encoding.problem
    saved = start.round_start if settings.fixes_work and not start.is_given else start.best
    tours = [] if saved is None else [encoding.encode(saved)]
    if not settings.assistance.local_search:
        # The algorithm must not be credited with a tour that it did not find, not even the input's order.
        return tours[0] if tours else unsearched_tour(problem, np.random.default_rng(0))
    # Shards can do little with a given tour that is worse than a greedy one.
    if start.is_given or not tours:
        tours.append(greedy_tour(graph))
        if problem.directed and problem.size <= 2 * assignment.MOST_CITIES and can_change(problem):
            tours.append(assignment.patched_tour(problem))
    return min(tours, key=problem.length)


def is_surely_shortest(encoding: Encoding, length: int) -> bool:
    """Whether a tour of the problem with this length meets the instance's lower bound."""
    # Scaled distances are each off by up to half a unit.
    noise = 0.0 if encoding.instance.metric.rounds else encoding.problem.size / encoding.problem.scale
    bound = lower_bound(encoding.instance)
    return bound is not None and encoding.approximate_length(length) <= bound + noise
