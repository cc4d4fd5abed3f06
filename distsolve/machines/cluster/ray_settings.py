"""How every Ray of ours is set up. `without_api_server` is the one use of a private part of Ray."""

import contextlib
import os
import secrets
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distsolve.errors import InputError
from distsolve.host.machine import free_bytes, total_bytes, within_grant

QUIET_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Niced workers take four times as long to start while the driver is searching.
    "RAY_worker_niceness": "0",
    # No kernel uses BLAS, whose idle threads would only cost start-up time and memory.
    "OPENBLAS_NUM_THREADS": "1",
}
LEAN_ENVIRONMENT = {
    # Each actor would log its statistics every minute, which nothing reads.
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_ROTATION_MAX_BYTES": str(2**20),
    "RAY_ROTATION_BACKUP_COUNT": "1",
    # An actor's pools of threads would grow with the node's cores, and `ulimit -u` counts every thread.
    "RAY_worker_num_grpc_internal_threads": "1",
    "RAY_core_worker_num_server_call_thread": "1",
}
"""It bounds the logs and the threads of a Ray that we start."""
SEVERAL_MACHINES = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
"""In spite of its name, 0 binds Ray to loopback on Linux too. Ray reads it once, on import."""
# A socket's path is limited to 107 bytes, and Ray adds about 70 to the folder's.
_LONGEST_TEMPORARY_ROOT = 20
# Pages of the store count only once they are used. Ray refuses a store much below the least.
_LEAST_OBJECT_BYTES, _OBJECT_BYTES_PER_CPU, _MOST_OBJECT_SHARE = 80 * 2**20, 16 * 2**20, 1 / 8
# A node that outlives its runs cannot know their matrices, so it takes the share that Ray would.
_SHARE_FOR_MATRICES = 0.3
_SHARED_MEMORY = Path("/dev/shm")
_USUAL_KILLING_SHARE = 0.95


def new_folder_name() -> str:
    return f"ds{secrets.token_hex(4)}"


def make_ray_folder(name: str | None = None) -> str:
    root = tempfile.gettempdir()
    folder = Path(root if len(os.fsencode(root)) <= _LONGEST_TEMPORARY_ROOT else "/tmp", name or new_folder_name())
    folder.mkdir(mode=0o700)
    return str(folder)


def object_store_bytes(cpus: int, scale: int = 1) -> int:
    """Room for the parcels of so many workers, within a share of the memory. Other parcels go through the driver."""
    wanted = scale * (_LEAST_OBJECT_BYTES + cpus * _OBJECT_BYTES_PER_CPU)
    return max(_LEAST_OBJECT_BYTES, min(wanted, int(_MOST_OBJECT_SHARE * within_grant(free_bytes()))))


def room_for_matrices() -> int:
    """The size of a store that holds any matrix which the node can search. Beyond it, Ray puts objects on disk."""
    shared_bytes = shutil.disk_usage(_SHARED_MEMORY).free if _SHARED_MEMORY.is_dir() else 0
    return int(min(_SHARE_FOR_MATRICES * within_grant(free_bytes()), 0.9 * shared_bytes))


def bytes_kept_free_by_ray() -> int:
    """Ray kills workers once less than this is free on their node, so no plan may count on it."""
    killing_share = float(os.environ.get("RAY_memory_usage_threshold", _USUAL_KILLING_SHARE))  # noqa: SIM112
    return int((1 - killing_share) * total_bytes())


def ray_command(name: str, *options: str) -> None:
    """Carry out `ray NAME OPTIONS` in this process, so that its errors come as exceptions."""
    from ray.scripts.scripts import cli

    cli.commands[name].main(list(options), standalone_mode=False)


@contextlib.contextmanager
def without_api_server(*, keeps_autoscaler: bool = False) -> Iterator[None]:
    """Leave the API server out of a head that starts in this block, or refuse if this Ray gives no way to.

    That server asks cloud metadata addresses where it runs, even with usage statistics off, and no option turns it
    off. The other services have nothing to do here and cost over 100 MB, so they go too where they can.
    """
    node = _node_class()
    idle = ["start_log_monitor", "start_ray_client_server", *["start_monitor"] * (not keeps_autoscaler)]
    with contextlib.ExitStack() as stack, warnings.catch_warnings():
        for name in vars(node).keys() & {"start_api_server", *idle}:
            stack.callback(setattr, node, name, vars(node)[name])
            setattr(node, name, lambda *_, **__: None)
        warnings.filterwarnings("ignore", category=FutureWarning, module="ray")
        yield


def _node_class() -> Any:
    """Ray's class that starts a node's processes, if it still starts the API server through the known method."""
    import ray

    with contextlib.suppress(ImportError, AttributeError):
        from ray._private.node import Node

        if "start_api_server" in vars(Node) and "start_api_server" in Node.start_head_processes.__code__.co_names:
            return Node
    raise InputError(f"Ray {ray.__version__} cannot be kept from contacting outside addresses, so it is not started")
