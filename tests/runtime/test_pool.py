"""Tours that users pool, and those that one population leaves to the next."""

import json
import shutil
import signal
from unittest.mock import Mock

import numpy as np
import pytest

import distsolve
from distsolve import InputError, Task
from distsolve.formats.route_choice import with_route
from distsolve.runs.checkpoint import read_checkpoint
from distsolve.runs.folder import RunFolder
from distsolve.runtime import run
from distsolve.search.workers import worker
from tests.released.promises import FILES
from tests.support import run_cli, solve_json

SPEC = "uniform:3000"
SMALL = {"algorithm": "eax", "rounds": 1, "workers": 1, "params": {"members": 8, "generations": 12}}


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jobs")
    return [distsolve.solve(SPEC, seed=seed, run_dir=folder / str(seed), **SMALL) for seed in range(5)]


@pytest.mark.slow
def test_pooled_jobs_beat_the_best_of_them_improved_alone(jobs):
    best = min(jobs, key=lambda job: job.length)
    alone = distsolve.solve(SPEC, seed=9, initial_tour=best.tour, **SMALL)
    pooled = distsolve.solve(SPEC, seed=9, initial_tour=[job.run_dir for job in jobs], **SMALL)
    assert pooled.length < alone.length <= best.length


@pytest.mark.parametrize("options", [{"algorithm": "ilk"}, {"params": {"shard_cities": 1000}}])
@pytest.mark.slow
def test_kicks_and_shards_start_from_the_better_parts_of_all(jobs, options):
    seen = []
    tours = np.array([job.tour for job in jobs])
    distsolve.solve(SPEC, time_limit=0.01, workers=1, initial_tour=tours, on_progress=seen.append, **options)
    assert seen[0].length < min(job.length for job in jobs)


def test_files_folders_and_cities_mix_and_a_bad_tour_does_no_harm(jobs, tmp_path):
    given = [np.arange(3000), jobs[0].run_dir / "best.tour", str(jobs[1].run_dir), jobs[2].tour.tolist(), jobs[3]]
    result = distsolve.solve(SPEC, seed=9, initial_tour=given, run_dir=tmp_path, **SMALL)
    assert result.length < min(job.length for job in jobs[:4])
    assert distsolve.replay(tmp_path, workers=2).tour.tolist() == result.tour.tolist()


def test_the_command_takes_the_option_several_times_and_only_reads_the_folders(jobs, tmp_path):
    before = {path: path.read_bytes() for path in jobs[0].run_dir.iterdir()}
    given = [word for job in jobs[:2] for word in ("--initial-tour", job.run_dir)]
    assert solve_json(SPEC, "--time-limit", 0.01, *given, cwd=tmp_path)["length"] < min(job.length for job in jobs[:2])
    assert {path: path.read_bytes() for path in jobs[0].run_dir.iterdir()} == before


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.slow
def test_fixed_work_that_is_stopped_at_once_resumes_to_the_same_tour(jobs, count, tmp_path, monkeypatch):
    options = SMALL | {"seed": 9, "initial_tour": jobs[:count]}
    unbroken = distsolve.solve(SPEC, **options)
    with monkeypatch.context() as patched, pytest.raises(MemoryError):
        patched.setattr(run, "WarmUp", Mock(side_effect=MemoryError))
        distsolve.solve(SPEC, run_dir=tmp_path / "killed", **options)
    distsolve.solve(
        SPEC, run_dir=tmp_path / "stopped", on_progress=lambda _: signal.raise_signal(signal.SIGINT), **options
    )
    for name in ("killed", "stopped"):
        assert distsolve.resume(tmp_path / name).tour.tolist() == unbroken.tour.tolist()


def test_a_folder_of_the_route_the_other_way_gives_its_pool_too(tmp_path):
    distsolve.solve("uniform:300", start=0, end=9, run_dir=tmp_path, rounds=2, workers=1)
    turned = with_route(distsolve.load_instance("uniform:300"), is_open=True, start=9, end=0)
    tours = RunFolder.view(tmp_path).read_tours(turned)
    assert len(tours) > 2 and {(tour[0], tour[-1]) for tour in tours} == {(9, 0)}


def test_a_released_folder_can_be_given():
    folder = FILES / "timed"
    released = json.loads(run_cli("check", "uniform:200", folder / "best.tour", "--json", cwd=folder).stdout)
    assert distsolve.solve("uniform:200", time_limit=0.01, initial_tour=folder).length <= released["length"]


def test_a_damaged_checkpoint_leaves_the_folders_best_tour(jobs, tmp_path, caplog):
    folder = shutil.copytree(jobs[0].run_dir, tmp_path / "run")
    (folder / "checkpoint.parquet").write_bytes(b"PAR1")
    assert distsolve.solve(SPEC, time_limit=0.01, initial_tour=folder).length <= jobs[0].length
    assert "Only the best tour of" in caplog.text


def test_what_cannot_be_pooled_is_named(jobs, tmp_path):
    with pytest.raises(InputError, match="holds a run of another instance"):
        distsolve.solve("clustered:3000", initial_tour=jobs[0].run_dir)
    with pytest.raises(InputError, match="list of initial tours is empty"):
        distsolve.solve(SPEC, initial_tour=tmp_path.glob("*.tour"))
    with pytest.raises(InputError, match="is not a run folder"):
        distsolve.solve(SPEC, initial_tour=[jobs[0].run_dir, tmp_path])
    with pytest.raises(InputError, match="initial tour 2 cannot be used"):
        distsolve.solve(SPEC, initial_tour=[jobs[0].tour, [0, 1, 1]])


def test_each_population_leaves_its_best_members_to_the_next(tmp_path, monkeypatch):
    tasks = []
    monkeypatch.setattr(worker, "Task", lambda **fields: tasks.append(Task(**fields)) or tasks[-1])
    params = {"members": 40, "generations": 20}
    distsolve.solve(SPEC, algorithm="eax", rounds=2, seed=0, workers=2, islands=2, params=params, run_dir=tmp_path)
    assert [(task.round, len(task._pool)) for task in tasks] == [(0, 0), (0, 0), (1, 16), (1, 16)]
    assert len(read_checkpoint(tmp_path / "checkpoint.parquet", distsolve.load_instance(SPEC)).elites) == 32
    assert tasks[0]._tables is tasks[1]._tables is not None
