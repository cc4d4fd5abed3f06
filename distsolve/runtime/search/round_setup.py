"""Setting up each round: its plan, its regions and its deadline."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from distsolve.algorithms.ilk import IlkParameters, IteratedLinKernighan
from distsolve.algorithms.protocol import Recipe, RoundContext
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Graph
from distsolve.kernels.tour import Tour, new_tour
from distsolve.problem.search_problem import Problem
from distsolve.runs.population_file import SavedRound, SavedShard
from distsolve.runtime.model.migration import Elite
from distsolve.runtime.model.settings import Settings
from distsolve.runtime.planning.capacity import Capacity
from distsolve.runtime.planning.schedule import RoundPlan, deals_members, fitted_plan, plan_round
from distsolve.runtime.search.regions import Regions
from distsolve.sharding.partition import skeleton
from distsolve.sharding.shard import Shard, extract, shard_of, whole

_FEWEST_CITIES_FOR_SKELETON, _FEWEST_CITIES_FOR_HUGE_SKELETON = 2000, 200_000
_SKELETON_SEARCH = Recipe(IteratedLinKernighan, IlkParameters(temperature=0.0, kicks_per_city=0.4))
# A huge instance is likely to have many workers, which all wait for the skeleton. Islands share out its kicks.
_HUGE_SKELETON_ISLANDS = 10
_HUGE_SKELETON_SEARCH = Recipe(IteratedLinKernighan, IlkParameters(temperature=0.0, kicks_per_city=0.135))
_MOST_STRETCH, _SECONDS_WORTH_A_ROUND = 10.0, 5.0


@dataclass(frozen=True)
class RoundSetup:
    """All that a round starts from: its plan, applied to the current tour and clock."""

    number: int
    plan: RoundPlan
    regions: Sequence[Ints]
    ends: float | None
    """A time on the monotonic clock, or None if the work is fixed."""
    settings: Settings
    first_migrants: Sequence[Elite] = ()
    saved: Sequence[SavedShard] = ()
    """For a resumed round, each region's shard and population."""

    def shard(self, number: int, problem: Problem, tour: Tour, saved: SavedShard | None) -> Shard:
        """Cut a region out of the tour, or restore its shard from the checkpoint."""
        if saved is not None:
            return _restored(problem, tour, saved)
        region = self.regions[number]
        # Members that are numbered along a tour pack small and breed fast, but renumbering would copy a matrix.
        is_renumbered = self.plan.deals_members and len(problem.geometry.points) > 0
        return extract(problem, tour, region) if len(region) < problem.size or is_renumbered else whole(problem, tour)


def _restored(problem: Problem, tour: Tour, saved: SavedShard) -> Shard:
    if len(saved.cities) == problem.size and not len(problem.geometry.points):
        return whole(problem, tour)
    return shard_of(problem, saved.cities, saved.fixed)


