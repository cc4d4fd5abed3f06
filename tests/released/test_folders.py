"""What a released version wrote opens whole, and the commands that read it keep their JSON keys."""

import json
import re
import shutil

import pyarrow.parquet as pq
import pytest

import distsolve
from distsolve.machines.batch.job_folder import jobs_folder
from distsolve.projection.model import Question, project
from distsolve.runs.recorded_run import RecordedRun
from tests.released.promises import FILES, assert_keys_kept
from tests.support import run_cli

TELEMETRY = ("trace", "rounds", "populations", "jobs", "migrations", "processes", "coordinator")
LOSS = re.compile("damaged|left out|passed over|falling back|starts again|not drawn", re.IGNORECASE)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FILES, tmp_path / "v1")


def run_whole(*arguments, cwd):
    done = run_cli(*arguments, cwd=cwd)
    assert done.returncode == 0, done.stderr
    assert not LOSS.search(done.stderr), done.stderr
    return json.loads(done.stdout) if "--json" in arguments else None


def record_of(folder):
    return json.loads((folder / "run.json").read_text())


def saved_length(name):
    return record_of(FILES / name)["result"]["length"]


def rows_of(path, like=None):
    """With `like`, only the columns which that table has."""
    return pq.read_table(path, columns=like and pq.read_schema(like).names).to_pylist()


def assert_history_kept(folder):
    released = FILES / folder.name
    for table in TELEMETRY:
        path = released / f"{table}.parquet"
        old = rows_of(path)
        assert rows_of(folder / path.name, like=path)[: len(old)] == old, table
    before, after = record_of(released), record_of(folder)
    assert (after["started"], after["versions"]) == (before["started"], before["versions"])
    assert after["instance"]["fingerprint"] == before["instance"]["fingerprint"]
    assert len(after["resumed"]) == 1


def resume_whole(folder, caplog, **changes):
    result = distsolve.resume(folder, **changes)
    assert not LOSS.search(caplog.text), caplog.text
    assert result.length <= saved_length(folder.name)
    assert_history_kept(folder)
    return result


@pytest.mark.slow
def test_a_timed_run_goes_on_for_the_time_it_had_left(copy, caplog):
    result = resume_whole(copy / "timed", caplog)
    assert (result.stop_reason, result.algorithm, result.seed) == ("time_limit", "ilk", 1)
    settings = record_of(copy / "timed")["resumed"][0]["settings"]
    assert settings["time_limit"] == pytest.approx(0.84, abs=0.01)
    assert (settings["islands"], settings["migration_interval"]) == (2, 5)


@pytest.mark.parametrize("name", ["checkpoint.parquet", "checkpoint.previous.parquet"])
def test_a_checkpoint_alone_gives_the_tour_and_the_elites(name, copy, caplog):
    folder, instance = copy / "timed", distsolve.load_instance("uniform:200")
    for other in {"best.tour", "checkpoint.parquet", "checkpoint.previous.parquet"} - {name}:
        (folder / other).unlink()

    def elite_lengths(path):
        return [instance.tour_length(row["tour"]) for row in rows_of(path) if row["role"] == "elite"]

    # There is no time to search, so what is saved again can only have been read.
    resume_whole(folder, caplog, time_limit=0.001)
    assert elite_lengths(folder / "checkpoint.parquet") == elite_lengths(FILES / "timed" / name) != []


@pytest.mark.slow
def test_a_run_of_fixed_work_does_the_rounds_it_had_left(copy):
    result = run_whole("resume", "rounds", "--json", cwd=copy)
    assert (result["stop_reason"], result["rounds"]) == ("rounds", 4)
    assert result["length"] <= saved_length("rounds")
    assert_history_kept(copy / "rounds")
    assert {row["round"] for row in rows_of(copy / "rounds/rounds.parquet")[3:]} == {2, 3}
    assert_keys_kept("resume", result)
    assert_keys_kept("run.json after resume", record_of(copy / "rounds"))


