"""The clock of a search, and the rows of its trace."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

from distsolve.runs.telemetry_rows import RECORDING, Activity
from distsolve.runs.trace import Trace


class Timeline:
    """The search's clock, and its way into the trace."""

    def __init__(self, trace: Trace, clock: Callable[[], float], origin: float = 0.0, home: str = "") -> None:
        """`origin` is the time on the clock at which `seconds` is 0. `home` names this process's node."""
        self.trace = trace
        self.clock = clock
        self.origin = origin
        self.home = home
        self.round: int | None = None
        self.workers_on: dict[str, set[int]] = defaultdict(set)
        self.busy: dict[int, str] = {}
        """The node of each worker that has a job."""
        self.stage = ""
        """What the run is doing, in a few words."""

    @property
    def seconds(self) -> float:
        return self.clock() - self.origin

    @contextlib.contextmanager
    def doing(self, activity: str, shard: int | None = None, *, since: float | None = None) -> Iterator[None]:
        """Time a piece of the coordinator's work. `since` is an earlier start, on the clock."""
        began, busy = self.seconds if since is None else since - self.origin, time.thread_time()
        if self.round is None and activity != RECORDING:
            self.stage = activity
        try:
            yield
        finally:
            times = (self.seconds - began, time.thread_time() - busy)
            self.trace.add(Activity(began, activity, self.round, False, shard, *times))

    def in_instance_units(self, length: int) -> float:
        return length
