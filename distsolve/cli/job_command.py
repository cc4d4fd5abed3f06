"""The command that a Slurm job runs: the user's arguments, with those that follow from the job."""

import os
from pathlib import Path
from typing import Any

import typer

from distsolve.errors import InputError
from distsolve.runtime.launchers.slurm_job import Job

_COMMANDS = ("solve", "resume", "scale", "bench")
_MOST_NODES_IN_STEPS_OF_ONE = 4


class JobCommand:
    """A command for a job's cluster. Its arguments are checked before any node is started."""

    def __init__(self, context: typer.Context, given: list[str], job: Job) -> None:
        self._context, named_folder = context, os.environ.get("RUN_DIR")
        if not given and named_folder:
            given = ["resume", named_folder]
        self._name, *self._given = given if given and given[0] in _COMMANDS else ["solve", *given]
        values = self._values()
        if values["address"] is not None:
            raise InputError("the job makes its own cluster, so it takes no --address")
        self._fills_the_job = False
        if self._name == "solve":
            self._plan_solve(values, Path(named_folder or f"distsolve-runs/slurm-{job.id}"))
        elif self._name == "resume":
            self._fills_the_job = values["time_limit"] is None and _has_ended(_record(Path(values["run_dir"])))
        elif self._name == "scale" and _varies_nodes(values):
            self._given = [f"--nodes={','.join(map(str, node_counts(1 + len(job.other_nodes))))}", *self._given]

    def arguments(self, address: str, seconds: float | None) -> list[str]:
        """The whole command, given the cluster's address and the time that the job has for a search."""
        limit = [f"--time-limit={seconds:.0f}"] if self._fills_the_job and seconds is not None else []
        return [self._name, f"--address={address}", *limit, *self._given]

    def _values(self) -> dict[str, Any]:
        root: Any = self._context.find_root()
        command = root.command.get_command(root, self._name)
        return dict(command.make_context(self._name, list(self._given), parent=root).params)

    def _plan_solve(self, values: dict[str, Any], folder: Path) -> None:
        is_timed = values["rounds"] is None and values["preset"] == "tuned"
        self._fills_the_job = is_timed and values["time_limit"] is None
        if values["run_dir"] is not None:
            return
        if not (folder / "run.json").exists():
            self._given = [f"--run-dir={folder}", *self._given]
            return
        record = _record(folder)
        changes = {name: values[name] for name in ("workers", "memory_limit", "output")}
        changes["algorithm"] = values["algorithm"] if ":" in values["algorithm"] else None
        changes["instance"] = _moved_instance(values, record, folder)
        # The same limit as before is that of the whole run, which may take several jobs.
        if _has_ended(record) or values["time_limit"] != record["settings"]["time_limit"]:
            changes["time_limit"] = values["time_limit"]
        self._fills_the_job &= _has_ended(record)
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in changes.items() if value is not None]
        self._name, self._given = "resume", [*flags, *["--json"] * values["as_json"], "--", str(folder)]


def node_counts(nodes: int) -> list[int]:
    """The points of a scaling study on so many nodes."""
    if nodes <= _MOST_NODES_IN_STEPS_OF_ONE:
        return list(range(1, nodes + 1))
    return sorted({2**power for power in range(nodes.bit_length())} | {nodes})


def _varies_nodes(values: dict[str, Any]) -> bool:
    varies_size = values["sizes"] or values["mode"] == "size" or (len(values["sources"]) > 1 and not values["mode"])
    return not (values["nodes"] or values["workers"] or varies_size)


def _record(folder: Path) -> dict[str, Any]:
    from distsolve.runs.folder import RunFolder

    return RunFolder.view(folder).record


def _has_ended(record: dict[str, Any]) -> bool:
    return isinstance(result := record.get("result"), dict) and result.get("stop_reason") != "interrupted"


def _moved_instance(values: dict[str, Any], record: dict[str, Any], folder: Path) -> str | None:
    """The instance's file if it is not the recorded one. `resume` then checks that it holds the same instance."""
    from distsolve.formats.data_folders import locate
    from distsolve.runs.origin import Origin

    source, recorded = Origin.of(locate(values["instance"], values["data_dir"]), None).source, record["instance"]
    if source is None or recorded["source"] in (None, source):
        return None
    if not Path(source).is_file():
        raise InputError(f"{folder} holds a run of {recorded['source']}, not of {values['instance']}")
    return source
