"""Merging a wave's shards into the tour: for good when they are done, and into a copy before then."""

from collections import deque
from collections.abc import Sequence

from distsolve.runs.telemetry_rows import MERGING, PREVIEW, SETTLING
from distsolve.search import journal
from distsolve.search.island_group import IslandGroup
from distsolve.search.pacing import pause_after
from distsolve.search.state import Resources
from distsolve.search.tour_keeper import TourKeeper

_SECONDS_BETWEEN_PREVIEWS_OF_SHARDS = 1.0


class MergeQueue:
    """The wave's results. Shards are merged in their order, so that the order in which they finish cannot matter."""

    def __init__(self, tours: TourKeeper, resources: Resources, numbers: Sequence[int]) -> None:
        self._tours = tours
        self._timeline = resources.timeline
        self._journal = resources.journal
        self._tuning = resources.tuning
        self._unmerged = deque(numbers)
        self._done: dict[int, IslandGroup | None] = {}
        self._merged: list[int] = []
        self._next_preview = 0.0

    def add(self, number: int, group: IslandGroup | None) -> None:
        """Take a finished shard, or None for one that was passed over."""
        self._done[number] = group

    def merge_early(self) -> bool:
        """Merge the next shard if it is done, while others are still to be cut. Returns whether it was."""
        if is_ready := bool(self._unmerged) and self._unmerged[0] in self._done:
            self._merge(self._unmerged.popleft(), is_early=True)
        return is_ready

    def preview(self, groups: Sequence[IslandGroup]) -> bool:
        """Merge what open shards have found into a copy of the tour, if that is due. Returns whether it was.

        With fixed work, timing must not matter. So it shows only the shortest tour of an uncut problem, as it is.
        The final merge will match or beat that.
        """
        now, first = self._timeline.clock(), groups[0]
        is_timed = first.stage.seconds is not None
        if now < self._next_preview or self._merged or not (is_timed or first.cut.is_whole):
            return False
        with self._timeline.doing(PREVIEW):
            results = [group.result(self._tuning.reporting_islands if is_timed else 1) for group in groups]
            if self._tours.preview(results):
                self._journal.add(journal.of_preview(results))
        pause = pause_after(self._timeline.clock() - now, self._timeline.seconds)
        self._next_preview = now + (pause if first.cut.is_whole else max(_SECONDS_BETWEEN_PREVIEWS_OF_SHARDS, pause))
        return True

    def finish(self) -> None:
        """Merge all that is left, and go on from the best tour."""
        for number in self._unmerged:
            self._merge(number, is_early=False)
        with self._timeline.doing(SETTLING):
            self._tours.settle()
        self._journal.add(journal.of_wave(self._merged, self._tours.best_length))

    def _merge(self, number: int, *, is_early: bool) -> None:
        if (group := self._done.pop(number, None)) is not None:
            with self._timeline.doing(MERGING, number):
                self._tours.merge(group.result(self._tuning.finalists), is_early=is_early)
            self._merged.append(number)
