"""What a shard's islands ask of the run's budget."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from distsolve.algorithms.built_in import Recipe
from distsolve.search.exchange import Island
from distsolve.search.jobs import Counted, Timed


class Turn(NamedTuple):
    """An island's next work, and whether its epoch ends with it."""

    work: Counted | Timed
    ends_epoch: bool = True
    is_full: bool = True
    """Whether its exchange has censuses and a report of the best tour, beside the members."""
    filler: Timed | None = None
    """What the island goes on with until its worker's next job arrives."""


def is_full_exchange(epoch: int, epochs: int, full_epochs: int) -> bool:
    """Whether this is one of so many full exchanges, which are spread evenly over all."""
    return (epoch + 1) * full_epochs // epochs > epoch * full_epochs // epochs


class Pacer(ABC):
    """One shard's part of the budget, which it hands out in turns."""

    in_lockstep: bool
    """Whether what an island takes at an exchange must not depend on the order of the reports."""

    @abstractmethod
    def place(self) -> tuple[float, int]:
        """The progress and the epoch of an island that starts now."""

    @abstractmethod
    def seconds_for_each(self, sharers: int) -> float | None:
        """What an algorithm is told of its budget, if it starts now as one of so many on its worker."""

    @abstractmethod
    def turn(self, island: Island, sharers: Sequence[Island], *, is_reporting: bool) -> Turn:
        """`sharers` are the islands on its worker, itself among them."""

    def members_of(self, recipe: Recipe) -> int | None:
        """An island's members where the stage does not set them; or None, to leave them to the island."""
        return None

    def may_move_from(self, worker: int) -> bool:
        """Whether an island may yet leave this worker for another."""
        return False
