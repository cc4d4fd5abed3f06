import re
from itertools import pairwise

import pyarrow.parquet as pq
import pytest

from distsolve.runs import trace
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.telemetry_rows import TABLE_NAMES, Length
from tests.support import ROOT

MANUAL = ROOT / "docs" / "run-folder.md"
TYPES = {"double": "float64"}
TYPES |= {f"map<string, double ('{name}')>": "map of string to float64" for name in ("state", "phases", "memory")}


@pytest.mark.parametrize("table", TABLE_NAMES.values())
def test_each_table_has_rows_and_the_schema_that_the_manual_gives(recorded, table):
    section = MANUAL.read_text().partition(f"## {table}.parquet")[2].partition("\n##")[0]
    rows = re.findall(r"^\| ([\w, ]+) \| ([\w ]+) \|", section, re.MULTILINE)[1:]
    documented = {name: kind for names, kind in rows for name in names.split(", ")}
    written = pq.read_table(recorded / f"{table}.parquet")
    assert documented == {field.name: TYPES.get(str(field.type), str(field.type)) for field in written.schema}
    # `ilk` has no members to deal.
    assert written.num_rows or table == "dealings"
    assert written.schema.metadata[b"format_version"] == b"1"


def test_jobs_account_for_every_population_and_never_overlap(recorded):
    run = RecordedRun(recorded)
    jobs = run.jobs
    expected = {(number, shard, island) for number in range(2) for shard in range(4) for island in range(2)}
    assert {(job.round, job.shard, job.island) for job in jobs} == expected
    assert {(job.algorithm, job.cities, job.outcome) for job in jobs} == {("ilk", 1000, "done"), ("eax", 1000, "done")}
    for worker in {job.worker for job in jobs}:
        own = [job for job in run.jobs if job.worker == worker]
        for job, following in pairwise(own):
            accounted = job.seconds + job.compute_seconds + job.transfer_seconds + following.wait_seconds
            assert accounted == pytest.approx(following.seconds, abs=1e-3)
    assert all(job.bytes_sent > 0 and job.bytes_received > 4 * 1000 for job in jobs)
    assert all(0 <= job.search_seconds + job.set_up_seconds <= job.compute_seconds for job in jobs)


def test_migrants_go_between_islands(recorded):
    assert {(each.from_island, each.to_island) for each in RecordedRun(recorded).migrations} == {(0, 1), (1, 0)}


def test_samples_cover_each_process_and_add_up_to_the_peak(recorded):
    run, totals = RecordedRun(recorded), {}
    for sample in run.samples:
        totals[sample.seconds] = totals.get(sample.seconds, 0) + sample.memory_bytes
    assert {"driver", "raylet", "gcs_server"} <= {sample.process for sample in run.samples}
    assert {sample.worker for sample in run.samples} == {None, 0, 1}
    assert max(totals.values()) == pytest.approx(run.entry("result", "peak_memory_bytes"), rel=0.02)


def test_a_long_table_goes_on_in_further_files_and_loses_no_row(tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "ROWS_PER_FILE", 10)
    rows = [Length(float(second), 0, 100.0 - second) for second in range(45)]
    for part in (rows[:22], rows[22:]):
        resumed = trace.Trace(tmp_path)
        resumed.load()
        for row in part:
            resumed.add(row)
            resumed.save()
    assert trace.read_table(tmp_path, Length) == rows
    assert len(list(tmp_path.glob("trace*.parquet"))) == 5
