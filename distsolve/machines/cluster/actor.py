"""What runs on Ray's nodes. It imports the solver late, since the process that starts actors needs none of it."""

import contextlib
import itertools
import pickle
import pkgutil
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import psutil

from distsolve.errors import InputError, SolverError
from distsolve.host.child import with_descendants
from distsolve.host.limits import THREADS, limit_on
from distsolve.host.machine import Machine, cores_for_compiling, free_bytes, this_machine, within_grant
from distsolve.host.processes import ProcessSampler, Reading, node_overhead, process_bytes, ray_services
from distsolve.host.simulation import follow_parents_clock
from distsolve.host.turns import Turns
from distsolve.machines.cluster import object_store
from distsolve.machines.cluster.ray_settings import bytes_kept_free_by_ray
from distsolve.search.worker_news import RemoteError
from distsolve.user_errors import error_text
from distsolve.version import __version__

_SECONDS_BETWEEN_SEARCHES = 20.0
_HEARTBEATS_PER_FULL_READING = 4
_SECONDS_OF_WATCHING = 0.25
# What an actor has beyond the threads of a task, and what Ray's services and a driver have on a large node.
_THREADS_FOR_CALLS, _THREADS_FOR_RAY = 6, 300


class ActorStatus(NamedTuple):
    """An actor's answer to a heartbeat request: its node's free memory, and readings of processes."""

    free_bytes: int
    machine: Machine
    readings: list[Reading]
    cpu_seconds: float


class ActorReply(NamedTuple):
    """An actor's pickled answer to a request, with Ray's references to the parcels that it put in the store."""

    outcome: bytes
    parcels: dict[str, Any]


class NodeFindings(NamedTuple):
    """What a look at a node has found."""

    version: str
    free_bytes: int
    ray_bytes: int
    workers: int
    cpu_percent: float
    import_error: str | None
    most_actors: int
    """As many as the limit on threads allows."""


class OverheadSampler:
    """A sampler of Ray's own processes on this node.

    Finding them takes a pass over every process, so it is done rarely.
    """

    def __init__(self) -> None:
        self._sampler, self._searches, self._next_search = ProcessSampler(), 0, 0.0

    def read(self, session: str) -> list[Reading]:
        if time.monotonic() < self._next_search:
            return self._sampler.estimate()
        # Ray starts and ends workers in a run's first seconds.
        self._next_search = time.monotonic() + min(2.0**self._searches, _SECONDS_BETWEEN_SEARCHES)
        self._searches = min(self._searches + 1, 10)
        return self._sampler.measure(node_overhead(session))


class WorkerActor:
    """The Ray actor that holds one worker.

    Requests are pickled by hand: arrays from Ray's object store are read-only, which numba cannot use.
    """

    def prepare(self, kernel_modules: Sequence[str], host: str, session: str | None) -> ActorStatus:
        follow_parents_clock()
        if kernel_modules:
            from distsolve.kernels.compilation import compile_modules
            from distsolve.kernels.jit import forget_bitcode, load_modules

            compile_modules(kernel_modules, cores_for_compiling())
            load_modules(kernel_modules)
            forget_bitcode()
        self._worker = pkgutil.resolve_name(host)()
        self._turns = Turns()
        self._fetcher = object_store.Fetcher()
        self._sampler, self._overhead, self._heartbeats = ProcessSampler(), OverheadSampler(), itertools.count()
        return self.heartbeat(session)

    def heartbeat(self, session: str | None) -> ActorStatus:
        """Report this actor's memory and processor time.

        This runs beside `advance`, so that a slow step is not taken for a frozen process. One actor on each node is
        given the session, and reads Ray's processes too.
        """
        began = time.thread_time()
        in_full = next(self._heartbeats) % _HEARTBEATS_PER_FULL_READING == 0
        readings = self._sampler.measure([psutil.Process()]) if in_full else self._sampler.estimate()
        readings += self._overhead.read(session) if session else []
        return ActorStatus(_free_for_actors(), this_machine(), readings, time.thread_time() - began)

    def cut_short(self, ticket: int) -> None:
        self._worker.cut_short(ticket)

    def advance(self, turn: int, request: bytes, references: dict[str, Any]) -> ActorReply:
        """Carry out a pickled request, once those with an earlier `turn` are done.

        `references` are Ray's, to what it needs from the object store. That is fetched while it waits.
        """
        arrived = time.monotonic()
        message = outcome = _attempt(lambda: pickle.loads(request))
        # An experiment's trial is no job, and names nothing in the store.
        if is_job := hasattr(message, "job"):
            # An error of the store is no fault of the algorithm's. It ends this call, and so the worker counts as lost.
            message = outcome = self._fetcher.fill(message, references)
        is_ready = hasattr(message, "job") if is_job else not isinstance(message, Exception)
        if is_job and is_ready:
            self._worker.note_arrival(message, arrived)
        with self._turns.turn(turn):
            if is_ready:
                outcome = _attempt(lambda: self._worker.advance(message))
        has_parcels = hasattr(outcome, "parcels") and message.for_store
        given = object_store.put_parcels(outcome.parcels) if has_parcels else {}
        return ActorReply(pickle.dumps(outcome), given)


def _attempt(work: Callable[[], Any]) -> Any:
    """The work's result, or else its error in a form that the driver can load."""
    try:
        return work()
    except MemoryError:
        return MemoryError()
    except (InputError, SolverError) as error:
        return error
    except Exception as error:
        return RemoteError(error_text(error))


def examine_node(session: str, import_trial: bytes | None) -> NodeFindings:
    """Describe this node and the workers that it has now, and try to load the user's algorithms."""
    workers, cpu_percent = _workers_here()
    described, import_error = describe_node(session), None
    try:
        if import_trial is not None:
            pickle.loads(import_trial)
    except Exception as error:
        import_error = f"{type(error).__name__}: {error}"
    most_actors = max(0, limit_on(THREADS) - _THREADS_FOR_RAY) // (psutil.Process().num_threads() + _THREADS_FOR_CALLS)
    return NodeFindings(*described, workers, cpu_percent, import_error, most_actors)


def _free_for_actors() -> int:
    return max(0, free_bytes() - bytes_kept_free_by_ray())


def _workers_here() -> tuple[int, float]:
    """The actors on this node, and the processor use of them and their children. They are this task's siblings."""
    actors, raylet = [], psutil.Process().parent()
    for process in raylet.children() if raylet else ():
        with contextlib.suppress(psutil.Error):
            actors += [process] * "".join(process.cmdline()[:1]).startswith(f"ray::{WorkerActor.__name__}")
    if not actors:
        return 0, 0.0
    sampler = ProcessSampler()
    sampler.measure(with_descendants(actors))
    time.sleep(_SECONDS_OF_WATCHING)
    return len(actors), sum(reading.cpu_percent for reading in sampler.estimate())


def describe_node(session: str) -> tuple[str, int, int]:
    """The version here, the free bytes, and the bytes of Ray's own processes. Releases must agree on this tuple."""
    ray_bytes = sum(map(process_bytes, ray_services(session)))
    return __version__, max(0, within_grant(_free_for_actors() + ray_bytes) - ray_bytes), ray_bytes
