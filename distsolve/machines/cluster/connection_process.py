"""The child process that is Ray's driver. connections.py says why there is one."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

import distsolve
from distsolve.errors import InputError
from distsolve.host.limits import raise_limits
from distsolve.host.simulation import follow_parents_clock
from distsolve.machines.cluster.actor_pool import ActorPool, cause_of
from distsolve.machines.cluster.channel import receive_command
from distsolve.machines.cluster.joined_ray import answers, joined_ray
from distsolve.machines.cluster.messages import Event, Failed
from distsolve.machines.cluster.private_ray import private_ray

_SECONDS_TO_SHUT_DOWN = 15.0
_SECONDS_BETWEEN_CALLS, _SECONDS_UNTIL_LOST = 2.0, 10.0


@dataclass(frozen=True)
class PrivateRay:
    """A request to start a private Ray with this many CPUs."""

    cpus: int
    problem_bytes: int = 0
    """What the object store must hold beside the parcels."""


@dataclass(frozen=True)
class JoinedRay:
    """A request to join the Ray cluster at this address."""

    address: str
    import_trial: bytes | None = None
    """A pickle of the user's algorithms, which each node must be able to load."""


def main(channel: Connection) -> None:
    os.set_inheritable(channel.fileno(), False)
    follow_parents_clock()
    raise_limits()
    # Ray puts the current folder first on its workers' path, where a checkout would shadow the installed package.
    if Path("distsolve", "__init__.py").exists():
        os.chdir(Path(distsolve.__file__).parents[1])
    ray, sending = channel.recv(), threading.Lock()

    def emit(event: Event) -> None:
        with sending, contextlib.suppress(OSError):
            channel.send(event)

    is_private = isinstance(ray, PrivateRay)
    pool = ActorPool(emit, is_private=is_private, import_trial=None if is_private else ray.import_trial)
    threading.Thread(target=_listen, args=(channel, pool), daemon=True).start()
    try:
        with private_ray(ray.cpus, ray.problem_bytes) if is_private else joined_ray(ray.address) as head:
            # `ray job stop` signals all of the driver's children, and the driver needs this one to save its work.
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            if head is not None:
                threading.Thread(target=_watch_head, args=(head, emit), daemon=True).start()
            pool.serve()
    except Exception as error:
        emit(Failed(str(error) if isinstance(error, InputError) else cause_of(error)))
    os._exit(0)


def _watch_head(address: str, emit: Callable[[Event], None]) -> None:
    """End this process once the head is gone. Ray would take a minute over that, while the cores here stand idle."""
    silent_since = None
    while silent_since is None or time.monotonic() - silent_since < _SECONDS_UNTIL_LOST:
        time.sleep(_SECONDS_BETWEEN_CALLS)
        asked_at = time.monotonic()
        silent_since = None if answers(address) else silent_since or asked_at
    emit(Failed(f"the head at {address} does not answer"))
    os._exit(1)


def _listen(channel: Connection, pool: ActorPool) -> None:
    with contextlib.suppress(EOFError, OSError):
        while (command := receive_command(channel)) is not None:
            pool.send(command)
    pool.stop()
    threading.Event().wait(_SECONDS_TO_SHUT_DOWN)
    os._exit(1)
