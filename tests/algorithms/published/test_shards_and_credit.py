"""The `paper` preset on shards, and what results say of each preset and operator."""

import math

import numpy as np
import pytest

import distsolve
from distsolve import InputError
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.presets import FROM_PAPERS
from distsolve.algorithms.published.operators import MatrixOperators
from distsolve.runtime import run
from distsolve.search import best
from distsolve.search.settings import make_settings
from distsolve.sharding import merge
from tests.support import finish, random_problem, run_cli, start

POPULATIONS = ["sos", "sos-sa", "dsmo", "wfa", "wfa-sa", "probe"]
PROBLEM = random_problem(1, 200)


def planned(source, **options):
    return run.plan(distsolve.load_instance(source), make_settings(**options))


@pytest.mark.slow
@pytest.mark.parametrize("name", POPULATIONS)
def test_the_published_operators_alone_improve_a_greedy_tour_round_after_round(name, monkeypatch):
    for owner, tuned_operator in ((LocalSearch, "__init__"), (best, "partition_crossover"), (merge, "adopt_each")):
        monkeypatch.setattr(owner, tuned_operator, None)
    params = {"shard_cities": 40} | ({} if name == "probe" else {"iterations": 8 if name == "dsmo" else 100})
    options = {"algorithm": name, "preset": "paper", "params": params, "seed": 1, "workers": 1}
    one, three = (distsolve.solve("uniform:300", rounds=rounds, **options) for rounds in (1, 3))
    assert three.length < one.length < one.starting_length < 1.3 * three.length


@pytest.mark.parametrize("name", FROM_PAPERS)
def test_an_instance_that_is_too_large_is_cut(name):
    plan = planned("uniform:20000", algorithm=name, preset="paper", time_limit=60, workers=1)
    assert plan["shards"] >= 10 and plan["population_bytes"] < 2**26


def test_an_instance_is_cut_only_if_it_does_not_fit():
    options = {"algorithm": "sos", "preset": "paper", "workers": 1}
    assert planned("uniform:5000", **options)["shards"] == 1
    assert planned("uniform:5000", memory_limit="400MiB", **options)["shards"] > 1
    with pytest.raises(InputError, match="cannot take 20000 cities at once"):
        planned("uniform:20000", cold_start=True, **options)


@pytest.mark.slow
def test_a_timed_run_on_shards_with_islands_is_replayed(tmp_path):
    options = {"algorithm": "sos-sa,wfa", "preset": "paper", "time_limit": 3, "workers": 2}
    result = distsolve.solve("uniform:5001", run_dir=tmp_path, **options)
    assert np.array_equal(distsolve.replay(tmp_path).tour, result.tour)


@pytest.mark.slow
def test_the_summary_and_the_result_name_the_preset(tmp_path):
    printed = run_cli("solve", "uniform:50", "--algorithm", "dsmo", "--rounds", 1, cwd=tmp_path).stdout
    assert "dsmo, tuned preset: the paper's scheme on this solver's operators" in printed
    options = ("--algorithm", "sa", "--preset", "paper", "--rounds", 1, "--param", "shard_cities=30")
    assert "on a greedy tour, in shards of 30 cities" in run_cli("solve", "uniform:50", *options, cwd=tmp_path).stdout
    whole = distsolve.solve("uniform:20", algorithm="sa", preset="paper", params={"shard_cities": 30}).summary()
    assert (whole["preset"], whole["shard_cities"], whole["stop_reason"]) == ("paper", None, "finished")


@pytest.mark.parametrize("given", ["parasitism,mutualism", " mutualism + parasitism", ["parasitism", "mutualism"]])
def test_several_parts_are_left_out(given):
    assert (
        make_settings(algorithm="sos", params={"without": given}).recipes[0].parameters.without
        == "mutualism,parasitism"
    )
    state = finish(start("sos", PROBLEM, without="mutualism,parasitism", organisms=4, iterations=2)).state()
    assert [key for key in state if key.startswith("gained_by")] == ["gained_by_commensalism"]


@pytest.mark.parametrize("given", ["mutualism,rain", "all,mutualism", 3])
def test_a_part_that_the_algorithm_lacks_is_refused(given):
    with pytest.raises(InputError, match="must be none, all, or some of mutualism, "):
        make_settings(algorithm="sos", params={"without": given})


@pytest.mark.slow
@pytest.mark.parametrize("name", POPULATIONS)
def test_without_all_only_the_shared_operators_gain(name):
    state = finish(start(name, PROBLEM, without="all")).state()
    gains = {key: value for key, value in state.items() if key.startswith("gained_by")}
    assert gains.keys() == {"gained_by_crossover", "gained_by_kicks"} and gains["gained_by_crossover"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize(("name", "members"), [("sos-sa", "organisms"), ("dsmo", "monkeys")])
def test_the_gains_add_up_to_what_the_members_have_lost(name, members, preset):
    algorithm = start(name, PROBLEM, preset, iterations=6, **{members: 5})
    while len(algorithm.population) < 5:
        algorithm.step(0.0)
    before = sum(member.length for member in algorithm.population)
    state = finish(algorithm).state()
    lost = before - sum(member.length for member in algorithm.population)
    assert lost == sum(value for key, value in state.items() if key.startswith("gained_by")) > 0


def test_the_entropy_of_published_members():
    operators, ring = MatrixOperators(start("dsmo", random_problem(1, 5), "paper").task), np.arange(5)
    assert operators.entropy([ring, ring[::-1], np.roll(ring, 2)]) == 0
    assert operators.entropy([ring, 2 * ring % 5]) == pytest.approx(math.log(2))
