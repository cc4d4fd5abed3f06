"""The driver's two ways to reach a pool of actors."""

import contextlib
import queue
import threading
from typing import Any, Protocol

import psutil

from distsolve.errors import InputError
from distsolve.runtime.cluster import connection_process
from distsolve.runtime.cluster.actor_pool import ActorPool, cause_of
from distsolve.runtime.cluster.connection_process import JoinedRay, PrivateRay
from distsolve.runtime.host.child import end_processes, start_child, with_descendants
from distsolve.runtime.model.messages import Command, Failed, NodeReport, Nodes

# A private Ray must be stopped whole, even while it starts. A cluster that has lost its head never answers.
_SECONDS_TO_STOP_PRIVATE, _SECONDS_TO_LEAVE = 15.0, 1.0
_SECONDS_TO_CONNECT = 24.0


class PoolConnection(Protocol):
    """The driver's connection to an ActorPool: it sends commands, and receives events in a queue."""

    events: queue.SimpleQueue[Any]

    def send(self, command: Command) -> None: ...

    def close(self) -> None: ...


class ThreadConnection:
    """A connection through a thread, to the Ray that the caller runs in this process."""

    def __init__(self) -> None:
        self.events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._pool = ActorPool(self.events.put, is_private=False)
        self._thread = threading.Thread(target=self._serve, name="distsolve-ray", daemon=True)
        self._thread.start()

    def send(self, command: Command) -> None:
        self._pool.send(command)

    def close(self) -> None:
        self._pool.stop()
        self._thread.join()

    def _serve(self) -> None:
        try:
            self._pool.serve()
        except Exception as error:
            self.events.put(Failed(cause_of(error)))


class ProcessConnection:
    """A connection through a child process, which starts or joins a Ray.

    Ray ends any process of its own that loses the head or its node, so the best tour must live in another. The
    child also clears up after a driver that was killed.
    """

    def __init__(self, ray: PrivateRay | JoinedRay) -> None:
        self.events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._patience = _SECONDS_TO_STOP_PRIVATE if isinstance(ray, PrivateRay) else _SECONDS_TO_LEAVE
        self._process, self._channel = start_child(connection_process, "link to Ray")
        self._started: list[psutil.Process] = []
        self._channel.send(ray)
        self._reader = threading.Thread(target=self._read, name="distsolve-ray", daemon=True)
        self._reader.start()

    def send(self, command: Command | None) -> None:
        # The reader reports a child that is gone.
        with contextlib.suppress(OSError):
            self._channel.send(command)

    def close(self) -> None:
        self.send(None)
        self._reader.join(self._patience)
        end_processes(with_descendants([self._process, *self._started]))
        self._process.wait()
        self._reader.join()
        self._channel.close()

    def _read(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                event = self._channel.recv()
                if isinstance(event, Nodes):
                    self._started = with_descendants([self._process])
                self.events.put(event)
        self.events.put(Failed("the connection to Ray ended"))


def first_nodes(connection: PoolConnection, name: str) -> Nodes:
    try:
        event: Nodes | Failed = connection.events.get(timeout=_SECONDS_TO_CONNECT)
    except queue.Empty:
        raise InputError(
            f"the Ray cluster at {name} did not answer in {_SECONDS_TO_CONNECT:.0f} s. Check that this is the "
            "head's port, that this machine is one of its nodes, and that the nodes can reach each other"
        ) from None
    if isinstance(event, Failed):
        raise InputError(event.cause)
    return event


def survey_cluster(address: str) -> list[NodeReport]:
    with contextlib.closing(ProcessConnection(JoinedRay(address))) as connection:
        return first_nodes(connection, address).reports
