"""The rows of a run's telemetry. Their fields are the Parquet columns that docs/run-folder.md describes."""

from typing import NamedTuple


class Length(NamedTuple):
    """The length of the best tour at one time."""

    seconds: float
    round: int
    length: float


class RoundStart(NamedTuple):
    """The start of a round, and its plan."""

    seconds: float
    round: int
    algorithm: str
    shards: int
    halved_shards: int
    planned_seconds: float | None


class State(NamedTuple):
    """A population's figures at one of its reports."""

    seconds: float
    round: int
    shard: int
    island: int
    algorithm: str
    steps: int
    length: float
    state: dict[str, float]


class JobRow(NamedTuple):
    """One request to a worker: where it ran, how long it took and how it ended."""

    seconds: float
    round: int
    skeleton: bool
    shard: int
    island: int
    algorithm: str
    cities: int
    worker: int
    node: str
    wait_seconds: float
    compute_seconds: float
    transfer_seconds: float
    bytes_sent: int
    bytes_received: int
    outcome: str
    steps: int | None = None
    set_up_seconds: float | None = None
    search_seconds: float | None = None
    cpu_seconds: float | None = None
    phases: dict[str, float] | None = None
    memory: dict[str, float] | None = None


class Migration(NamedTuple):
    """An elite tour sent to an island."""

    seconds: float
    round: int
    shard: int
    from_island: int | None
    to_island: int
    length: float
    cities: int


class Dealing(NamedTuple):
    """A parcel of members, as it is handed to an island."""

    seconds: float
    round: int
    shard: int
    from_island: int | None
    to_island: int
    members: int
    bytes: int
    through_store: bool


class Sample(NamedTuple):
    """One process's processor time and memory at one time."""

    seconds: float
    node: str
    pid: int
    process: str
    worker: int | None
    cpu_seconds: float
    cpu_percent: float
    memory_bytes: int


class Activity(NamedTuple):
    """A timed piece of the coordinator's work."""

    seconds: float
    activity: str
    round: int | None
    skeleton: bool
    shard: int | None
    wall_seconds: float
    cpu_seconds: float


Row = Length | RoundStart | State | JobRow | Migration | Dealing | Sample | Activity

TABLE_NAMES: dict[type[Row], str] = {
    Length: "trace",
    RoundStart: "rounds",
    State: "populations",
    JobRow: "jobs",
    Migration: "migrations",
    Dealing: "dealings",
    Sample: "processes",
    Activity: "coordinator",
}

# What the coordinator does: before the search, in each round, by the clock, and after the search.
READING, STARTING, FIRST_TOUR, DESCENT = "reading", "starting workers", "first tour", "descent"
PARTITION, CUTTING, TAKING_UP = "partition", "cutting", "taking up"
MERGING, SETTLING = "merging", "settling"
PREVIEW, RECORDING, SAVING_POPULATION = "preview", "recording", "saving population"
CLOSING = "closing"

# What a worker's arrays are for. SHARED comes before the use of those that all the shard's workers on a node share.
PROBLEM, CANDIDATES, MEMBERS, SCRATCH = USES = ("problem", "candidates", "members", "scratch")
SHARED = "shared "
