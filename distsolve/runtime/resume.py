"""Going on with the run in a folder."""

import contextlib
import logging
import math
import os
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from distsolve.formats.tour_writer import check_format_suits, tour_file_content
from distsolve.host.memory import MemoryWatch
from distsolve.instances.instance import Instance
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.files import check_output, replace_file
from distsolve.runs.folder import RunFolder
from distsolve.runs.telemetry_rows import Length
from distsolve.runs.trace import read_table
from distsolve.runtime.recorded_settings import Changes, recorded_settings
from distsolve.runtime.recording.recorder import Outputs
from distsolve.runtime.result import Progress, Result
from distsolve.runtime.run import run, walk_figures
from distsolve.search.budgets.choice import by_the_clock, has_done_its_work
from distsolve.search.settings import Settings
from distsolve.search.state import Start

_log = logging.getLogger("distsolve")
_NO_TIME = 1e-3


def resume_run(
    path: Path,
    changes: Changes,
    launched: float,
    output: str | os.PathLike[str] | None,
    on_progress: Callable[[Progress], None] | None,
) -> Result:
    changes.check()
    with contextlib.closing(RunFolder.reopen(path, changes.instance)) as folder, MemoryWatch() as memory:
        output_path = None if output is None else check_output(output, folder.origin.source)
        instance = folder.load_instance()
        checkpoint = folder.load_checkpoint(instance)
        saved = folder.load_population(checkpoint)
        if saved is not None and checkpoint.seconds_left is not None and saved.seconds_left is not None:
            # The work since the populations were saved is done again, so its time is given back.
            checkpoint = replace(checkpoint, seconds_left=max(checkpoint.seconds_left, saved.seconds_left))
        settings = recorded_settings(path, folder.launches()[-1]["settings"], changes)
        recorded = folder.record.get("result")
        is_done = has_done_its_work(settings, checkpoint, isinstance(recorded, dict) and recorded.get("stop_reason"))
        if changes.time_limit is None and (is_done or checkpoint.seconds_left == 0):
            _log.warning("This run has ended. Give a time limit to search further.")
            if result := _recorded_result(folder, instance, checkpoint, output_path):
                if changes.instance is not None:
                    folder.save_record(instance=folder.record["instance"] | {"source": folder.origin.source})
                return result
        settings = _with_work_left(settings, checkpoint, changes.time_limit, is_done=is_done)
        start = Start(checkpoint, saved, cluster_workers=_workers_left_behind(folder, changes))
        return run(instance, settings, start, launched, memory, Outputs(output_path, folder, on_progress))


def _recorded_result(
    folder: RunFolder, instance: Instance, checkpoint: Checkpoint, output: Path | None
) -> Result | None:
    """The result of a run that has ended, with its tour measured again. None if the record does not fit that tour."""
    recorded, tour = folder.record.get("result"), checkpoint.best
    if tour is None or not isinstance(recorded, dict) or recorded.get("length") != instance.tour_length(tour):
        return None
    figures: dict[str, Any] = recorded | {"tour": tour, "run_dir": folder.path} | walk_figures(instance, tour)
    figures.setdefault("preset", folder.record["settings"].get("preset"))
    figures["_lengths"] = read_table(folder.path, Length)
    figures["_instance"] = None if instance.points is None else instance
    try:
        result = Result(**{each.name: figures[each.name] for each in fields(Result) if each.name in figures})
    except TypeError:
        return None
    if result.stop_reason not in ("time_limit", "work_limit", "rounds") or not folder.tour_path.exists():
        return None
    if output is not None:
        check_format_suits(output, instance)
        replace_file(output, tour_file_content(output, instance, tour, result.length))
    return result


def _workers_left_behind(folder: RunFolder, changes: Changes) -> int:
    """Warn if the run leaves its cluster. Returns the workers that it had there, unless a new number is given."""
    if changes.address is not None or folder.launches()[-1]["settings"].get("address") is None:
        return 0
    records = (folder.record.get(key) for key in ("result", "plan"))
    workers = next((each["workers"] for each in records if isinstance(each, dict) and "workers" in each), 0)
    _log.warning(
        "This run had %s worker(s) on a cluster. Without --address, it goes on with this machine alone.", workers
    )
    return workers if isinstance(workers, int) and changes.workers is None else 0


def _with_work_left(settings: Settings, checkpoint: Checkpoint, time_limit: float | None, *, is_done: bool) -> Settings:
    """The run goes on for the time or the work that it had left, unless it is given a new limit."""
    if time_limit is not None:
        return by_the_clock(settings) if is_done else settings
    if settings.time_limit == math.inf:
        return settings
    left = None if checkpoint.seconds_left is None else max(checkpoint.seconds_left, _NO_TIME)
    return replace(settings, time_limit=left)
