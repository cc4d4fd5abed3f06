"""Merging a wave's finished shards into the tour."""

from collections import deque
from collections.abc import Sequence

from distsolve.runs.telemetry_rows import MERGING, SETTLING
from distsolve.search import journal
from distsolve.search.island_group import IslandGroup
from distsolve.search.state import Resources
from distsolve.search.tour_keeper import TourKeeper


class MergeQueue:
    """The wave's results. Shards are merged in their order, so that the order in which they finish cannot matter."""

    def __init__(self, tours: TourKeeper, resources: Resources, numbers: Sequence[int]) -> None:
        self._tours = tours
        self._timeline = resources.timeline
        self._journal = resources.journal
        self._tuning = resources.tuning
        self._unmerged = deque(numbers)
        self._done: dict[int, IslandGroup | None] = {}
        self.merged: list[int] = []
        self.work = 0.0
        """The units of work that the merged shards took."""

    def add(self, number: int, group: IslandGroup | None) -> None:
        """Take a finished shard, or None for one that was passed over."""
        self._done[number] = group

    def merge_early(self) -> bool:
        """Merge the next shard if it is done, while others are still to be cut. Returns whether it was."""
        if is_ready := bool(self._unmerged) and self._unmerged[0] in self._done:
            self._merge(self._unmerged.popleft(), is_early=True)
        return is_ready

    def finish(self) -> None:
        """Merge all that is left, and go on from the best tour."""
        for number in self._unmerged:
            self._merge(number, is_early=False)
        with self._timeline.doing(SETTLING):
            self._tours.settle()
        self._journal.add(journal.of_wave(self.merged, self._tours.best_length))

    def _merge(self, number: int, *, is_early: bool) -> None:
        if (group := self._done.pop(number, None)) is not None:
            with self._timeline.doing(MERGING, number):
                self._tours.merge(group.result(self._tuning.finalists), is_early=is_early)
            self.merged.append(number)
            self.work += group.work
