"""The cluster nodes that distsolve started on this machine. A record of each lets it stop those and no others."""

import contextlib
import dataclasses
import json
import os
import shutil
import socket
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from distsolve.errors import InputError
from distsolve.runs.files import replace_file
from distsolve.runtime.cluster import node_process
from distsolve.runtime.cluster.joined_ray import own_address_towards
from distsolve.runtime.cluster.node_process import NodeSpec
from distsolve.runtime.cluster.private_ray import make_ray_folder
from distsolve.runtime.host.child import end_processes, is_alive, start_child, with_descendants
from distsolve.runtime.host.machine import usable_cores
from distsolve.runtime.host.processes import NODE_KEEPER

_SECONDS_TO_START = 27.0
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

    @property
    def record_path(self) -> Path:
        return _records_folder() / f"{Path(self.folder).name}.json"

    def wait(self) -> None:
        raylets = _raylets(self._processes())
        while any(map(is_alive, raylets)):
            time.sleep(1)

    def stop(self) -> None:
        processes = with_descendants(self._processes())
        # A raylet that is asked to end tells the head, which otherwise takes a while to notice.
        for raylet in (raylets := _raylets(processes)):
            with contextlib.suppress(psutil.NoSuchProcess):
                raylet.terminate()
        psutil.wait_procs(raylets, timeout=_SECONDS_TO_SAY_GOODBYE)
        end_processes(processes)
        shutil.rmtree(self.folder, ignore_errors=True)
        self.record_path.unlink(missing_ok=True)

    def _processes(self) -> list[psutil.Process]:
        found = []
        for pid, start_time in self.started:
            with contextlib.suppress(psutil.Error):
                if abs((process := psutil.Process(pid)).create_time() - start_time) < _START_TIME_SLACK:
                    found.append(process)
        return found


def own_nodes() -> list[OwnNode]:
    nodes = []
    for path in sorted(_records_folder().glob("*.json")):
        try:
            nodes.append(OwnNode(**json.loads(path.read_bytes())))
        except (TypeError, ValueError):
            raise InputError(
                f"{path}: this record of a node is damaged. Remove it, and end that node by hand"
            ) from None
    return nodes


def start_head(host: str | None, port: int, cpus: int | None) -> OwnNode:
    host = _checked_host(host or _only_address(), port)
    return _start(f"[{host}]:{port}" if ":" in host else f"{host}:{port}", host, cpus, is_head=True)


def join_cluster(address: str, host: str | None, cpus: int | None) -> OwnNode:
    towards_head = own_address_towards(address)
    return _start(address, _checked_host(host, 0) if host else towards_head, cpus, is_head=False)


def _start(address: str, host: str, cpus: int | None, *, is_head: bool) -> OwnNode:
    _records_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    folder = make_ray_folder()
    starter, channel = start_child(node_process, NODE_KEEPER)
    with channel:
        try:
            channel.send(NodeSpec(address, is_head, host, usable_cores() if cpus is None else cpus, folder))
            failure = f"the node did not start in {_SECONDS_TO_START:.0f} s. Is {address} the head's address?"
            with contextlib.suppress(EOFError):
                failure = channel.recv() if channel.poll(_SECONDS_TO_START) else failure
            if failure:
                raise InputError(failure)
            node = OwnNode(address, folder, _identities(starter.children(recursive=True)))
            replace_file(node.record_path, json.dumps(dataclasses.asdict(node)).encode())
        except BaseException:
            end_processes(with_descendants([starter]))
            shutil.rmtree(folder, ignore_errors=True)
            raise
        channel.send(None)
    starter.wait()
    return node


def _identities(processes: list[psutil.Process]) -> list[tuple[int, float]]:
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found.append((process.pid, process.create_time()))
    return found


def _raylets(processes: list[psutil.Process]) -> list[psutil.Process]:
    found = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            found += [process] * (process.name() == "raylet")
    return found


def _only_address() -> str:
    is_up = {name: stats.isup for name, stats in psutil.net_if_stats().items()}
    addresses = [
        entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and is_up.get(name) and not entry.address.startswith("127.")
    ]
    if len(addresses) > 1:
        raise InputError(f"this machine has several addresses: choose one of {', '.join(addresses)} with --host")
    return addresses[0] if addresses else "127.0.0.1"


def _checked_host(host: str, port: int) -> str:
    """The numeric address, if this machine can listen there."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as listener:
            return str(listener.getsockname()[0])
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        raise InputError(f"cannot listen on {host}{f':{port}' if port else ''}: {cause}") from None


def _records_folder() -> Path:
    """The folder of node records. It is named for the host, since machines may share a home folder."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return state / "distsolve" / f"nodes-{socket.gethostname()}"
