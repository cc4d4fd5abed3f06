"""Seeded instances of every kind, and their optima by a dynamic programme that uses none of the search's code."""

import dataclasses
import math

import numpy as np

from distsolve import Instance, Metric, Route

POINT_KINDS = [*(str(metric) for metric in Metric if metric is not Metric.EXPLICIT), "copies", "vast", "tiny"]
TABLE_KINDS = ["whole", "unrounded", "negative", "ties", "missing", "huge", "huge unrounded", "near overflow"]
KINDS = [*POINT_KINDS, *TABLE_KINDS, *(f"asymmetric {kind}" for kind in TABLE_KINDS)]


def random_instance(kind, seed, size):
    """Open or closed, with or without given ends and fixed edges. Some tour exists."""
    generator = np.random.default_rng([seed, KINDS.index(kind)])
    tour = generator.permutation(size)
    instance = _points(kind, generator, size) if kind in POINT_KINDS else _table(kind, generator, tour)
    steps = np.column_stack([tour[:-1], tour[1:]])
    fixed = steps[generator.random(size - 1) < generator.choice([0, 0, 0.3, 0.9])]
    start, end = (int(city) if generator.random() < 0.5 else None for city in tour[[0, -1]])
    route = Route(True, start, end) if seed % 3 == 1 and size > 1 else Route(False, start)
    return dataclasses.replace(instance, fixed_edges=fixed, route=route)


def _points(kind, generator, size):
    metric = Metric({"copies": "EUC_2D", "vast": "CEIL_2D", "tiny": "EXACT"}.get(kind, kind))
    points = generator.random((size, generator.choice(metric.axes)))
    if metric.on_globe:
        return Instance.from_points((points - 0.5) * [179, 359] * generator.choice([1, 0.01]), metric)
    if kind == "copies":
        return Instance.from_points(1.4 * generator.integers(0, 3, (size, 2)), metric)
    side = {"vast": 4e13, "tiny": 1e-30}.get(kind) or generator.choice([4, 1000])
    return Instance.from_points(side * (points + 20 * generator.integers(0, 2, (size, 1))), metric)


def _table(kind, generator, tour):
    shape, is_symmetric, kind = (len(tour),) * 2, "asymmetric" not in kind, kind.removeprefix("asymmetric ")
    low, high = {"negative": (-100, 50), "ties": (0, 3), "near overflow": (2**58, 2**59)}.get(kind, (1, 1000))
    matrix = generator.random(shape) if "unrounded" in kind else generator.integers(low, high, shape)
    is_lacking = generator.random(shape) < 0.5
    if kind == "missing":
        is_lacking[tour, np.roll(tour, -1)] = is_lacking[np.roll(tour, -1), tour] = False
        matrix = np.where(is_lacking, np.inf, matrix)
    elif "huge" in kind:
        matrix = np.where(is_lacking, 1e100 if "unrounded" in kind else 10**15, matrix)
    return Instance.from_matrix(np.triu(matrix, 1) + np.triu(matrix, 1).T if is_symmetric else matrix)


def optimum(instance):
    size, route = instance.size, instance.route
    cities = np.arange(size)
    lengths = [[instance.distances([a], [b]).item() for b in cities] for a in cities]
    fixed = [tuple(edge) for edge in instance.fixed_edges.tolist()]

    def is_kept(a, b):
        return (a, b) in fixed or (instance.symmetric and (b, a) in fixed)

    firsts = [0] if not route.open else range(size) if route.start is None else [route.start]
    # By the cities visited, the last of them and the fixed edges kept: the shortest length, and its path.
    layer = {(1 << city, city, 0): (0, (city,)) for city in firsts}
    for _ in range(size - 1):
        following = {}
        for (visited, last, kept), (length, path) in layer.items():
            for city in (each for each in range(size) if not visited >> each & 1):
                key, longer = (visited | 1 << city, city, kept + is_kept(last, city)), length + lengths[last][city]
                if longer < following.get(key, (math.inf,))[0]:
                    following[key] = (longer, (*path, city))
        layer = following
    return min(
        instance.tour_length(path)
        for (_, last, kept), (_, path) in layer.items()
        if route.end in (None, last) and kept + (not route.open and is_kept(last, 0)) >= len(fixed)
    )
