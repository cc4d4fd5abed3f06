"""The tables that a run writes as it goes. docs/run-folder.md gives their columns."""

from typing import Any

FORMAT_VERSION = 1


class Trace:
    def __init__(self) -> None:
        self._lengths: list[tuple[float, int, float]] = []
        self._states: list[tuple[Any, ...]] = []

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

    def as_parquet(self) -> dict[str, bytes]:
        """The content of each file, by name."""
        import pyarrow as pa

        number, whole = pa.float64(), pa.int64()
        convergence = {"seconds": number, "round": whole, "length": number}
        populations = {
            "seconds": number,
            "round": whole,
            "shard": whole,
            "island": whole,
            "algorithm": pa.string(),
            "steps": whole,
            "length": number,
            "state": pa.map_(pa.string(), number),
        }
        return {
            "trace.parquet": _parquet(convergence, self._lengths),
            "populations.parquet": _parquet(populations, self._states),
        }


def _parquet(columns: dict[str, Any], rows: list[Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pa.schema(columns, metadata={"format_version": str(FORMAT_VERSION)})
    table = pa.table([[row[column] for row in rows] for column in range(len(columns))], schema=schema)
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return bytes(sink.getvalue())
