"""One run of the real coordinator, on scripted workers and scripted tours."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from distsolve.projection.cluster import Cluster, VirtualClock
from distsolve.projection.costs import Costs
from distsolve.projection.scripted_tours import ScriptedTours
from distsolve.projection.scripted_workers import SEARCHING, ScriptedWorkers
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.population_file import PopulationWriter
from distsolve.runs.trace import Trace
from distsolve.search.loop import Coordinator
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.footprint import Footprint
from distsolve.search.settings import Settings
from distsolve.search.state import Resources, SearchState, Start
from distsolve.search.stopping import StopRule
from distsolve.search.timeline import Timeline
from distsolve.sharding.memory_plan import PLANNED_SHARE, Node

_SECONDS_BETWEEN_RECORDINGS = 10.0
_DISK_BYTES_PER_SECOND = 300e6


class SimulatedRun:
    """A search on a virtual clock that starts at 0. Its `resources` may be changed before `search`."""

    def __init__(
        self, settings: Settings, cities: int, cluster: Cluster, costs: Costs, worker_bytes: int = 2**32
    ) -> None:
        """`worker_bytes` is the memory for each worker's islands."""
        self.clock = VirtualClock()
        self.workers = ScriptedWorkers(cluster, costs, self.clock)
        self.interrupted_at = math.inf
        self.hurried_at = math.inf
        """When a second signal comes."""
        self.rounds_done = 0
        self._settings = settings
        self._tours = ScriptedTours(cities, costs, self.clock)
        self._recording_share = costs.recording_share
        self._next_recording = _SECONDS_BETWEEN_RECORDINGS
        self._worker_count = cluster.workers
        capacity = Capacity(Footprint(settings, cities), cluster.workers)
        usable = math.ceil(cluster.workers * (worker_bytes + capacity.demand.worker_bytes) / PLANNED_SHARE)
        capacity.nodes, capacity.workers = [Node("", "", cluster.workers, usable, 0)], {"": cluster.workers}
        self.resources = Resources(self.workers, capacity, Timeline(Trace(None), self.clock))

    @property
    def searching_share(self) -> float:
        """Of the workers' time so far."""
        return self.workers.seconds[SEARCHING] / (self._worker_count * self.clock.now or 1.0)

    def pretend_to_save(self) -> None:
        """Have the populations saved as in a run with a folder, at the cost of a disk's time but with no file."""
        writer = _PretendWriter(self.clock)
        nowhere = Path(os.devnull, "population.parquet")
        self.resources = replace(self.resources, population_path=nowhere, open_population=lambda *_: writer)

    def search(self, start: Start | None = None) -> str:
        """Returns the reason for stopping."""
        stop = StopRule(
            self._settings,
            self._settings.time_limit,
            interrupted=lambda: self.clock.now >= self.interrupted_at,
            is_hurried=lambda: self.clock.now >= self.hurried_at,
        )
        start = start or Start(Checkpoint(self._settings.seed))
        coordinator = Coordinator(self._tours, stop, self.resources, self, start)
        try:
            return coordinator.search()
        finally:
            self.rounds_done = coordinator.budget.rounds_done

    # The next two methods make it the coordinator's Observer.

    def note_state(self, state: SearchState) -> None:
        if self.clock.now >= self._next_recording:
            self._next_recording = self.clock.now + _SECONDS_BETWEEN_RECORDINGS
            self.clock.spend(self._recording_share * _SECONDS_BETWEEN_RECORDINGS)

    def note_first_round(self) -> None:
        pass


class _PretendWriter(PopulationWriter):
    """A population file that is never written."""

    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock

    def add_members(self, shard: int, members: Sequence[bytes]) -> None:
        self._clock.spend(sum(map(len, members)) / _DISK_BYTES_PER_SECOND)

    def commit(self) -> None:
        pass

    def abandon(self) -> None:
        pass
