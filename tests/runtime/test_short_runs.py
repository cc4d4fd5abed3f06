"""Tiny instances, tiny limits, and searches with no limit."""

import itertools
import time

import numpy as np
import pytest

import distsolve
from distsolve import Instance
from distsolve.runtime.launch import Given, launch
from distsolve.search.settings import make_settings


@pytest.mark.parametrize("route", [{}, {"open": True}, {"open": True, "start": 2, "end": 5}])
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_tiny_instance_is_solved_exactly_with_no_round(symmetric, route):
    weights = np.random.default_rng(3).integers(1, 1000, (8, 8))
    weights = weights + weights.T if symmetric else weights
    orders = np.array(list(itertools.permutations(range(8))))
    orders = orders[(orders[:, 0] == 2) & (orders[:, -1] == 5)] if "start" in route else orders
    steps = weights[orders, np.roll(orders, -1, axis=1)]
    result = distsolve.solve(Instance.from_matrix(weights), time_limit=60, **route)
    assert result.length == (steps[:, :-1] if route else steps).sum(axis=1).min()
    assert (result.stop_reason, result.rounds) == ("finished", 0)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_dozen_cities_are_still_tiny(seed):
    instance, options = Instance.from_matrix(np.random.default_rng(seed).random((12, 12))), {"open": seed % 2 == 1}
    result, searched = (
        distsolve.solve(instance, **options),
        distsolve.solve(instance, algorithm="eax", rounds=2, **options),
    )
    assert result.rounds == 0 and result.length <= searched.length + 1e-9


@pytest.mark.slow
def test_only_a_search_with_no_limit_ends_on_convergence(work_clock):
    work_clock.seconds_per_unit = 20
    circle = np.column_stack([np.cos(np.arange(1500)), np.sin(np.arange(1500))])
    assert distsolve.solve(circle, workers=2).stop_reason == "finished"
    # The limit leaves time for further rounds after those that show convergence.
    assert distsolve.solve(circle, workers=2, time_limit=20).stop_reason == "time_limit"


def launched_long_ago(instance):
    return launch(Given(instance), make_settings(time_limit=1, seed=1), time.monotonic() - 5)


@pytest.mark.slow
@pytest.mark.usefixtures("work_clock")
def test_a_small_instance_is_searched_even_if_start_up_takes_the_whole_limit(caplog):
    result = launched_long_ago("uniform:100")
    assert result.rounds > 0 and not caplog.text
    assert result.length == distsolve.solve("uniform:100", rounds=3, seed=1).length


@pytest.mark.usefixtures("work_clock")
def test_a_limit_that_leaves_no_search_is_reported(caplog):
    assert launched_long_ago("uniform:5000").rounds == 0
    assert "left no time to search" in caplog.text
