"""The settings of a run, checked before any work is done."""

import dataclasses
import math
import numbers
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from distsolve.algorithms.built_in import ONLY_SHARDS, UNASSISTED, Assistance, Recipe
from distsolve.algorithms.parameters import bounded, names_of, with_values
from distsolve.algorithms.presets import PAPER
from distsolve.algorithms.protocol import Algorithm
from distsolve.algorithms.registry import find_algorithms, name_of
from distsolve.errors import InputError, unknown_name
from distsolve.host.address import host_and_port
from distsolve.search.topology import Topology
from distsolve.sizes import parse_size

AlgorithmChoice = str | type[Algorithm] | Sequence[str | type[Algorithm]]
_MOST_WORKERS = 4096
_RECORDED_IF_SET = ("nodes", "cold_start", "work_limit", "work_islands")
# A larger instance is still improving when its default time is up.
_MOST_CITIES_TO_CONVERGE, MOST_CITIES_LEFT_TO_PROOF = 2000, 400


@dataclass(frozen=True)
class Sharing:
    """The parameters that every algorithm takes: how cities, members and elite tours are shared out."""

    exchange: Literal["deal", "migrate", "none"] = "migrate"
    topology: Topology = "ring"
    migration_interval: int | None = bounded(None, 1)
    migrants: int = bounded(1, 1, 64)
    shard_cities: int | None = bounded(None, 16)
    members: int | None = bounded(None, 2)


@dataclass(frozen=True)
class Settings:
    """The checked settings of a run: its algorithms, limits and workers."""

    recipes: tuple[Recipe, ...]
    preset: str
    sharing: Sharing
    islands: int
    seed: int
    time_limit: float | None
    """Infinite for a run that goes on until it is stopped."""
    rounds: int | None
    target: float | None
    workers: int | None
    memory_limit: int | None
    address: str | None
    nodes: int | None = None
    """Use only the first so many of a cluster's nodes."""
    waits_for_workers: bool = False
    """Search only once every actor is ready, so that start-up can be told from the search."""
    allows_private_ray: bool = True
    bound: bool = False
    gap: float | None = None
    """Stop once the tour is certainly within this percentage of the optimum. It implies `bound`."""
    stated: Mapping[str, object] = dataclasses.field(default_factory=dict)
    """The parameters as the user gave them."""
    cold_start: bool = False
    """Start from a random tour, and give the algorithm no help."""
    work_limit: float | None = None
    work_islands: int | None = None
    """With a work limit, the islands that are at work at one time, over all the shards. None leaves it to the plan."""

    @cached_property
    def assistance(self) -> Assistance:
        """The help that all of the run's algorithms take."""
        usual = Assistance.shared_by(self.recipes)
        if self.cold_start:
            return UNASSISTED._replace(schedule=usual.schedule)
        return usual if usual.shards or self.sharing.shard_cities is None else ONLY_SHARDS

    @property
    def fixes_work(self) -> bool:
        """Whether the work is counted, and not timed. In a search, only the budgets and the planner may ask."""
        return self.rounds is not None or self.work_limit is not None or not self.assistance.schedule

    @property
    def has_goal(self) -> bool:
        """Whether a good enough tour ends the run."""
        return self.target is not None or self.gap is not None

    def ends_on_convergence(self, cities: int) -> bool:
        """Whether a search of so many cities ends once its tour has stopped improving.

        It does if it has no limit, or if a proof can make better use of the cores.
        """
        has_amount = self.rounds is not None or self.work_limit is not None
        if self.gap is not None and not has_amount and cities <= MOST_CITIES_LEFT_TO_PROOF:
            return self.assistance.early_end
        has_limit = self.time_limit is not None or has_amount or self.has_goal
        return self.assistance.early_end and not has_limit and cities <= _MOST_CITIES_TO_CONVERGE

    @property
    def algorithm_names(self) -> str:
        return ",".join(name_of(recipe.algorithm) for recipe in self.recipes)

    def as_record(self) -> dict[str, Any]:
        scalars = ("preset", "islands", "seed", "time_limit", "rounds", "target", "workers", "memory_limit", "address")
        bounding = {"bound": self.bound, "gap": self.gap}
        algorithms = [
            {"name": name_of(recipe.algorithm), "parameters": dataclasses.asdict(recipe.parameters)}
            for recipe in self.recipes
        ]
        # JSON has no infinity.
        endless = {"time_limit": None, "endless": True} if self.time_limit == math.inf else {}
        return {
            "algorithms": algorithms,
            **{name: getattr(self, name) for name in scalars},
            **vars(self.sharing),
            **bounding,
            **endless,
            **{name: value for name in _RECORDED_IF_SET if (value := getattr(self, name))},
        }


