"""The schedule: one pure function that gives the next stage from the run's situation.

The coordinator, `plan`, the projection and the tests all call it. Every budget gets the same stages: kicks for a good
tour early, then a population on the whole instance or on shards. Shards overlap, or a round on their seams follows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from distsolve.algorithms.built_in import FEWEST_MEMBERS, Recipe
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.footprint import islands_per_worker, members_per_island, members_per_worker
from distsolve.search.planning.tuning import TUNING, Tuning
from distsolve.search.stage import Stage


@dataclass(frozen=True)
class Situation:
    """What is known when a round is planned."""

    round: int
    workers: int
    """With a work limit, the islands that it is planned for."""
    last: Stage | None = None
    """The stage of the round before, if that was completed."""
    seconds_spent: float = 0.0
    seconds_left: float | None = None
    """None if steps set the length of a round."""
    longest_round: float = math.inf


def shards_at_once(workers: int, islands: int) -> int:
    """How many shards can be open at a time, if each island is to have a worker."""
    return max(1, workers // islands)


def next_stage(capacity: Capacity, now: Situation, tuning: Tuning = TUNING) -> Stage:
    """The next round, fitted to the memory. With fixed work, only the memory depends on the workers."""
    return _Planner(capacity, now, tuning).next_stage()


def with_memory(stage: Stage, capacity: Capacity, workers: int) -> Stage:
    """The stage with what its islands may hold, and what they are predicted to."""
    footprint, budget, cities = capacity.footprint, capacity.population_bytes, stage.shard_cities
    recipes = stage.recipes(footprint.settings)
    allowed = budget - footprint.handling_bytes(recipes, cities, capacity.sharers)
    islands = islands_per_worker(stage, workers)
    if stage.work is not None and recipes[0].is_population:
        # Islands that size themselves share their worker's room for members.
        bare = recipes[0].traits.memory_bytes(recipes[0], cities, 1)
        spare = allowed - recipes[0].traits.memory_bytes(recipes[0], cities, members_per_worker(1, islands))
        allowed = bare + spare // islands
    stage = replace(stage, allowed_bytes=allowed)
    members = members_per_island(recipes, stage, workers)
    held = members and members_per_worker(members, islands)
    predicted = min(budget, footprint.population_bytes(recipes, cities, held, capacity.sharers))
    return replace(stage, predicted_bytes=predicted)


class _Planner:
    """The steps of `next_stage`. An effort is the seconds of one worker for each city."""

    def __init__(self, capacity: Capacity, now: Situation, tuning: Tuning) -> None:
        self._capacity = capacity
        self._now = now
        self._tuning = tuning
        self._settings = capacity.footprint.settings
        self._cities = capacity.footprint.cities
        self._at_once = shards_at_once(now.workers, self._settings.islands)
        self._share = self._cities / self._at_once
        self._left = None if now.seconds_left is None else max(now.seconds_left, tuning.shortest_opening)
        self._whole = Stage(now.round, self._cities, 1, self._settings.islands, workers=now.workers)
        self._least_effort, self._longest_effort = tuning.least_effort, tuning.longest_effort
        if capacity.footprint.has_skews or capacity.footprint.is_sparse_and_directed:
            self._longest_effort = tuning.slow_longest_effort
        if capacity.footprint.is_sparse_and_directed:
            self._least_effort = tuning.least_effort_on_one_way_roads

    def next_stage(self) -> Stage:
        recipes, last = self._settings.recipes, self._now.last
        may_kick = len(recipes) == 1 and recipes[0].traits.opens_with_kicks
        if not self._settings.assistance.schedule:
            stage = replace(self._whole, members=self._settings.sharing.members)
        elif not all(recipe.is_population for recipe in recipes):
            stage = self._pass_over_shards()
        elif last is not None and last.seam_seconds is not None:
            stage = self._seams(last)
        elif may_kick and self._now.round == 0:
            stage = self._kicks(is_opening=True)
        else:
            stage = self._population()
            if may_kick and stage.seconds is not None and stage.seconds < self._least_effort * self._share:
                stage = self._kicks(is_opening=self._now.longest_round < (self._left or 0.0))
        if self._settings.work_limit is None:
            return with_memory(stage, self._capacity, self._now.workers)
        return with_memory(self._counted(stage), self._capacity, self._capacity.worker_count)

    def _counted(self, stage: Stage) -> Stage:
        """A timed stage as work: the islands that its workers would be, each with their seconds as its units."""
        assert stage.seconds is not None
        cores = self._now.workers
        stage = replace(stage, islands=max(stage.islands, cores // stage.shards))
        if stage.kicks_per_city is None and self._settings.recipes[0].is_population:
            stage = self._fitted_to_workers(stage, math.ceil((stage.members or 0) / stage.islands) or FEWEST_MEMBERS)
        return replace(stage, work=(stage.seconds or 0.0) * cores / (stage.shards * stage.islands))

    def _fitted_to_workers(self, stage: Stage, members_each: int) -> Stage:
        """Cut more shards if a worker cannot hold its share of the islands."""
        members = members_per_worker(members_each, math.ceil(stage.islands / self._capacity.worker_count))
        fitting = self._capacity.shard_cities(self._settings.recipes, stage.shard_cities, members)
        return stage if fitting >= stage.shard_cities else replace(stage, shards=math.ceil(stage.cities / fitting))

    def _kicks(self, *, is_opening: bool) -> Stage:
        tuning = self._tuning
        kicks = 1.0 if self._settings.rounds == 1 else tuning.opening_kicks_per_city
        opening = max(tuning.shortest_opening, tuning.opening_effort * self._share)
        wanted = opening if is_opening else self._pass_seconds()
        stage = replace(self._whole, kicks_per_city=kicks, seconds=self._fitted(wanted))
        return self._cut_small(stage)

    def _pass_over_shards(self) -> Stage:
        """Rounds double in length, so that the cuts move often at first, and set-up stays a small share."""
        stage = self._cut_small(replace(self._whole, seconds=self._left))
        if self._left is None:
            return stage
        if stage.shards == 1 and self._left < math.inf:
            return replace(stage, seconds=min(self._left, self._now.longest_round))
        return replace(stage, seconds=self._fitted(self._pass_seconds()))

    def _pass_seconds(self) -> float:
        least, most = (effort * self._share for effort in self._tuning.pass_efforts)
        return max(min(max(self._now.seconds_spent, least), most), self._tuning.shortest_round)

    def _population(self) -> Stage:
        tuning = self._tuning
        stage = self._timed_population(self._left) if self._left else self._cut(self._whole, tuning.largest_shard)
        stage = self._with_members(stage)
        if stage.shards == 1 or stage.shifts > 1:
            return stage
        # A cut freezes the choices that reach across it, so the seams get a share of the time.
        if stage.seconds is None:
            return replace(stage, seam_seconds=0.0)
        seam_seconds = tuning.seam_time * stage.seconds
        return replace(stage, seconds=stage.seconds - seam_seconds, seam_seconds=seam_seconds)

    def _timed_population(self, left: float) -> Stage:
        """One population does best with nearly all of the time. Earlier rounds are there for a good tour early."""
        tuning, now = self._tuning, self._now
        longest = max(tuning.shortest_round, self._longest_useful_seconds())
        of_all, of_each = tuning.useful_efforts
        useful = max(of_all * self._share, of_each * min(self._cities, tuning.largest_shard))
        shortest = max(tuning.shortest_round, 2 * now.seconds_spent, useful, self._least_effort * self._share)
        if left == math.inf or self._settings.has_goal or self._settings.ends_on_convergence(self._cities):
            seconds = _fit_round(min(shortest, longest), left)
        else:
            seconds = left / math.ceil(left / longest)
            while seconds / tuning.growth >= shortest:
                seconds /= tuning.growth
        stage = replace(self._whole, seconds=min(seconds, now.longest_round))
        return self._cut_with_overlaps(stage, self._shard_cities(stage))

    def _cut_with_overlaps(self, stage: Stage, wanted: int) -> Stage:
        """Shards overlap if they take so many shifts that those of one shift seldom meet."""
        apart = self._cut(stage, wanted)
        overlapping = self._cut(replace(stage, cities=math.ceil((1 + self._tuning.overlap) * stage.cities)), wanted)
        shifts = overlapping.shards // self._at_once
        seldom_meet = self._at_once == 1 or shifts >= self._tuning.fewest_shifts
        return replace(overlapping, shifts=shifts) if apart.shards > 1 and seldom_meet else apart

    def _longest_useful_seconds(self) -> float:
        """Only a population on the whole instance leaves a pool, so only it is ended before its memory is full."""
        tuning = self._tuning
        if not self._may_take_whole():
            return self._seconds_that_members_can_use(self._fitting(self._settings.recipes, tuning.largest_shard))
        for_epochs = tuning.epochs * tuning.epoch_seconds_per_worker * self._now.workers
        converging = max(self._longest_effort * self._cities, for_epochs)
        return min(converging, self._seconds_that_members_can_use(self._cities))

    def _may_take_whole(self) -> bool:
        recipes = self._settings.recipes
        is_within_bound = all(self._cities <= recipe.traits.most_cities for recipe in recipes)
        return is_within_bound and self._fitting(recipes, self._cities) >= self._cities

    def _seconds_that_members_can_use(self, cities: int) -> float:
        """The longest useful round, where the memory or the user bounds the members."""
        recipe, total = self._settings.recipes[0], self._settings.sharing.members
        capacity = self._capacity
        memory_bytes = capacity.population_bytes - capacity.footprint.handling_bytes([recipe], cities, capacity.sharers)
        members = recipe.stated_members or recipe.traits.most_members(cities, memory_bytes)
        members = math.ceil(total / self._now.workers) if total else members
        return self._tuning.most_stretch * members * max(cities, self._share) * recipe.traits.building_effort

    def _seams(self, last: Stage) -> Stage:
        assert last.seam_seconds is not None
        stage = replace(self._whole, cities=math.ceil(self._tuning.seam_cities * self._cities), seams_of=last.shards)
        if self._left is not None:
            wanted = max(last.seam_seconds, self._tuning.shortest_opening)
            stage = replace(stage, seconds=self._left if self._left < 2 * wanted else wanted)
        return self._with_members(self._cut(stage, self._shard_cities(stage)))

    def _shard_cities(self, stage: Stage) -> int:
        """Larger shards freeze fewer choices, but cost more for each city. So they grow with the effort."""
        tuning = self._tuning
        if stage.seconds is None:
            return tuning.largest_shard
        affordable = stage.seconds / max(tuning.island_effort, tuning.whole_effort / self._at_once)
        if stage.cities <= affordable and (stage.cities <= tuning.largest_shard or self._may_take_whole()):
            return stage.cities
        suited = tuning.shard_cities_per_effort * stage.seconds * self._at_once / stage.cities
        cities = min(suited, max(affordable, stage.cities / self._at_once), tuning.largest_shard)
        return math.ceil(max(tuning.smallest_shard, cities))

    def _with_members(self, stage: Stage) -> Stage:
        """Size the population. With `rounds` it has several islands, so that several workers can share it."""
        tuning, recipes, total = self._tuning, self._settings.recipes, self._settings.sharing.members
        is_stated_for_each = total is None and any(recipe.stated_members for recipe in recipes)
        are_apart = stage.islands > 1 and not stage.deals(self._settings)
        if stage.seconds is not None or is_stated_for_each or are_apart:
            return replace(stage, members=total)
        usual = max(recipe.traits.usual_members for recipe in recipes)
        growth = min(stage.shard_cities / tuning.cities_for_usual_members, tuning.most_member_growth)
        total = total or round(usual * max(growth, stage.islands))
        on_each = max(FEWEST_MEMBERS, min(tuning.members_per_island, usual // 2))
        usual_islands = max(1, min(total // on_each, stage.shard_cities // tuning.cities_per_island))
        sized = replace(stage, members=total, islands=stage.islands if stage.islands > 1 else usual_islands)
        return self._fitted_to_workers(sized, math.ceil(total / sized.islands))

    def _cut_small(self, stage: Stage) -> Stage:
        """Cut the shards that the algorithms ask for. With `rounds`, a power of two suits the usual workers."""
        stage = self._cut(stage, min(recipe.algorithm.shard_cities for recipe in stage.recipes(self._settings)))
        if stage.seconds is not None or self._settings.sharing.shard_cities is not None:
            return stage
        return replace(stage, shards=1 << (stage.shards - 1).bit_length())

    def _cut(self, stage: Stage, wanted: int) -> Stage:
        """Cut shards of at most so many cities, unless the user says otherwise."""
        shards = math.ceil(stage.cities / self._fitting(stage.recipes(self._settings), wanted))
        if stage.seconds is not None and shards > self._at_once:
            # The last wave of shards must fill the workers too.
            shards = min(self._at_once * math.ceil(shards / self._at_once), max(1, stage.cities // 2))
        return replace(stage, shards=shards)

    def _fitting(self, recipes: Sequence[Recipe], wanted: int) -> int:
        wanted = wanted if self._settings.assistance.shards else self._cities
        return self._capacity.shard_cities(recipes, self._settings.sharing.shard_cities or wanted)

    def _fitted(self, wanted: float) -> float | None:
        return None if self._left is None else _fit_round(wanted, self._left)


def _fit_round(wanted: float, seconds_left: float) -> float:
    """A round's seconds: about `wanted`, but never leaving a last round that is much shorter."""
    if seconds_left >= 3 * wanted:
        return wanted
    return seconds_left / 2 if seconds_left >= 1.75 * wanted else seconds_left
