"""A population bred by edge assembly crossover. See docs/algorithms/auto.md."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from distsolve.algorithms.built_in import FEWEST_MEMBERS, POOL_JOINS_AGE, BuiltIn, Recipe, pool_of
from distsolve.algorithms.eax_members import CompactOrders, Members
from distsolve.algorithms.eax_pace import Pace, price_of_entropy
from distsolve.algorithms.exact_finish import ExactFinish, suits_exact_finish
from distsolve.algorithms.local_search import Solution
from distsolve.algorithms.parameters import amount_of_work, bounded
from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.penalised_search import CITIES_PER_SLICE, PenalisedSearch
from distsolve.algorithms.phases import BUILDING, CROSSING, LOCAL_SEARCH
from distsolve.algorithms.presets import TUNED
from distsolve.algorithms.protocol import ENTROPY, GAINED_BY, DealingAlgorithm, Task, seconds_or_usual, shared
from distsolve.algorithms.tables import Candidates
from distsolve.algorithms.teaching import with_every_gain
from distsolve.kernels.arrays import NO_CITY, Ints
from distsolve.kernels.children import BLOCK_SURVIVORS, CHILDREN, SURVIVORS, Selection, new_breeding
from distsolve.kernels.edge_counts import edge_entropy

# Members are built until this progress at the latest, unless a stated number of them takes more of the steps.
_END_OF_BUILDING = 0.5
# Crossing gets cheaper as the members grow alike, so this many times the members that there is time for are built.
_SPARE_MEMBERS = 1.2
# A population's age goes from 0 when its members are built to 1 at the end of its round. The search changes at these.
_CHAMPION_JOINS_AGE = 0.8
_POLISHING_AGE = 0.92
# Each tour that is built enters twice. Its good edges are then less often lost, for half the cost of building.
_COPIES = 2
# The champion learns often, so that the best tour keeps moving. Each lesson traces the same parents in a new way.
_LESSONS_PER_NEW_MEMBER, _LESSONS_PER_GENERATION = 2, 3
# Lessons would take much of the time of many small islands. So only the first few give any before they polish, and
# at most as many for each crossing as an island of this many members for each island would, up to the bound.
_TEACHING_ISLANDS, _MEMBERS_PER_ISLAND_TO_TEACH, _MOST_MEMBERS_TO_TEACH = 4, 5, 25
# An island may hold this many times its share for a moment, as parcels come and go.
_OVERFLOW = 1.4
_CITIES_PER_STEP = 400_000
_MOST_TEACHERS_PER_STEP, _RECOMBINED_SHARE = 40, 0.3
# So many cities for each kick make the champion's kicks cost a few times as much as its learning from a member.
_CITIES_PER_KICK = 1000
# The entropy does not count the directions in which members take an edge, and those must last too.
_PRICE_WITH_SKEWS = 3.0


@dataclass(frozen=True)
class EaxParameters:
    """The parameters of `eax` and `auto`."""

    population: int | None = bounded(None, 2, 50_000)
    generations: int = amount_of_work(45, 1)
    temperature: float = bounded(0.08, 1e-9)
    final_temperature: float = bounded(0.001, 1e-9)
    e_set_size: int = bounded(8, 1, 1000)
    candidates: int = bounded(13, 2, 100)
    candidate_rule: Literal["quadrant", "alpha"] = "quadrant"


class EdgeAssembly(BuiltIn, DealingAlgorithm):
    """One island of a population that is bred by edge assembly crossover.

    The members owe nothing to the best known tour, which would otherwise draw them all to itself. That tour is the
    champion: it takes gains from the members all along, joins them late, and has the last steps to itself.
    """

    name = "eax"
    presets: ClassVar[Mapping[str, Any]] = {TUNED: EaxParameters()}
    shard_cities = 10_000
    most_cities = 2_000_000
    bytes_per_city = 210
    bytes_per_member_city = 1.25
    members_parameter = "population"
    usual_members = 50
    takes_skews = True

    def __init__(self, task: Task, *, cities_per_slice: int = CITIES_PER_SLICE) -> None:
        super().__init__(task)
        self._parameters: EaxParameters = task.parameters
        problem, size = task.problem, task.problem.size
        candidates = Candidates(self._parameters.candidate_rule, self._parameters.candidates)
        self._penalised = PenalisedSearch(task, candidates, task.random, cities_per_slice)
        self._search = self._penalised.plain
        self.population = Members(size, shared(task, Members, lambda: new_breeding(size)))
        self.is_building = True
        self.generation = 0
        self._champion = self._search.solution(task.tour)
        self._champion_has_joined = False
        self._is_teaching = task.island < _TEACHING_ISLANDS
        self._lessons_due = 0.0
        self._pool_has_joined = False
        self._new_member: Iterator[Ints | None] | None = None
        self._is_paced = self._parameters.population is None
        self._most_members = self._parameters.population or self.most_members(size, task.memory_bytes)
        self._built_at = 0.0
        self._temperature = 0.0
        self._chain: list[int] = []
        self._is_polishing = False
        self._exact_finish: ExactFinish | None = None
        seconds = seconds_or_usual(task.seconds, size)
        if task.island == 0 and suits_exact_finish(problem, self._search.graph.candidates, seconds):
            self._exact_finish = ExactFinish(
                problem, self._penalised.tables.penalised_graph.candidates, self._champion.order
            )
        self._pace = Pace(task.islands, float((problem.fixed != NO_CITY).mean()))
        self._price_factor = _PRICE_WITH_SKEWS if len(problem.geometry.skews) else 1.0
        self._pairs_per_step = max(4, _CITIES_PER_STEP // size)
        generation_steps = math.ceil(self._most_members / self._pairs_per_step)
        building_steps = math.ceil(self._most_members / _COPIES) * self._penalised.slices
        self.steps = building_steps + self._parameters.generations * generation_steps
        self._end_of_building = max(_END_OF_BUILDING, 0.0 if self._is_paced else building_steps / self.steps)

    def step(self, progress: float) -> None:
        self._pace.begin_step(progress)
        if self._exact_finish is not None and not self._exact_finish.is_over(progress):
            found = self._search.solution(self._exact_finish.step())
            self._champion = min(self._champion, found, key=lambda each: each.length)
            return
        self._exact_finish = None
        if self.is_building and self._new_member is None:
            self._decide_on_building(progress)
        age = max(0.0, progress - self._built_at) / (1 - self._built_at)
        if self.is_building:
            with self.task.phase(CROSSING if self._chain else BUILDING):
                self._build()
        elif age >= _POLISHING_AGE and not self._is_polishing:
            self._is_polishing, self._champion = True, self._search.solution(self.elites(1)[0])
        elif self._is_polishing or len(self.population) < 2:
            with self.task.phase(LOCAL_SEARCH):
                self._polish_champion()
        else:
            with self.task.phase(CROSSING):
                self._breed(age)

    def elites(self, count: int) -> list[Ints]:
        if not len(self.population):
            return [self._champion.order]
        fittest = [self.population.orders[index] for index in self.population.ranking()[:count]]
        return [partition_crossover(self.task.problem, fittest[0], self._champion.order), *fittest[1:]]

    def receive(self, migrant: Ints) -> None:
        """Take a migrant. Until the champion has joined the members, it reaches them only through the champion."""
        self._champion = self._search.solution(partition_crossover(self.task.problem, self._champion.order, migrant))
        if self._champion_has_joined:
            self._replace_worst(self._search.solution(migrant))

    def state(self) -> dict[str, float]:
        counters = self.population.breeding.counters
        return {
            "population": len(self.population),
            ENTROPY: edge_entropy(self.population.counts),
            f"{GAINED_BY}crossover": self.population.gained / self.task.problem.scale,
            "generation": self.generation,
            "temperature": self._temperature,
            "children": counters[CHILDREN],
            "survivors": counters[SURVIVORS],
            "block_survivors": counters[BLOCK_SURVIVORS],
        }

    def members(self) -> Sequence[Ints]:
        return self.population.orders

    def remove_members(self, indices: Sequence[int]) -> None:
        self.population.remove(indices)
        self._chain = []

    def add_members(self, tours: Sequence[Ints]) -> None:
        if isinstance(tours, CompactOrders):
            self.population.add_compact(tours)
        else:
            for tour in tours:
                self.population.add(tour, self.task.problem.length(tour))
        self._chain = []
        self._keep_shortest(math.ceil(_OVERFLOW * self._most_members))

    def _set_aside(self, indices: Sequence[int]) -> Sequence[Ints]:
        return self.population.chosen(indices)

    def census(self) -> bytes | None:
        return self.population.census()

    def receive_census(self, census: bytes) -> None:
        self.population.add_census(census)

    def _decide_on_building(self, progress: float) -> None:
        members = len(self.population)
        latest = self._end_of_building
        has_room = not self._is_paced or members < _SPARE_MEMBERS * self._pace.members_with_time(members, 0.0)
        is_needed = members < FEWEST_MEMBERS and self.task.island == 0
        self.is_building = members < self._most_members and (is_needed or (has_room and progress < latest))
        self._built_at = min(progress, latest)

    def _build(self) -> None:
        """Add a member. If the pace sets their number, the next step crosses it, to learn what that costs."""
        if self._chain:
            self._cross(self._chain, 0.0)
            self._chain = []
            return
        self._new_member = self._new_member or self._penalised.new_optimum_in_slices()
        if (member := next(self._new_member)) is None:
            return
        self._new_member = None
        earlier = len(self.population)
        self.population.add(
            member, self.task.problem.length(member), min(_COPIES, max(1, self._most_members - earlier))
        )
        for _ in range(_LESSONS_PER_NEW_MEMBER * self._is_teaching):
            self._teach_champion(member)
        if self._is_paced and earlier:
            self._chain = [earlier - 1, earlier]

    def _breed(self, age: float) -> None:
        if age >= POOL_JOINS_AGE and not self._pool_has_joined:
            self._pool_has_joined = True
            self._take_pool()
        if age >= _CHAMPION_JOINS_AGE and not self._champion_has_joined:
            self._champion_has_joined = True
            if self._is_teaching:
                self._replace_worst(self._champion)
        if len(self._chain) < 2:
            if self._is_paced:
                self._narrow(self._pace.members_to_keep(len(self.population), age))
            self._begin_generation()
        chain, self._chain = self._chain[: self._pairs_per_step + 1], self._chain[self._pairs_per_step :]
        self._cross(chain, age)
        if self._is_teaching:
            self._give_lessons(chain[1:])

    def _take_pool(self) -> None:
        """Add the pool to the members, and let half as many of the longest go."""
        for tour in (pool := pool_of(self.task)):
            self.population.add(tour, self.task.problem.length(tour))
        self._keep_shortest(min(len(self.population) - len(pool) // 2, math.ceil(_OVERFLOW * self._most_members)))

    def _begin_generation(self) -> None:
        """Put the members in a random ring, around which each is crossed with the next."""
        ring = self.task.random.permutation(len(self.population)).tolist()
        self._chain = [*ring, ring[0]]
        self.generation += 1

    def _give_lessons(self, crossed: Sequence[int]) -> None:
        fewest = min(_MEMBERS_PER_ISLAND_TO_TEACH * self.task.islands, _MOST_MEMBERS_TO_TEACH)
        for index in crossed:
            self._lessons_due += _LESSONS_PER_GENERATION / max(len(self.population), fewest)
            if self._lessons_due >= 1:
                self._lessons_due -= 1
                self._teach_champion(self.population.orders[index])

    def _cross(self, chain: Sequence[int], age: float) -> None:
        self._pace.note_crossings(len(chain) - 1)
        self.population.cross(self._search.graph, chain, self._selection(age), self._search.random)

    def _selection(self, age: float) -> Selection:
        self._temperature = price_of_entropy(self._parameters.temperature, self._parameters.final_temperature, age)
        return Selection(self._price_factor * self._temperature, self._parameters.e_set_size, first_only=False)

    def _teach_champion(self, teacher: Ints) -> bool:
        """Let the champion take a tour's gains. Returns whether there were any."""
        length, scratch = self._champion.length, self.population.breeding
        self._champion = with_every_gain(self._search, self._champion, teacher, scratch, self._parameters.e_set_size)
        return self._champion.length < length

    def _polish_champion(self) -> None:
        """Let the champion take the good edges that are left in few members, and kick it when those run out."""
        problem, generator = self.task.problem, self.task.random
        teachers = generator.permutation(len(self.population))[: min(self._pairs_per_step, _MOST_TEACHERS_PER_STEP)]
        gains = [self._teach_champion(self.population.orders[index]) for index in teachers]
        if len(teachers) and generator.random() < _RECOMBINED_SHARE:
            teacher = self.population.orders[teachers[0]]
            self._champion = self._search.solution(partition_crossover(problem, self._champion.order, teacher))
        if sum(gains) <= len(teachers) // 8:
            kicks = max(4, len(teachers)) * math.ceil(problem.size / _CITIES_PER_KICK)
            self._champion = self._search.solution(self._penalised.kicked(self._champion.order, kicks))

    def _narrow(self, count: int) -> None:
        """Before the first generation, members go at random. Length would take both copies of a tour that was built."""
        if self.generation:
            self._keep_shortest(count)
        else:
            self.remove_members(self.task.random.permutation(len(self.population))[count:].tolist())

    def _keep_shortest(self, count: int) -> None:
        if len(self.population) > count:
            self.remove_members(self.population.ranking()[count:].tolist())

    def _replace_worst(self, newcomer: Solution) -> None:
        if len(self.population):
            self.population.replace(int(self.population.ranking()[-1]), newcomer.order, newcomer.length)

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("eax", "alpha", "edge_counts", "compact_tours")

    @classmethod
    def candidates(cls, recipe: Recipe) -> Candidates:
        return Candidates(recipe.parameters.candidate_rule, recipe.parameters.candidates)
