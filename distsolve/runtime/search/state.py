"""What the coordinator shows to whoever records the run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from distsolve.kernels.arrays import Ints


@dataclass(frozen=True)
class SearchState:
    """A snapshot of the search. Do not keep or change its arrays."""

    round: int
    """The rounds completed."""
    length: int
    order: Ints
    """The best tour of the problem."""
    round_start: Ints | None
    """With fixed work, the instance's tour from which the current round began."""
    elites: Sequence[Ints]


class Observer(Protocol):
    """The receiver of the coordinator's state, which reports and saves it."""

    def note_state(self, state: SearchState) -> None:
        """Called often, whether or not the tour has changed."""

    def note_first_round(self) -> None:
        """Called once, when the set-up is over."""
