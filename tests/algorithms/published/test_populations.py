"""Each published algorithm, and each of its parts, against doing nothing from the same tour."""

import dataclasses

import numpy as np
import pytest

import distsolve
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.published.operators import EdgeOperators, Operators
from distsolve.runs.recorded_run import RecordedRun
from tests.support import assert_tour, finish, fresh_optimum, random_problem, start, steps_of

PROBLEM = random_problem(7, 1500, side=10**5)
POPULATIONS = ("sos-sa", "dsmo", "wfa-sa", "probe")
PARTS = {
    "sos-sa": {"mutualism": "mutualism_shorter", "commensalism": "commensalism_shorter"}
    | {"parasitism": "parasitism_shorter", "annealing": "swap_shorter"},
    "dsmo": {"local_phase": "local_phase_gains", "global_phase": "global_phase_gains"}
    | {"redirection": "redirections", "fission": "fissions"},
    "wfa-sa": {"splitting": "splits", "merging": "merges", "rain": "regular_rains", "annealing": "annealed_longer"},
    "probe": {"growth": "waves", "augmentation": "augmented", "escape": "escapes"},
}


def restarted(name, **changes):
    algorithm = start(name, PROBLEM)
    return type(algorithm)(dataclasses.replace(algorithm.task, **changes))


def unsized(name, **changes):
    """With no stated number of members, as under a time or work limit."""
    return restarted(name, seconds=1e6, parameters=type(start(name, PROBLEM)).presets["tuned"], **changes)


@pytest.fixture(scope="module")
def settled():
    """The longest of five tours that the shared descent cannot shorten, so that every gain is an algorithm's own."""
    return max(map(settled_from, range(5)), key=lambda solution: solution.length)


def settled_from(seed):
    search = LocalSearch(PROBLEM, np.random.default_rng(seed))
    solution, length = fresh_optimum(search), None
    while length != solution.length:
        length = solution.length
        search.descend(solution)
        search.descend(solution, depth=6)
    return solution


@pytest.mark.parametrize("name", ["sos", *POPULATIONS, "wfa", "sa", "ts", "its", "rts"])
@pytest.mark.slow
def test_it_shortens_a_tour_that_the_shared_descent_cannot(name, settled):
    algorithm = restarted(name, tour=settled.order.copy())
    assert PROBLEM.length(algorithm.elites(1)[0]) > 0.9995 * settled.length
    assert PROBLEM.length(finish(algorithm).elites(1)[0]) < 0.999 * settled.length


@pytest.mark.parametrize("name", POPULATIONS)
def test_the_iterations_shorten_the_founders_with_no_help_from_the_best_tour(name, monkeypatch):
    algorithm = start(name, PROBLEM)
    monkeypatch.setattr(type(algorithm._operators), "improved", Operators.improved)
    founders = [min(each.length for each in algorithm.population) for _ in steps_of(algorithm) if algorithm.is_building]
    assert min(each.length for each in algorithm.population) < 0.999 * founders[-1]


@pytest.mark.parametrize(("name", "part"), [(name, part) for name, parts in PARTS.items() for part in parts])
@pytest.mark.slow
def test_each_part_works_and_can_be_switched_off(name, part):
    limits = {"local_leader_limit": 2, "global_leader_limit": 2} if name == "dsmo" else {}
    problem = PROBLEM if part == "commensalism" else random_problem(3, 400)

    def count(without, seed):
        return finish(start(name, problem, seed=seed, without=without, **limits)).state()[PARTS[name][part]]

    # Commensalism gains only once or twice in a run, and on some seeds never.
    seeds = range(6 if part == "commensalism" else 1)
    seed = next((seed for seed in seeds if count("none", seed) > 0), None)
    assert seed is not None and count(part, seed) == 0


@pytest.mark.parametrize("name", POPULATIONS)
def test_members_may_come_and_go_between_any_two_steps(name):
    algorithm, generator, away = unsized(name), np.random.default_rng(0), []
    for step in range(150):
        algorithm.step(0.0 if step < 8 else 0.5 + step / 300)
        if step >= 8 and generator.random() < 0.3:
            members = algorithm.members()
            leaving = np.flatnonzero(generator.random(len(members)) < generator.choice([0.5, 1.0])).tolist()
            arriving, away = away, [members[index].copy() for index in leaving]
            algorithm.remove_members(leaving)
            algorithm.add_members(arriving)
    assert algorithm.iteration > 0 and len(algorithm.members()) + len(away) >= 2
    for member in algorithm.population:
        assert_tour(PROBLEM, member.order, member.length)


@pytest.mark.parametrize("name", POPULATIONS)
@pytest.mark.slow
def test_it_builds_for_a_share_of_its_time_and_within_its_memory(name):
    def founders(steps, **changes):
        algorithm = unsized(name, **changes)
        for step in range(steps // 2):
            algorithm.step(step / steps)
            if not algorithm.is_building:
                return step

    assert founders(20) < founders(100) / 4
    fixed = start(name, PROBLEM).bytes_per_city
    assert founders(100, memory_bytes=2**20 + PROBLEM.size * (fixed + 8 * 6)) == 6


@pytest.mark.slow
def test_mixed_islands_deal_their_members_and_all_go_on_when_actors_take_over(tmp_path):
    def on_actors():
        return {job.algorithm for job in RecordedRun(tmp_path).jobs if job.worker >= 0}

    def stop_once_all_are_on_actors(_):
        if on_actors() == set(POPULATIONS):
            raise StopIteration

    options = {"algorithm": POPULATIONS, "time_limit": 200, "workers": 2, "run_dir": tmp_path}
    distsolve.solve("uniform:4000", on_progress=stop_once_all_are_on_actors, **options)
    assert sum(each.members for each in RecordedRun(tmp_path).dealings) > 20
    assert on_actors() == set(POPULATIONS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "instance", "published"),
    [("sos", "pr1002.tsp", 281140), ("sos-sa", "pr1002.tsp", 261802), ("probe", "ftv170.atsp", 2928)],
)
def test_the_paper_preset_reaches_its_table(name, instance, published, tsplib):
    assert distsolve.solve(tsplib / instance, algorithm=name, preset="paper", seed=1).length < 1.03 * published


def test_a_population_that_outlives_its_iterations_gets_no_older():
    """Its kicks grow with a high power of its age."""
    algorithm = start("dsmo", random_problem(0, 200), iterations=2, monkeys=3)
    for _ in range(40):
        algorithm.step(0.9)
    assert algorithm.iteration > 3 and 0.5 < algorithm.age <= 0.9


def test_a_gain_that_would_cost_a_rare_edge_waits_until_the_population_is_old():
    search = LocalSearch(PROBLEM, np.random.default_rng(0))
    pupil, teacher = fresh_optimum(search), fresh_optimum(search)
    gains = []
    for age in (0.0, 1.0):
        operators, member = EdgeOperators(start("dsmo", PROBLEM).task), pupil.copy()
        operators.begin_iteration([pupil.order, *[teacher.order] * 200])
        operators.adapt(age, 1.0)
        gains.append(operators._learn(member, teacher, 1.0).shorter)
        assert_tour(PROBLEM, member.order, member.length)
    assert gains[0] < 0.5 * gains[1]
