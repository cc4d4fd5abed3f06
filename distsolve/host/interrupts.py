"""Ctrl-C and SIGTERM as a request to stop, so that the best tour is saved first."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

# `timeout` and others signal both a process and its group.
_ECHO_SECONDS = 0.05


class Interrupts:
    """The signals that have come. Calling it tells whether there are any."""

    def __init__(self) -> None:
        self._times: list[float] = []

    def __call__(self) -> bool:
        return bool(self._times)

    def is_repeated(self) -> bool:
        return bool(self._times) and self._times[-1] > self._times[0] + _ECHO_SECONDS

    def note(self, *_: object) -> None:
        self._times.append(time.monotonic())


@contextlib.contextmanager
def catching_interrupts() -> Iterator[Interrupts]:
    """Catch SIGINT and SIGTERM for the length of the block.

    Only the main thread can catch signals.
    """
    interrupts = Interrupts()
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                previous = signal.signal(number, interrupts.note)
                stack.callback(signal.signal, number, signal.SIG_DFL if previous is None else previous)
        yield interrupts
