"""The default solver: Lin-Kernighan for a good tour early, and then populations on moving shards."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from distsolve.algorithms.eax import EaxParameters, EdgeAssembly
from distsolve.algorithms.ilk import IlkParameters, IteratedLinKernighan
from distsolve.algorithms.protocol import TUNED, Outlook, Recipe, RoundPlan, fit_round


@dataclass(frozen=True)
class AutoParameters(EaxParameters):
    lk: float = 2e-5
    least: float = 1.5e-4
    first: float = 5e-4
    most: float = 1e-2
    whole: float = 4e-4
    big: int = 45000


class Auto(EdgeAssembly):
    name = "auto"
    presets: ClassVar[Mapping[str, Any]] = {TUNED: AutoParameters()}

    @classmethod
    def plan_round(cls, recipe: Recipe, outlook: Outlook) -> RoundPlan:
        p = recipe.parameters
        ilk = Recipe(IteratedLinKernighan, IlkParameters())
        if outlook.seconds_left is None:
            return RoundPlan(recipe, 10000, None) if outlook.round else RoundPlan(ilk, 5000, None)
        per_city = outlook.cities / outlook.workers
        available = outlook.seconds_left
        if outlook.round == 0 or available < p.least * per_city:
            return RoundPlan(ilk, 5000, fit_round(max(0.05, p.lk * per_city), outlook.seconds_left))
        wanted = min(max(outlook.seconds_spent, p.first * per_city, 0.1), p.most * outlook.cities)
        seconds = fit_round(wanted, outlook.seconds_left)
        shard = min(max(seconds / p.whole, per_city, 2000), max(p.big, min(seconds / p.whole, 150000)))
        return RoundPlan(Recipe(EdgeAssembly, p), math.ceil(shard), seconds)
