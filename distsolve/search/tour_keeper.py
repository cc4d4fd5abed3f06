"""The coordinator's view of the tour. The search decides when things happen; this does all that touches cities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from distsolve.kernels.arrays import Ints
from distsolve.runs.population_file import SavedRound, SavedShard
from distsolve.search.jobs import Elite, SharedProblem
from distsolve.search.stage import Stage
from distsolve.search.state import SearchState
from distsolve.sharding.shard import Shard

# The repairs: work on the whole tour that the driver does between rounds.
DESCENT, BYPASSES, JUMPS, ROUND_START = "descent", "bypasses", "jumps", "round start"
WHOLE = "whole"
"""The key of the uncut problem, which stays in the object store for the whole run."""


@dataclass(frozen=True)
class CutShard:
    """A shard that is cut and ready for its islands."""

    number: int
    shard: Shard
    shared: SharedProblem
    is_whole: bool
    saved: SavedShard | None = None
    pool: Sequence[bytes] = ()
    """Packed tours of the shard, which will join its population."""

    @property
    def tour(self) -> Ints:
        """The best known tour of the shard."""
        return self.shard.tour if self.saved is None else self.saved.best

    @property
    def own_keys(self) -> list[str]:
        """What to free in the object store once the shard is done."""
        return [] if self.shared.key == WHOLE else [self.shared.key]


class ShardResult(NamedTuple):
    """The best tours of a shard's islands, the shortest first."""

    cut: CutShard
    elites: Sequence[Elite]
    pool: Sequence[Elite] = ()
    """All the tours with which the islands have ended, the shortest first."""


class TourKeeper(Protocol):
    """The tour that is being improved, and the best one seen. `BestTours` is the real one."""

    best_length: int
    hardness: int
    """How hard the instance is, as a number of cities."""

    def state(self, rounds_done: int) -> SearchState: ...

    def length_in_instance(self) -> float:
        """The best length, in the instance's units."""

    def is_surely_shortest(self) -> bool: ...

    def do(self, repair: str, round_number: int, should_stop: Callable[[], bool]) -> None:
        """Do a repair, if it suits this problem."""

    def why_foreign(self, saved: SavedRound) -> str | None:
        """What keeps a saved round from being one of this problem, or None."""

    def begin(self, stage: Stage, saved: SavedRound | None) -> None:
        """Prepare a round's regions, or go back to the tour that a saved round was cut from."""

    def cut(self, number: int, should_stop: Callable[[], bool] = lambda: False) -> CutShard | None:
        """One of the round's shards; or None if it has only one tour, or if the run had to stop meanwhile."""

    def measure(self, cut: CutShard, tour: Ints) -> int | None:
        """The length of a tour of the shard, or None if it is none."""

    def preview(self, results: Sequence[ShardResult], *, recombines: bool) -> bool:
        """Merge into a copy of the tour. Returns whether that is the best so far."""

    def drop_preview(self) -> None:
        """Forget the preview, since the jobs that it came from are given up."""

    def merge(self, result: ShardResult, *, is_early: bool = False) -> None:
        """Merge a finished shard. If that `is_early`, its wave's other shards are still cut from the tour before."""

    def settle(self) -> None:
        """End a wave: go on from the best tour."""

    def check(self) -> None:
        """Raise SolverError if the merges have broken the tour, or its length."""

    def base(self) -> tuple[Ints, int]:
        """The tour that the open shards will be merged into, and its length."""
