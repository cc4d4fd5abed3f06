"""What the four published populations share: founding, iterations in slices, and members that travel."""

import contextlib
import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from distsolve.algorithms.built_in import POOL_JOINS_AGE, Recipe, pool_of
from distsolve.algorithms.eax_pace import Pace
from distsolve.algorithms.parameters import named_parts
from distsolve.algorithms.presets import PAPER
from distsolve.algorithms.protocol import ENTROPY, GAINED_BY, DealingAlgorithm, Task
from distsolve.algorithms.published.base import PublishedAlgorithm
from distsolve.algorithms.published.members import Member, best_orders
from distsolve.algorithms.published.operators import Operators
from distsolve.algorithms.tables import Candidates
from distsolve.kernels.arrays import NO_CITY, Ints

_BUILDING_SHARE = 0.42
_FEWEST_MEMBERS = 2
_LESSONS_OF_CONTROL = 2
# An island may hold this many times its share for a moment, as parcels come and go.
_OVERFLOW = 1.4


class PopulationAlgorithm(PublishedAlgorithm, DealingAlgorithm):
    """A population whose iterations give each member a turn. Under `tuned`, its size follows its time.

    The best tour is no member. It takes the members' better parts, and draws them only as the population ages.
    """

    bytes_per_city = 210
    building_effort = 3.2e-6
    family = "published populations"
    lessons_per_turn: ClassVar[int] = 2
    """About how much a turn spreads good edges, in crossings of two tours."""
    parts: ClassVar[tuple[str, ...]]
    """Those of its scheme that `without` can leave out."""

    def __init__(self, task: Task, operators: Operators[Any], iterations: int) -> None:
        super().__init__(task)
        self._operators, self._iterations = operators, iterations
        self.population: list[Any] = []
        self.best: Member = operators.first_best()
        self.counts: Counter[str] = Counter()
        self.gains: Counter[str] = Counter()
        """By how much each operator has shortened the members, less what it has added."""
        self.without = named_parts(task.parameters, "without")
        self.iteration, self.age = 0, 0.0
        self.is_building, self._built_at = True, 0.0
        recipe = Recipe(type(self), task.parameters, task.preset)
        self._is_published = task.preset == PAPER
        self._is_control = not self._is_published and self.without.issuperset(self.parts)
        self._awaits_shards_tour = self._is_published and task._is_sharded
        self._is_paced = recipe.is_population and recipe.stated_members is None
        fitting = self.most_members(task.problem.size, task.memory_bytes)
        self._most_members = fitting if self._is_paced else self.member_count(recipe)
        self._founders = operators.founders(self._most_members)
        self._steps_taken = 0
        self.steps = self._founders + iterations * (1 if self._steps_by_iterations else self._most_members)
        self._end_of_building = max(_BUILDING_SHARE, 0.0 if self._is_paced else self._founders / self.steps)
        self._pool_has_joined = False
        self._turns: Iterator[None] | None = None
        self._pace = Pace(task.islands, float((task.problem.fixed != NO_CITY).mean()))

    @abstractmethod
    def _iterate(self) -> Iterator[None]:
        """One iteration, which yields after each turn. Members may come and go at every yield."""

    def _welcome(self, tour: Member) -> None:
        """Make a tour a member."""
        self.population.append(tour)

    def _dismiss(self, member: Any) -> None:
        """Note that a member has left."""

    def _take_shards_tour(self, tour: Ints) -> None:
        """Under `paper`, the founders owe nothing to it. So it comes as a migrant, once they are there."""
        self.receive(tour)

    def _tour_of(self, member: Any) -> Any:
        """A member as the operators take it."""
        return member

    def step(self, progress: float) -> None:
        self._pace.begin_step(progress)
        self._steps_taken += 1
        if self.is_building:
            self._decide_on_building(progress)
        if self.is_building:
            self._welcome(founder := self._operators.founder())
            self.best = self._operators.improved(self.best, founder)
            return
        if self._awaits_shards_tour:
            self._awaits_shards_tour = False
            self._take_shards_tour(self.task.tour.copy())
        if self._is_published and not self.task._is_sharded:
            self.age = min(1.0, self.iteration / self._iterations)
        else:
            self.age = max(0.0, progress - self._built_at) / (1 - self._built_at)
        self._operators.adapt(self.age, len(self.population) / self.usual_members)
        if self.age >= POOL_JOINS_AGE and not self._pool_has_joined:
            self._pool_has_joined = True
            self.add_members(pool_of(self.task))
        while self._take_turn() and self._steps_by_iterations:
            pass
        if not self._steps_by_iterations:
            self._foresee_steps()
        if self._is_paced:
            self._keep_shortest(self._pace.members_to_keep(len(self.population), self.age))

    def elites(self, count: int) -> list[Ints]:
        return best_orders(self.task, [self.best, *self.population], count)

    def state(self) -> dict[str, float]:
        gains = {GAINED_BY + name: gain / self.task.problem.scale for name, gain in self.gains.items()}
        # Edges are first counted when the first iteration begins.
        has_begun = self.iteration > 0 or self._turns is not None
        return {ENTROPY: self._operators.entropy(self.members()), **gains} if has_begun else gains

    def members(self) -> Sequence[Ints]:
        return [member.order for member in self.population]

    def remove_members(self, indices: Sequence[int]) -> None:
        for index in reversed(indices):
            member = self.population.pop(index)
            self._operators.release(member)
            self._dismiss(member)

    def add_members(self, tours: Sequence[Ints]) -> None:
        for tour in tours:
            if (member := self._operators.newcomer(tour)) is not None:
                self._welcome(member)
        self._keep_shortest(math.ceil(_OVERFLOW * self._most_members))

    @contextlib.contextmanager
    def _crediting(self, operator: str, *members: Any) -> Iterator[None]:
        """Credit an operator with the change in these members' lengths during the block."""
        before = sum(member.length for member in members)
        yield
        self.gains[operator] += before - sum(member.length for member in members)

    def _iterate_as_control(self, operators: Any) -> Iterator[None]:
        """The shared operators with no scheme: each member learns from a random other, and is kicked."""
        for member in self._present(self.population):
            tour = self._tour_of(member)
            with self._crediting("crossover", tour):
                operators.cross(tour, self._tour_of(self._other_than(member, self.population)))
            with self._crediting("kicks", tour):
                operators.kick(tour)
            self.best = self._operators.improved(self.best, tour)
            yield

    def _present(self, members: Sequence[Any]) -> Iterator[Any]:
        """Each of these members in turn, unless it has left since."""
        return (each for each in list(members) if any(each is other for other in self.population))

    def _other_than(self, member: object, among: Sequence[Any]) -> Any:
        """A random one of some members. It is `member` itself only if there is no other."""
        while (other := among[int(self._operators.generator.random() * len(among))]) is member and len(among) > 1:
            pass
        return other

    @property
    def _steps_by_iterations(self) -> bool:
        """Whether a step is a whole iteration, as the papers count them. Otherwise it is one turn."""
        return self._is_published

    def _foresee_steps(self) -> None:
        """An iteration's turns are not known beforehand. So `steps` follows them, and ends with the last iteration."""
        left = self._iterations - self.iteration
        if self._turns is None:
            steps_each = (self._steps_taken - min(self._founders, self._steps_taken - 1)) / self.iteration
            self.steps = self._steps_taken + math.ceil(left * steps_each)
        else:
            self.steps = max(self.steps, self._steps_taken + left)

    def _take_turn(self) -> bool:
        """Returns whether the iteration goes on."""
        if not self.population and self._founders:
            self.best = self._operators.kicked(self.best)
            self._turns, self.iteration = None, self.iteration + 1
            return False
        if self._turns is None:
            self._operators.begin_iteration(member.order for member in self.population)
            self._turns = self._iterate_as_control(self._operators) if self._is_control else self._iterate()
        self._pace.note_crossings(_LESSONS_OF_CONTROL if self._is_control else self.lessons_per_turn)
        if not next(self._turns, True):
            return True
        self._turns, self.iteration = None, self.iteration + 1
        return False

    def _decide_on_building(self, progress: float) -> None:
        members = len(self.population)
        is_needed = members < _FEWEST_MEMBERS and self.task.island == 0
        has_time = is_needed or progress < self._end_of_building
        self.is_building = members < self._founders and has_time
        self._built_at = min(progress, self._end_of_building)

    def _keep_shortest(self, count: int) -> None:
        if len(self.population) > count:
            ranking = sorted(range(len(self.population)), key=lambda index: self.population[index].length)
            self.remove_members(sorted(ranking[count:]))

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("published.permutation",) if preset == PAPER else ("alpha", "edge_counts", "eax")

    @classmethod
    def candidates(cls, recipe: Recipe) -> Candidates | None:
        return None if recipe.preset == PAPER else Candidates()
