"""What the driver and its pool of actors say to each other. Importing this loads neither Ray nor numba."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pickle import PickleBuffer

from distsolve.host.machine import Machine
from distsolve.host.processes import Reading
from distsolve.search.worker_news import Heartbeat, Lost


@dataclass(frozen=True)
class StartActor:
    """A command to start an actor on a node."""

    worker: int
    node: str
    memory_bytes: int
    kernel_modules: list[str]
    host: str
    """The class whose `advance` answers the calls, as MODULE:NAME."""
    cpus: int


@dataclass(frozen=True)
class Call:
    """A command to pass a pickled request to an actor."""

    worker: int
    request: bytes
    keys: Sequence[str] = ()
    """Those of the parcels and the problem in the object store that go with it."""


@dataclass(frozen=True)
class CutShort:
    """A command to end an actor's jobs early, up to this one."""

    worker: int
    ticket: int


@dataclass(frozen=True)
class Store:
    """A command to put a problem in the object store: its pickle, and the bytes of its arrays."""

    key: str
    header: bytes
    buffers: list[PickleBuffer]


@dataclass(frozen=True)
class Release:
    """A command to free parcels and problems in the object store."""

    keys: Sequence[str]


@dataclass(frozen=True)
class StopActor:
    """A command to end an actor."""

    worker: int


Command = StartActor | Call | CutShort | Store | Release | StopActor


@dataclass(frozen=True)
class NodeReport:
    """A description of one Ray node: its address, CPUs and memory."""

    id: str
    address: str
    cpus: int
    schedulable_bytes: int
    """What Ray lets all of the node's actors declare."""
    hosts_driver: bool
    free_bytes: int = 0
    ray_bytes: int = 0
    fault: str | None = None
    """Why the node cannot be used."""
    workers: int = 0
    """The workers of any run that it had when it was first seen, which used `cpu_percent` of one core."""
    cpu_percent: float = 0.0
    store_bytes: int = 0
    most_actors: int | None = None
    """As many as its limit on threads allows, if that is known."""


@dataclass(frozen=True)
class Nodes:
    """All the live nodes. It is sent on connecting, and after each change."""

    reports: list[NodeReport]


@dataclass(frozen=True)
class Reply:
    """An actor's pickled answer to a Call."""

    worker: int
    outcome: bytes
    at: float = field(default_factory=lambda: time.monotonic())
    """When it reached the driver's machine."""


@dataclass(frozen=True)
class Readings:
    """Readings of some of a node's processes. If a worker sent them, its own is the first."""

    address: str
    hosts_driver: bool
    machine: Machine
    worker: int | None
    readings: list[Reading]
    cpu_seconds: float = 0.0
    """What a worker spent on taking them."""


@dataclass(frozen=True)
class Failed:
    """The news that Ray did not start, or is gone."""

    cause: str


Event = Nodes | Heartbeat | Readings | Reply | Lost | Failed


def seconds_between_heartbeats(actors: int) -> float:
    """A large cluster's actors are asked more rarely, so that the driver's load stays the same."""
    return max(2.0, actors / 16)
