"""The coordinator on a virtual clock: exchanges, uneven and changing workers, faults, saving and resuming."""

from collections import Counter
from dataclasses import replace

import pytest

from distsolve import SolverError
from distsolve.projection.cluster import Cluster
from distsolve.runs.population_file import read_population
from distsolve.search.worker_news import Heartbeat
from tests.random_faults import run_with_faults
from tests.scripted import COSTS, ONE_ROUND, held_members, resume, saved_members, scripted, searched


def links(rows):
    return {(each.from_island, each.to_island) for each in rows}


def populations(run):
    return [each.state["whole_population"] for each in run.rows["State"]]


@pytest.mark.parametrize("work", [{"time_limit": 100}, {"rounds": 1}])
@pytest.mark.parametrize("algorithm", ["eax", "sos-sa"])
@pytest.mark.parametrize("exchange", ["deal", "migrate", "none"])
def test_the_exchange_is_the_users_choice(work, algorithm, exchange):
    run = searched(algorithm=algorithm, islands=4, params={"exchange": exchange}, **work)
    assert (bool(run.rows["Dealing"]), bool(run.rows["Migration"])) == (exchange == "deal", exchange == "migrate")


@pytest.mark.parametrize("work", [{"time_limit": 100}, {"rounds": 1}])
@pytest.mark.parametrize(("exchange", "table"), [("deal", "Dealing"), ("migrate", "Migration")])
def test_the_topology_applies_to_both_kinds(work, exchange, table):
    def used(topology):
        params = {"exchange": exchange, "topology": topology, "members": 32}
        return links(searched(algorithm="eax", islands=4, params=params, **work).rows[table])

    assert used("ring") == {(0, 1), (1, 2), (2, 3), (3, 0)}
    assert used("hypercube") == {(a, b) for a in range(4) for b in (a ^ 1, a ^ 2)}
    assert used("broadcast") - used("ring")


@pytest.mark.parametrize("work", [{"time_limit": 100}, {"rounds": 3}])
@pytest.mark.parametrize(("interval", "warnings"), [(10, 0), (10**6, 1)])
def test_an_interval_that_is_never_reached_draws_one_warning(work, interval, warnings, caplog):
    searched(params={"migration_interval": interval}, **work)
    assert caplog.text.count("before migration_interval steps") == warnings


def test_dealing_keeps_every_member_and_evens_out_slow_and_fast_islands():
    run, shares = scripted(cluster=Cluster(8, speeds=[0.25] * 4), **ONE_ROUND), []
    run.workers.at(97, lambda: shares.extend(len(each.members) for each in run.workers.islands.values()))
    run.search()
    assert sum(shares) == max(populations(run)) == populations(run)[-1]
    assert max(shares) < 1.2 * min(shares)
    assert run.searching_share > 0.95


def test_more_islands_than_workers_share_the_time():
    run, seconds = searched(workers=2, islands=6, **ONE_ROUND), Counter()
    for job in run.rows["JobRow"]:
        seconds[job.island] += job.search_seconds
    assert list(seconds.values()) == pytest.approx([100 / 3] * 6, rel=0.05)


@pytest.mark.parametrize("cities", [90_000, 10**6])
@pytest.mark.parametrize("exchange", ["deal", "migrate"])
@pytest.mark.slow
def test_the_drivers_work_and_traffic_for_each_worker_do_not_grow(cities, exchange):
    def load(workers):
        run = scripted(
            cities, workers, costs=replace(COSTS, member_bytes=1.0), time_limit=600, params={"exchange": exchange}
        )
        run.pretend_to_save()
        run.search()
        return len(run.rows["JobRow"]) / workers, run.workers.driver_bytes / workers

    few, many = load(32), load(128)
    assert many[0] <= few[0] and many[1] <= few[1]


def test_a_worker_that_joins_gets_members_and_a_lost_one_costs_only_its_own():
    run, seen = scripted(workers=4, **ONE_ROUND), {}

    def kill():
        seen["lost"] = {each for key, island in run.workers.islands.items() if key[0] == 1 for each in island.members}
        seen["before"] = held_members(run)
        run.workers.kill(1, replacement=9)

    run.workers.at(62, kill)
    run.workers.at(97, lambda: seen.update(after=held_members(run), islands=dict(run.workers.islands)))
    assert run.search() == "time_limit"
    assert seen["lost"] and seen["before"] - seen["lost"] <= seen["after"] < seen["before"]
    (newcomer,) = (island for key, island in seen["islands"].items() if key[0] == 9)
    assert len(newcomer.members) > 0.2 * len(seen["after"])


def test_an_actor_takes_over_the_island_of_the_thread_that_stood_in():
    run, seen = scripted(workers=2, **ONE_ROUND), {}
    run.workers.workers = [-1, -2]
    run.workers.at(60, lambda: setattr(run.workers, "workers", [0, 1]) or seen.update(before=held_members(run)))
    run.workers.at(97, lambda: seen.update(after=held_members(run), workers={key[0] for key in run.workers.islands}))
    run.search()
    assert seen["workers"] == {0, 1} and seen["after"] == seen["before"] != set()
    assert max(job.seconds for job in run.rows["JobRow"] if job.worker < 0) < 63


