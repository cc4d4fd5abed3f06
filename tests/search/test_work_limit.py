"""A work limit runs the search of a timed run, and comes to one tour whatever the workers and the stops."""

import dataclasses
import signal
import threading

import numpy as np
import pytest

import distsolve
from distsolve import InputError
from distsolve.algorithms.registry import BUILT_IN
from distsolve.runs.recorded_run import RecordedRun
from distsolve.search.planning.forecast import foreseen_stages
from distsolve.search.planning.tuning import TUNING
from distsolve.search.planning.warnings import plan_warnings
from tests.scripted import scripted, searched
from tests.support import solve_json

SPEC = "clustered:1500"


def stages(cities, workers, seconds=None, **options):
    return list(foreseen_stages(scripted(cities, workers, **options).resources.capacity, seconds))


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.slow
def test_every_algorithm_does_its_work_and_gives_one_tour_on_any_workers(name):
    options = {"algorithm": name, "work_limit": 0.4, "islands": 4, "seed": 1}
    one, three = (distsolve.solve("uniform:600", workers=workers, **options) for workers in (1, 3))
    assert one.tour.tolist() == three.tour.tolist() and one.work == three.work
    assert one.stop_reason == "work_limit" and 0.4 <= one.work < 0.5
    assert one.length < one.starting_length


@pytest.mark.slow
@pytest.mark.parametrize(("shard_cities", "rounds"), [(500, 3), (230, 2)], ids=["seams", "overlaps"])
def test_shards_and_a_resume_from_each_round_give_the_same_tour(tmp_path, shard_cities, rounds):
    options = {"work_limit": 0.8, "seed": 1, "params": {"shard_cities": shard_cities}}
    whole = distsolve.solve(SPEC, workers=1, **options)
    assert whole.rounds == rounds
    for number in range(1, rounds):
        signals = [signal.SIGINT]

        def stop(now, number=number, signals=signals):
            if now.round >= number and signals:
                signal.raise_signal(signals.pop())

        folder = tmp_path / str(number)
        distsolve.solve(SPEC, workers=2, run_dir=folder, on_progress=stop, **options)
        assert distsolve.resume(folder, workers=3).tour.tolist() == whole.tour.tolist()


def test_a_run_that_has_done_its_work_goes_on_only_with_a_time_limit(tmp_path, caplog):
    first = distsolve.solve("uniform:200", work_limit=0.05, workers=1, run_dir=tmp_path)
    assert distsolve.resume(tmp_path).summary() == first.summary() and "This run has ended" in caplog.text
    assert distsolve.resume(tmp_path, time_limit=0.05).stop_reason == "time_limit"


def test_the_population_sizes_itself_and_narrows_and_its_members_are_not_packed_on_one_worker(tmp_path):
    distsolve.solve(SPEC, algorithm="eax", work_limit=0.8, islands=2, workers=1, seed=1, run_dir=tmp_path)
    run = RecordedRun(tmp_path)
    sizes = [each.state["whole_population"] for each in run.states]
    assert sizes[-1] < 0.5 * max(sizes)
    assert run.dealings and {each.bytes for each in run.dealings} == {0}


@pytest.mark.parametrize(("cities", "work", "islands"), [(5000, 4, 2), (90_000, 240, 16), (3 * 10**6, 600, 4)])
def test_the_stages_are_those_of_a_timed_run_with_a_core_for_each_island(cities, work, islands):
    timed = stages(cities, islands, work / islands + 2e-6 * cities, time_limit=1)
    for workers in (1, 3, 64):
        counted = stages(cities, workers, work_limit=work, islands=islands)
        assert [each.shards for each in counted] == [each.shards for each in timed]
        assert [each.seconds for each in counted] == pytest.approx([each.seconds for each in timed])
        assert sum(each.work * each.islands * each.shards for each in counted) == pytest.approx(work)


def test_the_default_islands_follow_the_work_and_not_the_workers():
    def islands(work, workers):
        return stages(85_900, workers, work_limit=work)[-1].islands

    assert islands(10, 1) == islands(10, 64) < islands(1000, 1) == islands(1000, 64)


@pytest.mark.parametrize("work", [60, 600, 6000, 60_000])
def test_the_default_islands_of_a_small_instance_have_time_for_many_epochs(work):
    """The schedule may split the time into rounds that are half as long as the usual epochs need."""
    stage = max(stages(5000, 2, work_limit=work), key=lambda each: each.seconds)
    assert TUNING.epochs_in(stage.seconds, stage.islands) > TUNING.epochs / 2


@pytest.mark.parametrize(
    ("options", "warning"),
    [({}, None), ({"islands": 1}, "Only 1 of the 2 workers"), ({"worker_bytes": 2**26}, "The memory forces")],
)
def test_the_plan_warns_of_idle_workers_and_of_memory_that_changes_the_tour(options, warning):
    warnings = plan_warnings(scripted(85_900, 2, work_limit=240, **options).resources.capacity, None)
    assert [warning in each for each in warnings] == [True] * (warning is not None)


