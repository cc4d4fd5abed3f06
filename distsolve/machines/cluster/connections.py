"""The driver's two ways to reach a pool of actors."""

import contextlib
import queue
import threading
from multiprocessing.connection import Connection
from typing import Any, Protocol

import psutil

from distsolve.errors import InputError
from distsolve.host.child import end_processes, start_child, with_descendants
from distsolve.machines.cluster import connection_process
from distsolve.machines.cluster.actor_pool import ActorPool, cause_of
from distsolve.machines.cluster.channel import send_command
from distsolve.machines.cluster.connection_process import JoinedRay, PrivateRay
from distsolve.machines.cluster.joined_ray import answers
from distsolve.machines.cluster.messages import Command, Failed, NodeReport, Nodes

# A private Ray must be stopped whole, even while it starts. A cluster that has lost its head never answers.
_SECONDS_TO_STOP_PRIVATE, _SECONDS_TO_LEAVE = 15.0, 1.0
# A wrong address or token is refused far sooner. This must outlast the first survey of slow nodes.
_SECONDS_TO_CONNECT = 180.0
_SHORTEST_PAUSE, _LONGEST_PAUSE = 3.0, 30.0


class PoolConnection(Protocol):
    """The driver's connection to an ActorPool: it sends commands, and receives events in a queue."""

    events: queue.SimpleQueue[Any]

    def send(self, command: Command) -> None: ...

    def close(self) -> None: ...


class ThreadConnection:
    """A connection through a thread, to the Ray that the caller runs in this process."""

    def __init__(self, import_trial: bytes | None = None) -> None:
        self.events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._pool = ActorPool(self.events.put, is_private=False, import_trial=import_trial)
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

    def __init__(self, ray: PrivateRay | JoinedRay, *, rejoins: bool = False) -> None:
        """If it `rejoins`, a cluster that was lost is joined again when it returns, and `Nodes` then tells of that."""
        self.events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._ray = ray
        self._rejoins = rejoins
        self._closing, self._changing = threading.Event(), threading.Lock()
        self._start_child()
        self._reader = threading.Thread(target=self._serve, name="distsolve-ray", daemon=True)
        self._reader.start()

    def send(self, command: Command | None) -> None:
        # The reader reports a child that is gone.
        with contextlib.suppress(OSError):
            send_command(self._channel, command)

    def close(self) -> None:
        with self._changing:
            self._closing.set()
        self.send(None)
        self._reader.join(_SECONDS_TO_STOP_PRIVATE if isinstance(self._ray, PrivateRay) else _SECONDS_TO_LEAVE)
        self._end_child()
        self._reader.join(_SECONDS_TO_LEAVE)
        if not self._reader.is_alive():
            self._channel.close()

    def _start_child(self) -> None:
        self._process, channel = start_child(connection_process, "link to Ray")
        self._started: list[psutil.Process] = []
        channel.send(self._ray)
        self._channel: Connection = channel

    def _end_child(self) -> None:
        end_processes(with_descendants([self._process, *self._started]))
        self._process.wait()

    def _serve(self) -> None:
        self._read()
        pause = _SHORTEST_PAUSE
        while self._rejoins and isinstance(self._ray, JoinedRay) and not self._closing.wait(pause):
            if not answers(self._ray.address):
                continue
            with self._changing:
                if self._closing.is_set():
                    return
                self._end_child()
                self._start_child()
            # A try costs seconds of a core, and fails until this machine is a node again.
            pause = _SHORTEST_PAUSE if self._read() else min(2 * pause, _LONGEST_PAUSE)

    def _read(self) -> bool:
        """Pass on the child's events until it fails or ends. Returns whether it had reached Ray."""
        has_joined = False
        with contextlib.suppress(EOFError, OSError):
            while True:
                event = self._channel.recv()
                if isinstance(event, Nodes):
                    has_joined = True
                    self._started = with_descendants([self._process])
                self.events.put(event)
                if isinstance(event, Failed) and self._rejoins:
                    return has_joined
        self.events.put(Failed("the connection to Ray ended"))
        return has_joined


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
