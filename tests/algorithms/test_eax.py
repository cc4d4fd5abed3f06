import dataclasses
import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from distsolve.algorithms.eax import EdgeAssembly
from distsolve.algorithms.eax_pace import Pace
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.kernels.packing import packed
from tests.support import assert_tour, edges_of, finish, fresh_optimum, random_problem, start, steps_of


@pytest.mark.parametrize(("seed", "fixed_share", "side"), [(1, 0, 10**4), (2, 0.2, 10**4), (3, 0, 15)])
def test_the_population_keeps_its_books(seed, fixed_share, side):
    problem = random_problem(seed, 200, fixed_share, side)
    algorithm = finish(start("eax", problem, population=8, generations=20))
    population = algorithm.population
    for order, length in zip(population.orders, population.lengths, strict=True):
        assert_tour(problem, order, length)
    shares = np.array(list(Counter(edge for order in population.orders for edge in edges_of(order)).values())) / 8
    assert algorithm.state()["entropy"] == pytest.approx(-(shares * np.log(shares)).sum() / 200, abs=0.01)


def test_members_that_are_dealt_keep_their_books_and_a_census_gives_the_whole_populations_counts():
    problem = random_problem(8, 150, side=10**4)
    giver, taker = (start("eax", problem, seed=seed, population=8) for seed in (1, 2))
    for island in (giver, taker):
        next(each for each in steps_of(island) if each.generation == 2)
    everyone = [order.copy() for island in (giver, taker) for order in island.members()]
    census, _ = giver.population.census(), taker.population.census()
    taker.add_members(giver.members()[:3])
    giver.remove_members([0, 1, 2])
    taker.receive_census(census)
    shares = np.array(list(Counter(edge for order in everyone for edge in edges_of(order)).values())) / 16
    assert taker.state()["entropy"] == pytest.approx(-(shares * np.log(shares)).sum() / 150)
    assert (len(giver.members()), len(finish(taker).members())) == (5, 11)
    for order, length in zip(taker.population.orders, taker.population.lengths, strict=True):
        assert_tour(problem, order, length)


def test_a_crowded_island_keeps_its_shortest_members_and_hands_in_the_shortest_first():
    problem = random_problem(8, 150, side=10**4)
    island, random = finish(start("eax", problem, population=8, generations=1)), np.random.default_rng(0)
    poor = [random.permutation(150).astype(np.int32) for _ in range(10)]
    everyone = sorted([*island.population.lengths, *map(problem.length, poor)])
    island.add_members(poor)
    assert sorted(island.population.lengths) == everyone[:12]
    assert [problem.length(each) for each in island.elites(3)[1:]] == everyone[1:3]


def test_selection_preserves_entropy_while_it_is_warm():
    problem, entropies = random_problem(4, 500, side=10**5), {}
    for temperature in (1e-9, 0.3):
        algorithm = start(
            "eax", problem, population=20, generations=60, temperature=temperature, final_temperature=temperature
        )
        entropies[temperature] = next(each for each in steps_of(algorithm) if each.generation == 25).state()["entropy"]
    assert entropies[0.3] > 2 * entropies[1e-9]


def test_an_island_that_joins_half_way_starts_breeding_while_it_is_still_warm():
    problem = random_problem(4, 200, side=10**5)
    founder = finish(start("eax", problem, population=8, generations=1))
    late = type(founder)(replace(founder.task, seconds=5.0, island=1))
    late.add_members([order.copy() for order in founder.members()])
    late.step(0.5)
    assert (len(late.members()), late.state()["temperature"]) == (8, founder.task.parameters.temperature)


def test_the_second_stage_makes_children_of_several_cycles():
    problem = random_problem(5, 1000, side=10**5)
    single, block = (finish(start("eax", problem, population=15, e_set_size=size)).state() for size in (1, 4))
    assert single["block_survivors"] == 0 < block["block_survivors"]


