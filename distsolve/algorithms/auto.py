"""The default solver: Lin-Kernighan for a good tour early, then populations. See docs/algorithms/auto.md."""

import math

from distsolve.algorithms.eax import EdgeAssembly
from distsolve.algorithms.ilk import IlkParameters, IteratedLinKernighan
from distsolve.algorithms.protocol import Recipe, RoundContext, RoundRequest, fit_round

# Seconds of one worker for each city: for the first round, and the least in which a population beats kicks.
_OPENING_EFFORT = 2e-5
_LEAST_BREEDING_EFFORT = 1.2e-4
_SHORTEST_OPENING = 0.03
_LIN_KERNIGHAN = Recipe(IteratedLinKernighan, IlkParameters())


class Auto(EdgeAssembly):
    """It only plans the rounds. Its parameters are those of its populations."""

    name = "auto"

    @classmethod
    def request_round(cls, recipe: Recipe, context: RoundContext) -> RoundRequest:
        share, left = context.cities / context.workers, context.seconds_left
        if context.round > 0 and (left is None or min(left, context.longest_round) >= _LEAST_BREEDING_EFFORT * share):
            return EdgeAssembly.request_round(Recipe(EdgeAssembly, recipe.parameters), context)
        if left is None:
            return IteratedLinKernighan.request_round(_LIN_KERNIGHAN, context)
        is_opening = context.round == 0 or context.longest_round < left
        wanted = max(_SHORTEST_OPENING, _OPENING_EFFORT * share) if is_opening else math.inf
        return RoundRequest(_LIN_KERNIGHAN, IteratedLinKernighan.shard_cities, fit_round(wanted, left))
