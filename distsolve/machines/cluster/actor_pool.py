"""Carries out the driver's commands on a running Ray, and reports what happens. It decides nothing."""

import contextlib
import queue
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from distsolve.host.machine import this_machine
from distsolve.host.memory import release_free_memory
from distsolve.machines.cluster import object_store
from distsolve.machines.cluster.actor import ActorReply, OverheadSampler, WorkerActor
from distsolve.machines.cluster.messages import (
    Call,
    Command,
    CutShort,
    Event,
    Failed,
    NodeReport,
    Nodes,
    Readings,
    Release,
    Reply,
    StartActor,
    StopActor,
    Store,
    seconds_between_heartbeats,
)
from distsolve.machines.cluster.node_survey import NodeSurvey, on_node
from distsolve.search.worker_news import Heartbeat, Lost

_SECONDS_BETWEEN_SURVEYS = 2.0
# A job with a filler on either side, and a heartbeat or a call to cut them short.
_CALLS_AT_ONCE = 4


@dataclass(frozen=True)
class _Answer:
    """A finished call to an actor."""

    worker: int
    future: Future[Any]
    is_in_turn: bool = False


def cause_of(error: BaseException) -> str:
    return f"{type(error).__name__}: {(str(error).strip().splitlines() or [''])[-1]}"


