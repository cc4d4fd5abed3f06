"""Tours that have only a size. What the coordinator does with them takes virtual time, and changes nothing."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Ints
from distsolve.kernels.geometry import MATRIX, Geometry
from distsolve.problem.search_problem import Problem
from distsolve.projection.cluster import VirtualClock
from distsolve.projection.costs import Costs
from distsolve.runs import telemetry_rows as rows
from distsolve.runs.population_file import SavedRound
from distsolve.search.jobs import SharedProblem
from distsolve.search.stage import Stage
from distsolve.search.state import SearchState
from distsolve.search.tour_keeper import BYPASSES, CutShard, ShardResult
from distsolve.sharding.shard import Shard


class ScriptedTours:
    """The scripted `TourKeeper`. Every tour that is measured is a little shorter than the last."""

    def __init__(self, cities: int, costs: Costs, clock: VirtualClock) -> None:
        self.best_length = self._last_length = 2**40
        self.hardness = self._cities = cities
        self._costs = costs
        self._clock = clock
        self._shard_of = cache(_shard_of)

    def state(self, rounds_done: int) -> SearchState:
        return SearchState(rounds_done, self.best_length, self.base()[0])

    def length_in_instance(self) -> float:
        return math.inf

    def is_surely_shortest(self) -> bool:
        return False

    def do(self, repair: str, round_number: int, should_stop: Callable[[], bool]) -> None:
        # The recorded cost is a mean over the bypasses and the gaps, which always come together.
        self._spend(rows.DESCENT, 2 * self._cities * (repair == BYPASSES))

    def why_foreign(self, saved: SavedRound) -> None:
        return None

    def begin(self, stage: Stage, saved: SavedRound | None) -> None:
        self._stage = stage
        self._saved = {} if saved is None else {shard.number: shard for shard in saved.shards}
        self._spend(rows.PARTITION, self._cities)

    def cut(self, number: int, should_stop: Callable[[], bool] = lambda: False) -> CutShard:
        shard = self._shard_of(self._stage.shard_cities)
        self._spend(rows.CUTTING, len(shard.cities))
        is_whole = len(shard.cities) == self._cities
        return CutShard(number, shard, SharedProblem(shard.problem), is_whole, self._saved.pop(number, None))

    def measure(self, cut: CutShard, tour: Ints) -> int | None:
        self._spend(rows.TAKING_UP, len(tour))
        self._last_length -= 1
        return self._last_length if len(tour) == len(cut.tour) else None

    def preview(self, results: Sequence[ShardResult], *, recombines: bool) -> bool:
        self._spend(rows.MERGING, sum(map(_cities_merged, results)))
        return False

    def drop_preview(self) -> None:
        pass

    def merge(self, result: ShardResult, *, is_early: bool = False) -> None:
        self._spend(rows.MERGING, _cities_merged(result))
        self.best_length = self._last_length

    def settle(self) -> None:
        pass

    def check(self) -> None:
        self._spend(rows.SETTLING, self._cities)

    def base(self) -> tuple[Ints, int]:
        return self._shard_of(self._cities).tour, self.best_length

    def _spend(self, activity: str, cities: int) -> None:
        self._clock.spend(self._costs.driver.get(activity, 0.0) * cities)


def _cities_merged(result: ShardResult) -> int:
    """Each elite is recombined with the shard's tour."""
    return len(result.cut.tour) * max(1, len(result.elites))


def _shard_of(size: int) -> Shard:
    cities = np.arange(size, dtype=np.int32)
    geometry = Geometry(MATRIX, np.empty((0, 2)), np.empty((0, 0), np.int64))
    return Shard(Problem(geometry, np.broadcast_to(np.int32(NO_CITY), (size, 2))), cities, cities)
