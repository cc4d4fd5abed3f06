"""A Ray of our own, which listens on loopback only and contacts no other address."""

import contextlib
import functools
import logging
import os
import shutil
import sys
from collections.abc import Iterator
from typing import Any

import psutil

from distsolve.errors import InputError
from distsolve.host.child import end_processes, with_descendants
from distsolve.machines.cluster.access_token import MODE_VARIABLE
from distsolve.machines.cluster.ray_settings import (
    LEAN_ENVIRONMENT,
    QUIET_ENVIRONMENT,
    SEVERAL_MACHINES,
    make_ray_folder,
    object_store_bytes,
    without_api_server,
)

# With one node and no dashboard, nothing reads these reports, and they take time from the workers.
_IDLE_ENVIRONMENT = {
    "RAY_enable_metrics_collection": "0",
    "RAY_raylet_report_resources_period_milliseconds": "1000",
}


@contextlib.contextmanager
def private_ray(cpus: int, problem_bytes: int = 0) -> Iterator[None]:
    """Run a local Ray for the length of the block, and leave no process or file behind.

    Ray's processes die with the thread that started them, so the block must stay on one thread. They are killed at
    its end, since `ray.shutdown` takes seconds. A process that means to live on must call that within the block.
    """
    with contextlib.ExitStack() as stack:
        folder = make_ray_folder()
        stack.callback(_clear_away, folder)
        guarded = {SEVERAL_MACHINES: "0", MODE_VARIABLE: os.environ.get(MODE_VARIABLE) or "token"}
        for name, value in (QUIET_ENVIRONMENT | LEAN_ENVIRONMENT | _IDLE_ENVIRONMENT | guarded).items():
            stack.enter_context(_environment_variable(name, value))
        ray = _ray_on_loopback()
        with without_api_server():
            ray.init(
                address="local",
                num_cpus=cpus,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=object_store_bytes(cpus) + problem_bytes,
                logging_level=logging.ERROR,
                log_to_driver=False,
                _temp_dir=folder,
            )
        yield


@functools.cache
def _ray_on_loopback() -> Any:
    if "ray" in sys.modules:
        raise InputError("Ray was imported before it could be bound to loopback, so it is not started")
    import ray

    return ray


def _clear_away(folder: str) -> None:
    ours = _processes_using(folder)
    # Ray may end this process as soon as the raylet is gone, so the folder goes first too.
    shutil.rmtree(folder, ignore_errors=True)
    end_processes(ours)
    shutil.rmtree(folder, ignore_errors=True)


def _processes_using(folder: str) -> list[psutil.Process]:
    """Our children whose command line names Ray's folder, and their descendants."""
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any(folder in word for word in child.cmdline()):
                found.append(child)
    return with_descendants(found)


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
