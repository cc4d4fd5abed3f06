"""The default solver: Lin-Kernighan for a good tour early, then populations. See docs/algorithms/auto.md."""

import math

from distsolve.algorithms.eax import EdgeAssembly
from distsolve.algorithms.ilk import IlkParameters, IteratedLinKernighan
from distsolve.algorithms.protocol import Outlook, Recipe, RoundPlan, fit_round

# Seconds of one worker for each city: for the first round, and the least in which a population beats kicks.
_OPENING_EFFORT = 2e-5
_LEAST_BREEDING_EFFORT = 1.2e-4
_SHORTEST_OPENING = 0.03
_LIN_KERNIGHAN = Recipe(IteratedLinKernighan, IlkParameters())


class Auto(EdgeAssembly):
    """It only plans the rounds. Its parameters are those of its populations."""

    name = "auto"

    @classmethod
    def plan_round(cls, recipe: Recipe, outlook: Outlook) -> RoundPlan:
        share, left = outlook.cities / outlook.workers, outlook.seconds_left
        if outlook.round > 0 and (left is None or min(left, outlook.longest_round) >= _LEAST_BREEDING_EFFORT * share):
            return EdgeAssembly.plan_round(Recipe(EdgeAssembly, recipe.parameters), outlook)
        if left is None:
            return IteratedLinKernighan.plan_round(_LIN_KERNIGHAN, outlook)
        is_opening = outlook.round == 0 or outlook.longest_round < left
        wanted = max(_SHORTEST_OPENING, _OPENING_EFFORT * share) if is_opening else math.inf
        return RoundPlan(_LIN_KERNIGHAN, IteratedLinKernighan.shard_cities, fit_round(wanted, left))
