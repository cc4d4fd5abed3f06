"""The tables that a run writes as it goes. docs/run-folder.md gives their columns."""

from pathlib import Path
from typing import Any

import numpy as np

FORMAT_VERSION = 1
_CONVERGENCE, _POPULATIONS = "trace.parquet", "populations.parquet"
# The tables are rewritten at each save, so a run of hours must not let them grow without bound.
_MOST_STATES = 20_000


class Trace:
    def __init__(self) -> None:
        self._lengths: list[tuple[Any, ...]] = []
        self._states: list[tuple[Any, ...]] = []

    @property
    def last_seconds(self) -> float:
        return max((rows[-1][0] for rows in (self._lengths, self._states) if rows), default=0.0)

    def load(self, folder: Path) -> list[Path]:
        """Go on from the tables in a folder. Returns those that are there but cannot be read."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        damaged = []
        for (name, columns), rows in zip(_columns().items(), (self._lengths, self._states), strict=True):
            try:
                with (folder / name).open("rb") as file:
                    table = pq.ParquetFile(file).read().select(list(columns)).cast(pa.schema(columns))
                rows += zip(*table.to_pydict().values(), strict=True)
            except FileNotFoundError:
                continue
            except (OSError, KeyError, ValueError, pa.ArrowException):
                damaged.append(folder / name)
        return damaged

    def add_length(self, seconds: float, round_number: int, length: float) -> None:
        self._lengths.append((seconds, round_number, float(length)))

    def add_state(
        self,
        seconds: float,
        key: tuple[int, int, int],
        algorithm: str,
        steps: int,
        length: float,
        state: dict[str, float],
    ) -> None:
        self._states.append((seconds, *key, algorithm, steps, length, list(state.items())))
        if len(self._states) > _MOST_STATES:
            kept = np.random.default_rng(0).random(len(self._states)) < 0.75
            self._states = [row for row, is_kept in zip(self._states, kept, strict=True) if is_kept]

    def as_parquet(self) -> dict[str, bytes]:
        """The content of each file, by name."""
        tables = zip(_columns().items(), (self._lengths, self._states), strict=True)
        return {name: _parquet(columns, rows) for (name, columns), rows in tables}


def _columns() -> dict[str, dict[str, Any]]:
    import pyarrow as pa

    number, whole = pa.float64(), pa.int64()
    return {
        _CONVERGENCE: {"seconds": number, "round": whole, "length": number},
        _POPULATIONS: {
            "seconds": number,
            "round": whole,
            "shard": whole,
            "island": whole,
            "algorithm": pa.string(),
            "steps": whole,
            "length": number,
            "state": pa.map_(pa.string(), number),
        },
    }


def _parquet(columns: dict[str, Any], rows: list[Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pa.schema(columns, metadata={"format_version": str(FORMAT_VERSION)})
    table = pa.table([[row[column] for row in rows] for column in range(len(columns))], schema=schema)
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return bytes(sink.getvalue())
