"""The cluster nodes that distsolve started on this machine. A record of each lets it stop those and no others."""

import contextlib
import dataclasses
import json
import os
import shutil
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import psutil

from distsolve.errors import InputError
from distsolve.host.child import child_title, end_processes, is_alive, with_descendants
from distsolve.host.processes import JOB_KEEPER
from distsolve.runs.files import replace_file

TOKEN_FILE = "token"
_SECONDS_TO_SAY_GOODBYE = 2.0
# A process's start time moves a little when the clock is set.
_START_TIME_SLACK = 2.0


@dataclass(frozen=True)
class OwnNode:
    """A cluster node that distsolve started on this machine."""

    address: str
    folder: str
    started: list[tuple[int, float]]
    """Each process's id and start time, since ids are used again."""

    def record(self) -> None:
        self._record_path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        replace_file(self._record_path, json.dumps(dataclasses.asdict(self)).encode())

    def is_running(self) -> bool:
        return any(map(is_alive, self._named("raylet", "gcs_server")))

    def is_head(self) -> bool:
        """Whether it is the head of a running cluster."""
        return any(map(is_alive, self._named("gcs_server")))

    def stop(self) -> None:
        before, raylets = with_descendants(self._processes()), self._named("raylet")
        # A raylet that is asked to end tells the head, which otherwise takes a while to notice.
        for raylet in raylets:
            with contextlib.suppress(psutil.NoSuchProcess):
                raylet.terminate()
        psutil.wait_procs(raylets, timeout=_SECONDS_TO_SAY_GOODBYE)
        end_processes(raylets)
        # The raylet may have started a worker meanwhile.
        found = {*before, *with_descendants(self._processes())}
        # A job that was submitted through Ray has been adopted by the node's keeper, but outlives the node.
        jobs = with_descendants(filter(_keeps_a_job, found))
        end_processes([each for each in found.difference(jobs) if each.pid != os.getpid()])
        shutil.rmtree(self.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self._record_path.unlink()

    @property
    def _record_path(self) -> Path:
        return _records_folder() / f"{Path(self.folder).name}.json"

    def _processes(self) -> list[psutil.Process]:
        found = []
        for pid, start_time in self.started:
            with contextlib.suppress(psutil.Error):
                if abs((process := psutil.Process(pid)).create_time() - start_time) < _START_TIME_SLACK:
                    found.append(process)
        return found

    def _named(self, *names: str) -> list[psutil.Process]:
        found = []
        for process in self._processes():
            with contextlib.suppress(psutil.Error):
                found += [process] * (process.name() in names)
        return found


def _keeps_a_job(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return child_title(process.cmdline()) == JOB_KEEPER
    return False


def own_nodes() -> list[OwnNode]:
    nodes = []
    for path in sorted(_records_folder().glob("*.json")):
        try:
            nodes.append(OwnNode(**json.loads(path.read_bytes())))
        except FileNotFoundError:
            continue
        except (TypeError, ValueError):
            raise InputError(
                f"{path}: this record of a node is damaged. Remove it, and end that node by hand"
            ) from None
    return nodes


def handed_token_file(address: str) -> Path | None:
    """The file with the token that `cluster up` handed to this machine's node of a cluster, if it did."""
    paths = (Path(node.folder, TOKEN_FILE) for node in own_nodes() if node.address == address and node.is_running())
    return next((path for path in paths if path.exists()), None)


def identities(processes: Iterable[psutil.Process]) -> list[tuple[int, float]]:
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found.append((process.pid, process.create_time()))
    return found


def state_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state").absolute() / "distsolve"


def _records_folder() -> Path:
    """The folder of node records. It is named for the host, since machines may share a home folder."""
    return state_folder() / f"nodes-{socket.gethostname()}"
