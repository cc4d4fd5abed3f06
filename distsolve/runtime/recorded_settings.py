"""The settings of a run in a folder, for a resume or a replay."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distsolve.algorithms.parameters import names_of
from distsolve.algorithms.protocol import Algorithm
from distsolve.algorithms.registry import BUILT_IN, find_algorithms, name_of
from distsolve.errors import InputError
from distsolve.search.settings import AlgorithmChoice, Settings, Sharing, make_settings


@dataclass(frozen=True)
class Changes:
    """The settings that may differ from the record. None leaves a setting as it was."""

    time_limit: float | None = None
    workers: int | None = None
    memory_limit: int | str | None = None
    address: str | None = None
    algorithm: AlgorithmChoice | None = None
    instance: str | os.PathLike[str] | None = None

    def check(self) -> None:
        """Raise InputError for a wrong one. This comes first, so that any later fault is known to be the record's."""
        make_settings(
            time_limit=self.time_limit,
            may_be_endless=True,
            workers=self.workers,
            memory_limit=self.memory_limit,
            address=self.address,
        )


def refuse_outside_solver(folder: Path, recorded: dict[str, Any]) -> None:
    if "command" in recorded:
        raise InputError(f"{folder} holds the run of an outside solver, which only its plan can run again")


def recorded_settings(folder: Path, recorded: dict[str, Any], changes: Changes) -> Settings:
    """The settings of one launch, with the changes. The run's cluster is not joined unless it is named again."""
    refuse_outside_solver(folder, recorded)
    given = None if changes.algorithm is None else find_algorithms(changes.algorithm)
    try:
        # A count that suited a cluster would swamp one machine.
        workers = recorded["workers"] if recorded["address"] == changes.address else None
        settings = make_settings(
            algorithm=_algorithms([each["name"] for each in recorded["algorithms"]], given),
            params=_parameters(recorded),
            **{key: recorded[key] for key in ("preset", "seed", "target", "rounds")},
            islands=recorded.get("work_islands") if "work_limit" in recorded else recorded["islands"],
            **{key: recorded[key] for key in ("bound", "gap", "cold_start", "work_limit") if key in recorded},
            time_limit=changes.time_limit or (math.inf if recorded.get("endless") is True else recorded["time_limit"]),
            may_be_endless=True,
            workers=changes.workers or workers,
            memory_limit=changes.memory_limit or recorded["memory_limit"],
            address=changes.address,
        )
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f"{folder / 'run.json'}: a setting is missing or wrong ({error})") from None
    except InputError as error:
        raise InputError(f"{folder / 'run.json'}: {error}") from None
    # The record holds every parameter, so none of them counts as the user's own.
    return replace(settings, stated={})


def _parameters(recorded: dict[str, Any]) -> dict[str, Any]:
    parameters = {key: recorded[key] for key in names_of(Sharing) if key in recorded}
    # Release 0.1.0 recorded the default topology as a ring, also for islands that dealt their members at random.
    if "exchange" not in recorded and recorded["topology"] == "ring":
        del parameters["topology"]
    for algorithm in recorded["algorithms"]:
        parameters |= {f"{algorithm['name']}.{key}": value for key, value in algorithm["parameters"].items()}
    return parameters


def _algorithms(names: list[str], given: list[type[Algorithm]] | None) -> AlgorithmChoice:
    if given is None and all(name in BUILT_IN for name in names):
        return names
    if given is None or [name_of(algorithm) for algorithm in given] != names:
        raise InputError(f"this run uses {','.join(names)}: give the same with --algorithm, as when it began")
    return given
