"""Workers as long-lived Ray actors. Until an actor is ready, and after it is lost, a thread stands in."""

import contextlib
import logging
import pickle
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Any

from distsolve.kernels.jit import compile_modules, load_modules
from distsolve.runtime.executor import InProcessExecutor, WorkerLostError
from distsolve.runtime.worker import PopulationKey, Report, Request, Worker

_log = logging.getLogger("distsolve")
# Past this, the stand-ins get work of full length: a busy cluster may never find room for the actors.
_USUAL_START_SECONDS = 20.0


def caller_runs_ray() -> bool:
    ray = sys.modules.get("ray")
    return ray is not None and bool(ray.is_initialized())


def free_cluster_cpus() -> int:
    import ray

    return int(ray.available_resources().get("CPU", 0))


class WorkerActor:
    """Messages are pickled by hand: arrays from Ray's object store are read-only, which numba cannot use."""

    def __init__(self) -> None:
        self._worker = Worker()

    def prepare(self, kernel_modules: Sequence[str]) -> None:
        compile_modules(kernel_modules)
        load_modules(kernel_modules)

    def advance(self, request: bytes) -> bytes:
        return pickle.dumps(self._worker.advance(pickle.loads(request)))


class RayExecutor:
    def __init__(
        self, workers: int, kernel_modules: Sequence[str], session: Callable[[], AbstractContextManager[None]]
    ) -> None:
        """`session` provides a running Ray for the length of its block."""
        self.workers = workers
        self._stand_ins = InProcessExecutor(workers)
        self._actors: dict[int, Any] = {}
        self._placed: dict[PopulationKey, Any] = {}
        self._began = time.monotonic()
        self._settled = threading.Event()
        self._closing = threading.Event()
        self._owner = threading.Thread(
            target=self._own_ray, args=(kernel_modules, session), name="distsolve-ray", daemon=True
        )
        self._owner.start()

    @property
    def starting(self) -> bool:
        return not self._settled.is_set() and time.monotonic() - self._began < _USUAL_START_SECONDS

    @property
    def actors(self) -> int:
        return len(self._actors)

    def wait_for_actors(self, seconds: float) -> None:
        self._settled.wait(seconds)

    def submit(self, worker: int, request: Request) -> Future[Report]:
        if request.start is not None:
            self._placed[request.key] = self._actors.get(worker)
        actor = self._placed[request.key]
        if actor is None:
            return self._stand_ins.submit(worker, request)
        report: Future[Report] = Future()
        reply = actor.advance.remote(_pickled(request)).future()
        reply.add_done_callback(lambda done: self._deliver(worker, done, report))
        return report

    def close(self) -> None:
        self._closing.set()
        self._owner.join()
        self._stand_ins.close()

    def _deliver(self, worker: int, reply: Future[bytes], report: Future[Report]) -> None:
        import ray.exceptions

        try:
            report.set_result(pickle.loads(reply.result()))
        except ray.exceptions.RayTaskError as error:
            report.set_exception(error.cause if isinstance(error.cause, Exception) else error)
        except Exception as error:
            self._actors.pop(worker, None)
            report.set_exception(WorkerLostError(type(error).__name__))

    def _own_ray(self, kernel_modules: Sequence[str], session: Callable[[], AbstractContextManager[None]]) -> None:
        try:
            with session():
                self._host_actors(kernel_modules)
        except Exception as error:
            if not self._closing.is_set():
                cause = (str(error).strip().splitlines() or [""])[-1]
                _log.warning("Ray did not start (%s: %s). Going on in this process.", type(error).__name__, cause)
        finally:
            self._settled.set()

    def _host_actors(self, kernel_modules: Sequence[str]) -> None:
        import ray

        actor_class: Any = ray.remote(num_cpus=1)(WorkerActor)
        actors = [] if self._closing.is_set() else [actor_class.remote() for _ in range(self.workers)]
        try:
            preparing = {actor.prepare.remote(kernel_modules): worker for worker, actor in enumerate(actors)}
            while preparing and not self._closing.is_set():
                for ready in ray.wait(list(preparing), timeout=0.1)[0]:
                    ray.get(ready)
                    worker = preparing.pop(ready)
                    self._actors[worker] = actors[worker]
            self._settled.set()
            self._closing.wait()
        finally:
            self._actors.clear()
            for actor in actors:
                ray.kill(actor)


def _pickled(request: Request) -> bytes:
    """A user's algorithm travels by value, since its module may not be on the actors' path."""
    from ray import cloudpickle

    with contextlib.ExitStack() as stack:
        name = request.start[0].__module__ if request.start else "distsolve"
        is_registered = name in cloudpickle.list_registry_pickle_by_value()
        if name.partition(".")[0] != "distsolve" and name in sys.modules and not is_registered:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return bytes(cloudpickle.dumps(request))
