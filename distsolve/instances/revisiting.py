"""Passing through a city again: an instance of shortest paths, and the walk that one of its tours stands for."""

from dataclasses import replace

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.checks import Cities, integers_if_whole
from distsolve.instances.instance import Instance
from distsolve.instances.roads import Roads

# The paths take ten bytes for each pair of cities, and a search from each city along every road.
MOST_CITIES, MOST_CITIES_TIMES_ROADS = 10_000, 10**10
_ROWS_PER_CHUNK = 256


def with_revisiting(instance: Instance) -> Instance:
    """The instance whose distances are the shortest paths. Among points, those are the distances as they are."""
    if instance.points is not None or instance.previous is not None:
        return instance
    from scipy.sparse.csgraph import dijkstra

    size = instance.size
    count = size * (size - 1) if instance.roads is None else len(instance.roads.keys)
    if size > MOST_CITIES or size * count > MOST_CITIES_TIMES_ROADS:
        raise InputError(
            f"revisiting takes up to {MOST_CITIES:,} cities, and cities times roads up to "
            f"{MOST_CITIES_TIMES_ROADS:,}. This instance has {size:,} cities and {count:,} one-way roads"
        )
    if len(instance.fixed_edges):
        raise InputError("revisiting cannot keep fixed edges")
    roads = instance.roads or Roads.from_matrix(np.asarray(instance.matrix), np.ones((size, size), np.bool_))
    if (is_negative := roads.lengths < 0).any():
        tail, head = map(instance.city_label, divmod(int(roads.keys[np.argmax(is_negative)]), size))
        raise InputError(f"revisiting needs lengths from 0 up, but the road from {tail} to {head} is negative")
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


def cities_between(instance: Instance, tail: int, head: int) -> list[int]:
    """The cities that the shortest path between two others passes through."""
    passed: list[int] = []
    if instance.previous is not None:
        # A city that has none before it is marked by a negative number.
        while (head := int(instance.previous[tail, head])) != tail and head >= 0:
            passed.append(head)
    return passed[::-1]


def walk_of(instance: Instance, tour: Cities) -> Cities:
    """Every city in the order in which a tour reaches it, as often as it does. A closed walk ends where it began."""
    walk = [int(tour[0])]
    for tail, head in instance.steps(tour).tolist():
        walk += [*cities_between(instance, tail, head), head]
    return np.array(walk, np.int32)
