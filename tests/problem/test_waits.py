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


def test_a_matrix_without_waits_is_left_alone():
    assert waits_in(driving(), is_symmetric=True) is None and waits_in(driving(2), is_symmetric=False) is None


def test_random_lengths_lose_only_what_they_all_have_in_common():
    lengths = np.array(random_lengths(SIZE, np.random.default_rng(1), symmetric=True)) + 10**8
    np.fill_diagonal(lengths, 0)
    waits = waits_in(lengths, is_symmetric=True)
    assert np.ptp(waits) == 0 and waits.entering[0] == lengths[lengths > 0].min() // 2
