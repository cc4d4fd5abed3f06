"""What the `paper` presets share: plain permutations, a dense matrix of costs, and a limit on size."""

from dataclasses import dataclass

import numpy as np

from distsolve.algorithms.built_in import BuiltIn, Recipe
from distsolve.algorithms.presets import PAPER
from distsolve.errors import InputError
from distsolve.kernels.arrays import NO_CITY, Ints
from distsolve.kernels.published.permutation import new_matrix, permutation_length
from distsolve.kernels.rng import new_random_state
from distsolve.problem.greedy import unsearched_tour
from distsolve.problem.search_problem import Problem

_SECONDS_WORTH_A_WARNING = 60.0


@dataclass
class Permutation:
    """A tour as a plain array of cities, with its length."""

    order: Ints
    length: int

    def copy(self) -> "Permutation":
        return Permutation(self.order.copy(), self.length)


class CostMatrix:
    """A problem's distances as a dense matrix, for the published operators.

    The published operators know nothing of fixed edges, so a tour pays a penalty for each that it lacks.
    """

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self.problem, self.generator, self.random = problem, generator, new_random_state(generator)
        cities = np.arange(problem.size, dtype=np.int32)
        self.costs = new_matrix(problem.size, problem.size, np.int64)
        for city in cities:
            self.costs[city] = problem.distances(np.full_like(cities, city), cities)
        tails, columns = np.nonzero(problem.fixed != NO_CITY)
        penalty = min(int(self.costs.max()) * problem.size + 1, 2**60 // (len(tails) + 1))
        self.costs[tails, problem.fixed[tails, columns]] -= penalty
        self._all_penalties = penalty * (len(tails) // 2)

    def permutation(self, order: Ints) -> Permutation:
        own = np.array(order, dtype=np.int32)
        return Permutation(own, permutation_length(self.costs, own) + self._all_penalties)

    def random_permutation(self) -> Permutation:
        return self.permutation(unsearched_tour(self.problem, self.generator))


class PublishedAlgorithm(BuiltIn):
    """An algorithm with a `paper` preset, which takes a small instance whole and a large one in shards."""

    most_paper_cities = 4000
    paper_shard_cities = 100
    """As many as its operators improve in a second or so. Only a large shard can remove the first tour's long edges."""
    paper_takes_asymmetric = False
    bytes_per_city = 500
    # A tour, with room for members that are passing through.
    bytes_per_member_city = 8
    paper_bytes_per_pair = 8

    @classmethod
    def memory_bytes(cls, recipe: Recipe, cities: int, members: int | None = None) -> int:
        matrices = cls.paper_bytes_per_pair * cities**2 if recipe.preset == PAPER else 0
        return super().memory_bytes(recipe, cities, members) + matrices

    @classmethod
    def paper_seconds(cls, recipe: Recipe, cities: int) -> float:
        """Roughly how long the published settings take on one current core."""
        raise NotImplementedError

    @classmethod
    def shard_size(cls, recipe: Recipe, problem: Problem, *, fits_memory: bool) -> int | None:
        is_whole = recipe.preset != PAPER or (fits_memory and _cities(problem) <= cls.most_paper_cities)
        return None if is_whole else cls.paper_shard_cities

    @classmethod
    def check_size(
        cls, recipe: Recipe, problem: Problem, shard_cities: int | None, seconds: float | None
    ) -> str | None:
        if recipe.preset != PAPER:
            return None
        what, cities = f"the paper preset of {cls.name}", min(_cities(problem), shard_cities or problem.size)
        if problem.directed and not cls.paper_takes_asymmetric:
            raise InputError(f"{what} is for symmetric instances, as published. The tuned preset takes this one")
        if cities > cls.most_paper_cities:
            raise InputError(
                f"{what} cannot take {cities} cities at once: its time or memory grows with their square or cube, and "
                f"it takes at most {cls.most_paper_cities}. Without --cold-start or shard_cities, it cuts small shards"
            )
        needed = cls.paper_seconds(recipe, cities)
        if shard_cities is not None or needed <= (seconds or _SECONDS_WORTH_A_WARNING):
            return None
        outcome = "" if seconds is None else f", so it will probably not finish in {seconds:g} s"
        return f"On {cities} cities, {what} needs roughly {float(f'{needed:.2g}'):g} s{outcome}."


def _cities(problem: Problem) -> int:
    return problem.size // (2 if problem.directed else 1)
