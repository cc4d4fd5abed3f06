"""A Ray of our own, which listens on loopback only and contacts no other address."""

import contextlib
import logging
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

import psutil

from distsolve.runtime.host.child import end_processes, with_descendants

QUIET_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Niced workers take four times as long to start while the driver is searching.
    "RAY_worker_niceness": "0",
    # No kernel uses BLAS, whose idle threads would only cost start-up time and memory.
    "OPENBLAS_NUM_THREADS": "1",
}
# In spite of its name, this is what binds Ray to loopback, on Linux too.
LOOPBACK_ENVIRONMENT = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# With one node and no dashboard, nothing reads these reports, and they take time from the workers.
_IDLE_ENVIRONMENT = {
    "RAY_enable_metrics_collection": "0",
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_raylet_report_resources_period_milliseconds": "1000",
}
# Ray reads these once, on import, which the caller may have done already.
_CONSTANTS = {"ENABLE_RAY_CLUSTER": False, "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
# The API server asks cloud metadata addresses where it runs, even with usage statistics off. The autoscaler's
# monitor, the log monitor and the client server have nothing to do here, and cost over 100 MB.
_SKIPPED_SERVICES = ("start_api_server", "start_monitor", "start_log_monitor", "start_ray_client_server")
# A socket's path is limited to 107 bytes, and Ray adds about 70 to the folder's.
_LONGEST_TEMPORARY_ROOT = 20
# Pages of the store count only once they are used.
_OBJECT_BYTES, _OBJECT_BYTES_PER_CPU = 80 * 2**20, 16 * 2**20


def make_ray_folder() -> str:
    root = tempfile.gettempdir()
    return tempfile.mkdtemp(prefix="ds", dir=root if len(os.fsencode(root)) <= _LONGEST_TEMPORARY_ROOT else "/tmp")


def object_store_bytes(cpus: int) -> int:
    return _OBJECT_BYTES + cpus * _OBJECT_BYTES_PER_CPU


@contextlib.contextmanager
def without_services() -> Iterator[None]:
    from ray._private import node

    with contextlib.ExitStack() as stack, warnings.catch_warnings():
        for name in _SKIPPED_SERVICES:
            stack.enter_context(_replaced(node.Node, name, lambda *_, **__: None))
        warnings.filterwarnings("ignore", category=FutureWarning, module="ray")
        yield


@contextlib.contextmanager
def private_ray(cpus: int) -> Iterator[None]:
    """Run a local Ray for the length of the block, and leave no process or file behind.

    Ray's processes die with the thread that started them, so the block must stay on one thread.
    """
    with contextlib.ExitStack() as stack:
        folder = make_ray_folder()
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        for name, value in (QUIET_ENVIRONMENT | LOOPBACK_ENVIRONMENT | _IDLE_ENVIRONMENT).items():
            stack.enter_context(_environment_variable(name, value))
        import ray
        from ray._private import ray_constants

        for name, constant in _CONSTANTS.items():
            stack.enter_context(_replaced(ray_constants, name, constant))
        stack.callback(_stop, folder)
        with without_services():
            ray.init(
                address="local",
                num_cpus=cpus,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=object_store_bytes(cpus),
                logging_level=logging.ERROR,
                log_to_driver=False,
                _temp_dir=folder,
            )
        yield


def _stop(folder: str) -> None:
    import ray

    ours = _processes_using(folder)
    # Nothing of ours is in these processes any more, and their graceful exit takes seconds.
    with _replaced(ray._private.node.Node, "kill_all_processes", lambda *_, **__: None):
        ray.shutdown()
    end_processes(ours)


def _processes_using(folder: str) -> list[psutil.Process]:
    """Our children whose command line names Ray's folder, and their descendants."""
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any(folder in word for word in child.cmdline()):
                found.append(child)
    return with_descendants(found)


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextlib.contextmanager
def _environment_variable(name: str, value: str) -> Iterator[None]:
    original = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        if original is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = original
