"""Saving a round's populations while they go on working."""

import contextlib
import logging
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from distsolve.runs.checkpoint import DamagedCheckpointError
from distsolve.runs.population_file import PopulationWriter, SavedRound, SavedShard, read_population
from distsolve.runs.telemetry_rows import SAVING_POPULATION
from distsolve.runtime.host.memory import release_free_memory
from distsolve.runtime.search.dealer import Dealer
from distsolve.runtime.search.incumbent import Incumbent
from distsolve.runtime.search.island_group import Island, IslandGroup
from distsolve.runtime.tracing.telemetry import Telemetry

_log = logging.getLogger("distsolve")
_SHORTEST_PAUSE = 10.0
# Of the time: what saving may cost the driver and a worker together, and for how much of it dealing may pause.
_SHARE_FOR_SAVES, _SHARE_FOR_PAUSES = 0.01, 0.1


class PopulationSaver:
    """The writer of population.parquet.

    Dealing pauses until every member is with an island, so that each is saved once. The islands then send copies
    with their reports, a few megabytes at a time, and these go straight to the file.
    """

    def __init__(self, path: Path, seed: int, deadline: float, incumbent: Incumbent, telemetry: Telemetry) -> None:
        self._path, self._seed, self._deadline = path, seed, deadline
        self._incumbent, self._telemetry = incumbent, telemetry
        self._groups: Sequence[IslandGroup] = ()
        self._islands: Sequence[Island] = ()
        self._writer: PopulationWriter | None = None
        self._next_save = self._began = self._cost = 0.0
        self._has_failed = False

    @property
    def is_saving(self) -> bool:
        return bool(self._groups)

    @property
    def _dealers(self) -> list[Dealer]:
        return [group.dealer for group in self._groups if group.dealer]

    def note_new_round(self) -> None:
        self._next_save = time.monotonic() + _SHORTEST_PAUSE

    def begin(self, groups: Sequence[IslandGroup], *, at_once: bool = False) -> None:
        """Start a save of these groups, if one is due and they have members."""
        now = time.monotonic()
        is_due = (at_once or now >= self._next_save) and not self.is_saving
        if is_due and all(group.dealer and group.dealer.members for group in groups):
            self._groups, self._began, self._cost = list(groups), now, 0.0
            for dealer in self._dealers:
                dealer.is_paused = True

    def advance(self) -> None:
        """Write what has arrived, and end the save if that is all."""
        dealers = self._dealers
        # Part of a population must not take the place of a whole one that was saved before.
        if any(island.finished for island in self._islands):
            self.abandon()
        elif dealers and (all(each.is_at_rest for each in dealers) or self._writer is not None):
            began = time.monotonic()
            try:
                is_done = self._write()
            except OSError as error:
                if not self._has_failed:
                    _log.warning("Cannot save %s: %s. What was saved before is kept.", self._path, error.strerror)
                is_done = self._has_failed = True
            self._cost += time.monotonic() - began
            if is_done:
                self.abandon()

    def abandon(self) -> None:
        """End the save that is under way. Unless it was complete, the earlier file stays."""
        if self._writer is not None:
            self._writer.abandon()
        dealers, now = self._dealers, time.monotonic()
        if dealers:
            cost = self._cost + max(dealer.copying_seconds for dealer in dealers)
            pause = max(_SHORTEST_PAUSE, cost / _SHARE_FOR_SAVES, (now - self._began) / _SHARE_FOR_PAUSES)
            self._next_save = now + pause
            release_free_memory()
        for dealer in dealers:
            dealer.resume_dealing()
        self._groups, self._islands, self._writer = (), (), None

    def saved_copy(self, group: IslandGroup) -> SavedShard | None:
        """The last save of a group's population, if there is one and it is sound."""
        try:
            saved = read_population(self._path)
        except (FileNotFoundError, DamagedCheckpointError):
            return None
        copies = (shard for shard in saved.shards if np.array_equal(shard.cities, group.shard.cities))
        return next(copies, None) if saved.round == group.key[0] else None

    def remove_file(self) -> None:
        """The round has ended, so its populations are of no more use."""
        with contextlib.suppress(OSError):
            self._path.unlink(missing_ok=True)

    def _write(self) -> bool:
        """Returns whether the file is complete."""
        dealers = self._dealers
        if self._writer is None:
            with self._telemetry.doing(SAVING_POPULATION):
                self._writer = PopulationWriter(self._path, self._saved_round())
            self._islands = [island for group in self._groups for island in group.working]
            for dealer in dealers:
                dealer.start_copying()
        is_complete = not any(dealer.is_copying for dealer in dealers)
        if is_complete or any(dealer.copies for dealer in dealers):
            with self._telemetry.doing(SAVING_POPULATION):
                for number, dealer in enumerate(dealers):
                    self._writer.add_members(number, dealer.copies)
                    dealer.copies = []
                if is_complete:
                    self._writer.commit()
        return is_complete

    def _saved_round(self) -> SavedRound:
        now, shards, worker_seconds, is_last = time.monotonic(), [], 0.0, True
        for group in self._groups:
            assert group.closes is not None
            left = max(group.closes - now, 1e-3)
            progress = max(0.0, now - group.opened) / (max(0.0, now - group.opened) + left)
            shards.append(SavedShard(group.shard.cities, group.shard.fixed_to_next, group.best.tour, progress))
            worker_seconds += left * len({island.worker for island in group.working})
            is_last &= group.closes >= self._deadline - 0.01 * left
        times, order = (max(0.0, self._deadline - now), worker_seconds, is_last), self._incumbent.tour.order
        length = self._incumbent.problem.length(order)
        return SavedRound(self._seed, self._groups[0].key[0], *times, order, length, shards)
