"""The one-time compilation of the kernels."""

import logging
import time
from collections.abc import Iterable

from distsolve.algorithms.built_in import BuiltIn, Recipe
from distsolve.algorithms.registry import BUILT_IN, find_algorithms
from distsolve.bounds.footprint import BOUND_KERNELS
from distsolve.kernels.cache import cache_root
from distsolve.kernels.jit import compile_modules, is_compiled
from distsolve.user_cache import CACHE_VARIABLE

_log = logging.getLogger("distsolve")
_SHARED = (
    "geometry",
    "neighbours",
    "matrix_neighbours",
    "tour",
    "construction",
    "lin_kernighan",
    "kicks",
    "ab_cycles",
    "adoption",
    "long_edges",
    "partition",
    "packing",
)
TOOLBOX_KERNELS = ("alpha", "edge_counts", "eax")


def kernel_modules(recipes: Iterable[Recipe], *, bound: bool = False) -> list[str]:
    own = [name for recipe in recipes for name in _own_modules(recipe)]
    return list(dict.fromkeys([*(f"distsolve.kernels.{name}" for name in (*_SHARED, *own)), *BOUND_KERNELS * bound]))


def _own_modules(recipe: Recipe) -> tuple[str, ...]:
    """A user's algorithm may use the toolbox."""
    return recipe.traits.kernel_modules(recipe.preset) if issubclass(recipe.algorithm, BuiltIn) else TOOLBOX_KERNELS


def every_recipe() -> list[Recipe]:
    algorithms = find_algorithms(list(BUILT_IN))
    return [Recipe(each, defaults, preset) for each in algorithms for preset, defaults in each.presets.items()]


def warm_up(modules: list[str]) -> float:
    """Compile whatever is missing, with a notice, and return the seconds that it took."""
    if is_compiled(modules):
        return 0.0
    if cache_root() is None:
        _log.warning("No folder is writable, so every run must compile its kernels. Set %s to one.", CACHE_VARIABLE)
    _log.warning("Compiling the kernels, once for this machine. It takes up to a minute, outside the time limit.")
    began = time.monotonic()
    compile_modules(modules)
    seconds = time.monotonic() - began
    _log.info("Compiled in %.0f s.", seconds)
    return seconds
