"""The populations of an unfinished round, as a Parquet file. docs/run-folder.md gives the format."""

import contextlib
import functools
import json
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distsolve.kernels.arrays import Flags, Ints
from distsolve.kernels.packing import packed, unpacked
from distsolve.runs.checkpoint import DamagedCheckpointError
from distsolve.runs.files import replacing
from distsolve.runs.row_files import FORMAT_VERSION


@dataclass(frozen=True)
class SavedShard:
    """A shard whose population has not finished."""

    number: int
    cities: Ints
    """The problem's number for each of its cities."""
    fixed: Flags
    """For each of its cities, whether the edge to the next is fixed."""
    best: Ints
    progress: float
    """The share of its population's time that is used."""
    member_count: int = 0
    members: Callable[[int, int], list[bytes]] = lambda first, stop: []
    """Reads the packed members whose places lie in a range."""


@dataclass(frozen=True)
class SavedRound:
    """A timed round that was under way. Its tours are the problem's, and not the instance's."""

    seed: int
    round: int
    seconds_left: float | None
    """Of the run, or None if it has no limit."""
    worker_seconds_left: float
    """Of its populations, summed over their workers."""
    is_last: bool
    """Whether they were to end with the run."""
    tour: Ints
    """The tour that the shards are to be merged into."""
    length: int
    shards: Sequence[SavedShard]
    waiting: Sequence[int] = ()
    """The numbers of the round's shards that have not had their turn."""
    stage: dict[str, Any] | None = None
    """The round's plan. Release 0.1.0 saved none."""

    @property
    def work_left(self) -> dict[int, float]:
        """For each unfinished shard, by its number, the share of its work that is not done."""
        return {shard.number: 1 - shard.progress for shard in self.shards} | dict.fromkeys(self.waiting, 1.0)


_FIGURES = ("seed", "round", "seconds_left", "worker_seconds_left", "is_last", "length")


class PopulationWriter:
    """A population file being written. It takes the place of the earlier one only at `commit`."""

    def __init__(self, path: Path, saved: SavedRound) -> None:
        """Every method may raise OSError, after which the writer must be abandoned."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = {"role": pa.string(), "shard": pa.int64(), "data": pa.binary(), "crc32": pa.int64()}
        self._schema = pa.schema(columns, metadata={"format_version": str(FORMAT_VERSION)})
        figures = {key: getattr(saved, key) for key in _FIGURES}
        figures["progress"] = [shard.progress for shard in saved.shards]
        figures["numbers"] = [shard.number for shard in saved.shards]
        figures |= {"waiting": saved.waiting, "stage": saved.stage}
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(replacing(path))
            options = {"use_dictionary": False, "compression": "none", "write_statistics": False}
            self._writer = stack.enter_context(pq.ParquetWriter(file, self._schema, **options))
            self._write("round", -1, [json.dumps(figures).encode()])
            self._write("tour", -1, [saved.tour.astype("<i4").tobytes()])
            for number, shard in zip(figures["numbers"], saved.shards, strict=True):
                self._write("cities", number, [shard.cities.astype("<i4").tobytes()])
                self._write("fixed", number, [np.packbits(shard.fixed).tobytes()])
                self._write("best", number, [packed(shard.best)])
            self._stack = stack.pop_all()

    def add_members(self, shard: int, members: Sequence[bytes]) -> None:
        if members:
            self._write("member", shard, members)

    def commit(self) -> None:
        self._stack.close()

    def abandon(self) -> None:
        with contextlib.suppress(OSError), self._stack:
            raise OSError

    def _write(self, role: str, shard: int, rows: Sequence[bytes]) -> None:
        import pyarrow as pa

        columns = [[role] * len(rows), [shard] * len(rows), rows, [_checksum(role, shard, row) for row in rows]]
        self._writer.write_table(pa.table(columns, schema=self._schema))
        pa.default_memory_pool().release_unused()


def read_population(path: Path) -> SavedRound:
    """Raises FileNotFoundError, or DamagedCheckpointError with the cause. The file stays open for its members."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.OSFile(str(path)), pre_buffer=False)
        if int(file.schema_arrow.metadata[b"format_version"]) > FORMAT_VERSION:
            raise DamagedCheckpointError("its format is that of a newer distsolve")
        parts: dict[tuple[str, int], bytes] = {}
        # For each shard, the row group of each member.
        groups: dict[int, list[int]] = defaultdict(list)
        for group in range(file.num_row_groups):
            for role, shard, data in _checked_rows(file, group):
                if role == "member":
                    groups[shard].append(group)
                else:
                    parts[role, shard] = data
        figures, tour = json.loads(parts["round", -1]), np.frombuffer(parts["tour", -1], "<i4").astype(np.int32)
        numbers_given = (figures[key] for key in _FIGURES if key != "seconds_left" or figures[key] is not None)
        if not all(0 <= number < math.inf for number in numbers_given):
            raise ValueError(figures)
        shards, numbers = [], figures.get("numbers", range(len(figures["progress"])))
        for number, progress in zip(numbers, figures["progress"], strict=True):
            tours, members = _shard_tours(parts, number, len(tour)), functools.partial(_members, file, groups[number])
            shards.append(SavedShard(number, *tours, progress, len(groups[number]), members))
        rest = {"tour": tour, "shards": shards, "waiting": figures.get("waiting", ()), "stage": figures.get("stage")}
        saved = SavedRound(**{key: figures[key] for key in _FIGURES}, **rest)
        if not saved.work_left or not all(0 < share <= 1 for share in saved.work_left.values()):
            raise ValueError(figures)
        return saved
    except FileNotFoundError:
        raise
    except (OSError, AttributeError, KeyError, TypeError, ValueError, pa.ArrowException):
        raise DamagedCheckpointError("it cannot be read") from None


def _shard_tours(parts: dict[tuple[str, int], bytes], number: int, size: int) -> tuple[Ints, Flags, Ints]:
    cities = np.frombuffer(parts["cities", number], "<i4").astype(np.int32)
    fixed = np.unpackbits(np.frombuffer(parts["fixed", number], np.uint8), count=len(cities)).astype(np.bool_)
    best = unpacked(parts["best", number], len(cities))
    if best is None or len(np.unique(cities)) != len(cities) or not 0 <= cities.min() <= cities.max() < size:
        raise ValueError(number)
    return cities, fixed, best


def _checked_rows(file: Any, group: int) -> Iterator[tuple[str, int, bytes]]:
    for row in file.read_row_group(group, use_threads=False).to_pylist():
        if row["crc32"] != _checksum(row["role"], row["shard"], row["data"]):
            raise DamagedCheckpointError("a checksum is wrong")
        yield row["role"], row["shard"], row["data"]


def _members(file: Any, groups: Sequence[int], first: int, stop: int) -> list[bytes]:
    """The file was sound when it was opened. If it fails now, the search goes on with the members that were read."""
    import pyarrow as pa

    members: list[bytes] = []
    with contextlib.suppress(OSError, pa.ArrowException, DamagedCheckpointError):
        for group in dict.fromkeys(groups[first:stop]):
            members += [data for role, _, data in _checked_rows(file, group) if role == "member"]
    skipped = first - groups.index(groups[first])
    return members[skipped : skipped + stop - first]


def _checksum(role: str, shard: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{role} {shard}".encode()))
