"""Workers as long-lived Ray actors, on nodes that come and go. Threads stand in for those that are missing."""

import contextlib
import itertools
import logging
import pickle
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from distsolve.runtime.cluster.connections import PoolConnection
from distsolve.runtime.model.messages import (
    Call,
    DropParcels,
    Failed,
    Heartbeat,
    Lost,
    NodeReport,
    Nodes,
    Readings,
    Reply,
    StartActor,
    StopActor,
)
from distsolve.runtime.model.parcels import Parcel
from distsolve.runtime.workers.executor import Finished, InProcessExecutor, drain
from distsolve.runtime.workers.worker import Request, Worker

_log = logging.getLogger("distsolve")
# Past this, the stand-ins get work of full length: a busy cluster may never find room for the actors.
_USUAL_START_SECONDS = 20.0
# A node's first actor may have to compile the kernels.
_FIRST_START_SECONDS = 90.0
_LONGEST_SILENCE = 12.0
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


@dataclass
class _Actor:
    """The driver's record of one actor: its node and its latest heartbeat."""

    node: NodeReport
    heartbeat: Heartbeat | None = None
    heard_at: float = 0.0


class RayExecutor:
    """An executor whose workers are Ray actors, with threads standing in for those that are missing."""

    def __init__(
        self, connection: PoolConnection, spec: ActorSpec, allot: Callable[[list[NodeReport]], list[NodeQuota]]
    ) -> None:
        """`allot` shares out the actors whenever the nodes change."""
        self._connection, self._spec, self._allot = connection, spec, allot
        self._stand_ins = InProcessExecutor(spec.stand_ins, connection.events)
        self._quotas: list[NodeQuota] | None = None
        self._actors: dict[int, _Actor] = {}
        self._numbers = itertools.count()
        self._losses: Counter[str] = Counter()
        self._has_failed = False
        self._began = self._last_collected = time.monotonic()
        # This clock stands still while the driver is busy or suspended, which must not look like silence.
        self._listened = 0.0

    @property
    def workers(self) -> list[int]:
        ready = [worker for worker, actor in self._actors.items() if actor.heartbeat]
        return [*ready, *self._stand_ins.workers[len(ready) :]]

    @property
    def actors(self) -> int:
        return sum(actor.heartbeat is not None for actor in self._actors.values())

    @property
    def starting(self) -> bool:
        is_complete = self._quotas is not None and self.actors == len(self._actors)
        patience = _USUAL_START_SECONDS if self.actors else _FIRST_START_SECONDS
        return not is_complete and time.monotonic() - self._began < patience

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
        self._start_missing_actors()

    def node_of(self, worker: int) -> NodeReport:
        return self._actors[worker].node

    def address_of(self, worker: int) -> str | None:
        actor = self._actors.get(worker)
        return None if actor is None or actor.node.hosts_driver else actor.node.address

    def submit(self, worker: int, request: Any) -> int:
        if worker < 0:
            return self._stand_ins.submit(worker, request)
        message = pickled(request, [request.start[0]] if isinstance(request, Request) and request.start else [])
        self._connection.send(Call(worker, message, _keys_in_store(getattr(request, "parcels", ()))))
        return len(message)

    def drop_parcels(self, parcels: Sequence[Parcel]) -> None:
        if keys := _keys_in_store(parcels):
            self._connection.send(DropParcels(keys))

    def collect(self, timeout: float) -> list[Finished | Lost]:
        events = drain(self._connection.events, timeout)
        now = time.monotonic()
        self._listened, self._last_collected = self._listened + min(now - self._last_collected, 1.0), now
        news = [each for event in events for each in self._digest(event)]
        for worker, actor in list(self._actors.items()):
            if actor.heartbeat and self._listened - actor.heard_at > _LONGEST_SILENCE:
                news += self._lose(Lost(worker, f"no answer for {_LONGEST_SILENCE:.0f} s"))
        self._start_missing_actors()
        return news

    def _digest(self, event: Any) -> list[Finished | Lost]:
        if isinstance(event, Finished):
            return [event]
        if self._has_failed:
            return []
        if isinstance(event, Failed):
            what = "Ray did not start" if self._quotas is None else "Ray is lost"
            _log.warning("%s (%s). Going on in this process.", what, event.cause)
            lost: list[Finished | Lost] = [Lost(worker, event.cause) for worker in self._actors]
            self._has_failed, self._quotas, self._actors = True, self._allot([]), {}
            return lost
        if isinstance(event, Nodes):
            self._quotas, live = self._allot(event.reports), {node.id for node in event.reports}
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
            self._actors[event.worker].heartbeat, self._actors[event.worker].heard_at = event, self._listened
            return []
        return self._lose(event)

    def _lose(self, loss: Lost) -> list[Finished | Lost]:
        node = self._actors.pop(loss.worker).node
        self._connection.send(StopActor(loss.worker))
        self._losses[node.id] += 1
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
                spec, host = self._spec, f"{self._spec.host.__module__}:{self._spec.host.__qualname__}"
                self._connection.send(
                    StartActor(worker, node.id, quota.memory_bytes, spec.kernel_modules, host, spec.cpus)
                )


def _keys_in_store(parcels: Sequence[Parcel]) -> list[str]:
    return [parcel.key for parcel in parcels if parcel.content is None]


def pickled(message: object, algorithms: Iterable[type]) -> bytes:
    """Pickle a message. A user's algorithm goes by value, since the receiver may be unable to import it."""
    modules = {each.__module__ for each in algorithms if each.__module__.partition(".")[0] != "distsolve"}
    if not modules:
        return pickle.dumps(message)
    import cloudpickle

    with contextlib.ExitStack() as stack:
        for name in modules.intersection(sys.modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return bytes(cloudpickle.dumps(message))
