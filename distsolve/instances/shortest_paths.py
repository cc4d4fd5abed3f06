"""The shortest paths among some junctions of a large road graph.

A search from each stop would cover the whole graph. So other junctions are first taken out, a share at a time, and
each is replaced by shortcuts between its neighbours. The searches then cover only what is left.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from distsolve.instances.checks import Cities
from distsolve.instances.metrics import Floats
from distsolve.instances.roads import Roads
from distsolve.kernels.arrays import NO_CITY
from distsolve.kernels.compilation import compile_modules
from distsolve.kernels.jit import load_modules
from distsolve.kernels.shortest_paths import Paths, RoadLists, find_needed_roads, new_paths, search_from

PATH_KERNELS = ["distsolve.kernels.shortest_paths"]
# A round of shortcuts costs about as much as so many searches. In a search, a junction costs as much as so many roads.
_SEARCHES_PER_ROUND, _ROADS_PER_JUNCTION = 50, 12
_FEWEST_STOPS_TO_CONTRACT, _FEWEST_ROADS_TO_CONTRACT = 150, 20_000
_MOST_SHORTCUTS_PER_ROAD, _CHOOSING_PASSES, _MOST_SETTLED = 1.0, 3, 60
_ROADS_PER_SLICE = 4_000_000


def lengths_among(
    roads: Roads,
    stops: Cities,
    threads: int,
    *,
    fewest_stops: int = _FEWEST_STOPS_TO_CONTRACT,
    fewest_roads: int = _FEWEST_ROADS_TO_CONTRACT,
    searches_per_round: int = _SEARCHES_PER_ROUND,
) -> Floats:
    """The length of the shortest path from each stop to each, or infinity. No road may be negative.

    The keywords say when shortcuts are worth making.
    """
    _load_kernels()
    roads, stops = _in_local_order(roads, stops)
    is_worthwhile = len(stops) >= fewest_stops
    while is_worthwhile and len(roads.keys) >= fewest_roads:
        fewer, renumbered = _contracted(roads, stops, threads)
        saved_share = 1 - _search_cost(fewer) / _search_cost(roads)
        is_worthwhile = saved_share * len(stops) > searches_per_round
        if saved_share > 0:
            roads, stops = fewer, renumbered
    lists, lengths = _road_lists(roads), np.empty((len(stops), len(stops)))

    def fill_rows(paths: Paths, rows: Cities) -> None:
        for row in rows:
            search_from(lists, paths, int(stops[row]), NO_CITY, np.inf, roads.size)
            lengths[row] = paths.lengths[stops]

    _share_out(fill_rows, lists, len(stops), _ROADS_PER_SLICE // _search_cost(roads), threads)
    return lengths


def junctions_between(roads: Roads, steps: Cities) -> list[list[int]]:
    """For each row of two junctions, those that the shortest path from one to the other passes through."""
    _load_kernels()
    lists, ways = _road_lists(roads), []
    paths = new_paths(lists)
    for tail, head in steps.tolist():
        search_from(lists, paths, tail, head, np.inf, roads.size)
        passed: list[int] = []
        while paths.lengths[head] < np.inf and (head := int(paths.previous[head])) not in (tail, NO_CITY):
            passed.append(head)
        ways.append(passed[::-1])
    return ways


def _load_kernels() -> None:
    compile_modules(PATH_KERNELS)
    load_modules(PATH_KERNELS)


def _search_cost(roads: Roads) -> int:
    return len(roads.keys) + _ROADS_PER_JUNCTION * roads.size


def _road_lists(roads: Roads) -> RoadLists:
    return RoadLists(roads.starts, roads.heads, roads.lengths.astype(np.float64))


def _share_out(
    work: Callable[[Paths, Cities], None], lists: RoadLists, count: int, per_slice: int, threads: int
) -> None:
    """Work through the numbers below `count` on some threads, in slices, so that Ctrl-C is seen soon."""
    spare: list[Paths] = []

    def do_slice(numbers: Cities) -> None:
        paths = spare.pop()
        work(paths, numbers)
        spare.append(paths)

    slices = np.array_split(np.arange(count, dtype=np.int32), max(threads, count // max(1, per_slice)))
    spare += [new_paths(lists) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(do_slice, slices))


def _in_local_order(roads: Roads, stops: Cities) -> tuple[Roads, Cities]:
    """Number the junctions so that neighbours are near in memory. That makes a search several times faster."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = replace(roads, lengths=np.ones(len(roads.keys))).as_sparse()
    numbers = np.argsort(reverse_cuthill_mckee(links)).astype(np.int32)
    return Roads.from_edges(roads.size, numbers[roads.tails], numbers[roads.heads], roads.lengths), numbers[stops]


