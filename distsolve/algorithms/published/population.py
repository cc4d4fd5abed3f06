"""What the four published populations share: founding, iterations in slices, and members that travel."""

import math
import time
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, cast

from distsolve.algorithms import eax_plan
from distsolve.algorithms.eax_pace import Pace
from distsolve.algorithms.protocol import PAPER, DealingAlgorithm, Recipe, RoundContext, RoundRequest, Task
from distsolve.algorithms.published.base import BYTES_PER_MEMBER_CITY, PublishedAlgorithm
from distsolve.algorithms.published.members import Member, best_orders
from distsolve.algorithms.published.operators import Operators
from distsolve.kernels.arrays import NO_CITY, Ints

_BUILDING_SHARE, _LAST_FITTING_AGE = 0.42, 0.5
_FEWEST_MEMBERS = 2
_SECONDS_PER_STEP = 0.03
# An island may hold this many times its share for a moment, as parcels come and go.
_OVERFLOW = 1.4


class PopulationAlgorithm(PublishedAlgorithm, DealingAlgorithm):
    """A population whose iterations give each member a turn. Under `tuned`, its size follows its time.

    The best tour is no member. It takes the members' better parts, and draws them only as the population ages.
    """

    bytes_per_city = 400
    members_parameter: ClassVar[str]
    """The parameter that sets its number of members. Where that is None, the time or the next figure does."""
    members_for_fixed_work: ClassVar[int]
    lessons_per_turn: ClassVar[int] = 2
    """About how much a turn spreads good edges, in crossings of two tours."""

    def __init__(self, task: Task, operators: Operators[Any], iterations: int) -> None:
        super().__init__(task)
        self._operators, self._iterations = operators, iterations
        self.population: list[Any] = []
        self.best: Member = operators.first_best()
        self.counts: Counter[str] = Counter()
        self.iteration, self.age = 0, 0.0
        self.is_building, self._built_at = True, 0.0
        recipe, seconds = Recipe(type(self), task.parameters, task.preset), None if task.seconds is None else math.inf
        self._most_members = self.member_count(recipe, task.problem.size, seconds, task.memory_bytes)
        self._founders = operators.founders(self._most_members)
        self.steps = self._founders + iterations
        self._turns: Iterator[None] | None = None
        self._pace = Pace(task.islands, float((task.problem.fixed != NO_CITY).mean()))
        self._round_seconds: float | None = None

    @abstractmethod
    def _iterate(self) -> Iterator[None]:
        """One iteration, which yields after each turn. Members may come and go at every yield."""

    def _welcome(self, tour: Member) -> None:
        """Make a tour a member."""
        self.population.append(tour)

    def _dismiss(self, member: Any) -> None:
        """Note that a member has left."""

    def step(self, progress: float) -> None:
        if self._round_seconds is None and self.task.seconds is not None:
            self._round_seconds = self.task.seconds / (1 - progress)
        if self.is_building:
            self._decide_on_building(progress)
        if self.is_building:
            self._welcome(founder := self._operators.founder())
            self.best = self._operators.improved(self.best, founder)
            return
        is_timed = self._round_seconds is not None
        timed_age = max(0.0, progress - self._built_at) / (1 - self._built_at)
        self.age = timed_age if is_timed else self.iteration / self._iterations
        self._operators.adapt(self.age, len(self.population) / self.members_for_fixed_work)
        began = time.thread_time()
        while self._take_turn() and not self._is_step_over(began):
            pass
        if self._round_seconds is not None and self.age < _LAST_FITTING_AGE and self._asked_members() is None:
            left = self._round_seconds * (1 - progress)
            self._keep_shortest(self._pace.members_with_time(len(self.population), left, self.age))

    def elites(self, count: int) -> list[Ints]:
        return best_orders(self.task, [self.best, *self.population], count)

    def members(self) -> Sequence[Ints]:
        return [member.order for member in self.population]

    def remove_members(self, indices: Sequence[int]) -> None:
        for index in reversed(indices):
            self._dismiss(self.population.pop(index))

    def add_members(self, tours: Sequence[Ints]) -> None:
        for tour in tours:
            self._welcome(self._operators.member(tour))
        self._keep_shortest(math.ceil(_OVERFLOW * self._most_members))

    def _present(self, members: Sequence[Any]) -> Iterator[Any]:
        """Each of these members in turn, unless it has left since."""
        is_dealt = self.task.seconds is not None
        return (each for each in list(members) if not is_dealt or any(each is other for other in self.population))

    def _other_than(self, member: object, among: Sequence[Any]) -> Any:
        """A random one of some members. It is `member` itself only if there is no other."""
        while (other := among[int(self._operators.generator.random() * len(among))]) is member and len(among) > 1:
            pass
        return other

    def _is_step_over(self, began: float) -> bool:
        """With fixed work, a step is a whole iteration."""
        return self._round_seconds is not None and time.thread_time() - began >= _SECONDS_PER_STEP

    def _take_turn(self) -> bool:
        """Returns whether the iteration goes on."""
        if not self.population and self._founders:
            self.best = self._operators.kicked(self.best)
            return False
        self._turns = self._turns or self._iterate()
        if self._round_seconds is None:
            has_ended = next(self._turns, True)
        else:
            with self._pace.crossing.measuring(self.lessons_per_turn):
                has_ended = next(self._turns, True)
        if not has_ended:
            return True
        self._turns, self.iteration = None, self.iteration + 1
        return False

    def _decide_on_building(self, progress: float) -> None:
        members = len(self.population)
        is_needed = members < _FEWEST_MEMBERS and self.task.island == 0
        has_time = self._round_seconds is None or is_needed or progress < _BUILDING_SHARE
        self.is_building, self._built_at = members < self._founders and has_time, min(progress, _BUILDING_SHARE)

    def _asked_members(self) -> int | None:
        return cast(int | None, getattr(self.task.parameters, self.members_parameter))

    def _keep_shortest(self, count: int) -> None:
        if len(self.population) > count:
            ranking = sorted(range(len(self.population)), key=lambda index: self.population[index].length)
            self.remove_members(sorted(ranking[count:]))

    @classmethod
    def deals_with(cls, own: Recipe, other: Recipe) -> bool:
        return issubclass(other.algorithm, PopulationAlgorithm)

    @classmethod
    def request_round(cls, recipe: Recipe, context: RoundContext) -> RoundRequest:
        if context.seconds_left is None or recipe.preset == PAPER:
            return super().request_round(recipe, context)
        asked = getattr(recipe.parameters, cls.members_parameter)
        return RoundRequest(recipe, *eax_plan.next_round(context, cls.bytes_per_city, asked))

    @classmethod
    def kernel_modules(cls, preset: str) -> tuple[str, ...]:
        return ("published.permutation",) if preset == PAPER else ("alpha", "edge_counts", "eax")

    @classmethod
    def member_count(cls, recipe: Recipe, cities: int, seconds: float | None, memory_bytes: int | None) -> int:
        if (asked := getattr(recipe.parameters, cls.members_parameter)) is not None or seconds is None:
            return int(asked or cls.members_for_fixed_work)
        # A member of `eax` takes 4 bytes a city.
        spare = (
            None if memory_bytes is None else (memory_bytes - cls.bytes_per_city * cities) * 4 // BYTES_PER_MEMBER_CITY
        )
        most = eax_plan.most_members(cities, spare)
        return most if seconds == math.inf else min(most, eax_plan.typical_members(cities, seconds / 2))
