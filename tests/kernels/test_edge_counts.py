from collections import Counter

import numba
import numpy as np
import pytest

from distsolve.kernels.edge_counts import (
    add_counts_from_bytes,
    count_tour,
    counts_as_bytes,
    edge_count,
    new_edge_counts,
)
from tests.support import edges_of


@numba.njit
def count_of(counts, a, b):
    return edge_count(counts, a, b)


@pytest.mark.parametrize("size", [5, 40, 70_000])
@pytest.mark.slow
def test_counts_match_brute_force_after_adding_removing_and_merging(size):
    generator = np.random.default_rng(size)
    tours = [generator.permutation(size).astype(np.int32) for _ in range(3)]
    own, other = new_edge_counts(size), new_edge_counts(size)
    for counts, tour, change in ((own, 0, 1), (own, 2, 1), (other, 1, 1), (own, 2, -1), (other, 0, 1), (other, 1, 1)):
        count_tour(counts, tours[tour], change)
    add_counts_from_bytes(own, counts_as_bytes(other))
    expected = Counter(edge for tour in (0, 0, 1, 1) for edge in edges_of(tours[tour]))
    for edge in [edge for tour in tours for edge in list(edges_of(tour))[:100]]:
        assert count_of(own, *edge) == expected[edge]
