"""The tours that a user gives to start from: files, run folders, folders of runs and lists of cities."""

import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Set, Sized
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distsolve.errors import InputError
from distsolve.formats.text import FilePath
from distsolve.formats.tour_file import read_tours
from distsolve.instances import checks
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.folder import RunFolder, runs_in
from distsolve.runtime.result import Result
from distsolve.safe_text import printable

_log = logging.getLogger("distsolve")
InitialTours = FilePath | ArrayLike | Result | Iterable[FilePath | ArrayLike | Result]
# A run folder's other tours are left out past these bounds. The best tour of every source is always taken.
_MOST_TOURS, _MOST_CITIES = 300, 12_000_000


def starting_checkpoint(given: InitialTours | None, instance: Instance, seed: int) -> Checkpoint:
    """The start of a new run. Its best tour is the shortest of those given, and its elites are their pool."""
    if given is None:
        return Checkpoint(seed, is_given=True)
    sources = [
        source
        for each in _sources(given)
        for source in (runs_in(Path(each)) if isinstance(each, str | os.PathLike) and Path(each).is_dir() else [each])
    ]
    if not sources:
        raise InputError("the list of initial tours is empty")
    room = min(_MOST_TOURS, _MOST_CITIES // instance.size) // len(sources)
    labels = (
        [f"initial tour {place + 1}" for place in range(len(sources))] if len(sources) > 1 else ["the initial tour"]
    )
    each = [_tours_of(source, label, instance)[: max(1, room)] for source, label in zip(sources, labels, strict=True)]
    tours = list(itertools.chain(*each))
    return Checkpoint(seed, best=min(tours, key=instance.tour_length), elites=tours, is_given=True)


def _sources(given: Any) -> list[Any]:
    """A list of numbers is one tour. A list of anything else, or a table, holds several."""
    if isinstance(given, np.ndarray):
        return list(given) if given.ndim == 2 and min(given.shape) > 0 and given.shape[1] > 1 else [given]
    if not isinstance(given, list | tuple | Set | Iterator):
        return [given]
    items = sorted(given, key=str) if isinstance(given, Set) else list(given)
    holds_tours = any(isinstance(each, os.PathLike | Result | Sized) for each in items)
    return items if holds_tours or not items else [items]


def _tours_of(source: Any, label: str, instance: Instance) -> list[Ints]:
    """The source's tours, the shortest first."""
    if isinstance(source, str | os.PathLike):
        if Path(source).is_dir():
            return RunFolder.view(Path(source)).read_tours(instance)
        tours, description = read_tours(source, instance, may_turn=True)
        _log.info("Read %s as %s.", printable(os.fspath(source)), description)
        return sorted(tours, key=instance.tour_length)
    source = source.tour if isinstance(source, Result) else source
    directed = not instance.symmetric
    try:
        tour = checks.without_return(checks.numeric_array(source, "a tour's cities"), instance.size)
        checks.check_tour(tour, instance.size, instance.fixed_edges, directed=directed)
        cities = instance.route.arranged(np.array(tour, np.int32), directed=directed)
        instance.check_tour(cities)
    except InputError as error:
        raise InputError(f"{label} cannot be used: {error}") from None
    return [cities]