def test_a_run_with_its_own_copy_of_the_instance_keeps_its_route(copy, caplog):
    result = resume_whole(copy / "points", caplog, time_limit=0.05)
    assert (result.cities, result.tour[0], result.tour[-1]) == (30, 3, 7)


@pytest.mark.usefixtures("work_clock")
def test_a_saved_population_goes_on_with_all_its_members(copy, caplog):
    earlier = len(rows_of(copy / "population/dealings.parquet"))
    resume_whole(copy / "population", caplog, time_limit=1)
    dealt = rows_of(copy / "population/dealings.parquet")[earlier:]
    assert sum(row["members"] for row in dealt if row["from_island"] is None) == 120


def test_a_run_with_a_bound_keeps_it(copy, caplog):
    result = resume_whole(copy / "bound", caplog, time_limit=0.2)
    assert 0.9 * result.length < result.lower_bound <= result.length
    assert_keys_kept("bound", run_whole("bound", "uniform:60", "--json", cwd=copy))


@pytest.mark.slow
def test_the_runs_of_a_study_at_a_fixed_time_go_on_and_are_projected(copy, caplog):
    for measurement in rows_of(copy / "scale-time/measurements.parquet"):
        folder = copy / "scale-time" / measurement["run_dir"]
        assert project(RecordedRun(folder), question=Question([4])).forecasts[0].efficiency > 0
        # The run searched for half a second, in which the driver could not even hand out a thousand jobs.
        longer = project(RecordedRun(folder), question=Question([256, 1024], time_limit=10))
        assert all(each.efficiency > 0 for each in longer.forecasts)
        assert distsolve.resume(folder, time_limit=0.05).length <= measurement["length"]
    assert not LOSS.search(caplog.text), caplog.text


def test_check_reads_the_saved_tour(copy):
    checked = run_whole("check", "uniform:200", "timed/best.tour", "--json", cwd=copy)
    assert checked["length"] == saved_length("timed")
    assert_keys_kept("check", checked)


@pytest.mark.slow
def test_report_draws_every_table(copy):
    run_whole("report", "rounds", cwd=copy)
    page = (copy / "rounds/report.html").read_text()
    for picture in ("tour", "shards", "gap", "workers", "memory", "time", "populations-"):
        assert f'alt="{picture}' in page


@pytest.mark.slow
def test_compare_reads_a_benchmark_and_runs(copy):
    # The plain table has enough runs to give every table of the comparison a row.
    (copy / "other.csv").write_text("instance,auto,ilk\nx,10,11\nx,11,13\nx,13,14\ny,20,22\ny,21,24\ny,23,25\n")
    compared = run_whole("compare", "bench", "timed", "rounds", "other.csv", "--json", cwd=copy)
    best = {(row["instance"].rstrip("*"), row["algorithm"]): float(row["best"]) for row in compared["summary"]["rows"]}
    saved = {(row["instance"], row["algorithm"]): row["length"] for row in rows_of(FILES / "bench/results.parquet")}
    saved |= {("uniform200", "ilk"): saved_length("timed"), ("uniform300", "auto"): saved_length("rounds")}
    assert saved.items() <= best.items()
    assert_keys_kept("compare", compared)


@pytest.mark.slow
def test_bench_goes_on_without_running_its_cells_again(copy):
    flags = ("--algorithm", "auto,ilk", "--seeds", 2, "--rounds", 1, "--at-once", 1, "--output", "bench", "--json")
    printed = run_whole("bench", "uniform:30", *flags, cwd=copy)
    released = FILES / "bench/results.parquet"
    rows = rows_of(copy / "bench/results.parquet", like=released)
    assert [row for row in rows if row["seed"] == 1] == rows_of(released)
    assert [row["status"] for row in rows] == ["done"] * 4
    assert_keys_kept("bench", printed)


