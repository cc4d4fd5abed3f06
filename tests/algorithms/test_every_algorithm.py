import dataclasses
import functools

import numpy as np
import pytest

import distsolve
from distsolve import InputError, Instance
from distsolve.algorithms.registry import BUILT_IN, find_algorithms
from tests.support import assert_tour, brute_force_length, finish, random_problem, random_tour, start

PUBLISHED = [name for name in BUILT_IN if "paper" in find_algorithms(name)[0].presets]
VARIANTS = [(name, "tuned") for name in BUILT_IN] + [(name, "paper") for name in PUBLISHED]
BRIEF = {"iterations": 12, "generations": 12, "moves": 100_000, "organisms": 6, "monkeys": 6, "waves": 2}


def brief(name, preset):
    fields = dataclasses.asdict(find_algorithms(name)[0].presets[preset])
    return {key: value for key, value in BRIEF.items() if key in fields}


def test_the_ten_published_algorithms_have_both_presets():
    assert PUBLISHED == ["sos", "sos-sa", "dsmo", "wfa", "wfa-sa", "probe", "sa", "ts", "its", "rts"]


@pytest.mark.parametrize(("name", "preset"), VARIANTS)
@pytest.mark.parametrize(("size", "fixed_share"), [(4, 0), (5, 0.3), (9, 0.5), (60, 0), (61, 0.4)])
def test_elites_are_tours_with_their_fixed_edges(name, preset, size, fixed_share):
    problem = random_problem(size, size, fixed_share)
    algorithm = start(name, problem, preset, **brief(name, preset))
    assert_tour(problem, algorithm.elites(1)[0])
    algorithm.receive(random_tour(problem, 1))
    elites = finish(algorithm).elites(3)
    lengths = [problem.length(elite) for elite in elites]
    assert 1 <= len(elites) <= 3
    assert lengths == sorted(lengths)
    for elite in elites:
        assert_tour(problem, elite)
    assert all(np.isfinite(value) for value in algorithm.state().values())


@pytest.mark.parametrize(("name", "preset"), VARIANTS)
@pytest.mark.slow
def test_a_better_migrant_is_not_lost(name, preset):
    problem = random_problem(1, 600, side=10**5)
    migrant = finish(start("ilk", problem, kicks_per_city=10)).elites(1)[0]
    algorithm = start(name, problem, preset, **brief(name, preset))
    algorithm.step(0.0)
    assert problem.length(algorithm.elites(1)[0]) > problem.length(migrant)
    algorithm.receive(migrant.copy())
    assert problem.length(algorithm.elites(1)[0]) <= problem.length(migrant)


class Idle(distsolve.Algorithm):
    def step(self, progress):
        self.finished = True

    def elites(self, count):
        return [self.task.tour]


@functools.cache
def length_with_no_search():
    """What the run's own local search, bypasses and merges give."""
    return distsolve.solve("clustered:1200", algorithm=Idle, params={"shard_cities": 400}, rounds=2, seed=1).length


@pytest.mark.parametrize("name", BUILT_IN)
def test_it_improves_a_tour_on_shards_and_reports_its_state(name, tmp_path):
    import pyarrow.parquet as pq

    params = brief(name, "tuned") | {"shard_cities": 400} | ({"iterations": 600} if name.endswith("ts") else {})
    result = distsolve.solve("clustered:1200", algorithm=name, params=params, rounds=2, seed=1, run_dir=tmp_path)
    lengths = pq.read_table(tmp_path / "trace.parquet")["length"].to_pylist()
    states = pq.read_table(tmp_path / "populations.parquet").to_pylist()
    assert result.length == lengths[-1] < 0.997 * length_with_no_search()
    # A population's second round takes the seams of its first.
    shards = [3, 1 if name in ("eax", *PUBLISHED[:6]) else 3]
    assert {(row["round"], row["shard"]) for row in states} == {(r, s) for r in range(2) for s in range(shards[r])}
    assert all(row["state"] for row in states)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("kind", ["points", "asymmetric"])
def test_tiny_instances_match_brute_force(name, kind):
    generator = np.random.default_rng(len(name))
    if kind == "points":
        instance = Instance.from_points(generator.random((8, 2)), fixed_edges=[(0, 5)])
    else:
        instance = Instance.from_matrix(generator.integers(-20, 100, (7, 7)), fixed_edges=[(4, 1)])
    # Any other start is the optimum already, whatever the algorithm does.
    options = {"params": brief(name, "tuned"), "cold_start": True, "rounds": 2, "seed": 0, "workers": 1}
    result = distsolve.solve(instance, algorithm=name, **options)
    assert result.length == pytest.approx(brute_force_length(instance))
    assert result.length < result.starting_length


@pytest.mark.slow
@pytest.mark.usefixtures("work_clock")
def test_the_paper_preset_warns_when_the_time_is_too_short(caplog):
    result = distsolve.solve("uniform:1000", algorithm="probe", preset="paper", time_limit=0.5, workers=1)
    assert "will probably not finish in 0.5 s" in caplog.text
    assert result.stop_reason == "time_limit"


def test_the_paper_preset_gets_no_help_from_the_tuned_search():
    helpless = distsolve.solve("uniform:200", algorithm="ts", preset="paper", params={"iterations": 1}, seed=1)
    assert helpless.stop_reason == "finished"
    assert helpless.length > 5 * distsolve.solve("uniform:200", rounds=1).length


def test_the_paper_preset_gets_no_help_from_the_order_of_the_input():
    in_order = [(x, 0) for x in range(200)]
    assert distsolve.solve(in_order, algorithm="ts", preset="paper", params={"iterations": 1}).length > 5 * 398


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "dsmo", "params": {"monkeys": 1}}, "monkeys must be from 2 to 10000, not 1"),
        ({"algorithm": "dsmo", "params": {"monkeys": "2.5"}}, "monkeys must be a whole number"),
        ({"algorithm": "dsmo", "params": {"monkies": 4}}, "Did you mean monkeys"),
        ({"algorithm": "sos-sa", "params": {"cooling": "nan"}}, "cooling must be a number"),
        ({"algorithm": "sos", "params": {"cooling": 0.5}}, "unknown parameter 'cooling'"),
        ({"algorithm": "wfa-sa", "params": {"neighbourhood": "5-opt"}}, "one of swap, 2-opt, 3-opt, 4-opt"),
        ({"algorithm": "sos_sa"}, "Did you mean sos-sa"),
        ({"algorithm": "eax", "preset": "paper"}, "eax has no preset 'paper'"),
        ({"algorithm": "sos,dsmo", "islands": 1}, "at least 2 islands"),
        ({"params": {"topology": "star"}}, "one of ring, torus, hypercube, random, broadcast, none"),
        ({"algorithm": "sa", "cold_start": True, "params": {"shard_cities": 50}}, "takes no shard_cities"),
    ],
)
def test_bad_settings_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        distsolve.solve("uniform:10", **options)
