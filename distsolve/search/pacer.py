"""Who sizes the epochs: the user's figures, or the clock. All else in the search is the same for both."""

import math
from collections.abc import Callable
from typing import NamedTuple

from distsolve.search.exchange import Island
from distsolve.search.jobs import Counted, Timed
from distsolve.search.planning.tuning import Tuning
from distsolve.search.stage import Stage
from distsolve.search.state import Resources
from distsolve.search.tour_keeper import CutShard

_LAST_PROGRESS = 1 - 1e-6


class Turn(NamedTuple):
    """An island's next work, and whether its epoch ends with it."""

    work: Counted | Timed
    ends_epoch: bool = True


class FixedPacer:
    """Epochs that are equal shares of an algorithm's own steps, or else `interval` steps each."""

    def __init__(self, epochs: int, interval: int | None) -> None:
        self._epochs = epochs
        self._interval = interval

    def seconds_left(self) -> None:
        return None

    def place(self) -> tuple[float, int]:
        """The progress and the epoch of an island that starts now."""
        return 0.0, 0

    def turn(self, island: Island, sharers: list[Island], longest: float) -> Turn:
        return Turn(Counted(1.0 if self._interval else (island.epoch + 1) / self._epochs, self._interval))


class TimedPacer:
    """Epochs that end at the same moments on all of a shard's islands, however fast their workers are."""

    def __init__(
        self,
        clock: Callable[[], float],
        closes: float,
        progress: float,
        interval: int | None,
        workers: int,
        tuning: Tuning,
    ) -> None:
        """The shard has come so far, and reaches 1 when it `closes`. With an `interval`, steps end the epochs."""
        self._clock = clock
        self._closes = closes
        self._interval = interval
        self._whole_seconds = max(closes - clock(), 1e-6) / (1 - progress)
        seconds = max(tuning.shortest_epoch(workers), min(self._whole_seconds / tuning.epochs, tuning.epoch_seconds[1]))
        self._epochs = max(1, round(self._whole_seconds / seconds))

    def seconds_left(self) -> float:
        return max(0.0, self._closes - self._clock())

    def place(self) -> tuple[float, int]:
        """The progress and the epoch of an island that starts now."""
        progress = min(max(0.0, 1 - self.seconds_left() / self._whole_seconds), _LAST_PROGRESS)
        return progress, 0 if self._interval else math.floor(progress * self._epochs)

    def turn(self, island: Island, sharers: list[Island], longest: float) -> Turn:
        """The rest of the epoch, or `longest` seconds of it. The `sharers` of its worker get as much time."""
        since, until = island.progress, 1.0 if self._interval else min(1.0, (island.epoch + 1) / self._epochs)
        ends = self._closes - (1 - until) * self._whole_seconds
        to_do = sum(max(0.0, until - each.progress) for each in sharers)
        seconds = (ends - self._clock()) * (until - since) / to_do if to_do else 0.0
        # A late island skips ahead. Algorithms measure costs in progress, so that must keep one rate.
        since = min(until, max(since, until - seconds * len(sharers) / self._whole_seconds))
        if self._interval or seconds < 1.5 * longest:
            return Turn(Timed(since, until, seconds, self._interval))
        return Turn(Timed(since, since + (until - since) * longest / seconds, longest), ends_epoch=False)


Pacer = FixedPacer | TimedPacer


def pacer_for(stage: Stage, cut: CutShard, closes: float | None, resources: Resources) -> Pacer:
    """The pacer of a shard that opens now. `closes` is a time on the clock, or None if the work is fixed."""
    sharing, tuning = resources.capacity.footprint.settings.sharing, resources.tuning
    interval = None if sharing.exchange == "none" else sharing.migration_interval
    if closes is not None:
        progress = 0.0 if cut.saved is None else cut.saved.progress
        workers = len(resources.executor.workers)
        return TimedPacer(resources.timeline.clock, closes, progress, interval, workers, tuning)
    exchanges = stage.islands > 1 and sharing.exchange != "none"
    # The epochs of an uncut problem also give the progress reports.
    return FixedPacer(tuning.epochs if exchanges or cut.is_whole else 1, interval if exchanges else None)
