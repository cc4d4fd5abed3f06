"""Going on with the run in a folder."""

import contextlib
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distsolve.algorithms.parameters import names_of
from distsolve.algorithms.protocol import Algorithm
from distsolve.algorithms.registry import BUILT_IN, find_algorithms, name_of
from distsolve.errors import InputError
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.files import check_output
from distsolve.runs.folder import RunFolder
from distsolve.runtime.host.memory import MemoryWatch
from distsolve.runtime.model.result import Progress, Result
from distsolve.runtime.model.settings import AlgorithmChoice, Settings, Sharing, make_settings
from distsolve.runtime.recording.recorder import Outputs
from distsolve.runtime.run import run
from distsolve.runtime.search.state import Start

_log = logging.getLogger("distsolve")
_NO_TIME = 1e-3


@dataclass(frozen=True)
class Changes:
    """The settings that a resumed run may change. None leaves a setting as it was."""

    time_limit: float | None
    workers: int | None
    memory_limit: int | str | None
    address: str | None
    algorithm: AlgorithmChoice | None
    instance: str | os.PathLike[str] | None


def resume_run(
    path: Path,
    changes: Changes,
    launched: float,
    output: str | os.PathLike[str] | None,
    on_progress: Callable[[Progress], None] | None,
) -> Result:
    # The changes are checked first and alone, so that any later fault is known to be the record's.
    make_settings(**{key: getattr(changes, key) for key in ("time_limit", "workers", "memory_limit", "address")})
    with contextlib.closing(RunFolder.reopen(path, changes.instance)) as folder, MemoryWatch() as memory:
        output_path = None if output is None else check_output(output, folder.origin.source)
        instance = folder.load_instance()
        checkpoint = folder.load_checkpoint(instance)
        saved = folder.load_population(checkpoint)
        if saved is not None and checkpoint.seconds_left is not None:
            # The work since the populations were saved is done again, so its time is given back.
            checkpoint = replace(checkpoint, seconds_left=max(checkpoint.seconds_left, saved.seconds_left))
        given = None if changes.algorithm is None else find_algorithms(changes.algorithm)
        try:
            latest = [folder.record, *folder.record.get("resumed", [])][-1]["settings"]
            settings = _settings(latest, checkpoint, changes, given)
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(f"{path / 'run.json'}: a setting is missing or wrong ({error})") from None
        except InputError as error:
            raise InputError(f"{path / 'run.json'}: {error}") from None
        return run(
            instance, settings, Start(checkpoint, saved), launched, memory, Outputs(output_path, folder, on_progress)
        )


def _settings(
    recorded: dict[str, Any], checkpoint: Checkpoint, changes: Changes, given: list[type[Algorithm]] | None
) -> Settings:
    rounds, time_limit = recorded["rounds"], changes.time_limit
    has_done_its_rounds = rounds is not None and checkpoint.round >= rounds
    if time_limit is None:
        time_limit = None if checkpoint.seconds_left is None else max(checkpoint.seconds_left, _NO_TIME)
        if has_done_its_rounds or checkpoint.seconds_left == 0:
            _log.warning("This run has ended. Give a time limit to search further.")
    elif has_done_its_rounds:
        rounds = None
    own = {
        f"{each['name']}.{key}": value for each in recorded["algorithms"] for key, value in each["parameters"].items()
    }
    # A count that suited a cluster would swamp one machine.
    workers = recorded["workers"] if recorded["address"] == changes.address else None
    return make_settings(
        algorithm=_algorithms([each["name"] for each in recorded["algorithms"]], given),
        params=own | {key: recorded[key] for key in names_of(Sharing)},
        **{key: recorded[key] for key in ("preset", "islands", "seed", "target")},
        **{key: recorded[key] for key in ("bound", "gap") if key in recorded},
        rounds=rounds,
        time_limit=time_limit,
        workers=workers if changes.workers is None else changes.workers,
        memory_limit=recorded["memory_limit"] if changes.memory_limit is None else changes.memory_limit,
        address=changes.address,
    )


def _algorithms(names: list[str], given: list[type[Algorithm]] | None) -> AlgorithmChoice:
    if given is None and all(name in BUILT_IN for name in names):
        return names
    if given is None or [name_of(algorithm) for algorithm in given] != names:
        raise InputError(f"this run uses {','.join(names)}: give the same with --algorithm, as when it began")
    return given
