"""Ctrl-C and SIGTERM as a request to stop, so that the best tour is saved first."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def catching_interrupts() -> Iterator[Callable[[], bool]]:
    """Catch SIGINT and SIGTERM, and yield a function that tells whether one has come.

    Only the main thread can catch signals.
    """
    received: list[int] = []
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                previous = signal.signal(number, lambda caught, _: received.append(caught))
                stack.callback(signal.signal, number, signal.SIG_DFL if previous is None else previous)
        yield lambda: bool(received)
