"""The coordinator's tour, and the best one seen."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from distsolve.algorithms.local_search import SHALLOW_DEPTH, LocalSearch, Solution
from distsolve.algorithms.long_edges import bypass_long_edges
from distsolve.algorithms.missing_roads import remove_jumps
from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.tables import make_tables
from distsolve.errors import SolverError
from distsolve.host.machine import usable_cores
from distsolve.host.memory import release_free_memory
from distsolve.kernels.arrays import Ints
from distsolve.kernels.packing import packed
from distsolve.kernels.splice import Splice, new_splice
from distsolve.kernels.tour import new_tour
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import Encoding
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.population_file import SavedRound, SavedShard
from distsolve.search.first_tour import first_tour, is_solved_exactly, is_surely_shortest
from distsolve.search.jobs import SharedProblem
from distsolve.search.regions import Regions
from distsolve.search.settings import Settings
from distsolve.search.stage import Stage
from distsolve.search.state import SearchState
from distsolve.search.tour_keeper import BYPASSES, DESCENT, JUMPS, ROUND_START, WHOLE, CutShard, ShardResult
from distsolve.sharding.merge import merge
from distsolve.sharding.shard import Shard, can_change, extract, shard_of, whole

# These lists are held for every city, so they are shorter than a shard's.
_CANDIDATES = 7
_FEWEST_CITIES_FOR_THREADS = 10_000
# A move on the whole tour may reverse half of it. Past this size, the first descent is left to the shards.
_MOST_CITIES_TO_DESCEND = 200_000
_CITIES_PER_SLICE = 2000
# A tour that is this much longer than the best would only slow a population down.
_MOST_EXCESS_IN_POOL = 0.05
_FLOAT_NOISE = 2.0**-48


class BestTours:
    """The real `TourKeeper`.

    Shards are cut from the current tour, and merged into it once, when they are done. What they have found before
    then is merged into a copy, the preview, so that the joins of one merge never get in the way of the next.
    """

    best_length: int
    _preview: Ints | None

    def __init__(self, encoding: Encoding, settings: Settings, start: Checkpoint) -> None:
        self._encoding = encoding
        self._settings = settings
        self._problem = problem = encoding.problem
        cores = min(usable_cores(), settings.workers or usable_cores())
        self._threads = cores if problem.size >= _FEWEST_CITIES_FOR_THREADS else 1
        self._graph = quadrant_graph(problem, _CANDIDATES, threads=self._threads)
        self._all_regions = Regions(problem, self._graph)
        self._pool = [encoding.encode(tour) for tour in start.elites]
        self._turn_pool_as_saved()
        self._go_on_from(first_tour(encoding, self._graph, settings, start, self._pool))
        self._round_start = start.round_start
        self._measured: tuple[int | None, float] = (None, 0.0)
        self.hardness = max(problem.size, encoding.least_effort)
        release_free_memory()

    def state(self, rounds_done: int) -> SearchState:
        # A round that will be done again needs the pool that it began with.
        pool = self._pool if self._round_start is None else self._saved_pool
        return SearchState(rounds_done, self.best_length, self._best_order, self._round_start, pool)

    def length_in_instance(self) -> float:
        """It is the instance's own wherever it may meet the target. The search rounds, and has no missing roads."""
        encoding, target = self._encoding, self._settings.target
        length = encoding.approximate_length(self.best_length)
        if target is None or length - encoding.rounding > target + _FLOAT_NOISE * (abs(target) + abs(encoding.offset)):
            return length
        if self._measured[0] != self.best_length:
            self._measured = self.best_length, encoding.instance.tour_length(encoding.decode(self._best_order))
        return self._measured[1]

    def is_surely_shortest(self) -> bool:
        if not can_change(self._problem):
            return True
        return is_surely_shortest(self._encoding, self._settings, self._best_order, self.best_length)

    def do(self, repair: str, round_number: int, should_stop: Callable[[], bool]) -> None:
        problem, current, longest_road = self._problem, self._current, self._encoding.longest_road
        # Under the search's rounded lengths, the exact solution may seem to have a gain.
        may_gain = can_change(problem) and not is_solved_exactly(self._encoding, self._settings)
        if repair == DESCENT and problem.size <= _MOST_CITIES_TO_DESCEND and may_gain:
            search = LocalSearch(problem, np.random.default_rng(0), self._graph)
            search.wake(current.order)
            while not search.descend_woken(current, SHALLOW_DEPTH, _CITIES_PER_SLICE) and not should_stop():
                pass
        elif repair == BYPASSES:
            current.length -= bypass_long_edges(problem, self._graph, current.tour, self._splice, should_stop)
        elif repair == JUMPS and longest_road is not None:
            search = LocalSearch(problem, np.random.default_rng(round_number), self._graph)
            self._go_on_from(remove_jumps(search, current.order, longest_road, should_stop))
        elif repair == ROUND_START:
            # The search goes on from the tour just as a checkpoint would give it back, from the same first city.
            self._round_start = self._encoding.decode(current.order)
            self._go_on_from(self._encoding.encode(self._round_start))
            self._turn_pool_as_saved()
        self._note_current()

    def why_foreign(self, saved: SavedRound) -> str | None:
        problem = self._problem
        is_own = problem.is_tour(saved.tour) and problem.length(saved.tour) == saved.length
        if is_own and all(self._restored(shard).problem.is_tour(shard.best) for shard in saved.shards):
            return None
        return "it holds no tour of this instance"

    def begin(self, stage: Stage, saved: SavedRound | None) -> None:
        self._stage = stage
        self._saved = {} if saved is None else {shard.number: shard for shard in saved.shards}
        self._regions = self._all_regions.of(stage) if saved is None or saved.waiting else []
        self._has_members = stage.deals(self._settings) or stage.recipes(self._settings)[0].is_population
        # Members that are numbered along a tour pack small and breed fast, but renumbering would copy a matrix.
        self._renumbers = self._has_members and len(self._problem.geometry.points) > 0
        if saved is not None:
            self._preview = self._best_order
            self._current = self._source = Solution(np.array(saved.tour, np.int32), saved.length)
            self._note_current()

    def cut(self, number: int, should_stop: Callable[[], bool] = lambda: False) -> CutShard | None:
        problem, saved = self._problem, self._saved.pop(number, None)
        if saved is not None:
            shard = self._restored(saved)
        elif number >= len(self._regions):
            return None
        elif len(self._regions[number]) < problem.size or self._renumbers:
            shard = extract(problem, self._source.tour, self._regions[number])
        else:
            shard = whole(problem, self._source.tour)
        if not can_change(shard.problem):
            return None
        shared = SharedProblem(problem, WHOLE) if shard.problem is problem else SharedProblem(shard.problem)
        is_whole = shard.problem.size == problem.size
        recipe = self._stage.recipes(self._settings)[0]
        if is_whole and shared.key != WHOLE and (candidates := recipe.traits.candidates(recipe)):
            shared.tables = make_tables(shard.problem, candidates, self._stage.table_budget, should_stop, self._threads)
            release_free_memory()
            if should_stop():
                return None
        pool = self._pool_in(shard) if is_whole and recipe.is_population else []
        return CutShard(number, shard, shared, is_whole, saved, pool)

    def measure(self, cut: CutShard, tour: Ints) -> int | None:
        problem = cut.shard.problem
        return problem.length(tour) if problem.is_tour(tour) else None

    def preview(self, results: Sequence[ShardResult], *, recombines: bool) -> bool:
        trial = self._current.copy()
        for result in results:
            self._merge_into(trial, result, recombines=recombines)
        if is_best := trial.length < self.best_length:
            self._preview, self.best_length = trial.order, trial.length
        return is_best

    def drop_preview(self) -> None:
        self._preview = None
        self.best_length = self._current.length

    def merge(self, result: ShardResult, *, is_early: bool = False) -> None:
        if is_early and self._source is self._current:
            self._source = self._current.copy()
        self._merge_into(self._current, result, recombines=True)
        self._note_current()
        if result.cut.is_whole and self._stage.kicks_per_city is None:
            self._renew_pool(result)

    def settle(self) -> None:
        if self._preview is not None:
            self._go_on_from(self._preview)
        self._source = self._current

    def check(self) -> None:
        order = self._current.order
        if not self._problem.is_tour(order) or self._problem.length(order) != self._current.length:
            raise SolverError("merging left a broken tour, which is a bug in distsolve")

    def base(self) -> tuple[Ints, int]:
        return self._current.order, self._current.length

    @property
    def _best_order(self) -> Ints:
        return self._current.order if self._preview is None else self._preview

    def _go_on_from(self, order: Ints) -> None:
        self._current = self._source = Solution(np.array(order, np.int32), self._problem.length(order))
        self._preview = None
        self.best_length = self._current.length

    def _note_current(self) -> None:
        if self._current.length <= self.best_length:
            self._preview, self.best_length = None, self._current.length

    def _merge_into(self, solution: Solution, result: ShardResult, *, recombines: bool) -> None:
        shard, may_recombine = result.cut.shard, self._settings.assistance.recombination
        improved = self._improved(result, recombines=recombines and may_recombine)
        if result.cut.is_whole:
            solution.tour, solution.length = new_tour(shard.cities[improved]), shard.problem.length(improved)
        else:
            solution.length -= merge(self._graph, solution.tour, self._splice, shard, improved, may_split=may_recombine)

    def _improved(self, result: ShardResult, *, recombines: bool) -> Ints:
        """The shard's tour with the good parts of each elite; or else just the shortest of them."""
        problem, best = result.cut.shard.problem, result.cut.tour
        if not recombines:
            return min([best, *(elite.tour for elite in result.elites[:1])], key=problem.length)
        for elite in result.elites:
            best = partition_crossover(problem, elite.tour, best)
        return best

    def _renew_pool(self, result: ShardResult) -> None:
        """A finished population's tours replace the pool. Any others serve only where the run has none yet."""
        elites = result.pool if self._has_members else ()
        if not (elites or self._pool):
            elites = result.elites
        if elites:
            self._pool = [result.cut.shard.cities[elite.tour] for elite in elites]

    def _turn_pool_as_saved(self) -> None:
        """Begin each tour where a checkpoint would, so that the search goes the same way after a resume."""
        self._pool = [self._encoding.encode(self._encoding.decode(order)) for order in self._pool]
        self._saved_pool = self._pool

    def _pool_in(self, shard: Shard) -> list[bytes]:
        """The pool's tours, in the numbers of a shard that has all the cities."""
        numbers = new_tour(shard.cities).slots
        longest = self._source.length + _MOST_EXCESS_IN_POOL * abs(self._source.length)
        return [packed(numbers[order]) for order in self._pool if self._problem.length(order) <= longest]

    def _restored(self, saved: SavedShard) -> Shard:
        if len(saved.cities) == self._problem.size and not len(self._problem.geometry.points):
            return whole(self._problem, self._current.tour)
        return shard_of(self._problem, self._current.tour, saved.cities, saved.fixed)

    @cached_property
    def _splice(self) -> Splice:
        return new_splice(self._problem.size)
