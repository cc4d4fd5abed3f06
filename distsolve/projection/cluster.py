"""A cluster that exists only as figures: its virtual clock, its nodes and its network."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

DRIVER_NODE = -1


@dataclass(frozen=True)
class Cluster:
    """The machines to simulate. The driver has a node of its own, unless one node holds all the workers."""

    workers: int
    cores_per_node: int = 16
    gigabits: float = 1.0
    """What each node can send in a second, and as much again that it can receive."""
    speeds: Sequence[float] = ()
    """Those of the first workers, against the recorded ones. The others have speed 1."""

    def node_of(self, worker: int) -> int:
        return DRIVER_NODE if worker < 0 or self.workers <= self.cores_per_node else worker // self.cores_per_node

    def speed_of(self, worker: int) -> float:
        return self.speeds[worker] if 0 <= worker < len(self.speeds) else 1.0


class VirtualClock:
    """The driver's time, which passes only when the driver works or waits."""

    def __init__(self) -> None:
        self.now = 0.0
        self.busy_seconds = 0.0

    def __call__(self) -> float:
        return self.now

    def spend(self, seconds: float) -> None:
        self.now += seconds
        self.busy_seconds += seconds


class Links:
    """Links on which each node sends one message at a time, and receives one. Within a node, nothing takes time."""

    def __init__(self, gigabits: float) -> None:
        self._bytes_per_second = gigabits * 1e9 / 8
        self._sends_until: dict[int, float] = defaultdict(float)
        self._receives_until: dict[int, float] = defaultdict(float)

    def arrival(self, source: int, destination: int, size: float, at: float) -> float:
        """When so many bytes arrive, if they are ready to go at this time."""
        if source == destination:
            return at
        seconds = size / self._bytes_per_second
        self._sends_until[source] = max(at, self._sends_until[source]) + seconds
        self._receives_until[destination] = max(at, self._receives_until[destination]) + seconds
        return max(self._sends_until[source], self._receives_until[destination])
