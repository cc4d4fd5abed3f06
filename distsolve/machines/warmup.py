"""Which kernels a run needs, and the wait for their one-time compilation."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator

from distsolve.algorithms.built_in import BuiltIn, Recipe
from distsolve.algorithms.registry import BUILT_IN, find_algorithms
from distsolve.bounds.footprint import BOUND_KERNELS
from distsolve.host.machine import cores_for_compiling
from distsolve.kernels.cache import cache_root
from distsolve.kernels.compilation import Compilation
from distsolve.kernels.jit import is_compiled
from distsolve.user_cache import CACHE_VARIABLE

_log = logging.getLogger("distsolve")


def _named(*names: str) -> list[str]:
    return [f"distsolve.kernels.{name}" for name in names]


FIRST_TOUR_KERNELS = _named("neighbours", "geometry", "construction", "tour", "matrix_neighbours", "lin_kernighan")
# The slowest to compile come first, so that the cores finish together.
_SHARED_KERNELS = _named("kicks", "adoption", "long_edges", "partition", "ab_cycles", "packing")
TOOLBOX_KERNELS = ("eax", "alpha", "edge_counts")


def kernel_modules(recipes: Iterable[Recipe], *, bound: bool = False) -> list[str]:
    """The modules that a run of these algorithms uses, in the order in which it needs them."""
    own = _named(*(name for recipe in recipes for name in _own_modules(recipe)))
    return list(dict.fromkeys([*FIRST_TOUR_KERNELS, *own, *_SHARED_KERNELS, *BOUND_KERNELS * bound]))


def _own_modules(recipe: Recipe) -> tuple[str, ...]:
    """A user's algorithm may use the toolbox."""
    return recipe.traits.kernel_modules(recipe.preset) if issubclass(recipe.algorithm, BuiltIn) else TOOLBOX_KERNELS


def every_recipe() -> list[Recipe]:
    algorithms = find_algorithms(list(BUILT_IN))
    return [Recipe(each, defaults, preset) for each in algorithms for preset, defaults in each.presets.items()]


class WarmUp:
    """The compilation of whichever modules are missing, with a notice, and a progress bar on a terminal."""

    def __init__(self, modules: list[str]) -> None:
        self._compilation = Compilation(modules, 1 if is_compiled(modules) else cores_for_compiling())
        self._began = time.monotonic()
        self._has_announced = False

    @property
    def ready(self) -> list[str]:
        return [module for module in self._compilation.modules if is_compiled([module])]

    @property
    def is_done(self) -> bool:
        return not self._compilation.missing

    def wait_for(self, modules: list[str], should_stop: Callable[[], bool] = lambda: False) -> float:
        """Wait until these are compiled, and return the seconds that it took."""
        if is_compiled(modules):
            return 0.0
        began = time.monotonic()
        self._announce()
        with _progress_bar(len(self.ready), len(self._compilation.modules)) as show:
            for _ in self._compilation.waiting_for(modules):
                show(len(self.ready))
                if should_stop():
                    break
        return time.monotonic() - began

    def close(self) -> None:
        self._compilation.close()
        if self._has_announced and self.is_done:
            _log.info("Compiled in %.0f s.", time.monotonic() - self._began)

    def _announce(self) -> None:
        if self._has_announced:
            return
        self._has_announced = True
        if cache_root() is None:
            _log.warning("No folder is writable, so every run must compile its kernels. Set %s to one.", CACHE_VARIABLE)
        _log.warning("Compiling the kernels that this run lacks, outside the time limit. Each is compiled only once.")


def warm_up(modules: list[str]) -> float:
    """Compile whatever is missing, and return the seconds that it took."""
    with contextlib.closing(WarmUp(modules)) as warming:
        return warming.wait_for(modules)


@contextlib.contextmanager
def _progress_bar(compiled: int, modules: int) -> Iterator[Callable[[int], None]]:
    """Gives a function that shows how many modules are compiled."""
    if sys.__stderr__ is None or not sys.__stderr__.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn

    columns = SpinnerColumn(), "Compiling", BarColumn(), MofNCompleteColumn(), "modules"
    console = Console(file=sys.__stderr__)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task("", completed=compiled, total=modules)
        yield lambda done: bar.update(task, completed=done)
