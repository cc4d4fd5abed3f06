from dataclasses import replace

import numpy as np
import pytest

from distsolve.formats.tsplib_writer import format_tsplib
from distsolve.instances.generators import generate
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from tests.support import read_tsplib


def random_instance(metric, random):
    size = int(random.integers(1, 12))
    edges = random.permutation(size)[: size // 4 * 2].reshape(-1, 2)
    if metric is Metric.EXPLICIT:
        whole = random.random() < 0.5
        matrix = random.integers(-(2**61), 2**61, (size, size)) if whole else random.normal(size=(size, size))
        return Instance.from_matrix(matrix + matrix.T * random.integers(2), fixed_edges=edges)
    scale = 90 if metric.on_globe else 10.0 ** random.integers(-9, 15)
    points = random.uniform(-scale, scale, (size, random.choice(metric.axes)))
    instance = Instance.from_points(points, metric, fixed_edges=edges)
    return replace(instance, ids=np.sort(random.choice(10**12, size, replace=False)))


def assert_same(copy, instance):
    assert (copy.name, copy.metric, copy.symmetric) == (instance.name, instance.metric, instance.symmetric)
    for attribute in ("points", "matrix", "fixed_edges", "ids"):
        assert np.array_equal(getattr(copy, attribute), getattr(instance, attribute))


@pytest.mark.parametrize("metric", Metric)
def test_writing_and_reading_gives_the_same_instance(write, metric):
    random = np.random.default_rng(2)
    for _ in range(20):
        instance = random_instance(metric, random)
        assert_same(read_tsplib(write(format_tsplib(instance))), instance)


def test_files_larger_than_one_chunk(write):
    matrix = np.random.default_rng(3).integers(10**9, size=(500, 500))
    for instance in (generate("uniform:50000"), Instance.from_matrix(matrix)):
        assert_same(read_tsplib(write(format_tsplib(instance))), instance)