class RoundPlanner:
    """The maker of each round's RoundSetup, and of that of the skeleton's search before it."""

    def __init__(
        self, problem: Problem, graph: Graph, settings: Settings, capacity: Capacity, saved_elites: Sequence[Elite]
    ) -> None:
        """`saved_elites` come from a checkpoint. They migrate into the first round that has only one shard."""
        self._problem, self._graph, self._settings, self._capacity = problem, graph, settings, capacity
        self._regions = Regions(problem, graph)
        self._saved_elites = saved_elites
        self._last: RoundSetup | None = None

    def needs_bypasses(self, number: int) -> bool:
        """Whether to bypass long edges before this round. That is done before rounds 0, 1, 2, 4 and so on.

        A timed run skips round 0, which is short, and would only start later.
        """
        return self._is_due(number, first=0 if self._settings.fixes_work else 1)

    def needs_skeleton(self, number: int) -> bool:
        """Whether to search the skeleton before this round.

        That is done before rounds 1, 2, 4, 8 and so on: ever more rarely, since the workers wait for it. A timed
        run skips round 1, where it would only hold up the opening.
        """
        is_large = len(self._problem.geometry.points) > _FEWEST_CITIES_FOR_SKELETON
        return is_large and self._is_due(number, first=1 if self._settings.fixes_work else 2)

    def _is_due(self, number: int, first: int) -> bool:
        """Whether a local search that comes ever more rarely, from some round on, comes before this one."""
        return number >= first and number & (number - 1) == 0 and self._settings.assistance.local_search

    def skeleton(self, number: int, tour: Tour) -> RoundSetup:
        """Set up the skeleton's search.

        Its work is fixed and it ignores the run's seed, because the `probe` algorithm must not depend on the seed.
        """
        is_huge, settings = self._problem.size > _FEWEST_CITIES_FOR_HUGE_SKELETON, self._settings
        region = skeleton(self._problem, self._graph, tour)
        recipes, islands = ([_HUGE_SKELETON_SEARCH], _HUGE_SKELETON_ISLANDS) if is_huge else ([_SKELETON_SEARCH], 1)
        held = self._capacity.footprint.population_bytes(recipes, len(region), None)
        plan = RoundPlan(recipes, 1, len(region), None, None, held, held)
        apart = replace(settings, seed=0, islands=islands, sharing=replace(settings.sharing, topology="none"))
        return RoundSetup(number, plan, [region], None, apart)

    def next_round(self, context: RoundContext, tour: Tour) -> RoundSetup:
        """Set up a round that begins now."""
        began, last = time.monotonic(), self._last
        unsewn = 0.0 if last is None else last.plan.unsewn_seconds
        plan = plan_round(self._settings, replace(context, unsewn_seconds=unsewn), self._capacity)
        if last is not None and plan.seam_cities:
            if not (regions := self._regions.seams(plan, context.round, tour.order, last.regions)):
                self._last = None
                return self.next_round(context, tour)
        else:
            regions = self._regions.cut(plan, context.round, tour.order)
        is_whole = len(regions[0]) == self._problem.size
        migrants, self._saved_elites = (self._saved_elites, []) if is_whole else ([], self._saved_elites)
        ends = None if plan.seconds is None else began + plan.seconds
        self._last = RoundSetup(context.round, plan, regions, ends, self._settings, migrants)
        return self._last

    def why_not_resumable(self, saved: SavedRound) -> str | None:
        """What keeps a saved round from going on here, or None."""
        problem, recipes = self._problem, self._resumed_recipes(saved)
        if not (problem.is_tour(saved.tour) and problem.length(saved.tour) == saved.length):
            return "it holds no tour of this instance"
        largest = max(len(shard.cities) for shard in saved.shards)
        if not deals_members(recipes, self._settings) or self._capacity.shard_cities(recipes, largest) < largest:
            return "its shards do not fit these workers"
        tour = new_tour(saved.tour)
        if not all(_restored(problem, tour, shard).problem.is_tour(shard.best) for shard in saved.shards):
            return "it holds no tour of this instance"
        return None

    def resumed_round(self, saved: SavedRound, context: RoundContext) -> RoundSetup:
        """The rest of a saved round. A last round takes all the time left, unless that is far more than it can use."""
        assert context.seconds_left is not None
        seconds = saved.worker_seconds_left / context.workers
        is_stretched = saved.is_last and context.seconds_left <= _MOST_STRETCH * seconds + _SECONDS_WORTH_A_ROUND
        seconds = context.seconds_left if is_stretched else min(seconds, context.seconds_left)
        regions = [shard.cities for shard in saved.shards]
        shape = (len(regions), max(map(len, regions)), seconds / math.ceil(len(regions) / context.workers))
        plan = fitted_plan(self._settings, self._resumed_recipes(saved), self._capacity, seconds, *shape)
        ends = time.monotonic() + seconds
        self._last = RoundSetup(saved.round, plan, regions, ends, self._settings, saved=saved.shards)
        return self._last

    def _resumed_recipes(self, saved: SavedRound) -> list[Recipe]:
        """Those that the algorithms choose when they have time to spare."""
        context = RoundContext(self._problem.size, saved.round, 1, 0.0, 1e9)
        return [recipe.algorithm.request_round(recipe, context).recipe for recipe in self._settings.recipes]

    def look_ahead(self, number: int) -> None:
        """Cut the regions of a later round of fixed work."""
        plan = plan_round(self._settings, RoundContext(self._problem.size, number), self._capacity)
        self._regions.prepare(plan, number)
