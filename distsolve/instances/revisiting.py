"""Passing through a city again: an instance of shortest paths, and the walk that one of its tours stands for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.checks import Cities, Ids, integers_if_whole
from distsolve.instances.instance import Instance
from distsolve.instances.roads import Network, Roads, connected_parts

# The paths take ten bytes for each pair of cities, and a search from each city along every road.
MOST_CITIES, MOST_CITIES_TIMES_ROADS = 10_000, 10**10
_ROWS_PER_CHUNK, _MOST_STOPS_NAMED = 256, 5


def revisiting_advice(instance: Instance) -> str | None:
    """The option that lets a tour of this instance pass through a city again, if any does."""
    if instance.has_walk or len(instance.fixed_edges) or instance.points is not None:
        return None
    if np.asarray(instance.roads.lengths if instance.roads else instance.matrix).min(initial=0) < 0:
        return None
    if _is_too_large(instance):
        return f"--stops visits up to {MOST_CITIES:,} cities, and allows passing through any again"
    return "--revisit allows passing through a city again"


def _road_count(instance: Instance) -> int:
    return instance.size * (instance.size - 1) if instance.roads is None else len(instance.roads.keys)


def _is_too_large(instance: Instance) -> bool:
    return instance.size > MOST_CITIES or instance.size * _road_count(instance) > MOST_CITIES_TIMES_ROADS


def with_revisiting(instance: Instance) -> Instance:
    """The instance whose distances are the shortest paths. Among points, those are the distances as they are."""
    if instance.points is not None or instance.has_walk:
        return instance
    from scipy.sparse.csgraph import dijkstra

    size, count = instance.size, _road_count(instance)
    if _is_too_large(instance):
        raise InputError(
            f"revisiting takes up to {MOST_CITIES:,} cities, and cities times roads up to "
            f"{MOST_CITIES_TIMES_ROADS:,}. This instance has {size:,} cities and {count:,} one-way roads. "
            "To visit only some of them, give --stops"
        )
    roads = _roads_to_pass(instance)
    graph, lengths, previous = roads.as_sparse(), np.empty((size, size)), np.empty((size, size), np.int16)
    for first in range(0, size, _ROWS_PER_CHUNK):
        rows = np.arange(first, min(first + _ROWS_PER_CHUNK, size))
        lengths[rows], previous[rows] = dijkstra(graph, indices=rows, return_predecessors=True)
        # Rounding depends on the order of a path's roads, and must not make the two directions differ.
        if roads.symmetric:
            known = slice(rows[-1] + 1)
            lengths[rows, known] = np.minimum(lengths[rows, known], lengths[known, rows].T)
            lengths[known, rows] = lengths[rows, known].T
    matrix = integers_if_whole(lengths) if roads.lengths.dtype.kind == "i" else lengths
    return replace(instance, matrix=matrix, roads=None, previous=previous)


def with_stops(instance: Instance, stops: Cities, threads: int, *, is_open: bool) -> Instance:
    """The instance of these cities alone, in their order. Its distances are the shortest paths through the others."""
    names = None if instance.names is None else [instance.names[stop] for stop in stops]
    details = {heading: [column[stop] for stop in stops] for heading, column in instance.details.items()}
    labels: dict[str, Any] = {"ids": instance.city_numbers()[stops], "names": names, "details": details}
    if len(instance.fixed_edges):
        raise InputError("a tour of some stops cannot keep fixed edges")
    if instance.points is not None:
        return Instance(instance.name, instance.metric, points=instance.points[stops], **labels)
    if len(stops) > MOST_CITIES:
        raise InputError(f"there are {len(stops):,} stops, and the limit is {MOST_CITIES:,}")
    roads = _roads_to_pass(instance)
    _check_reachable(instance, roads, stops, is_open=is_open)
    from distsolve.instances.shortest_paths import lengths_among

    lengths = lengths_among(roads, stops, threads)
    if len(apart := np.argwhere(np.isinf(lengths) & np.isinf(lengths).T)):
        one, other = map(instance.city_label, stops[apart[0]])
        raise InputError(f"no roads lead from the stop {one} to the stop {other}, nor the other way")
    # Rounding depends on the order of a path's roads, and must not make the two directions differ.
    lengths = np.minimum(lengths, lengths.T) if roads.symmetric else lengths
    matrix = integers_if_whole(lengths) if roads.lengths.dtype.kind == "i" else lengths
    network = Network(roads, stops, instance.city_numbers(), instance.names)
    return Instance(instance.name, instance.metric, matrix=matrix, network=network, **labels)


def _roads_to_pass(instance: Instance) -> Roads:
    if len(instance.fixed_edges):
        raise InputError("revisiting cannot keep fixed edges")
    size = instance.size
    roads = instance.roads or Roads.from_matrix(np.asarray(instance.matrix), np.ones((size, size), np.bool_))
    if (is_negative := roads.lengths < 0).any():
        tail, head = map(instance.city_label, divmod(int(roads.keys[np.argmax(is_negative)]), size))
        raise InputError(f"shortest paths need lengths from 0 up, but the road from {tail} to {head} is negative")
    return roads


def _check_reachable(instance: Instance, roads: Roads, stops: Cities, *, is_open: bool) -> None:
    """Name the stops that are cut off from most of the others. An open route need not be able to return."""
    parts = connected_parts(roads.size, roads.tails, roads.heads, strongly=not is_open)[stops]
    is_cut_off = parts != parts[np.argmax(np.bincount(parts)[parts])]
    if is_cut_off.any():
        named = ", ".join(map(instance.city_label, stops[is_cut_off][:_MOST_STOPS_NAMED]))
        if (unnamed := int(is_cut_off.sum()) - _MOST_STOPS_NAMED) > 0:
            named += f" and {unnamed:,} more"
        other = instance.city_label(stops[~is_cut_off][0])
        raise InputError(f"the stop(s) {named} cannot be reached from the stop {other}, or have no way back to it")


def junction_labels(instance: Instance) -> tuple[Ids, Sequence[str] | None]:
    """The numbers and names of the cities that a walk may pass through."""
    network = instance.network
    return (instance.city_numbers(), instance.names) if network is None else (network.ids, network.names)


def ways_of(instance: Instance, tour: Cities) -> list[list[int]]:
    """For each step of a tour, the cities that its shortest path passes through."""
    steps = instance.steps(tour)
    if instance.network is not None:
        from distsolve.instances.shortest_paths import junctions_between

        return junctions_between(instance.network.roads, instance.network.stops[steps])
    return [_cities_between(instance, tail, head) for tail, head in steps.tolist()]


def _cities_between(instance: Instance, tail: int, head: int) -> list[int]:
    assert instance.previous is not None
    passed: list[int] = []
    # A city that has none before it is marked by a negative number.
    while (head := int(instance.previous[tail, head])) != tail and head >= 0:
        passed.append(head)
    return passed[::-1]


def walk_of(instance: Instance, tour: Cities) -> Cities:
    """Every city in the order in which a tour reaches it, as often as it does. A closed walk ends where it began.

    With stops, these are the junctions of the whole graph.
    """
    stops = tour if instance.network is None else instance.network.stops[tour]
    walk = [int(stops[0])]
    for way, head in zip(ways_of(instance, tour), np.roll(stops, -1).tolist(), strict=False):
        walk += [*way, head]
    return np.array(walk, np.int32)
