"""Waits at the cities of a matrix add the same to every tour, and must not change the search."""

import numpy as np
import pytest

import distsolve
from benchmarks.generators import random_lengths, travel_times
from distsolve.formats.route_choice import with_route
from distsolve.problem.encoding import Asymmetry, encode
from distsolve.problem.waits import waits_in

SIZE = 300


def driving(slowest=1.0):
    return np.array(travel_times(SIZE, slowest, np.random.default_rng(1)))


def with_waits(lengths, entering, leaving):
    """Waits of up to some hundred edges."""
    waits = np.random.default_rng(2).integers(0, 10 * lengths.max(), SIZE)
    matrix = lengths + entering * waits + leaving * waits[:, None]
    np.fill_diagonal(matrix, 0)
    return matrix


@pytest.mark.parametrize(("slowest", "entering", "leaving"), [(1, 1, 1), (1, 1, 0), (1.1, 0, 1), (2, 1, 0)])
def test_the_first_round_drives_as_far_as_without_waits(slowest, entering, leaving):
    lengths = driving(slowest)

    def driven(matrix):
        tour = distsolve.solve(matrix, rounds=1, workers=1, seed=1, read_as="matrix").tour
        return lengths[tour, np.roll(tour, -1)].sum()

    assert driven(with_waits(lengths, entering, leaving)) < 1.02 * driven(lengths)


@pytest.mark.parametrize("route", [{}, {"open": True}, {"start": 3, "end": 5}])
@pytest.mark.parametrize(("slowest", "leaving"), [(1, 1), (1, 0), (2, 0)])
def test_every_tour_keeps_its_length_and_no_edge_is_negative(slowest, leaving, route):
    instance = distsolve.load_instance(with_waits(driving(slowest), 1, leaving), read_as="matrix")
    instance = with_route(instance, is_open="open" in route, start=route.get("start"), end=route.get("end"))
    encoding = encode(instance, Asymmetry.TWO_NODES)
    tour = np.array([3, *np.random.default_rng(3).permutation(np.setdiff1d(range(SIZE), [3, 5])), 5], np.int32)
    assert encoding.offset != 0 and encoding.problem.geometry.matrix.min() == 0
    assert encoding.approximate_length(encoding.problem.length(encoding.encode(tour))) == instance.tour_length(tour)


@pytest.mark.parametrize("slow_share", [0.0, 0.01])
@pytest.mark.parametrize("rows", [slice(None), slice(0, None, 2), slice(1, None, 2)])
def test_waits_are_found_in_any_rows_and_beside_slow_roads(rows, slow_share):
    lengths, generator, waits = driving(), np.random.default_rng(4), np.zeros(SIZE, int)
    edge = np.sort(lengths)[:, 2].mean()
    waits[rows] = generator.integers(0, 100 * edge, SIZE)[rows]
    is_slow = np.triu(generator.random(lengths.shape) < slow_share, 1)
    matrix = np.where(is_slow | is_slow.T, 10 * lengths.max(), lengths) + waits + waits[:, None]
    np.fill_diagonal(matrix, 0)
    assert np.std(waits_in(matrix, is_symmetric=True).entering - waits) < 0.3 * edge


def test_a_matrix_without_waits_is_left_alone():
    assert waits_in(driving(), is_symmetric=True) is None and waits_in(driving(2), is_symmetric=False) is None


def test_random_lengths_lose_only_what_they_all_have_in_common():
    lengths = np.array(random_lengths(SIZE, np.random.default_rng(1), symmetric=True)) + 10**8
    np.fill_diagonal(lengths, 0)
    waits = waits_in(lengths, is_symmetric=True)
    assert np.ptp(waits) == 0 and waits.entering[0] == lengths[lengths > 0].min() // 2
