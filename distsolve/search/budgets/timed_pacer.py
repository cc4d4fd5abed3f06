"""The wall clock's pacer."""

import math
from collections.abc import Callable, Sequence

from distsolve.search.exchange import Island
from distsolve.search.jobs import Timed
from distsolve.search.pacer import Pacer, Turn, is_full_exchange
from distsolve.search.state import Resources

_LAST_PROGRESS = 1 - 1e-6
# An island that has just given half of its members away should not breed the rest for long.
_FILLER_SHARE_OF_EPOCH = 0.25


class TimedPacer(Pacer):
    """Epochs that end at the same moments on all of a shard's islands, however fast their workers are."""

    in_lockstep = False

    def __init__(
        self,
        resources: Resources,
        closes: float,
        progress: float,
        epochs: int,
        interval: int | None,
        report_seconds: Callable[[], float],
    ) -> None:
        """The shard has come so far, and reaches 1 when it `closes`. With an `interval`, steps end the epochs.

        `report_seconds` gives how long a reporting island may go on before it reports.
        """
        self._clock = resources.timeline.clock
        self._closes = closes
        self._interval = interval
        self._report_seconds = report_seconds
        self._relieves_threads = resources.executor.relieves_threads
        self._whole_seconds = max(closes - self._clock(), 1e-6) / (1 - progress)
        self._epochs = epochs
        self._full_epochs = resources.tuning.epochs

    def place(self) -> tuple[float, int]:
        progress = min(max(0.0, 1 - self.seconds_for_each(1) / self._whole_seconds), _LAST_PROGRESS)
        return progress, 0 if self._interval else math.floor(progress * self._epochs)

    def seconds_for_each(self, sharers: int) -> float:
        return max(0.0, self._closes - self._clock()) / sharers

    def may_move_from(self, worker: int) -> bool:
        return worker < 0 and self._relieves_threads

    def turn(self, island: Island, sharers: Sequence[Island], *, is_reporting: bool) -> Turn:
        """The rest of the epoch, or as much as comes before a report. The sharers get as much time."""
        since = island.progress
        until = 1.0 if self._interval else min(1.0, (island.epoch + 1) / self._epochs)
        ends = self._closes - (1 - until) * self._whole_seconds
        to_do = sum(max(0.0, until - each.progress) for each in sharers)
        seconds = (ends - self._clock()) * (until - since) / to_do if to_do else 0.0
        # A late island skips ahead. Algorithms measure costs in progress, so that must keep one rate.
        rate = len(sharers) / self._whole_seconds
        since = min(until, max(since, until - seconds * rate))
        if self._interval:
            return Turn(Timed(since, until, seconds, self._interval))
        longest = self._report_seconds() if is_reporting else math.inf
        ends_epoch = seconds < 1.5 * longest
        if not ends_epoch:
            until, seconds = since + (until - since) * longest / seconds, longest
        work = Timed(since, until, seconds)
        is_full = not ends_epoch or is_full_exchange(island.epoch, self._epochs, self._full_epochs)
        return Turn(work, ends_epoch, is_full, self._filler_after(work, rate))

    def _filler_after(self, work: Timed, rate: float) -> Timed | None:
        """The same work, drawn out. So a late island, which must catch up, gets none."""
        more = min(_FILLER_SHARE_OF_EPOCH / self._epochs, (1 - work.until) / 2)
        return Timed(work.since, work.until + more, work.seconds + more / rate) if more and work.seconds > 0 else None
