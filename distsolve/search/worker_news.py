"""What the search hears of a worker beside its reports. Importing this loads neither Ray nor numba."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Heartbeat:
    """A worker's sign of life. Its first says that it is ready."""

    worker: int
    held_bytes: int
    free_bytes: int
    at: float
    """When it reached the driver's machine."""


class RemoteError(Exception):
    """An actor's error as text, since the driver may be unable to import its class."""


@dataclass(frozen=True)
class Lost:
    """The news that a worker has died or stopped answering."""

    worker: int
    cause: str
    out_of_memory: bool = False
