import numpy as np
import pytest

from distsolve.problem.ranking import among_smallest


@pytest.mark.parametrize("count", [0, 1, 17, 99, 100])
def test_ties_go_to_the_first(count):
    values = np.random.default_rng(count).integers(0, 9, 100)
    assert set(np.flatnonzero(among_smallest(values, count))) == set(np.argsort(values, kind="stable")[:count])
