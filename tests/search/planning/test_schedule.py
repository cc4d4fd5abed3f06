import math

import pytest

from distsolve.search.planning.forecast import foreseen_stages, is_cut_for_memory
from distsolve.search.planning.schedule import Situation, next_stage
from distsolve.search.planning.warnings import idle_parameters
from distsolve.search.stage import Stage
from tests.scripted import scripted


def capacity(cities, workers, **options):
    return scripted(cities, workers, **options).resources.capacity


def stages(cities, seconds, workers, **options):
    return list(foreseen_stages(capacity(cities, workers, time_limit=seconds, **options), seconds))


def kinds(planned):
    return ["kicks" if each.kicks_per_city else "seams" if each.seams_of else "population" for each in planned]


@pytest.mark.parametrize(("cities", "seconds", "workers"), [(50, 1, 2), (90_000, 60, 2), (10**6, 3600, 64)])
def test_kicks_open_and_populations_use_the_rest(cities, seconds, workers):
    planned = stages(cities, seconds, workers)
    assert (kinds(planned)[0], set(kinds(planned)[1:]) - {"seams"}) == ("kicks", {"population"})
    assert sum(each.seconds for each in planned) == pytest.approx(seconds, rel=0.01)
    assert planned[0].seconds < 0.05 * seconds


@pytest.mark.parametrize(("cities", "seconds"), [(5000, 2), (90_000, 60), (316_000, 20), (3 * 10**6, 1800)])
def test_fixed_work_has_the_stages_of_a_timed_run(cities, seconds):
    timed = stages(cities, seconds, 2)
    fixed = stages(cities, None, 2, rounds=len(timed))
    assert kinds(fixed) == kinds(timed)
    assert (fixed[1].shards == 1) == (timed[1].shards == 1) == (cities <= 150_000)


def test_fixed_stages_do_not_depend_on_the_workers_and_take_the_users_size():
    options = {"rounds": 3, "params": {"members": 512}}
    shapes = {
        tuple((each.shards, each.islands, each.members) for each in stages(85_900, None, workers, **options))
        for workers in (1, 3, 1024)
    }
    assert shapes == {((16, 1, None), (1, 42, 512), (1, 42, 512))}


@pytest.mark.parametrize("algorithm", ["eax", "sos-sa"])
@pytest.mark.parametrize(("islands", "expected"), [(1, 9), (4, 4)])
def test_the_exchange_does_not_change_the_islands_of_fixed_work(algorithm, islands, expected):
    for exchange in ("deal", "migrate", "none"):
        params = {"exchange": exchange, "members": 120}
        (stage,) = stages(9000, None, 2, algorithm=algorithm, rounds=1, islands=islands, params=params)
        assert (stage.islands, stage.members) == (expected, 120)


@pytest.mark.parametrize(("worker_bytes", "is_cut"), [(2**32, False), (2**24, True)])
def test_it_is_known_when_memory_changes_fixed_work(worker_bytes, is_cut):
    assert is_cut_for_memory(capacity(85_900, 2, rounds=2, worker_bytes=worker_bytes)) == is_cut


def test_too_little_time_for_a_population_goes_to_kicks():
    assert set(kinds(stages(10**6, 15, 2))) == {"kicks"}


def test_more_time_buys_larger_shards():
    counts = [max(stages(900_000, seconds, 8), key=lambda each: each.seconds).shards for seconds in (9, 25, 60)]
    assert counts[0] > counts[1] > counts[2] == 1


@pytest.mark.parametrize(("cities", "seconds", "workers"), [(316_000, 30, 1), (10**7, 600, 2), (10**7, 200, 16)])
def test_shards_that_take_many_shifts_overlap_and_need_no_round_on_their_seams(cities, seconds, workers):
    last = stages(cities, seconds, workers)[-1]
    assert kinds([last]) == ["population"] and last.seconds > 0.8 * seconds
    assert last.shards == last.shifts * workers and last.shifts > 1 and last.seam_seconds is None
    assert last.shard_cities > 1.1 * cities / last.shards


def test_a_wave_holds_shards_of_one_shift():
    stage = Stage(1, 9000, shards=9, islands=1, shifts=3)
    assert stage.waves(range(9), 3) == [[0, 3, 6], [1, 4, 7], [2, 5, 8]]
    assert stage.waves([7, 1, 4, 2, 8], 2) == [[7, 1], [4], [2, 8]]


@pytest.mark.parametrize(("cities", "seconds", "workers"), [(316_000, 20, 2), (10**7, 600, 64)])
def test_shards_that_take_few_shifts_get_one_long_round_and_then_their_seams_a_short_one(cities, seconds, workers):
    long, short = stages(cities, seconds, workers)[-2:]
    assert kinds([long, short]) == ["population", "seams"]
    assert long.seconds > 0.7 * seconds and short.seconds < 0.15 * seconds


@pytest.mark.parametrize(("seconds", "workers"), [(30, 2), (170, 2), (170, 16), (300, 1024)])
def test_the_last_population_has_nearly_all_of_the_time(seconds, workers):
    last = stages(90_000, seconds, workers, worker_bytes=2**40)[-1]
    assert (last.shards, last.seconds > 0.85 * seconds) == (1, True)


