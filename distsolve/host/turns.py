"""Taking turns among threads, in an order that is set beforehand."""

import contextlib
import threading
from collections.abc import Iterator


class Turns:
    """A lock that is held by number 0 first, then by number 1, and so on."""

    def __init__(self) -> None:
        self._next = 0
        self._changed = threading.Condition()

    @contextlib.contextmanager
    def turn(self, number: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._next == number)
        try:
            yield
        finally:
            with self._changed:
                self._next += 1
                self._changed.notify_all()
