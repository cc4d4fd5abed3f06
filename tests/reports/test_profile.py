import json
import time
from types import SimpleNamespace

import pytest

import distsolve
from distsolve.reports import profile
from distsolve.reports.losses import find_losses, losses_table
from distsolve.reports.perfetto import trace_events
from distsolve.runs.recorded_run import Part, RecordedRun
from distsolve.runs.telemetry_rows import Activity, JobRow


class Sleeper(distsolve.Algorithm):
    def __init__(self, task):
        super().__init__(task)
        self.steps = 10

    def step(self, progress):
        with self.task.phase("dreaming"):
            time.sleep(0.02)

    def elites(self, count):
        return [self.task.tour]


def test_a_users_phase_is_timed_and_a_worker_without_a_core_is_named(tmp_path):
    distsolve.solve("uniform:50", algorithm=Sleeper, rounds=1, workers=1, run_dir=tmp_path)
    (worker,) = profile.worker_profiles(RecordedRun(tmp_path))
    assert worker.phases["dreaming"] >= 0.2 and worker.is_crowded
    assert "oversubscribed" in profile.workers_table([worker]).notes[0]


def made_up_run(workers):
    """Each worker waits 2 s for the first tour, and then computes for 6 s of 8 on half a core."""
    job = JobRow(
        2.0, 0, False, 0, 0, "eax", 9, 0, "n", 0.0, 6.0, 0.0, 0, 0, "done", 1, 0.5, 5.5, 3.0, {"crossing": 5.0}
    )
    activities = [
        Activity(0.0, "first tour", None, False, None, 2.0, 2.0),
        Activity(10.0, "closing", None, False, None, 0.0, 0.0),
    ]
    jobs = [job._replace(worker=each) for each in range(workers)]
    figure = {("result", "workers"): workers}.get
    tables = {"jobs": jobs, "activities": activities, "samples": [], "lengths": []}
    return SimpleNamespace(**tables, parts=[Part(workers, None, None)], figure=lambda *keys: figure(keys))


def test_the_workers_time_counts_each_part_of_a_resumed_run_with_its_own_workers():
    run = made_up_run(2)
    run.parts.insert(0, Part(12, None, 4.0))
    assert find_losses(run)[1] == pytest.approx(12 * 4 + 2 * 6)


def test_the_losses_are_shares_of_all_the_workers_time():
    losses, total = find_losses(made_up_run(4))
    assert (total, [loss.seconds for loss in losses[:4]]) == (40, [12, 8, 8, 2])
    share, what, advice = losses_table(made_up_run(4)).rows[0]
    assert (share, what) == ("30%", "Workers that computed without a core to themselves") and "--workers" in advice


def test_many_workers_give_a_short_table_and_a_whole_trace():
    run = made_up_run(256)
    assert len(profile.workers_table(profile.worker_profiles(run)).rows) == 16
    spans = [each for each in json.loads(trace_events(run))["traceEvents"] if each["name"] == "eax: crossing"]
    assert len({span["tid"] for span in spans}) == 256
    assert {(span["ts"], span["dur"]) for span in spans} == {(2_000_000, 6_000_000)}


def test_a_real_runs_phases_and_memory_add_up(recorded):
    run = RecordedRun(recorded)
    assert all(sum(job.phases.values()) + job.set_up_seconds <= job.compute_seconds for job in run.jobs)
    assert {"building", "crossing", "local search", "exchanging"} <= {name for job in run.jobs for name in job.phases}
    nodes, workers = profile.memory_tables(run)
    (node,) = nodes.as_arrow().to_pylist()
    parts = [node[name] for name in nodes.header[1:8]]
    assert sum(parts) == pytest.approx(node["peak"], abs=2) and node["Ray"] > 50 and node["limit"] == 2048
    assert all(row["scratch"] > 0 and row["its process"] > 50 for row in workers.as_arrow().to_pylist())
