import numpy as np
import pytest

from distsolve.errors import InputError
from distsolve.formats.tsplib_writer import format_tsplib
from distsolve.instances.generators import SIDE, generate
from tests.support import ROOT

SAMPLES = ROOT / "instances"


@pytest.mark.parametrize("kind", ["uniform", "clustered"])
@pytest.mark.parametrize("size", [1, 2, 5000])
def test_integer_points_inside_the_square(kind, size):
    points = generate(f"{kind}:{size}").points
    assert points.shape == (size, 2) and points.min() >= 0 and points.max() < SIDE
    assert np.array_equal(points, np.floor(points))
    assert not np.array_equal(points, generate(f"{kind}:{size}:1").points)


@pytest.mark.parametrize("spec", ["uniform:20", "clustered:300"])
def test_a_spec_always_names_the_same_instance(spec):
    instance = generate(spec)
    assert format_tsplib(instance) == (SAMPLES / f"{instance.name}.tsp").read_text()


def test_clusters_leave_most_of_the_square_empty():
    def filled_cells(spec):
        return len(np.unique(generate(spec).points // (SIDE // 20), axis=0))

    assert filled_cells("clustered:5000") < 250 < 395 < filled_cells("uniform:5000")


@pytest.mark.parametrize("spec", ["uniform:0", "uniform:9000000000000", "uniform:x", "uniform:5:-1", "grid:5"])
def test_bad_specs(spec):
    with pytest.raises(InputError, match=spec):
        generate(spec)
