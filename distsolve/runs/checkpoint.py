"""What a run needs to go on, as a Parquet file. docs/run-folder.md gives the format."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints
from distsolve.runs.row_files import FORMAT_VERSION


class DamagedCheckpointError(Exception):
    """A checkpoint file is unreadable, or does not belong to this run."""


@dataclass(frozen=True)
class Checkpoint:
    """The saved state from which a run can be resumed.

    Its tours are of the instance, not of the encoded problem. All random numbers derive from the seed and the round.
    """

    seed: int
    round: int = 0
    """The rounds completed."""
    seconds_spent: float = 0.0
    seconds_left: float | None = None
    best: Ints | None = None
    round_start: Ints | None = None
    """The tour from which an unfinished round of fixed work is done again."""
    elites: list[Ints] = field(default_factory=list)
    """The pool: the best members of the last population, or the user's tours."""
    is_given: bool = False
    """Whether this is the start of a new run, whose `best` is the user's. It is not saved."""


def write_checkpoint(file: BinaryIO, checkpoint: Checkpoint) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    named = [("best", checkpoint.best), ("round_start", checkpoint.round_start)]
    rows = [(role, tour) for role, tour in named + [("elite", tour) for tour in checkpoint.elites] if tour is not None]
    schedule = json.dumps({key: getattr(checkpoint, key) for key in ("seed", "round", "seconds_spent", "seconds_left")})
    metadata = {"format_version": str(FORMAT_VERSION), "schedule": schedule, "sha256": _digest(schedule, rows)}
    schema = pa.schema({"role": pa.string(), "tour": pa.list_(pa.int32())}, metadata=metadata)
    # A row at a time, and with no dictionary, which would hold every city again.
    with pq.ParquetWriter(file, schema, use_dictionary=False, compression="none") as writer:
        for role, tour in rows:
            writer.write_table(pa.table([[role], pa.ListArray.from_arrays([0, len(tour)], tour)], schema=schema))


def read_checkpoint(path: Path, instance: Instance) -> Checkpoint:
    """Read and verify a checkpoint. Raises FileNotFoundError, or DamagedCheckpointError with the cause."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            table = pq.ParquetFile(file, pre_buffer=False).read(use_threads=False)
        metadata = {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
        roles, tours = table["role"].to_pylist(), [np.array(tour.values, np.int32) for tour in table["tour"]]
        rows = list(zip(roles, tours, strict=True))
        if metadata["sha256"] != _digest(metadata["schedule"], rows):
            raise DamagedCheckpointError("its checksum is wrong")
        for tour in tours:
            instance.check_tour(tour)
        named, elites = dict(rows), [tour for role, tour in rows if role == "elite"]
        schedule = json.loads(metadata["schedule"])
        return Checkpoint(**schedule, best=named["best"], round_start=named.get("round_start"), elites=elites)
    except FileNotFoundError:
        raise
    except InputError as error:
        raise DamagedCheckpointError(f"it holds no tour of this instance: {error}") from None
    except (OSError, AttributeError, KeyError, TypeError, ValueError, pa.ArrowException):
        raise DamagedCheckpointError("it cannot be read") from None


def _digest(schedule: str, rows: list[tuple[str, Ints]]) -> str:
    digest = hashlib.sha256(schedule.encode())
    for role, tour in rows:
        digest.update(role.encode())
        digest.update(np.ascontiguousarray(tour, "<i4").data)
    return digest.hexdigest()
