"""Repeating the run in a folder, step for step."""

import logging
import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from distsolve.errors import InputError, NoTourFoundError
from distsolve.host.memory import MemoryWatch
from distsolve.runs.files import check_output
from distsolve.runs.folder import RunFolder
from distsolve.runs.journal_file import journal_path, read_journal, refuse_other_version
from distsolve.runtime.recorded_settings import Changes, recorded_settings, refuse_outside_solver
from distsolve.runtime.recording.recorder import Outputs
from distsolve.runtime.result import Progress, Result
from distsolve.runtime.run import run
from distsolve.search import journal
from distsolve.search.budgets.replay import raise_divergence
from distsolve.search.state import Start

_log = logging.getLogger("distsolve")


def replay_run(
    path: Path,
    changes: Changes,
    launched: float,
    output: str | os.PathLike[str] | None,
    on_progress: Callable[[Progress], None] | None,
) -> Result:
    """Replay the run, and each of its resumes. The folder is only read."""
    changes.check()
    folder = RunFolder.view(path, changes.instance)
    output_path = None if output is None else check_output(output, folder.origin.source)
    launches = folder.launches()
    for launch in launches:
        refuse_outside_solver(path, launch["settings"])
        refuse_other_version(path, launch["versions"].get("distsolve"))
    paths = [journal_path(path, number) for number in range(len(launches))]
    # A launch that was killed at once has no journal, and has changed nothing.
    journals = [read_journal(each) if each.exists() or each == paths[-1] else [] for each in paths]
    if not journals[-1] or journals[-1][-1]["kind"] != "end":
        raise InputError(
            f"{paths[-1]} has no end, so the run has not ended, or that file is cut short. "
            "Resume a run that failed or was killed, and then replay it"
        )
    with MemoryWatch() as memory:
        instance = folder.load_instance()
        for launch, own_path, entries in zip(launches, paths, journals, strict=True):
            if not entries:
                continue
            settings = recorded_settings(path, launch["settings"], changes)
            settings = replace(settings, workers=changes.workers, memory_limit=None, bound=False, gap=None, target=None)
            start = Start(journal.as_start(entries[0], settings.seed), replayed=(own_path, entries))
            outputs = Outputs(output_path if own_path == paths[-1] else None, None, on_progress)
            try:
                result = run(instance, settings, start, time.monotonic(), memory, outputs)
            except NoTourFoundError:
                # A resume may have found one.
                if own_path == paths[-1]:
                    raise
                continue
            if result.stop_reason == "interrupted":
                _log.warning("The replay was stopped before its end, so this is not the run's tour.")
                break
            if entries[-1]["kind"] == "end" and journal.digest(result.tour) != entries[-1]["sha256"]:
                raise_divergence("in its last tour")
    return replace(result, seconds=time.monotonic() - launched, run_dir=folder.path)
