"""Telling a passing fault from one that will come back."""

import logging
from collections import Counter
from typing import NoReturn

from distsolve.errors import InputError, SolverError
from distsolve.runtime.model.messages import RemoteError
from distsolve.runtime.search.island_group import InvalidResultError, Island, IslandGroup

_log = logging.getLogger("distsolve")
# A shard that comes back invalid this often in a round shows a faulty algorithm, and not a passing fault.
_MOST_INVALID_RESULTS = 3


class FaultCounts:
    """The faults of each shard in one round."""

    def __init__(self) -> None:
        self._losses: Counter[int] = Counter()
        self._invalid_results: Counter[int] = Counter()

    def note_loss(self, group: IslandGroup) -> bool:
        """Count a lost island. Returns whether the shard has now lost more islands than it has."""
        self._losses[group.shard_number] += 1
        return self._losses[group.shard_number] > len(group.islands)

    def note_invalid_result(self, group: IslandGroup, error: InvalidResultError) -> None:
        """Count an invalid tour, and raise SolverError if the shard has sent too many."""
        self._invalid_results[group.shard_number] += 1
        if self._invalid_results[group.shard_number] >= _MOST_INVALID_RESULTS:
            raise SolverError(str(error)) from None
        _log.warning("A worker sent an invalid tour, which is dropped.")


def raise_failure(island: Island, error: BaseException) -> NoReturn:
    """End the run with an error that an island's algorithm raised."""
    if isinstance(error, InputError | SolverError):
        raise error
    cause = error if isinstance(error, RemoteError) else f"{type(error).__name__}: {error}"
    raise SolverError(f"{island.recipe.algorithm.__name__} failed with {cause}") from error
