"""The command that a Slurm job runs: the user's arguments, with those that follow from the job."""

import logging
import math
import os
from pathlib import Path
from typing import Any

from distsolve.cli.slurm_array import part_for_task
from distsolve.cli.work import WORK_COMMANDS, parse_work
from distsolve.errors import InputError
from distsolve.host.machine import usable_cores
from distsolve.machines.launchers.slurm_job import Allocation
from distsolve.runs.status import read_status

_log = logging.getLogger("distsolve")
_MOST_NODES_IN_STEPS_OF_ONE = 4
_SECONDS_NOT_WORTH_A_JOB = 5.0


class SlurmCommand:
    """A command for a job's cluster. Its arguments are checked before any node is started."""

    def __init__(self, given: list[str], job: Allocation, *, splits_array: bool = False) -> None:
        named_folder = os.environ.get("RUN_DIR")
        if not given and named_folder:
            given = ["resume", named_folder]
        name, *arguments = given if given and given[0] in WORK_COMMANDS else ["solve", *given]
        self._work = parse_work(name, arguments)
        if self._work.values["address"] is not None:
            raise InputError("the job makes its own cluster, so it takes no --address")
        self._is_requeued = job.is_requeued
        self._fills_the_job = False
        task = job.task if splits_array else None
        usual_folder = f"distsolve-runs/slurm-{task.array_id if task else job.id}"
        self._folder = Path(self._work.values.get("run_dir") or named_folder or usual_folder)
        if task:
            self._work, self._folder = part_for_task(self._work, self._folder, task)
        elif job.task and named_folder:
            _log.warning(
                "Without --split-array, all the array's tasks with this RUN_DIR take %s for one run.", named_folder
            )
        values = self._work.values
        self.needs_every_node = name == "scale" or (name == "bench" and _spans_nodes(values))
        if name == "solve":
            self._plan_solve(values)
        elif name == "resume":
            has_ended = _has_ended(_record(self._folder))
            self._fills_the_job = values["time_limit"] is None and has_ended
            if job.is_requeued and not has_ended:
                self._work = self._work.changed(time_limit=None)
        elif name == "scale":
            # A requeued job must find its study again.
            self._work = self._work.changed(output=values["output"] or self._folder)
            if _varies_nodes(values):
                self._work = self._work.changed(nodes=",".join(map(str, node_counts(1 + len(job.other_nodes)))))
        self._headway_before = self._headway()

    def arguments(self, address: str, seconds: float | None) -> list[str]:
        work = self._work.changed(address=address)
        return (work.changed(time_limit=round(seconds)) if self._fills_the_job and seconds else work).arguments()

    def is_done_as_planned(self) -> bool:
        status = read_status(self._folder) if self._work.name in ("solve", "resume") else None
        if status is None or status.length is None:
            return False
        record = _record(self._folder)
        settings = (record.get("resumed") or [record])[-1]["settings"]
        is_nearly_done = status.seconds_left is not None and status.seconds_left < _SECONDS_NOT_WORTH_A_JOB
        return self._fills_the_job or is_nearly_done or bool(settings.get("endless"))

    def has_got_further(self) -> bool:
        return self._headway() > self._headway_before or (self._has_new_limit() and self._headway() > -math.inf)

    def _has_new_limit(self) -> bool:
        """A limit that counts from now may leave the run more time than it had before."""
        return self._work.name == "resume" and self._work.values["time_limit"] is not None

    def _headway(self) -> float:
        """A figure that grows with the work that is saved."""
        if self._work.name in ("bench", "scale"):
            return _cells_done(Path(self._work.values["output"]))
        status = read_status(self._folder)
        if status is None or status.length is None:
            return -math.inf
        return (status.round or -math.inf) if status.seconds_left is None else -status.seconds_left

    def _plan_solve(self, values: dict[str, Any]) -> None:
        is_timed = values["rounds"] is None and values["work_limit"] is None and values["preset"] == "tuned"
        self._fills_the_job = is_timed and values["time_limit"] is None
        if values["run_dir"] is not None and not self._is_requeued:
            return
        if not (self._folder / "run.json").exists():
            self._work = self._work.changed(run_dir=self._folder)
            return
        record = _record(self._folder)
        changes = {name: values[name] for name in ("workers", "memory_limit", "output", "as_json")}
        changes["algorithm"] = values["algorithm"] if ":" in values["algorithm"] else None
        changes["instance"] = _moved_instance(values, record, self._folder)
        # The same limit as before is that of the whole run, which may take several jobs.
        is_new_limit = values["time_limit"] != record["settings"]["time_limit"] and not self._is_requeued
        if _has_ended(record) or is_new_limit:
            changes["time_limit"] = values["time_limit"]
        self._fills_the_job &= _has_ended(record)
        self._work = parse_work("resume", ["--", str(self._folder)]).changed(**changes)


def _cells_done(folder: Path) -> int:
    from distsolve.runs.row_files import read_rows
    from distsolve.studies.experiments.results import DONE, RESULTS_FILE, CellResult

    path = folder / RESULTS_FILE
    return sum(row.status == DONE for row in read_rows(path, CellResult)) if path.exists() else 0


def node_counts(nodes: int) -> list[int]:
    """The points of a scaling study on so many nodes."""
    if nodes <= _MOST_NODES_IN_STEPS_OF_ONE:
        return list(range(1, nodes + 1))
    return sorted({2**power for power in range(nodes.bit_length())} | {nodes})


def _varies_nodes(values: dict[str, Any]) -> bool:
    varies_size = values["sizes"] or values["mode"] == "size" or (len(values["sources"]) > 1 and not values["mode"])
    return not (values["nodes"] or values["workers"] or varies_size)


def _spans_nodes(values: dict[str, Any]) -> bool:
    """Whether a study of `bench` has cells that need several nodes."""
    from distsolve.studies.experiments.bench_plan import make_plan
    from distsolve.studies.experiments.orders import whole_numbers

    flags = {name: values[name] and whole_numbers(values[name], f"--{name}") for name in ("workers", "nodes")}
    return make_plan(list(values["sources"]), list(values["algorithm"] or ()), flags).needs_more_than(usable_cores())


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