def test_workers_that_are_killed_one_after_another_make_the_shards_shrink(caplog):
    run = scripted(workers=2, **ONE_ROUND)
    for turn in range(3):
        run.workers.at(10 + 10 * turn, lambda turn=turn: run.workers.kill(run.workers.workers[0], 10 + turn))
    run.workers.at(25, lambda: caplog.text and pytest.fail("it backed off too soon"))
    run.search()
    assert caplog.text.count("A shard keeps losing its workers. Shards shrink") == 1


def test_the_loss_of_two_nodes_is_not_taken_for_a_lack_of_memory(caplog):
    run = scripted(workers=12, **ONE_ROUND)
    # The second node has taken the place of the first.
    for first, moment in ((0, 10), (20, 30)):
        for worker in range(first, first + 8):
            run.workers.at(moment, lambda worker=worker: run.workers.kill(worker, 20 + worker))
    run.search()
    assert "Shards shrink" not in caplog.text


def test_a_slow_parcel_is_waited_for_and_loses_no_member(caplog):
    run = scripted(workers=4, **ONE_ROUND)
    run.workers.at(59, lambda: setattr(run.workers, "parcels_stuck_until", 75))
    run.search()
    assert sum(job.outcome == "delayed" for job in run.rows["JobRow"]) >= 12
    assert populations(run)[-1] == max(populations(run)) and not caplog.text


def test_a_parcel_that_never_comes_is_counted_in_a_warning(caplog):
    run = scripted(workers=2, **ONE_ROUND | {"time_limit": 1000})
    run.workers.at(590, lambda: setattr(run.workers, "parcels_stuck_until", 680))
    run.search()
    lost = [int(record.getMessage().split()[0]) for record in caplog.records if "did not arrive" in record.getMessage()]
    assert lost and sum(lost) == max(populations(run)) - populations(run)[-1]


def test_fixed_work_gives_up_on_workers_that_cannot_reach_each_other():
    run = scripted(workers=2, algorithm="eax", rounds=1)
    run.workers.parcels_stuck_until = run.interrupted_at = 10_000
    with pytest.raises(SolverError, match="members do not get from one worker to another"):
        run.search()


def test_nobody_waits_for_a_newcomer_to_catch_up_with_epochs_of_steps():
    run, epochs = scripted(workers=2, params={"migration_interval": 20}, **ONE_ROUND), Counter()
    run.workers.at(70, lambda: setattr(run.workers, "workers", [0, 1, 2]))
    run.search()
    epochs.update(job.worker for job in run.rows["JobRow"] if job.seconds > 75)
    assert max(epochs.values()) < 1.2 * min(epochs.values())


def test_fixed_work_does_a_shard_again_when_it_loses_a_worker():
    options = {"cities": 400_000, "workers": 4, "algorithm": "eax", "rounds": 1}
    whole, broken = searched(**options), scripted(**options)
    broken.workers.at(whole.clock.now / 2, lambda: broken.workers.kill(2))
    assert broken.search() == "rounds"
    jobs = [Counter(job.shard for job in run.rows["JobRow"] if job.outcome == "done") for run in (whole, broken)]
    assert [jobs[1][shard] > jobs[0][shard] for shard in range(3)] == [False, True, False]


@pytest.mark.parametrize("moment", [20, 49.99, 55.003, 71.3, 90.05])
def test_a_stop_at_any_moment_saves_each_member_once(tmp_path, moment):
    run = scripted(workers=5, folder=tmp_path, **ONE_ROUND)
    run.interrupted_at = run.hurried_at = moment
    assert run.search() == "interrupted" and run.clock.now < moment + 1
    members = saved_members(tmp_path)
    assert members == list(range(len(members))) and len(members) == len(held_members(run)) > 0


def test_a_save_in_passing_holds_each_member_once_and_costs_the_workers_little(tmp_path):
    run, saves = scripted(cluster=Cluster(6, speeds=[0.5, 2]), folder=tmp_path, **ONE_ROUND), []
    run.workers.at(90, lambda: saves.append(saved_members(tmp_path)))
    run.search()
    assert saves == [list(range(int(max(populations(run)))))]
    assert run.searching_share > 0.95 and not list(tmp_path.iterdir())


@pytest.mark.parametrize("workers", [1, 3, 40])
def test_a_resume_on_any_number_of_workers_takes_every_member(tmp_path, workers):
    first = scripted(workers=4, folder=tmp_path, **ONE_ROUND)
    first.interrupted_at = 70
    first.search()
    members, second = (
        saved_members(tmp_path),
        scripted(workers=workers, folder=tmp_path, algorithm="eax", time_limit=30),
    )
    second.interrupted_at = 12
    assert resume(second, tmp_path) == "interrupted"
    assert saved_members(tmp_path) == members


