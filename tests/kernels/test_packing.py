import numpy as np
import pytest

from distsolve.kernels.compact_tours import compacted, expand
from distsolve.kernels.packing import packed, unpacked


@pytest.mark.parametrize("seed", range(30))
def test_any_tour_comes_back(seed):
    generator = np.random.default_rng(seed)
    order = np.arange(size := int(generator.choice([1, 2, 3, 50, 300, 40_000])), dtype=np.int32)
    for first, last in np.sort(generator.integers(0, size + 1, (seed, 2))):
        order[first:last] = generator.permutation(order[first:last]) if seed % 3 == 0 else order[first:last][::-1]
    assert unpacked(packed(order), size).tolist() == order.tolist()


def test_a_tour_near_the_numbering_takes_few_bytes():
    order = np.arange(100_000, dtype=np.int32)
    order[500:70_000] = order[500:70_000][::-1]
    assert len(packed(order)) < 20


def test_other_bytes_give_nothing_or_cities_that_exist():
    generator, outcomes = np.random.default_rng(0), set()
    data = packed(generator.permutation(200).astype(np.int32))
    assert unpacked(data, 199) is unpacked(data, 201) is unpacked(data[:-1], 200) is unpacked(b"", 200) is None
    for place, value in zip(generator.integers(0, len(data), 2000), generator.integers(0, 256, 2000), strict=True):
        order = unpacked(data[:place] + bytes([value]) + data[place + 1 :], 200)
        outcomes.add(order is None)
        assert order is None or 0 <= order.min() <= order.max() < 200
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(20))
def test_a_compact_tour_is_the_same_tour(seed):
    generator = np.random.default_rng(seed)
    runs = np.array_split(np.arange(1 + 97 * seed, dtype=np.int32), 1 + 3 * seed)
    order = np.concatenate([runs[each][:: generator.choice([-1, 1])] for each in generator.permutation(len(runs))])
    expand(tour := compacted(order), written := np.empty_like(order))
    assert written.tolist() == order.tolist()
    assert len(tour.far_cities) == np.count_nonzero(abs(np.diff(order, prepend=0)) > 127)