class ActorPool:
    """The actors of a run, with the loop that carries out commands on them and emits events."""

    def __init__(self, emit: Callable[[Event], None], *, is_private: bool, import_trial: bytes | None = None) -> None:
        """`emit` is called from several threads. A private Ray has one node, which the driver knows."""
        self._emit, self._is_private = emit, is_private
        self._import_trial = import_trial
        self._inbox: queue.SimpleQueue[Command | _Answer | None] = queue.SimpleQueue()
        self._actors: dict[int, Any] = {}
        self._homes: dict[int, NodeReport] = {}
        self._nodes: dict[str, NodeReport] = {}
        self._turns = Counter[int]()
        self._calls: dict[int, deque[Future[Any]]] = defaultdict(deque)
        self._due_for_heartbeat: set[int] = set()
        # An object stays in the store while a reference to it is held.
        self._stored: dict[str, Any] = {}
        self._stopping = threading.Event()

    def send(self, command: Command) -> None:
        self._inbox.put(command)

    def stop(self) -> None:
        self._stopping.set()
        self._inbox.put(None)

    def serve(self) -> None:
        """Work until `stop`, and then end the actors."""
        surveyor = threading.Thread(target=self._survey, name="distsolve-nodes", daemon=True)
        surveyor.start()
        next_heartbeat = 0.0
        try:
            while not self._stopping.is_set():
                with contextlib.suppress(queue.Empty):
                    self._handle(self._inbox.get(timeout=max(0.0, next_heartbeat - time.monotonic())))
                if time.monotonic() >= next_heartbeat:
                    next_heartbeat = time.monotonic() + seconds_between_heartbeats(len(self._actors))
                    self._ask_for_heartbeats()
                    # Large messages leave holes in the heap.
                    release_free_memory()
        finally:
            self._stopping.set()
            for worker in list(self._actors):
                self._stop_actor(worker)
            self._stored.clear()
            # Were it to call Ray after a shutdown, Ray would start itself again, with its own defaults.
            surveyor.join()

    def _ask_for_heartbeats(self) -> None:
        """The driver's node is read by the survey, since it may have no actor."""
        import ray

        node_readers = {
            self._homes[worker].id: worker for worker in self._actors if not self._homes[worker].hosts_driver
        }
        while self._due_for_heartbeat:
            worker = self._due_for_heartbeat.pop()
            session = ray.get_runtime_context().get_session_name() if worker in node_readers.values() else None
            self._await(worker, self._actors[worker].heartbeat.remote(session))

    def _handle(self, message: Command | _Answer | None) -> None:
        import ray

        if isinstance(message, StartActor):
            place = {"memory": message.memory_bytes, "scheduling_strategy": on_node(message.node)}
            actor_class: Any = ray.remote(WorkerActor)
            actor = self._actors[message.worker] = actor_class.options(
                num_cpus=message.cpus, max_concurrency=_CALLS_AT_ONCE, **place
            ).remote()
            home = self._nodes[message.node]
            # A short run may end before the first heartbeat, so a node's first actor reads Ray's processes at once.
            reads_node = not home.hosts_driver and home.id not in {each.id for each in self._homes.values()}
            session = ray.get_runtime_context().get_session_name() if reads_node else None
            self._homes[message.worker] = home
            self._await(message.worker, actor.prepare.remote(message.kernel_modules, message.host, session))
        elif isinstance(message, Store):
            self._stored[message.key] = object_store.put_problem(message.header, message.buffers)
        elif isinstance(message, Release):
            for key in message.keys:
                self._stored.pop(key, None)
        elif message is None or message.worker not in self._actors:
            return
        elif isinstance(message, Call):
            references = {key: self._stored[key] for key in message.keys if key in self._stored}
            call = self._actors[message.worker].advance.remote(self._turns[message.worker], message.request, references)
            self._turns[message.worker] += 1
            self._await(message.worker, call, is_in_turn=True)
        elif isinstance(message, CutShort):
            self._actors[message.worker].cut_short.remote(message.ticket)
        elif isinstance(message, StopActor):
            self._stop_actor(message.worker)
        elif message.is_in_turn and message.future.exception() is None:
            self._pass_on_in_turn(message.worker)
        else:
            self._pass_on(message)

    def _await(self, worker: int, reference: Any, *, is_in_turn: bool = False) -> None:
        future = reference.future()
        if is_in_turn:
            self._calls[worker].append(future)
        future.add_done_callback(lambda done: self._inbox.put(_Answer(worker, done, is_in_turn)))

    def _pass_on_in_turn(self, worker: int) -> None:
        """A small reply may overtake a large one, and the driver takes them in the order of the calls."""
        while worker in self._actors and (calls := self._calls[worker]) and calls[0].done():
            self._pass_on(_Answer(worker, calls.popleft()))

    def _pass_on(self, answer: _Answer) -> None:
        import ray

        try:
            value = answer.future.result()
        except Exception as error:
            self._stop_actor(answer.worker)
            is_memory = isinstance(error, ray.exceptions.OutOfMemoryError | MemoryError)
            cause = cause_of(error) if isinstance(error, ray.exceptions.RayTaskError) else type(error).__name__
            self._emit(Lost(answer.worker, cause, is_memory or "running low on memory" in str(error)))
            return
        if isinstance(value, ActorReply):
            self._stored |= value.parcels
            self._emit(Reply(answer.worker, value.outcome))
        else:
            self._due_for_heartbeat.add(answer.worker)
            node = self._homes[answer.worker]
            self._emit(Heartbeat(answer.worker, value.readings[0].memory_bytes, value.free_bytes, time.monotonic()))
            place = (node.address, node.hosts_driver, value.machine, answer.worker)
            self._emit(Readings(*place, value.readings, value.cpu_seconds))

    def _stop_actor(self, worker: int) -> None:
        import ray

        self._due_for_heartbeat.discard(worker)
        self._calls.pop(worker, None)
        # Ray refuses to kill an actor that it has forgotten, which is as good.
        with contextlib.suppress(ValueError, ray.exceptions.RayError):
            ray.kill(self._actors.pop(worker))

    def _survey(self) -> None:
        import ray

        survey = NodeSurvey(inspects=not self._is_private, import_trial=self._import_trial)
        overhead, known = OverheadSampler(), None
        try:
            while not self._stopping.is_set():
                if (reports := survey.reports()) != known:
                    known = reports
                    self._nodes |= {report.id: report for report in reports}
                    self._emit(Nodes(reports))
                if not self._is_private:
                    readings = overhead.read(ray.get_runtime_context().get_session_name())
                    self._emit(Readings("", True, this_machine(), None, readings))
                self._stopping.wait(None if self._is_private else _SECONDS_BETWEEN_SURVEYS)
        except Exception as error:
            self._emit(Failed(cause_of(error)))
