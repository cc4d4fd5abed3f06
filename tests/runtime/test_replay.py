"""A replay ends with the run's very tour, whatever the clock did to the run."""

import dataclasses
import json
import os
import shutil
import signal
import time

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import distsolve
from distsolve import InputError, SolverError
from distsolve.algorithms.ilk import IteratedLinKernighan
from distsolve.algorithms.registry import BUILT_IN
from distsolve.formats.tour_file import read_tour
from distsolve.machines.threads import InProcessExecutor
from distsolve.runs.journal_file import JournalWriter, read_journal
from distsolve.search.worker_news import Lost
from tests.released.promises import FILES
from tests.support import run_cli

SPEC = "clustered:2500"


def assert_replayed(result, workers=(1, 3), **options):
    """The saved tours are removed first, so that they cannot be what comes back."""
    for name in ("best.tour", "checkpoint.parquet", "checkpoint.previous.parquet"):
        (result.run_dir / name).unlink(missing_ok=True)
    assert read_journal(max(result.run_dir.glob("journal.*.jsonl")))[-1]["other_tour"] is None
    for count in workers:
        assert distsolve.replay(result.run_dir, workers=count, **options).tour.tolist() == result.tour.tolist()


def stop_after(calls):
    seen = []
    return lambda now: seen.append(now) or (len(seen) == calls and signal.raise_signal(signal.SIGINT))


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.slow
def test_every_algorithm(name, tmp_path):
    assert_replayed(distsolve.solve("uniform:600", algorithm=name, time_limit=0.4, workers=2, run_dir=tmp_path), [1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"params": {"shard_cities": 500}},
        {"params": {"shard_cities": 300}},
        {"algorithm": "sos-sa,dsmo,wfa-sa,probe", "params": {"topology": "hypercube"}},
        {"algorithm": "sos", "islands": 4, "params": {"exchange": "migrate", "topology": "broadcast", "migrants": 2}},
        {"algorithm": "ilk", "islands": 3, "params": {"migration_interval": 3}},
        {"rounds": 50, "params": {"shard_cities": 900}},
        {"algorithm": "sos", "preset": "paper", "islands": 2, "params": {"exchange": "deal"}},
        {"work_limit": 0.5, "islands": 4},
        {"initial_tour": np.arange(2500), "open": True},
    ],
)
def test_shards_exchanges_and_limits(options, tmp_path):
    assert_replayed(distsolve.solve(SPEC, time_limit=1, workers=2, run_dir=tmp_path, **options))


@pytest.mark.usefixtures("work_clock")
def test_an_asymmetric_matrix_with_missing_roads(tmp_path):
    generator = np.random.default_rng(0)
    matrix = np.where(generator.random((200, 200)) < 0.1, generator.integers(1, 999, (200, 200)), np.inf)
    assert_replayed(distsolve.solve(matrix, time_limit=0.5, workers=2, run_dir=tmp_path), [1])


@pytest.mark.slow
@pytest.mark.usefixtures("work_clock")
def test_a_run_that_was_resumed_twice_with_its_population(tmp_path):
    distsolve.solve(SPEC, algorithm="eax", time_limit=8, workers=2, run_dir=tmp_path, on_progress=stop_after(12))
    distsolve.resume(tmp_path, workers=3, on_progress=stop_after(4))
    result = distsolve.resume(tmp_path, workers=1, time_limit=0.7)
    assert len(list(tmp_path.glob("journal.*.population*.parquet"))) == 2
    assert_replayed(result, [2])


@pytest.mark.slow
@pytest.mark.parametrize("work", [{"time_limit": 60}, {"rounds": 1, "params": {"members": 24}}, {"work_limit": 0.6}])
def test_a_run_that_lost_a_worker(work, tmp_path, monkeypatch):
    """The timed run is stopped a few reports after its loss, so that a slow machine gets as far as a fast one."""
    collect, losses, later = InProcessExecutor.collect, [], []

    def losing(self, timeout):
        news = collect(self, timeout)
        if news and not losses and getattr(news[0].outcome, "parcels", None):
            losses.append(Lost(news[0].worker, "by design"))
            return [*losses, *news[1:]]
        if news and losses:
            later.append(news)
            if "time_limit" in work and len(later) == 8:
                signal.raise_signal(signal.SIGINT)
        return news

    options = {"algorithm": "eax", "seed": 1, "islands": 3, **work}
    on_threads = "clustered:1900"
    with monkeypatch.context() as patch:
        patch.setattr(InProcessExecutor, "collect", losing)
        result = distsolve.solve(on_threads, workers=3, run_dir=tmp_path, **options)
    assert losses
    assert_replayed(result, [2])
    if "time_limit" not in work:
        assert result.tour.tolist() == distsolve.solve(on_threads, workers=1, **options).tour.tolist()


def test_fixed_work_that_is_stopped_as_it_loses_a_worker(tmp_path, monkeypatch):
    """Its best tour then comes from jobs that were given up, so the journal holds it whole."""
    collect, add, kinds = InProcessExecutor.collect, JournalWriter.add, []

    def losing(self, timeout):
        news = collect(self, timeout)
        if news and "preview" in kinds and "restart" not in kinds:
            signal.raise_signal(signal.SIGINT)
            return [Lost(news[0].worker, "by design"), *news[1:]]
        return news

    monkeypatch.setattr(InProcessExecutor, "collect", losing)
    monkeypatch.setattr(JournalWriter, "add", lambda self, entry: kinds.append(entry["kind"]) or add(self, entry))
    result = distsolve.solve(SPEC, algorithm="eax", rounds=1, seed=1, workers=1, run_dir=tmp_path)
    assert "restart" in kinds and result.length < result.starting_length
    assert distsolve.replay(tmp_path, workers=2).tour.tolist() == result.tour.tolist()


