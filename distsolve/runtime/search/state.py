"""What the coordinator starts from, and what it shows to whoever records the run."""

from dataclasses import dataclass
from typing import Protocol

from distsolve.kernels.arrays import Ints
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.population_file import SavedRound
from distsolve.runtime.model.migration import Archive


@dataclass(frozen=True)
class Start:
    """What a search starts from. For a new run, the checkpoint holds only the seed and the user's tour."""

    checkpoint: Checkpoint
    saved_round: SavedRound | None = None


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
    archive: Archive | None
    """That of the last round that took the problem whole."""


class Observer(Protocol):
    """The receiver of the coordinator's state, which reports and saves it."""

    def note_state(self, state: SearchState) -> None:
        """Called often, whether or not the tour has changed."""

    def note_first_round(self) -> None:
        """Called once, when the set-up is over."""