def test_a_population_cut_off_early_still_improves_a_tour_better_than_its_members():
    problem = random_problem(6, 2000, side=10**5)
    good = finish(start("ilk", problem, kicks_per_city=1)).elites(1)[0]
    algorithm = start("eax", problem, population=20)
    algorithm.receive(good)
    next(each for each in steps_of(algorithm) if each.generation == 3)
    assert problem.length(algorithm.elites(1)[0]) < problem.length(good) < min(algorithm.population.lengths)


@pytest.mark.parametrize("seed", range(20))
def test_partition_crossover_uses_the_parents_edges_and_never_loses(seed):
    problem = random_problem(seed, 5 + 30 * seed, fixed_share=seed % 2 * 0.1)
    search = LocalSearch(problem, np.random.default_rng(seed))
    first, second = fresh_optimum(search), fresh_optimum(search)
    child = partition_crossover(problem, first.order, second.order)
    assert_tour(problem, child)
    assert edges_of(child) <= edges_of(first.order) | edges_of(second.order)
    assert problem.length(child) <= min(first.length, second.length)


def test_partition_crossover_keeps_the_good_part_of_the_worse_parent():
    problem = random_problem(7, 100)
    good = finish(start("ilk", problem)).elites(1)[0]
    first, second = good.copy(), good.copy()
    first[10:20], second[60:80] = good[10:20][::-1], good[60:80][::-1]
    assert min(problem.length(first), problem.length(second)) > problem.length(good)
    assert edges_of(partition_crossover(problem, first, second)) == edges_of(good)


def test_a_late_population_narrows_to_a_quarter():
    pace = Pace(islands=2, fixed_share=0.0)
    kept = [100]
    for age in (0.5, 0.71, 0.92, 1.0):
        kept.append(pace.members_to_keep(kept[-1], age))
    assert kept[1:] == pytest.approx([100, 50, 25, 25], abs=1)


def test_a_huge_member_is_built_in_slices_that_leave_nothing_in_the_shared_scratch():
    problem = random_problem(3, 2000, side=10**5)
    algorithm = EdgeAssembly(start("eax", problem, population=4).task, cities_per_slice=500)
    held = []
    for _ in range(8):
        algorithm.step(0.0)
        held.append(len(algorithm.members()))
        assert not algorithm._search.scratch.queued.any()
    assert held == [0, 0, 0, 2, 2, 2, 2, 4]
    assert max(algorithm.population.lengths) < 1.01 * fresh_optimum(algorithm._search).length


@pytest.mark.parametrize("name", ["eax", "dsmo"])
def test_the_pool_joins_the_members_only_once_they_have_aged(name):
    problem = random_problem(4, 1500, side=10**5)
    good = finish(start("eax", problem, population=30)).elites(1)[0]
    without = start(name, problem, seed=1)
    task = dataclasses.replace(without.task, random=np.random.default_rng(1), _pool=[packed(good)], _shared={})
    algorithm = type(without)(task)
    for step in itertools.count():
        progress = step / algorithm.steps
        algorithm.step(progress)
        without.step(progress)
        lengths = [problem.length(member) for member in algorithm.members()]
        if progress >= 0.8 or lengths != [problem.length(member) for member in without.members()]:
            break
    assert 0.4 <= progress < 0.8
    assert min(lengths) <= problem.length(good)


def test_one_stall_among_the_first_crossings_does_not_shrink_the_population():
    def members_with_time(stall):
        pace = Pace(islands=2, fixed_share=0.0)
        for step in range(13):
            pace.begin_step(step / 2000 + stall * (step > 2))
            pace.note_crossings(1)
        return pace.members_with_time(24, 0.0)

    assert members_with_time(0.01) == pytest.approx(members_with_time(0.0), rel=0.03)


@pytest.mark.parametrize(("islands", "has_judged"), [(2, False), (16, True)])
def test_one_of_many_islands_judges_its_pace_after_fewer_crossings(islands, has_judged):
    pace = Pace(islands=islands, fixed_share=0.0)
    for step in range(6):
        pace.begin_step(step / 100)
        pace.note_crossings(1)
    assert (pace.members_with_time(12, 0.0) < 12) == has_judged
