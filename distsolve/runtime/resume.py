"""Going on with the run in a folder."""

import contextlib
import logging
import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.files import check_output
from distsolve.runs.folder import RunFolder
from distsolve.runtime.host.memory import MemoryWatch
from distsolve.runtime.model.result import Progress, Result
from distsolve.runtime.model.settings import Settings
from distsolve.runtime.recorded_settings import Changes, recorded_settings
from distsolve.runtime.recording.recorder import Outputs
from distsolve.runtime.run import run
from distsolve.runtime.search.state import Start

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
        settings = _with_work_left(settings, checkpoint, changes.time_limit)
        outputs = Outputs(output_path, folder, on_progress)
        return run(instance, settings, Start(checkpoint, saved), launched, memory, outputs)


def _with_work_left(settings: Settings, checkpoint: Checkpoint, time_limit: float | None) -> Settings:
    """The run goes on for the time or the rounds that it had left, unless it is given a new limit."""
    has_done_its_rounds = settings.rounds is not None and checkpoint.round >= settings.rounds
    if time_limit is not None:
        return replace(settings, rounds=None) if has_done_its_rounds else settings
    if has_done_its_rounds or checkpoint.seconds_left == 0:
        _log.warning("This run has ended. Give a time limit to search further.")
    if settings.time_limit == math.inf:
        return settings
    left = None if checkpoint.seconds_left is None else max(checkpoint.seconds_left, _NO_TIME)
    return replace(settings, time_limit=left)