def make_settings(
    *,
    algorithm: AlgorithmChoice = "auto",
    preset: str = "tuned",
    params: Mapping[str, object] | None = None,
    islands: int | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    may_be_endless: bool = False,
    rounds: int | None = None,
    target: float | None = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    address: str | None = None,
    bound: bool = False,
    gap: float | None = None,
    cold_start: bool = False,
    work_limit: float | None = None,
) -> Settings:
    if address is not None and address != "auto":
        host_and_port(address)
    recipes, sharing = _apply_parameters(_recipes(algorithm, preset), params or {})
    if cold_start and sharing.shard_cities is not None:
        raise InputError("a cold start solves the whole instance: it takes no shard_cities")
    islands = _whole("islands", islands, 1, _MOST_WORKERS)
    work_limit = _work_limit(work_limit, rounds, recipes)
    if islands is not None and islands < len(recipes):
        raise InputError(f"{len(recipes)} algorithms need at least {len(recipes)} islands, not {islands}")
    is_endless = may_be_endless and isinstance(time_limit, numbers.Real) and time_limit == math.inf
    time_limit = math.inf if is_endless else _finite("the time limit", time_limit)
    if time_limit is not None and time_limit <= 0:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit:g}")
    if (gap := _finite("the gap", gap)) is not None and gap < 0:
        raise InputError(f"the gap must be a percentage from 0 up, not {gap:g}")
    seed = _whole("the seed", seed, 0, 2**64 - 1)
    return Settings(
        recipes=recipes,
        preset=preset,
        sharing=sharing,
        islands=len(recipes) if work_limit or islands is None else islands,
        seed=secrets.randbits(31) if seed is None else seed,
        time_limit=time_limit,
        rounds=_whole("rounds", rounds, 1, 2**31 - 1),
        target=_finite("the target", target),
        workers=_whole("workers", workers, 1, _MOST_WORKERS),
        memory_limit=None if memory_limit is None else parse_size(memory_limit),
        address=address,
        bound=bool(bound) or gap is not None,
        gap=gap,
        stated=dict(params or {}),
        cold_start=bool(cold_start),
        work_limit=work_limit,
        work_islands=islands if work_limit else None,
    )


def _work_limit(given: object, rounds: int | None, recipes: Sequence[Recipe]) -> float | None:
    if (work_limit := _finite("the work limit", given)) is None:
        return None
    if work_limit <= 0:
        raise InputError(f"the work limit must be a positive number of units, not {work_limit:g}")
    if rounds is not None:
        raise InputError("a work limit and a number of rounds each fix the work: give only one of them")
    if not Assistance.shared_by(recipes).schedule:
        raise InputError(f"the {recipes[0].preset} preset does its published iterations: it takes no work limit")
    return work_limit


def takes_parameter(algorithm: AlgorithmChoice, preset: str, key: str) -> bool:
    return any(key in names for names in _parameter_names(_recipes(algorithm, preset)))


def _parameter_names(recipes: list[Recipe]) -> tuple[list[str], list[str]]:
    """The names of the parameters: bare, and as ALGORITHM.name."""
    own = [(name_of(recipe.algorithm), name) for recipe in recipes for name in names_of(recipe.parameters)]
    return [name for _, name in own] + names_of(Sharing), [".".join(pair) for pair in own]


def _recipes(choice: AlgorithmChoice, preset: str) -> list[Recipe]:
    recipes = []
    for algorithm in find_algorithms(choice):
        if preset not in algorithm.presets:
            offered = " and ".join(algorithm.presets)
            raise InputError(f"{name_of(algorithm)} has no preset {preset!r}: it has {offered}")
        recipes.append(Recipe(algorithm, algorithm.presets[preset], preset))
    return recipes


def _apply_parameters(recipes: list[Recipe], values: Mapping[str, object]) -> tuple[tuple[Recipe, ...], Sharing]:
    """Set the user's parameters. A bare key goes to every algorithm that has it; `NAME.key` to one, and wins."""
    known, qualified = _parameter_names(recipes)
    for key in values:
        if key not in known and key not in qualified:
            raise unknown_name("parameter", str(key), qualified if "." in str(key) else known)
    configured = []
    for recipe in recipes:
        own = {
            name: values[key]
            for name in names_of(recipe.parameters)
            for key in (name, f"{name_of(recipe.algorithm)}.{name}")
            if key in values
        }
        configured.append(dataclasses.replace(recipe, parameters=with_values(recipe.parameters, own)))
    shared = {name: values[name] for name in names_of(Sharing) if name in values}
    return tuple(configured), _with_exchange(with_values(Sharing(), shared), configured, shared)


def _with_exchange(sharing: Sharing, recipes: list[Recipe], stated: Mapping[str, object]) -> Sharing:
    """Settle the exchange and its topology. Populations deal at random by default, but not those of a paper."""
    can_deal = all(recipes[0].deals_with(recipe) for recipe in recipes)
    deals = sharing.exchange == "deal" if "exchange" in stated else recipes[0].preset != PAPER
    if sharing.topology == "none" or sharing.exchange == "none":
        return dataclasses.replace(sharing, exchange="none", topology="none")
    if not (can_deal and deals):
        return dataclasses.replace(sharing, exchange="migrate")
    return dataclasses.replace(
        sharing, exchange="deal", topology=sharing.topology if "topology" in stated else "random"
    )


def _whole(name: str, value: object, low: int, high: int) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def _finite(name: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)