@pytest.mark.parametrize("workers", [2, 16])
def test_a_long_run_breeds_many_populations_of_equal_length(workers):
    seconds = [each.seconds for each in stages(90_000, 3600, workers)[-15:]]
    assert 150 < min(seconds) <= max(seconds) <= 180


@pytest.mark.parametrize(
    ("seconds", "options", "is_whole"),
    [(300, {}, True), (300, {"worker_bytes": 2**28}, False), (300, {"algorithm": "dsmo"}, False), (60, {}, False)],
)
def test_a_million_cities_are_one_population_where_the_time_and_the_memory_allow(seconds, options, is_whole):
    planned = stages(10**6, seconds, 2, **options)
    assert (max(planned, key=lambda each: each.seconds).shards == 1) == is_whole


@pytest.mark.parametrize(("algorithm", "cities"), [("auto", 90_000), ("auto", 10**6), ("dsmo", 5000), ("ilk", 5000)])
def test_without_a_limit_no_round_is_longer_than_twice_the_time_so_far(algorithm, cities):
    planned = stages(cities, math.inf, 2, algorithm=algorithm, may_be_endless=True)
    seconds = [each.seconds for each in planned]
    assert len(seconds) == 60 and max(seconds) < math.inf
    assert all(seconds[place] <= 2.001 * sum(seconds[:place]) for place in range(2, 60))


def test_shards_that_are_forced_get_several_rounds_so_that_the_cuts_move():
    planned = stages(90_000, 300, 2, params={"shard_cities": 10_000})
    assert kinds(planned) == ["kicks", "population", "population"] and all(each.shards > 1 for each in planned)


def test_with_a_target_or_little_memory_the_rounds_stay_short():
    assert stages(90_000, 36_000, 2, target=1)[1].seconds < 30
    assert max(each.seconds for each in stages(90_000, 36_000, 2, worker_bytes=100 * 2**20)) < 600
    ample, tight = (stages(90_000, 600, 2, worker_bytes=size)[-1] for size in (2**32, 54 * 2**20))
    assert tight.shards == 1 and tight.seconds < 0.7 * ample.seconds


def test_a_lone_worker_that_takes_the_whole_instance_keeps_no_time_for_seams():
    assert [(each.shards, each.seam_seconds) for each in stages(50_000, 6, 1)[1:]] == [(1, None)]


@pytest.mark.parametrize("algorithm", ["auto", "eax", "sos", "ilk"])
@pytest.mark.parametrize("left", [0.0, -0.01, 1e-12])
def test_a_round_can_be_planned_with_no_time_left(algorithm, left):
    planned = capacity(3038, 1, algorithm=algorithm, params={"members": 4})
    assert 0 < next_stage(planned, Situation(1, 1, None, 1.0, left)).seconds < 0.05


def test_rounds_are_short_while_most_actors_are_missing():
    for longest, is_short in ((2.0, True), (math.inf, False)):
        stage = next_stage(capacity(90_000, 64), Situation(1, 1, None, 4.0, 200.0, longest))
        assert (stage.seconds <= 2.0) == is_short


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"params": {"generations": 9}}, "it sizes a round"),
        ({"algorithm": "dsmo", "params": {"dsmo.iterations": 9}}, "it sizes a round"),
        ({"params": {"migrants": 2}}, "in place of migrants"),
        ({"params": {"exchange": "none", "topology": "torus"}}, "exchange=none keeps the islands apart"),
        ({"params": {"exchange": "deal", "topology": "none"}}, "topology=none keeps the islands apart"),
        ({"algorithm": "ilk", "params": {"exchange": "deal"}}, "have no members to deal"),
        ({"algorithm": "eax,sos", "params": {"exchange": "deal"}}, "cannot share their members"),
        ({"algorithm": "ilk", "params": {"members": 9}}, "sizes only the built-in populations"),
        ({"params": {"members": 64, "population": 9}}, "members sets the size"),
        ({"workers": 1, "params": {"topology": "torus"}}, "only one island"),
        ({"workers": 2, "params": {"topology": "torus"}}, "two islands send to each other"),
        ({"params": {"shard_cities": 10**6}}, "no more cities than that"),
        ({"time_limit": None, "rounds": 1, "params": {"temperature": 1}}, "only the opening kicks"),
        ({"params": {"exchange": "migrate", "topology": "broadcast", "migrants": 2, "members": 64}}, None),
        ({"algorithm": "sos-sa", "params": {"iterations": 9, "topology": "ring"}}, None),
        ({"time_limit": None, "rounds": 2, "params": {"generations": 9, "topology": "hypercube"}}, None),
    ],
)
def test_a_parameter_that_has_no_effect_draws_a_warning(options, cause):
    options = {"time_limit": 60, "workers": 4} | options
    warnings = list(idle_parameters(capacity(9000, options.pop("workers"), **options), options["time_limit"]))
    assert [cause in each for each in warnings] == ([] if cause is None else [True])
