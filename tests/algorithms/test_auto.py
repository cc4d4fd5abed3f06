import math

import pytest

from distsolve.algorithms.protocol import RoundContext
from distsolve.runtime.model.settings import make_settings


def rounds(cities, seconds, workers):
    """The algorithm, shard count and length of each round that auto plans."""
    (recipe,), spent, planned = make_settings().recipes, 0.0, []
    while seconds - spent > 1e-9:
        plan = recipe.algorithm.request_round(
            recipe, RoundContext(cities, len(planned), workers, spent, seconds - spent)
        )
        planned.append((plan.recipe.algorithm.name, math.ceil(cities / plan.shard_cities), plan.seconds))
        spent += plan.seconds
    return planned


@pytest.mark.parametrize(("cities", "seconds", "workers"), [(50, 1, 2), (90_000, 60, 2), (10**6, 3600, 64)])
def test_kicks_open_and_populations_use_the_rest(cities, seconds, workers):
    names, _, lengths = zip(*rounds(cities, seconds, workers), strict=True)
    assert (names[0], set(names[1:])) == ("ilk", {"eax"})
    assert sum(lengths) == pytest.approx(seconds)
    assert lengths[0] < 0.05 * seconds


def test_too_little_time_for_a_population_goes_to_kicks():
    assert {name for name, _, _ in rounds(10**6, 30, 2)} == {"ilk"}


def test_more_time_buys_larger_shards_and_leaves_workers_for_islands():
    assert [rounds(90_000, seconds, 8)[-1][1] for seconds in (5, 60, 600)] == [8, 2, 1]


@pytest.mark.parametrize("algorithm", ["auto", "eax"])
@pytest.mark.parametrize("cities", [5000, 90_000])
def test_no_long_round_begins_before_the_actors_are_ready(algorithm, cities):
    (recipe,) = make_settings(algorithm=algorithm).recipes
    assert (
        recipe.algorithm.request_round(recipe, RoundContext(cities, 1, 2, 4.0, 56.0, longest_round=2.0)).seconds <= 2.0
    )
