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

_ENVIRONMENT = {
    # In spite of its name, this is what binds Ray to loopback, on Linux too.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Niced workers take four times as long to start while the driver is searching.
    "RAY_worker_niceness": "0",
    # Ray's crash handler would take SIGTERM from us.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
}
# Ray reads these once, on import, which the caller may have done already.
_CONSTANTS = {
    "ENABLE_RAY_CLUSTER": False,
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True,
}
# The API server asks cloud metadata addresses where it runs, even with usage statistics off. The autoscaler's
# monitor and the log monitor have nothing to do here, and cost 100 MB. All three methods are private to Ray.
_SKIPPED_SERVICES = ("start_api_server", "start_monitor", "start_log_monitor")
# A socket's path is limited to 107 bytes, and Ray adds about 70 to the folder's.
_LONGEST_TEMPORARY_ROOT = 20
_SMALLEST_OBJECT_STORE = 80 * 2**20


@contextlib.contextmanager
def private_ray(cpus: int, object_bytes: int = 0) -> Iterator[None]:
    """Run a local Ray for the length of the block, and leave no process or file behind.

    Ray's processes die with the thread that started them, so the block must stay on one thread.
    """
    root = tempfile.gettempdir()
    with contextlib.ExitStack() as stack:
        folder = tempfile.mkdtemp(
            prefix="ds", dir=root if len(os.fsencode(root)) <= _LONGEST_TEMPORARY_ROOT else "/tmp"
        )
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        for name, value in _ENVIRONMENT.items():
            stack.enter_context(_environment_variable(name, value))
        import ray
        from ray._private import node, ray_constants

        for name, constant in _CONSTANTS.items():
            stack.enter_context(_replaced(ray_constants, name, constant))
        stack.callback(_stop, folder)
        with contextlib.ExitStack() as starting, warnings.catch_warnings():
            for name in _SKIPPED_SERVICES:
                starting.enter_context(_replaced(node.Node, name, lambda *_, **__: None))
            warnings.filterwarnings("ignore", category=FutureWarning, module="ray")
            ray.init(
                address="local",
                num_cpus=cpus,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=_SMALLEST_OBJECT_STORE + object_bytes,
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
    for process in ours:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    _wait_until_dead(ours)


def _processes_using(folder: str) -> list[psutil.Process]:
    """Our children whose command line names Ray's folder, and their descendants."""
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any(folder in word for word in child.cmdline()):
                found += [*child.children(recursive=True), child]
    return found


def _wait_until_dead(processes: list[psutil.Process]) -> None:
    for _ in range(100):
        _, processes = psutil.wait_procs(processes, timeout=0.02)
        # An orphan stays a zombie where process 1 does not reap, as in many containers.
        with contextlib.suppress(psutil.NoSuchProcess):
            if all(each.status() == psutil.STATUS_ZOMBIE and each.ppid() != os.getpid() for each in processes):
                return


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
