"""Tours made by linking edges in turn. They keep every fixed edge."""

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Ints, IntTable, LongTable
from distsolve.kernels.construction import follow_links, link_greedily, list_open_edges, walk_to_neighbours
from distsolve.kernels.geometry import Graph
from distsolve.kernels.rng import new_random_state
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.ranking import stable_ranking
from distsolve.problem.search_problem import Problem, fixed_partners, select_cities

_END_CANDIDATES = 6
# The shares of the candidate edges up to which each stage of linking goes, before the last.
_STAGES, _ROWS_SAMPLED = (0.2, 0.45), 1000


def greedy_tour(graph: Graph) -> Ints:
    """Take the shortest edges that fit: first among the candidates, then among the ends of the paths left."""
    links, far_end = fixed_paths(graph.fixed)
    cities = np.arange(len(links), dtype=np.int32)
    _link_shortest(links, far_end, cities, graph.candidates, graph.candidate_lengths)
    while True:
        ends = cities[links[:, 1] == NO_CITY]
        if len(ends) <= 2 and far_end[ends[0]] == ends[-1]:
            return _path_from(links, ends[0])
        among_ends = Problem(select_cities(graph.geometry, ends), fixed_partners(len(ends), np.empty((0, 2), np.int32)))
        nearby = quadrant_graph(among_ends, _END_CANDIDATES, per_quadrant=0)
        _link_shortest(links, far_end, ends, nearby.candidates, nearby.candidate_lengths)


class RandomGreedy:
    """A maker of greedy tours that pass over some of the candidate edges."""

    def __init__(self, graph: Graph, generator: np.random.Generator) -> None:
        """It lists each candidate edge once, by length. The generator orders those of equal length."""
        candidates = graph.candidates
        cities = np.arange(len(candidates), dtype=np.int32)[:, None]
        # An edge that is a candidate at both of its ends is taken from the lower.
        is_taken = candidates > cities
        for rank, heads in enumerate(candidates.T):
            is_taken[:, rank] |= ~(candidates[heads] == cities).any(axis=1)
        places = generator.permutation(np.flatnonzero(is_taken).astype(np.int32))
        places = places[stable_ranking(graph.candidate_lengths.ravel()[places])]
        self._graph = graph
        self._tails = places // np.int32(candidates.shape[1])
        self._heads = candidates.ravel()[places]

    def tour(self, skip: float, generator: np.random.Generator) -> Ints:
        """A tour that passes over each edge with probability `skip`. A walk joins up its paths."""
        taken = generator.random(len(self._tails), np.float32) >= skip
        links, far_end = fixed_paths(self._graph.fixed)
        link_greedily(links, far_end, self._tails[taken], self._heads[taken])
        order = np.empty(len(links), np.int32)
        walk_to_neighbours(self._graph._replace(fixed=links), new_random_state(generator), np.empty_like(links), order)
        return order


def fixed_paths(fixed: IntTable) -> tuple[IntTable, Ints]:
    """The links along the fixed edges, and the other end of each path's end. A free city is both ends of its own."""
    links = np.full_like(fixed, NO_CITY)
    far_end = np.arange(len(fixed), dtype=np.int32)
    tails, columns = np.nonzero(fixed > far_end[:, None])
    link_greedily(links, far_end, tails.astype(np.int32), fixed[tails, columns])
    return links, far_end


def _link_shortest(links: IntTable, far_end: Ints, cities: Ints, candidates: IntTable, lengths: LongTable) -> None:
    """Link the edges in the order of their lengths. Most are never sorted, since their cities are full by then."""
    if not lengths.size:
        return
    sample = np.sort(lengths[:: len(lengths) // _ROWS_SAMPLED + 1], axis=None)
    ends, found = np.empty((2, lengths.size), np.int32), np.empty(lengths.size, np.int64)
    for bound in (*(sample[int(share * len(sample))] for share in _STAGES), lengths.max()):
        by_length = stable_ranking(found[: list_open_edges(links, cities, candidates, lengths, bound, ends, found)])
        link_greedily(links, far_end, ends[0, by_length], ends[1, by_length])


def _path_from(links: IntTable, start: int) -> Ints:
    order = np.empty(len(links), np.int32)
    follow_links(links, int(start), order)
    return order


def unsearched_tour(problem: Problem, shuffle: np.random.Generator | None = None) -> Ints:
    """The cities in input order or at random, as far as the fixed edges allow: a start that gives no help."""
    firsts, _ = path_ends(problem)
    if shuffle is not None:
        shuffle.shuffle(firsts)
    # Each path is entered at its lower end, which in a directed problem is its entry node.
    return tour_through(problem, firsts)


def path_ends(problem: Problem) -> tuple[Ints, Ints]:
    """The lower end of each path of fixed edges, and for each end the path's other end."""
    links, far_end = fixed_paths(problem.fixed)
    return np.flatnonzero((links[:, 1] == NO_CITY) & (far_end >= np.arange(problem.size))).astype(np.int32), far_end


def tour_through(problem: Problem, entries: Ints) -> Ints:
    """The tour that enters the paths of fixed edges at these cities, in turn. A free city is a path of its own."""
    links, far_end = fixed_paths(problem.fixed)
    link_greedily(links, far_end, far_end[entries[:-1]], entries[1:])
    return _path_from(links, entries[0])