def test_after_a_signal_the_reporting_islands_converge_a_few_members_once_all_are_saved(tmp_path):
    run = scripted(workers=6, folder=tmp_path, **ONE_ROUND)
    run.interrupted_at = 60
    run.search()
    last_jobs = [job for job in run.rows["JobRow"] if job.seconds >= 60 and job.search_seconds > 1.7]
    assert sorted(job.island for job in last_jobs) == [0, 1, 2, 3]
    assert 61.8 < run.clock.now < 62.5
    assert len(saved_members(tmp_path)) == max(populations(run)) > 6 * 40


def test_a_second_signal_ends_the_converging():
    run = scripted(workers=2, **ONE_ROUND)
    run.interrupted_at, run.hurried_at = 60, 61
    run.search()
    assert 61 <= run.clock.now < 61.2


@pytest.mark.slow
def test_a_run_stopped_in_the_second_of_four_shards_gives_the_last_two_their_turn(tmp_path):
    options = {"cities": 520_000, "workers": 1, "folder": tmp_path, "algorithm": "dsmo"}
    first = scripted(time_limit=900, **options)
    first.interrupted_at = 300
    first.search()
    assert list(read_population(tmp_path / "population.parquet").work_left) == [1, 2, 3]
    second, seconds = scripted(time_limit=600, **options), Counter()
    resume(second, tmp_path)
    for job in second.rows["JobRow"]:
        seconds[job.round, job.shard] += job.search_seconds
    assert seconds == pytest.approx({(0, 1): 150, (0, 2): 225, (0, 3): 225}, rel=0.03)


def test_a_resumed_round_leaves_its_seams_their_time(tmp_path):
    options = {"cities": 80_000, "folder": tmp_path, "params": {"shard_cities": 20_000}, "algorithm": "eax"}
    first = scripted(time_limit=20, **options)
    first.interrupted_at = 12
    first.search()
    second = scripted(time_limit=10, **options)
    resume(second, tmp_path)
    assert [each.planned_seconds for each in second.rows["RoundStart"]] == pytest.approx([7.8, 2.2], abs=0.1)


@pytest.mark.parametrize("workers", [1, 5])
def test_overlapping_shards_keep_their_shifts_after_a_resume_on_other_workers(tmp_path, workers):
    options = {"cities": 80_000, "folder": tmp_path, "params": {"shard_cities": 12_000}, "algorithm": "eax"}
    first = scripted(workers=2, time_limit=16, **options)
    first.interrupted_at = 6
    first.search()
    saved = read_population(tmp_path / "population.parquet")
    assert saved.stage["shifts"] == 4 and sorted(saved.work_left) == [1, 2, 3, 5, 6, 7]
    second = scripted(workers=workers, time_limit=10, **options)
    resume(second, tmp_path)
    shards = [job.shard for job in sorted(second.rows["JobRow"]) if job.round == 0]
    shifts = [shard % 4 for shard in shards]
    assert set(shards) == set(saved.work_left) and shifts == sorted(shifts)


def test_a_run_that_loses_all_its_workers_goes_on_with_its_saved_members(tmp_path):
    run = scripted(workers=2, folder=tmp_path, **ONE_ROUND)
    run.workers.at(80, lambda: (run.workers.kill(0), run.workers.kill(1, replacement=-1)))
    assert run.search() == "time_limit"
    restored = sum(each.members for each in run.rows["Dealing"] if each.from_island is None)
    assert restored == max(populations(run)) == populations(run)[-1]


def test_members_are_dropped_under_memory_pressure_and_the_round_goes_on():
    """Those of `dsmo` are most of its memory."""
    run = scripted(workers=2, **ONE_ROUND | {"time_limit": 600, "algorithm": "dsmo"})
    capacity = run.resources.capacity
    capacity.is_short_of_memory = lambda _: run.clock.now > 400 and capacity.population_bytes > 2**31
    run.search()
    assert len(run.rows["RoundStart"]) == 1
    assert populations(run)[-1] == pytest.approx(0.6 * max(populations(run)), rel=0.01)


@pytest.mark.parametrize(("free_next", "shrinkings"), [(2**40, 1), (0, 2)])
def test_each_low_reading_of_memory_gets_one_response_however_rare_the_readings(free_next, shrinkings, caplog):
    run, readings = scripted(workers=4, time_limit=200, algorithm="eax"), {}
    run.resources = replace(run.resources, heartbeats=lambda: readings)
    for moment, free in ((50, 0), (114, free_next)):
        run.workers.at(moment, lambda moment=moment, free=free: readings.update({"": [Heartbeat(0, 0, free, moment)]}))
    run.search()
    assert caplog.text.count("Memory is running high") == shrinkings


def test_a_run_that_began_with_few_workers_does_not_take_a_lost_node_for_a_lack_of_memory(caplog):
    run = scripted(workers=12, **ONE_ROUND)
    run.workers.workers = [0, 1]
    run.workers.at(10, lambda: setattr(run.workers, "workers", list(range(12))))
    run.workers.at(60, lambda: [run.workers.kill(each) for each in range(8, 12)])
    run.search()
    assert len(run.rows["RoundStart"]) == 1 and "shrink" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3])
def test_a_large_run_under_random_faults_ends_on_time_and_keeps_its_workers_searching(seed, tmp_path):
    findings = run_with_faults(seed, 600, tmp_path, workers=256)
    assert findings.complaints(600) == [], findings
