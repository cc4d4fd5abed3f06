"""What a search starts from, what it runs on, and what it shows to whoever records the run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from distsolve.kernels.arrays import Ints
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.journal_file import Entry, JournalWriter
from distsolve.runs.population_file import PopulationWriter, SavedRound
from distsolve.search.executor import Executor, WorkerPool
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.tuning import TUNING, Tuning
from distsolve.search.settings import Settings
from distsolve.search.timeline import Timeline
from distsolve.search.worker_news import Heartbeat


@dataclass(frozen=True)
class Start:
    """What a search starts from. For a new run, the checkpoint holds only the seed and the user's tour."""

    checkpoint: Checkpoint
    saved_round: SavedRound | None = None
    replayed: tuple[Path, Sequence[Entry]] | None = None
    """A journal to follow, with its path, in place of the schedule and the clock."""
    cluster_workers: int = 0
    """What the run had on a cluster, if it now goes on without that."""


@dataclass(frozen=True)
class Resources:
    """What a search runs on: its workers, their memory, its clock, and where it is recorded."""

    executor: Executor
    capacity: Capacity
    timeline: Timeline
    heartbeats: Callable[[], Mapping[str, Sequence[Heartbeat]]] = dict
    """Gives the latest memory readings, by node."""
    journal: JournalWriter = field(default_factory=JournalWriter)
    population_path: Path | None = None
    """Where to save the populations, if the run has a folder."""
    open_population: Callable[[Path, SavedRound], PopulationWriter] = PopulationWriter
    tuning: Tuning = TUNING
    borrower: Callable[[WorkerPool, Callable[[], bool]], None] | None = None
    """Called between rounds, with the workers and a test of whether the run must stop."""

    @property
    def settings(self) -> Settings:
        return self.capacity.footprint.settings


@dataclass(frozen=True)
class SearchState:
    """A snapshot of the search. Do not keep or change its arrays."""

    round: int
    """The rounds completed."""
    length: int
    order: Ints
    """The best tour of the problem."""
    round_start: Ints | None = None
    """The instance's tour from which the current round is done again after a stop, if the budget asks for that."""
    elites: Sequence[Ints] = ()
    """The pool."""
    share_replayed: float | None = None


class Observer(Protocol):
    """The receiver of the coordinator's state, which reports and saves it."""

    def note_state(self, state: SearchState) -> None:
        """Called often, whether or not the tour has changed."""

    def note_first_round(self) -> None:
        """Called once, when the set-up is over."""
