"""Workers as long-lived Ray actors, on nodes that come and go. Threads stand in for those that are missing."""

import itertools
import logging
import pickle
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from distsolve.algorithms.own_code import pickled
from distsolve.machines.cluster.connections import PoolConnection
from distsolve.machines.cluster.messages import (
    Call,
    CutShort,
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
from distsolve.machines.threads import InProcessExecutor, drain
from distsolve.search.executor import Finished
from distsolve.search.jobs import Request, SharedProblem
from distsolve.search.worker_news import Heartbeat, Lost
from distsolve.search.workers.worker import Worker

_log = logging.getLogger("distsolve")
# After so long with no new actor, the others are not waited for: a busy cluster may never find room for them.
_USUAL_START_SECONDS = 20.0
# A node's first actor may have to compile the kernels.
_FIRST_START_SECONDS = 90.0
# An actor is given up when it has been silent for two heartbeats and this long.
_SECONDS_OF_GRACE = 8.0
_SECONDS_BETWEEN_ROLL_CALLS = 0.5
_REPLACEMENTS = 3


@dataclass(frozen=True)
class NodeQuota:
    """The actors that a node should have, and the memory that each declares."""

    node: NodeReport
    actors: int
    memory_bytes: int


@dataclass(frozen=True)
class ActorSpec:
    """What each actor loads and runs, and the callback for its readings.

    While there are fewer actors than `stand_ins`, threads make up the difference.
    """

    kernel_modules: list[str]
    stand_ins: int
    note_readings: Callable[[Readings], None] = lambda _: None
    host: type = Worker
    cpus: int = 1
    threads_without_ray: Callable[[], int] | None = None
    """Gives the number of threads that take over if Ray is lost, where that is more than `stand_ins`."""


@dataclass
class _Actor:
    """The driver's record of one actor: its node and its latest heartbeat."""

    node: NodeReport
    heartbeat: Heartbeat | None = None
    heard_at: float = 0.0
    algorithms: set[type] = field(default_factory=set)
    """Those whose files it has been sent."""


class RayExecutor:
    """An executor whose workers are Ray actors, with threads standing in for those that are missing."""

    relieves_threads = True

    def __init__(
        self, connection: PoolConnection, spec: ActorSpec, allot: Callable[[list[NodeReport]], list[NodeQuota]]
    ) -> None:
        """`allot` shares out the actors whenever the nodes change."""
        self._connection, self._spec, self._allot = connection, spec, allot
        self._stand_ins = InProcessExecutor(spec.stand_ins, connection.events, spec.host)
        self._quotas: list[NodeQuota] | None = None
        self._actors: dict[int, _Actor] = {}
        self._numbers = itertools.count()
        self._losses: Counter[str] = Counter()
        self._has_failed = self._has_told_of_missing = False
        self._threads = self._stand_ins.workers
        self._last_arrival = self._last_collected = time.monotonic()
        # This clock stands still while the driver is busy or suspended, which must not look like silence.
        self._listened = 0.0
        self._next_roll_call = 0.0
        self._stored: set[str] = set()
        self.workers: Sequence[int] = self._stand_ins.workers
        self.actors = 0

    @property
    def starting(self) -> bool:
        is_complete = self._quotas is not None and self.actors == len(self._actors)
        until = self._last_arrival + (_USUAL_START_SECONDS if self.actors else _FIRST_START_SECONDS)
        return not is_complete and time.monotonic() < until

    @property
    def has_actors(self) -> bool:
        """Whether any actor is at work or on its way."""
        return bool(self._actors)

    @property
    def heartbeats(self) -> Mapping[str, Sequence[Heartbeat]]:
        by_node = defaultdict(list)
        for actor in self._actors.values():
            if actor.heartbeat:
                by_node[actor.node.id].append(actor.heartbeat)
        return by_node

    def note_nodes(self, nodes: Nodes) -> None:
        self._digest(nodes)

    def node_of(self, worker: int) -> NodeReport:
        return self._actors[worker].node

    def address_of(self, worker: int) -> str | None:
        actor = self._actors.get(worker)
        return None if actor is None or actor.node.hosts_driver else actor.node.address

    def submit(self, worker: int, request: Any) -> int:
        if worker < 0:
            return self._stand_ins.submit(worker, request)
        keys, algorithms = [], []
        if isinstance(request, Request):
            keys = [parcel.name for parcel in request.parcels if parcel.is_in_store]
            if (inputs := request.inputs) is not None:
                keys.append(self._store(inputs.shared))
                algorithms.append(inputs.recipe.algorithm)
                request = replace(request, inputs=replace(inputs, shared=SharedProblem(None, inputs.shared.key)))
        actor = self._actors.get(worker)
        message = pickled(request, algorithms, with_files=actor is None or not actor.algorithms.issuperset(algorithms))
        if actor is not None:
            actor.algorithms.update(algorithms)
        self._connection.send(Call(worker, message, keys))
        return len(message)

    def cut_short(self, worker: int, ticket: int) -> None:
        if worker < 0:
            self._stand_ins.cut_short(worker, ticket)
        else:
            self._connection.send(CutShort(worker, ticket))

    def release(self, keys: Sequence[str]) -> None:
        if keys:
            self._stored.difference_update(keys)
            self._connection.send(Release(keys))

    def collect(self, timeout: float) -> list[Finished | Lost]:
        events = drain(self._connection.events, timeout)
        now = time.monotonic()
        self._listened, self._last_collected = self._listened + min(now - self._last_collected, 1.0), now
        news = [each for event in events for each in self._digest(event)]
        if now >= self._next_roll_call:
            self._next_roll_call = now + _SECONDS_BETWEEN_ROLL_CALLS
            news += self._lose_silent_actors()
            self._tell_of_missing_actors()
        return news

    def _store(self, shared: SharedProblem) -> str:
        """Send a problem to the object store, unless it is there. Returns its key."""
        if shared.key not in self._stored:
            self._stored.add(shared.key)
            buffers: list[pickle.PickleBuffer] = []
            header = pickle.dumps(shared, protocol=5, buffer_callback=buffers.append)
            self._connection.send(Store(shared.key, header, buffers))
        return shared.key

    def _lose_silent_actors(self) -> list[Finished | Lost]:
        longest = 2 * seconds_between_heartbeats(len(self._actors)) + _SECONDS_OF_GRACE
        heard = {worker: actor.heard_at for worker, actor in self._actors.items() if actor.heartbeat}
        silent = [worker for worker, heard_at in heard.items() if self._listened - heard_at > longest]
        return [each for worker in silent for each in self._lose(Lost(worker, f"no answer for {longest:.0f} s"))]

    def _tell_of_missing_actors(self) -> None:
        """Warn, once for each spell, of actors that Ray has not started in the usual time."""
        is_short = self.actors < len(self._actors) and not self.starting
        if is_short and not self._has_told_of_missing:
            nodes = sorted({actor.node.address for actor in self._actors.values() if not actor.heartbeat})
            _log.warning(
                "Only %d of %d workers have started. The rest wait on %s, where other work may hold the cores, "
                "or the limit on threads (`ulimit -u`) or on open files (`ulimit -n`) may be too low.",
                self.actors,
                len(self._actors),
                ", ".join(nodes),
            )
        self._has_told_of_missing = is_short

    def _count_workers(self) -> None:
        ready = [worker for worker, actor in self._actors.items() if actor.heartbeat]
        self.actors = len(ready)
        if ready:
            self._threads = self._stand_ins.workers
        self.workers = [*ready, *self._threads[len(ready) :]]

    def _digest(self, event: Any) -> list[Finished | Lost]:
        if isinstance(event, Finished):
            return [event]
        if self._has_failed and isinstance(event, Nodes):
            _log.warning("The cluster is back.")
            self._has_failed = False
        if self._has_failed:
            return []
        if isinstance(event, Failed):
            return self._go_on_without_ray(event.cause)
        if isinstance(event, Nodes):
            self._quotas, live = self._allot(event.reports), {node.id for node in event.reports}
            self._start_missing_actors()
            gone = [worker for worker, actor in self._actors.items() if actor.node.id not in live]
            return [each for worker in gone for each in self._lose(Lost(worker, "its node is gone"))]
        if isinstance(event, Readings):
            self._spec.note_readings(event)
            return []
        # What a worker says after it was given up is late, and its work has been handed out again.
        if event.worker not in self._actors:
            return []
        if isinstance(event, Reply):
            return [Finished(event.worker, pickle.loads(event.outcome), event.at, len(event.outcome))]
        if isinstance(event, Heartbeat):
            actor = self._actors[event.worker]
            is_first = actor.heartbeat is None
            actor.heartbeat, actor.heard_at = event, self._listened
            if is_first:
                self._last_arrival = time.monotonic()
                self._count_workers()
            return []
        return self._lose(event)

    def _go_on_without_ray(self, cause: str) -> list[Finished | Lost]:
        what = "Ray did not start" if self._quotas is None else "Ray is lost"
        lost: list[Finished | Lost] = [Lost(worker, cause) for worker in self._actors]
        self._has_failed = True
        self._quotas = self._allot([])
        self._actors = {}
        self._stored.clear()
        self._losses.clear()
        if self._spec.threads_without_ray is not None:
            self._threads = range(-1, -1 - self._spec.threads_without_ray(), -1)
        self._count_workers()
        _log.warning("%s (%s). Going on in this process, with %d worker(s).", what, cause, len(self.workers))
        return lost

    def _lose(self, loss: Lost) -> list[Finished | Lost]:
        node = self._actors.pop(loss.worker).node
        self._connection.send(StopActor(loss.worker))
        self._losses[node.id] += 1
        self._count_workers()
        self._start_missing_actors()
        _log.warning("A worker on %s was lost (%s). Its work is handed out again.", node.address, loss.cause)
        return [loss]

    def _start_missing_actors(self) -> None:
        present = Counter(actor.node.id for actor in self._actors.values())
        for quota in self._quotas or ():
            node = quota.node
            # A node that keeps losing its actors is given up.
            allowed = min(quota.actors, (1 + _REPLACEMENTS) * quota.actors - self._losses[node.id])
            for _ in range(allowed - present[node.id]):
                worker = next(self._numbers)
                self._actors[worker] = _Actor(node)
                self._last_arrival = time.monotonic()
                spec, host = self._spec, f"{self._spec.host.__module__}:{self._spec.host.__qualname__}"
                self._connection.send(
                    StartActor(worker, node.id, quota.memory_bytes, spec.kernel_modules, host, spec.cpus)
                )
