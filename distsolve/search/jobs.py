"""What the coordinator asks of a worker, and what comes back."""

import pickle
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.tables import CandidateTables
from distsolve.kernels.arrays import Ints
from distsolve.problem.search_problem import Problem

TICKS = 4096
"""In a timed round, an island's progress is a whole number of these parts. So its steps take little room to record."""
MOST_BYTES_AT_ONCE = 12 * 2**20
"""About the most members' bytes in one message. It bounds the network's load, and what the driver must hold."""


class Timed(NamedTuple):
    """Steps for so many seconds from the job's arrival, while the progress rises evenly from `since` to `until`."""

    since: float
    until: float
    seconds: float
    most_steps: int | None = None


class Counted(NamedTuple):
    """Steps until the share `until` of the island's `work` is done, or with no `work`, of its algorithm's steps."""

    until: float
    most_steps: int | None = None
    work: float | None = None


class Recorded(NamedTuple):
    """The steps that timed work took: by turns, how many ticks the progress rose, and how many steps followed."""

    runs: Sequence[int] = ()


Work = Timed | Counted | Recorded


class IslandStart(NamedTuple):
    """What an island's algorithm is told when it is made."""

    islands: int
    members: int | None
    seconds: float | None
    progress: float
    """How far on the shard is."""
    tour: str | None = None
    """The name of the elite that it starts from, in place of the shard's tour."""


@dataclass(frozen=True)
class Job:
    """One turn of an island on its worker: it takes what has come for it, steps, and gives.

    An island's jobs fix all that it does, once their timed work is replaced by its record.
    """

    serial: int
    shard: int
    island: int
    work: Work = field(default_factory=Recorded)
    start: IslandStart | None = None
    parcels: Sequence[str] = ()
    """The names of those to take, and likewise of the migrants."""
    migrants: Sequence[str] = ()
    thins: bool = False
    """Whether to drop the longest members, to free memory."""
    keeps: int = 0
    """If not 0, it drops all but so many of the shortest, so that they can converge at once."""
    gives: int = 0
    """Into how many parcels it is to put half of its members."""
    with_census: bool = False
    hands_over: bool = False
    """Whether it gives all its members instead, since another worker takes its place."""
    elites: int = 0
    """How many to report. ShardResult them costs a few passes over the tour."""
    is_last: bool = False
    """Whether the island is known to end with this job."""
    is_filler: bool = False
    """Whether it only fills the wait after the job before it. It ends as soon as another job arrives."""


@dataclass(eq=False)
class Parcel:
    """Members on their way from one island to another, perhaps with the giver's census."""

    name: str
    members: int
    size: int
    """Its bytes."""
    content: bytes | None
    """The packed members. None while they lie in Ray's object store, or stay with their worker."""
    giver: int | None = None
    """An island, or None if the members come from a file, and so may be anything."""
    stays: bool = False
    """Whether it is for an island on the giver's worker, and so is neither packed nor sent."""

    @property
    def is_in_store(self) -> bool:
        return self.content is None and not self.stays

    @classmethod
    def of(cls, name: str, members: Sequence[bytes], census: bytes | None = None, giver: int | None = None) -> "Parcel":
        content = pickle.dumps((list(members), census))
        return cls(name, len(members), len(content), content, giver)

    def open(self) -> tuple[list[bytes], bytes | None]:
        """The members and the census."""
        assert self.content is not None
        members, census = pickle.loads(self.content)
        return members, census


class Elite(NamedTuple):
    """One of an island's best tours, checked and measured by the coordinator."""

    name: str
    tour: Ints
    length: int
    island: int | None = None
    """Where it was found; None if it comes from a checkpoint."""

    def rank(self) -> tuple[int, int]:
        """A key that puts the shortest first, whatever the order in which they came."""
        return self.length, self.island or 0


@dataclass(eq=False)
class SharedProblem:
    """A shard's problem. Actors get it from Ray's object store, so that each node holds it once."""

    problem: Problem | None
    key: str = field(default_factory=lambda: secrets.token_hex(8))
    tables: CandidateTables | None = None
    """Given where the driver has worked them out for all the islands."""


@dataclass(frozen=True)
class IslandInput:
    """All that a new island needs beside its IslandStart."""

    shared: SharedProblem
    tour: bytes
    """Packed. A shard is numbered along its tour, which then takes a few bytes."""
    recipe: Recipe
    seed: int
    round: int
    memory_bytes: int | None
    pool: Sequence[bytes] = ()
    """The island's share, packed."""
    is_sharded: bool = True
    """False if the run gives the algorithm the whole instance, and no tour to improve."""


@dataclass(frozen=True)
class Request:
    """A job as it is sent to a worker, with the data that it names."""

    job: Job
    visit: str
    """Names this opening of the shard."""
    inputs: IslandInput | None = None
    parcels: Sequence[Parcel] = ()
    migrants: Sequence[Ints] = ()
    for_store: bool = False
    """Whether an actor should put the parcels that it gives in the object store."""
    copies: tuple[int, int] | None = None
    """For a checkpoint: the index of the first member to copy, and the most bytes."""
    stays: Sequence[bool] = ()
    """For each parcel that it gives, whether the receiver is on the same worker."""
    ticket: int = 0
    """Its place among all that the driver has sent. A job that is sent again gets a new one."""


@dataclass(frozen=True)
class Report:
    """A worker's answer to a Request."""

    ticket: int
    work: Counted | Recorded
    """What repeats the steps that were taken."""
    progress: float
    steps: int
    """All that the island has taken."""
    is_finished: bool = False
    is_cut_short: bool = False
    elites: Sequence[Ints] = ()
    state: dict[str, float] = field(default_factory=dict)
    parcels: Sequence[Parcel] = ()
    members: int = 0
    is_building: bool = False
    copies: Sequence[bytes] = ()
    seconds: float = 0.0
    """The wall time that the worker spent on the job. The next two are parts of it."""
    set_up_seconds: float = 0.0
    search_seconds: float = 0.0
    work_done: float = 0.0
    """The units of work that its steps were."""
    cpu_seconds: float | None = None
    phases: dict[str, float] | None = None
    memory: dict[str, float] | None = None
    """Now and then, the bytes of the worker's arrays by their use."""


class Delayed(NamedTuple):
    """A worker's answer when these parcels did not arrive in time. It has done nothing."""

    ticket: int
    names: Sequence[str]


class Skipped(NamedTuple):
    """A worker's answer to a filler for which there was no time."""

    ticket: int


def part_name(serial: int, kind: str, index: int) -> str:
    """The name of a job's parcel or elite."""
    return f"{serial}{kind[0]}{index}"
