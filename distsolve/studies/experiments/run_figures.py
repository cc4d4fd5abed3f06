"""A cell's row, filled in from its run folder."""

import contextlib
import json
from pathlib import Path

from distsolve.algorithms.presets import telling_preset
from distsolve.instances.catalogue import gap_percent
from distsolve.runs.recorded_run import RecordedRun
from distsolve.studies.experiments.results import DONE, UNSEARCHED, CellResult


def run_of(folder: Path, row: CellResult) -> RecordedRun | None:
    """A cell's run, or None if its folder is gone. A table is not trusted to name one outside the study's."""
    path = Path(row.run_dir or "/")
    if path.is_absolute() or ".." in path.parts or not (folder / path / "run.json").is_file():
        return None
    return RecordedRun(folder / path)


def with_figures(row: CellResult, run: RecordedRun) -> CellResult:
    """The row, filled in from its run."""
    result = run.entry("result")
    if not isinstance(result, dict) or result["stop_reason"] == "interrupted":
        return row._replace(error="it was interrupted" if result else "its result could not be saved")
    planned = [node.get("predicted_bytes", 0) for node in run.entry("plan", "nodes") or ()]
    gap, start = result["gap_percent"], result.get("starting_length")
    filled = row._replace(
        status=DONE,
        length=float(result["length"]),
        gap_percent=gap_percent(result["length"], row.optimum) if gap is None else gap,
        seconds=result["seconds"],
        peak_memory_bytes=result["peak_memory_bytes"],
        stop_reason=result["stop_reason"],
        workers=result["workers"],
        nodes=max(1, len(run.nodes)),
        starting_length=None if start is None else float(start),
        start_up_seconds=run.figure("timing", "set_up_seconds") or result["seconds"],
        search_seconds=run.figure("timing", "search_seconds") or 0.0,
        predicted_memory_bytes=sum(planned) or None,
        work=result.get("work"),
        shard_cities=run.entry("settings", "shard_cities"),
        preset=None if run.entry("settings", "command") else telling_preset(run.algorithm, run.preset),
    )
    return _unsearched(filled) if _never_searched(filled, run) else filled


def completed(folder: Path, row: CellResult) -> CellResult:
    """A row as this release would have written it. An earlier one's lacks some columns, which its run has."""
    if row.status != DONE:
        return row
    row = row._replace(preset=row.preset or _preset_in(row.settings))
    is_doubtful = row.workers is None or (row.stop_reason == "time_limit" and not row.work)
    run = run_of(folder, row) if is_doubtful else None
    return row if run is None or run.entry("resumed") else with_figures(row, run)


def _preset_in(settings: str | None) -> str | None:
    with contextlib.suppress(KeyError, TypeError, ValueError):
        recorded = json.loads(settings or "")
        return telling_preset(",".join(each["name"] for each in recorded["algorithms"]), recorded["preset"])
    return None


def _never_searched(row: CellResult, run: RecordedRun) -> bool:
    """Whether the time ran out before any island took a step. An early release did not count the steps."""
    if row.stop_reason != "time_limit" or row.work or run.entry("settings", "command"):
        return False
    return not any(job.outcome == "done" and job.steps != 0 for job in run.jobs)


def _unsearched(row: CellResult) -> CellResult:
    return row._replace(
        status=UNSEARCHED,
        error=f"it never searched, since starting took all of its {row.seconds:.1f} s. Its tour is no sample",
        length=None,
        gap_percent=None,
        certified_gap_percent=None,
    )