@pytest.mark.slow
@pytest.mark.usefixtures("work_clock")
def test_a_run_that_had_no_tour_until_it_was_resumed(tmp_path):
    points = np.random.default_rng(0).random((300, 2))
    lengths = cdist(points, points)
    is_near = lengths <= np.sort(lengths)[:, [5]]
    matrix = np.where(is_near | is_near.T, lengths, np.inf)
    with pytest.raises(SolverError, match="no tour"):
        distsolve.solve(matrix, time_limit=1e-3, seed=1, workers=1, run_dir=tmp_path)
    assert_replayed(distsolve.resume(tmp_path, time_limit=1), [1])


@pytest.fixture(scope="module")
def ended(tmp_path_factory):
    return distsolve.solve("uniform:300", time_limit=0.3, workers=2, run_dir=tmp_path_factory.mktemp("ended"))


@pytest.fixture
def copy(ended, tmp_path):
    return dataclasses.replace(ended, run_dir=shutil.copytree(ended.run_dir, tmp_path / "run"))


@pytest.mark.slow
def test_the_command_leaves_the_folder_as_it_was(copy, tmp_path):
    before = {path: path.read_bytes() for path in copy.run_dir.iterdir()}
    done = run_cli("replay", "run", "--workers", 3, "--output", "a.tour", "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["length"]) == (0, copy.length)
    assert read_tour(tmp_path / "a.tour", distsolve.load_instance("uniform:300")).tolist() == copy.tour.tolist()
    assert {path: path.read_bytes() for path in copy.run_dir.iterdir()} == before


def test_a_replay_shows_how_far_it_is_and_says_if_it_is_stopped(ended, caplog, work_clock):
    seen = []
    # A report is always due.
    work_clock.seconds_per_look = 0.2
    distsolve.replay(ended.run_dir, on_progress=seen.append)
    assert (seen[0].share_replayed, seen[-1].share_replayed) == (0, 1) and not caplog.text
    assert distsolve.replay(ended.run_dir, on_progress=stop_after(1)).stop_reason == "interrupted"
    assert "this is not the run's tour" in caplog.text


@pytest.mark.slow
def test_a_processor_with_other_vector_instructions(tmp_path):
    grid = np.random.default_rng(0).integers(0, 90, (2500, 2))
    result = distsolve.solve(
        grid, rounds=2, seed=1631315953, params={"shard_cities": 900, "generations": 3}, run_dir=tmp_path
    )
    disabled = {"NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config(mode="dicts")["SIMD Extensions"]["found"])}
    done = run_cli("replay", ".", "--json", cwd=tmp_path, env=os.environ | disabled)
    assert (done.returncode, json.loads(done.stdout)["length"]) == (0, result.length)


def test_a_folder_of_another_version_is_refused():
    with pytest.raises(InputError, match=rf"written by distsolve 0\.1\.0, and this is {distsolve.__version__}"):
        distsolve.replay(FILES / "timed")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[:3] + lines[4:], r"jsonl, line 4: the journal is damaged: it was changed"),
        (lambda lines: [*lines[:2], "{\n", *lines[3:]], r"jsonl, line 3: the journal is damaged"),
        (lambda lines: [*lines[:-1], lines[-1][:20]], "has not ended"),
        (lambda lines: [*lines[:-1], lines[-1][:-1] + ",\n"], "the journal is damaged: this is no entry"),
        (lambda lines: [], "has not ended"),
    ],
)
def test_a_damaged_journal(copy, damage, message):
    path = copy.run_dir / "journal.0.jsonl"
    path.write_text("".join(damage(path.read_text().splitlines(keepends=True))))
    with pytest.raises(InputError, match=message):
        distsolve.replay(copy.run_dir)


def test_a_journal_as_windows_and_other_programs_save_it(copy):
    path = copy.run_dir / "journal.0.jsonl"
    rows = [
        json.loads(line, object_pairs_hook=lambda pairs: dict(pairs[::-1])) for line in path.read_text().splitlines()
    ]
    path.write_text("".join(f"{json.dumps(row)}\n" for row in rows), encoding="utf-8-sig", newline="\r\n")
    assert_replayed(copy, [1])


def test_an_algorithm_that_reads_a_clock_is_found_out(tmp_path):
    class Restless(IteratedLinKernighan):
        def __init__(self, task):
            super().__init__(dataclasses.replace(task, random=np.random.default_rng(time.time_ns())))

    distsolve.solve("uniform:1500", algorithm=Restless, rounds=1, run_dir=tmp_path)
    with pytest.raises(SolverError, match="the replay differs from the run in round 0"):
        distsolve.replay(tmp_path, algorithm=Restless)


def test_a_tour_that_the_proof_found_comes_back(tmp_path):
    result = distsolve.solve("uniform:60", algorithm="sa", preset="paper", gap=0, seed=1, run_dir=tmp_path)
    assert read_journal(tmp_path / "journal.0.jsonl")[-1]["other_tour"] is not None
    assert distsolve.replay(tmp_path).tour.tolist() == result.tour.tolist()