@pytest.mark.slow
def test_scale_projects_from_the_run_of_a_measurement(copy):
    (measurement,) = rows_of(copy / "scale/measurements.parquet")
    projection = run_whole("scale", f"scale/{measurement['run_dir']}", "--json", cwd=copy)
    assert all(row["search_seconds"] > 0 for row in projection["projected"])
    assert_keys_kept("scale RUN_DIR", projection)


@pytest.mark.slow
def test_new_measurements_have_the_released_columns(tmp_path):
    """No command reads measurements.parquet, so the promise is that one program reads both old and new."""
    flags = ("--algorithm", "ilk", "--workers", 1, "--repeats", 1, "--rounds", 1, "--output", "scale", "--json")
    assert_keys_kept("scale", run_whole("scale", "uniform:200", *flags, cwd=tmp_path))
    old, new = (pq.read_schema(folder / "scale/measurements.parquet") for folder in (FILES, tmp_path))
    assert [field for field in old if field not in list(new)] == []


def test_a_stopped_timed_run_goes_on_with_its_population(copy, caplog):
    folder = copy / "stopped-timed"
    members = sum(row["role"] == "member" for row in rows_of(folder / "population.parquet"))
    earlier = len(rows_of(folder / "dealings.parquet"))
    assert resume_whole(folder, caplog).stop_reason == "time_limit"
    dealt = rows_of(folder / "dealings.parquet")[earlier:]
    assert sum(row["members"] for row in dealt if row["from_island"] is None) == members > 0


def test_a_stopped_run_with_a_pool_does_the_rounds_it_had_left(copy, caplog):
    result = resume_whole(copy / "stopped-rounds", caplog)
    assert (result.stop_reason, result.rounds) == ("rounds", 4)


def test_an_older_journal_is_replayed_or_refused_with_the_reason(copy):
    done = run_cli("replay", "stopped-rounds", "--json", cwd=copy)
    if done.returncode:
        assert done.returncode == 2 and "was written by distsolve 0.3.0" in done.stderr
    else:
        assert json.loads(done.stdout)["length"] == saved_length("stopped-rounds")


def test_the_keys_of_replay_are_kept(tmp_path):
    distsolve.solve("uniform:100", algorithm="ilk", rounds=1, workers=1, run_dir=tmp_path)
    assert_keys_kept("replay", distsolve.replay(tmp_path).summary())


@pytest.mark.slow
def test_a_sweep_goes_on_without_running_its_cells_again(copy):
    run_whole("bench", "sweep.toml", "--seeds", 2, "--at-once", 1, "--output", "sweep", cwd=copy)
    released = FILES / "sweep/results.parquet"
    rows = rows_of(copy / "sweep/results.parquet", like=released)
    assert [row for row in rows if row["seed"] == 1] == rows_of(released)
    assert [row["status"] for row in rows] == ["done"] * 8


@pytest.mark.slow
def test_a_scaling_study_with_the_default_work_goes_on(copy):
    flags = ("--algorithm", "ilk", "--workers", 1, "--repeats", 2, "--output", "scale-default")
    run_whole("scale", "uniform:100", *flags, cwd=copy)
    released = FILES / "scale-default/measurements.parquet"
    first, second = rows_of(copy / "scale-default/measurements.parquet", like=released)
    assert [first] == rows_of(released) and second["rounds"] == first["rounds"]


@pytest.mark.slow
def test_a_stopped_job_is_listed_and_goes_on(copy, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(copy / "state"))
    monkeypatch.chdir(copy)
    shutil.copytree(copy / "uniform-300-01ff", jobs_folder() / "uniform-300-01ff")
    assert_keys_kept("jobs", run_whole("jobs", "--json", cwd=copy))
    (job,) = distsolve.jobs()
    assert (job.state, job.length) == ("stopped", saved_length(job.id))
    *_, last = distsolve.watch(distsolve.submit("resume", job.id))
    assert last.state == "finished" and last.length <= job.length