def _contracted(roads: Roads, stops: Cities, threads: int) -> tuple[Roads, Cities]:
    """Fewer junctions with the same shortest paths among them, and the stops' numbers there."""
    tails, heads, lengths = roads.tails, roads.heads, roads.lengths.astype(np.float64)
    is_leaving = _junctions_to_remove(roads, stops)
    ways_in, starts = np.flatnonzero(is_leaving[heads]), roads.starts
    choices = np.diff(starts)[heads[ways_in]]
    ways_out = np.repeat(starts[heads[ways_in]] - (np.cumsum(choices) - choices), choices) + np.arange(choices.sum())
    ways_in = ways_in.repeat(choices)
    staying = ~(is_leaving[tails] | is_leaving[heads])
    numbers = np.cumsum(~is_leaving, dtype=np.int32) - 1
    tails = numbers[np.append(tails[staying], tails[ways_in])]
    heads = numbers[np.append(heads[staying], heads[ways_out])]
    lengths = np.append(lengths[staying], lengths[ways_in] + lengths[ways_out])
    del ways_in, ways_out
    joined = Roads.from_edges(int(numbers[-1]) + 1, tails, heads, lengths)
    return _without_detours(joined, threads), numbers[stops]


def _junctions_to_remove(roads: Roads, stops: Cities) -> NDArray[np.bool_]:
    """Junctions that need few shortcuts. None is a stop, and no two are neighbours."""
    tails, heads = roads.tails, roads.heads
    shortcuts = np.bincount(tails, minlength=roads.size) * np.bincount(heads, minlength=roads.size)
    ranks = shortcuts + np.random.default_rng(0).random(roads.size)
    is_open, is_chosen = np.ones(roads.size, np.bool_), np.zeros(roads.size, np.bool_)
    is_open[stops] = False
    for _ in range(_CHOOSING_PASSES):
        is_contest = is_open[tails] & is_open[heads]
        tails, heads = tails[is_contest], heads[is_contest]
        has_won = is_open.copy()
        has_won[np.where(ranks[tails] > ranks[heads], tails, heads)] = False
        is_chosen |= has_won
        is_open[has_won] = is_open[heads[has_won[tails]]] = is_open[tails[has_won[heads]]] = False
    cheapest_first = np.flatnonzero(is_chosen)[np.argsort(ranks[is_chosen])]
    is_too_many = np.cumsum(shortcuts[cheapest_first]) > _MOST_SHORTCUTS_PER_ROAD * len(roads.keys)
    is_chosen[cheapest_first[is_too_many]] = False
    return is_chosen


def _without_detours(roads: Roads, threads: int) -> Roads:
    lists, is_needed = _road_lists(roads), np.empty(len(roads.keys), np.bool_)

    def judge(paths: Paths, tails: Cities) -> None:
        find_needed_roads(lists, paths, tails, _MOST_SETTLED, is_needed)

    roads_per_search = _MOST_SETTLED * _search_cost(roads) // roads.size
    _share_out(judge, lists, roads.size, _ROADS_PER_SLICE // roads_per_search, threads)
    return Roads(roads.size, roads.keys[is_needed], roads.lengths[is_needed])
