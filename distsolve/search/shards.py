"""A wave's shards: those that wait, those that are open, and those that are done."""

from collections import deque
from collections.abc import Callable, Sequence

from distsolve.runs.telemetry_rows import CUTTING
from distsolve.search.context import Context
from distsolve.search.island_group import IslandGroup
from distsolve.search.merge_queue import MergeQueue
from distsolve.search.stage import Stage
from distsolve.search.tour_keeper import CutShard


class Shards:
    """Shards that are cut from one tour, and opened as workers come free."""

    def __init__(self, context: Context, stage: Stage, numbers: Sequence[int]) -> None:
        self.stage = stage
        self.waiting = deque(numbers)
        self.open: dict[int, IslandGroup] = {}
        self.merges = MergeQueue(context.tours, context.resources, numbers)
        self.has_news = False
        """Whether an island has reported a tour since the last preview."""
        self.is_given_up = False
        """Whether a fault has ended the wave."""
        self.has_lost_all = False
        """Whether that fault took all the islands, whose members are saved."""
        self._context = context
        context.placement.begin_wave()

    @property
    def are_done(self) -> bool:
        return not (self.waiting or self.open)

    def workers_for_next(self, free: Sequence[int]) -> Sequence[int]:
        """The next shard's share of the free workers. It is empty if they are too few, or if no shard waits."""
        needed = min(self.stage.islands, len(self._context.resources.executor.workers))
        shards = min(len(self.waiting), len(free) // needed)
        return free[: len(free) // shards] if shards else ()

    def cut_next(self, must_stop: Callable[[], bool]) -> CutShard | None:
        """None if the shard has only one tour, and so needs no workers; or if the run must stop."""
        with self._context.resources.timeline.doing(CUTTING, self.waiting[0]):
            cut = self._context.tours.cut(self.waiting[0], must_stop)
        if cut is None and not must_stop():
            self.pass_over_next()
        return cut

    def open_next(self, group: IslandGroup) -> None:
        self.open[self.waiting.popleft()] = group
        self._context.placement.host(group, group.live_islands)
        if group.is_over:
            self.close(group)

    def pass_over_next(self) -> None:
        self.merges.add(self.waiting.popleft(), None)

    def close(self, group: IslandGroup) -> None:
        """End a shard's islands, and queue what they have found."""
        self._end_islands(group)
        self.merges.add(group.number, group)

    def put_back(self, group: IslandGroup) -> None:
        """End a shard's islands, and have it opened again."""
        self._context.dispatcher.cut_short(island.worker for island in group.live_islands)
        self._end_islands(group)
        self.waiting.appendleft(group.number)

    def close_all(self) -> None:
        for group in list(self.open.values()):
            self.close(group)
        self._context.dispatcher.release()

    def _end_islands(self, group: IslandGroup) -> None:
        del self.open[group.number]
        for island in group.live_islands:
            self._context.placement.dismiss(island)
            island.is_live = False
        self._context.resources.executor.release(group.cut.own_keys)