class Idle(distsolve.Algorithm):
    def __init__(self, task):
        super().__init__(task)
        self.steps = 30
        self.progress = []

    def step(self, progress):
        self.progress.append(progress)

    def elites(self, count):
        return [self.task.tour]

    def state(self):
        return {"steps": len(self.progress), "last": max(self.progress, default=0), "seconds": self.task.seconds or -1}


@pytest.mark.parametrize(("options", "seconds"), [({"work_limit": 500, "islands": 1}, 500), ({"rounds": 1}, -1)])
def test_an_algorithm_that_counts_nothing_is_charged_by_its_steps(options, seconds, tmp_path):
    result = distsolve.solve("uniform:50", algorithm=Idle, workers=1, run_dir=tmp_path, **options)
    assert RecordedRun(tmp_path).states[-1].state == {"steps": 30, "last": 29 / 30, "seconds": seconds}
    assert result.work == pytest.approx(500) if seconds > 0 else 0 < result.work < 1


def test_an_algorithm_that_uses_the_toolbox_is_charged_by_that(tmp_path):
    class Kicking(Idle):
        def step(self, progress):
            super().step(progress)
            tools = self.tools = getattr(self, "tools", None) or distsolve.Toolbox(self.task)
            tools.kick(tools.solution(self.task.tour))

    distsolve.solve("uniform:50", algorithm=Kicking, work_limit=0.1, islands=1, workers=1, run_dir=tmp_path)
    assert RecordedRun(tmp_path).states[-1].state["steps"] > 100


def test_steps_that_count_nothing_are_charged_after_one_that_did(tmp_path):
    class SearchingOnce(Idle):
        def step(self, progress):
            if not self.progress:
                tools = distsolve.Toolbox(self.task)
                tools.local_search(tools.solution(self.task.tour))
            super().step(progress)

    distsolve.solve("uniform:50", algorithm=SearchingOnce, work_limit=1, islands=1, workers=1, run_dir=tmp_path)
    assert RecordedRun(tmp_path).states[-1].state["steps"] == 1 + 30


def test_the_least_limit_gives_a_tour():
    assert distsolve.solve("uniform:50", work_limit=5e-324, workers=1).stop_reason == "work_limit"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"work_limit": 0}, "positive number of units"),
        ({"work_limit": float("inf")}, "finite number"),
        ({"work_limit": 1, "rounds": 1}, "only one of them"),
        ({"work_limit": 1, "algorithm": "sos", "preset": "paper"}, "takes no work limit"),
    ],
)
def test_wrong_limits(options, message):
    with pytest.raises(InputError, match=message):
        distsolve.solve("uniform:50", **options)


@pytest.mark.slow
def test_the_command_and_a_study_take_it(tmp_path):
    result = solve_json("uniform:300", "--work-limit", 0.1, "--seed", 1, cwd=tmp_path)
    plan = {"instances": ["uniform:300"], "algorithms": ["auto"], "seeds": 1, "work_limit": [0.05, 0.1]}
    study = distsolve.run_study(output=tmp_path / "study", at_once=1, **plan)
    assert result["work"] == pytest.approx(0.1, rel=0.1)
    assert study.results["length"].to_pylist()[1] == result["length"]
    assert study.results["work"].to_pylist()[1] == result["work"]


@pytest.mark.parametrize("work", [{"work_limit": 200, "islands": 8}, {"time_limit": 100}])
def test_a_worker_does_not_wait_for_a_slow_driver(work):
    """A call and its answer take 0.2 s, and a worker has at least 50 jobs in its 100 s.

    With counted work, it does wait before about one job in eleven, when all its islands wait for their senders.
    """
    costs = dataclasses.replace(scripted().workers._costs, latency=0.2, algorithms={})
    assert searched(algorithm="eax", costs=costs, **work).searching_share > 0.97


@pytest.mark.filterwarnings("ignore:the tour takes")
def test_no_result_is_longer_than_a_tour_that_was_verified():
    """Huge lengths are capped in the search, which so cannot tell them apart."""
    for seed in range(40):
        random = np.random.default_rng(seed)
        lengths = np.triu(random.choice([1, 10**6, 10**9, 2 * 10**9, 3 * 10**9], (5, 5)), 1)
        result = distsolve.solve(lengths + lengths.T, algorithm="ilk", rounds=1, workers=1, seed=1, read_as="matrix")
        assert result.length == min(result.trace["length"].to_pylist())


@pytest.mark.slow
@pytest.mark.parametrize(("overtime", "is_taken"), [(0.2, True), (4, False)])
def test_a_step_that_outlasts_the_limit_gives_its_tour_or_a_warning(overtime, is_taken, caplog, work_clock):
    instance, has_ended = distsolve.load_instance("uniform:30"), threading.Event()

    class Late(Idle):
        tour = None

        def step(self, progress):
            tools = distsolve.Toolbox(self.task)
            tools.local_search(solution := tools.solution(self.task.tour))
            work_clock.spend(self.task.seconds + overtime)
            if not is_taken:
                has_ended.wait(60)
            self.tour = solution.order

        def elites(self, count):
            return [self.task.tour if self.tour is None else self.tour]

    result = distsolve.solve(instance, algorithm=Late, time_limit=0.5, workers=1, cold_start=True)
    has_ended.set()
    assert (result.length < result.starting_length, "had not reported" not in caplog.text) == (is_taken, is_taken)
