"""The default solver: Lin-Kernighan for a good tour early, then populations. See docs/algorithms/auto.md."""

import math

from distsolve.algorithms.eax import EdgeAssembly
from distsolve.algorithms.ilk import IlkParameters, IteratedLinKernighan
from distsolve.algorithms.protocol import Assistance, Recipe, RoundContext, RoundRequest, fit_round

# Seconds of one worker for each city: for the first round, and the least in which a population beats kicks.
_OPENING_EFFORT = 1.5e-5
_LEAST_BREEDING_EFFORT = 3.5e-5
_SHORTEST_OPENING = 0.01
_LIN_KERNIGHAN = Recipe(IteratedLinKernighan, IlkParameters())


class Auto(EdgeAssembly):
    """The default algorithm, which chooses between `ilk` and `eax` for each round. It has the parameters of `eax`."""

    name = "auto"

    @classmethod
    def assistance(cls, preset: str) -> Assistance:
        return Assistance(early_end=True)

    @classmethod
    def request_round(cls, recipe: Recipe, context: RoundContext) -> RoundRequest:
        share, left = context.cities / context.workers, context.seconds_left
        if context.round > 0:
            breeding = EdgeAssembly.request_round(Recipe(EdgeAssembly, recipe.parameters), context)
            if breeding.seconds is None or breeding.seam_cities or breeding.seconds >= _LEAST_BREEDING_EFFORT * share:
                return breeding
        if left is None:
            return IteratedLinKernighan.request_round(_LIN_KERNIGHAN, context)
        is_opening = context.round == 0 or context.longest_round < left
        wanted = max(_SHORTEST_OPENING, _OPENING_EFFORT * share) if is_opening else math.inf
        return RoundRequest(_LIN_KERNIGHAN, IteratedLinKernighan.shard_cities, fit_round(wanted, left))
