import math

import pytest

from distsolve.algorithms.protocol import RoundContext
from distsolve.runtime.model.settings import make_settings


def rounds(cities, seconds, workers, **context):
    """The algorithm, shard count and length of each round that auto plans."""
    (recipe,), spent, planned, unsewn = make_settings().recipes, 0.0, [], 0.0
    while seconds - spent > 1e-9:
        plan = recipe.algorithm.request_round(
            recipe,
            RoundContext(cities, len(planned), workers, spent, seconds - spent, unsewn_seconds=unsewn, **context),
        )
        name, shards = plan.recipe.algorithm.name, math.ceil((plan.seam_cities or cities) / plan.shard_cities)
        planned.append(("seams" if plan.seam_cities else name, shards, plan.seconds))
        spent, unsewn = spent + plan.seconds, plan.seconds * (planned[-1][0] == "eax" and shards > 1)
    return planned


@pytest.mark.parametrize(("cities", "seconds", "workers"), [(50, 1, 2), (90_000, 60, 2), (10**6, 3600, 64)])
def test_kicks_open_and_populations_use_the_rest(cities, seconds, workers):
    names, _, lengths = zip(*rounds(cities, seconds, workers), strict=True)
    assert (names[0], set(names[1:]) - {"seams"}) == ("ilk", {"eax"})
    assert sum(lengths) == pytest.approx(seconds)
    assert lengths[0] < 0.05 * seconds


def test_too_little_time_for_a_population_goes_to_kicks():
    assert {name for name, _, _ in rounds(10**6, 15, 2)} == {"ilk"}


def test_more_time_buys_larger_shards():
    counts = [max(rounds(90_000, seconds, 8), key=lambda each: each[2])[1] for seconds in (2, 10, 60)]
    assert counts[0] > counts[1] > counts[2] == 1


@pytest.mark.parametrize(("cities", "seconds", "workers"), [(316_000, 60, 2), (10**7, 600, 2), (10**6, 3600, 64)])
def test_shards_get_one_long_round_and_then_their_seams_a_short_one(cities, seconds, workers):
    (first, _, long), (second, _, short) = rounds(cities, seconds, workers)[-2:]
    assert (first, second) == ("eax", "seams")
    assert long > 0.7 * seconds and short < 0.15 * seconds


@pytest.mark.parametrize(("seconds", "workers"), [(30, 2), (240, 2), (600, 16), (36_000, 2)])
def test_the_last_population_has_nearly_all_of_the_time(seconds, workers):
    _, shards, length = rounds(90_000, seconds, workers)[-1]
    assert (shards, length > 0.85 * seconds) == (1, True)


def test_shards_that_are_forced_get_several_rounds_so_that_the_cuts_move():
    assert len(rounds(90_000, 300, 2, largest_shard=10_000)) > len(rounds(90_000, 300, 2))


def test_with_a_target_or_little_memory_the_rounds_stay_short():
    assert rounds(90_000, 36_000, 2, may_end_early=True)[1][2] < 30
    assert max(length for _, _, length in rounds(90_000, 36_000, 2, memory_bytes=100 * 2**20)) < 600


@pytest.mark.parametrize("algorithm", ["auto", "eax"])
@pytest.mark.parametrize(
    ("cities", "can_hand_over", "is_short"),
    [(5000, False, True), (90_000, False, True), (90_000, True, False), (160_000, True, False)],
)
def test_a_long_round_begins_before_the_actors_are_ready_only_if_they_can_take_it_over(
    algorithm, cities, can_hand_over, is_short
):
    (recipe,) = make_settings(algorithm=algorithm).recipes
    context = RoundContext(cities, 1, 2, 4.0, 200.0, 2.0, can_hand_over)
    assert (recipe.algorithm.request_round(recipe, context).seconds <= 2.0) == is_short


def test_a_lone_worker_that_takes_the_whole_instance_keeps_no_time_for_seams():
    assert [(name, shards) for name, shards, _ in rounds(50_000, 6, 1)[1:]] == [("eax", 1)]
