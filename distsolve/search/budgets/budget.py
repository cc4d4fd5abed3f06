"""What the search's loop asks of a budget."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

from distsolve.runs.population_file import SavedRound
from distsolve.search.context import Context
from distsolve.search.faults import FaultPolicy
from distsolve.search.island_group import IslandGroup
from distsolve.search.shards import Shards
from distsolve.search.stage import Stage
from distsolve.search.state import SearchState
from distsolve.search.tour_keeper import CutShard

GRACE_SECONDS = 1.3
"""How long reports are awaited once the run must stop. It exceeds a built-in algorithm's step."""


class Budget(ABC):
    """What a search may spend. It gives the rounds, their waves and each shard's islands."""

    fault_policy: ClassVar[type[FaultPolicy]]
    jobs_for_each_worker: ClassVar[int] = 2
    """Beside any fillers. With two, a worker has its next job before it ends the last."""
    converges_after_signal: ClassVar[bool] = False

    def __init__(self, context: Context) -> None:
        self._context = context
        self.rounds_done = 0
        self.reason_for_end = "finished"

    @abstractmethod
    def rounds(self) -> Iterator[tuple[Stage, SavedRound | None]]:
        """Each round's plan, with any saved population that it goes on with. Repairs of the tour come between them."""

    @abstractmethod
    def waves(self, stage: Stage, saved: SavedRound | None) -> Iterator[Sequence[int]]:
        """The numbers of the shards that are cut from one tour, for each such wave of a round."""

    @abstractmethod
    def islands_for(self, cut: CutShard, stage: Stage, workers: Sequence[int]) -> IslandGroup:
        """The islands of a shard that opens now, on these workers."""

    @abstractmethod
    def in_passing(self, shards: Shards) -> bool:
        """Do what can be done while the workers are busy. Returns whether more is ready to be done."""

    @abstractmethod
    def must_stop(self) -> bool:
        """Whether the wave must end before its islands have."""

    def end_wave(self, shards: Shards) -> None:
        shards.merges.finish()

    def end_round(self, stage: Stage, *, is_complete: bool) -> None:  # noqa: B027
        pass

    def note_finished(self, group: IslandGroup) -> None:  # noqa: B027
        """All of a shard's islands have finished."""

    def use_spare_workers(self, shards: Shards, workers: Sequence[int]) -> None:  # noqa: B027
        """These workers are free, and no shard can open on them."""

    def may_open_shard(self) -> bool:
        return not self.must_stop()

    def has_time_to_move(self) -> bool:
        """Whether an island would gain by being set up again on another worker."""
        return False

    def grace_left(self) -> float:
        """How long to wait for reports, now that the wave must stop."""
        return GRACE_SECONDS

    def state(self) -> SearchState:
        return self._context.tours.state(self.rounds_done)

    def show_state(self) -> None:
        self._context.observer.note_state(self.state())
