"""A study's table of results, with one row for each cell. docs/experiments.md gives its columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from distsolve.runs.files import replace_file
from distsolve.runs.row_files import FORMAT_VERSION, RowType, write_rows
from distsolve.safe_text import csv_text

RESULTS_FILE = "results.parquet"
DONE, FAILED = "done", "failed"
_OF_SCALE = ("workers=", "nodes=")


class CellResult(NamedTuple):
    """One row of a study's results: a cell and its outcome."""

    instance: str
    algorithm: str
    seed: int
    status: str
    length: float | None = None
    gap_percent: float | None = None
    optimum: float | None = None
    cities: int | None = None
    seconds: float | None = None
    peak_memory_bytes: int | None = None
    stop_reason: str | None = None
    node: str | None = None
    run_dir: str | None = None
    error: str | None = None
    fingerprint: str | None = None
    settings: str | None = None
    lower_bound: float | None = None
    certified_gap_percent: float | None = None
    variant: str | None = None
    workers: int | None = None
    nodes: int | None = None
    starting_length: float | None = None
    start_up_seconds: float | None = None
    search_seconds: float | None = None
    predicted_memory_bytes: int | None = None
    work: float | None = None

    @property
    def key(self) -> tuple[str, str, int, str | None]:
        return self.instance, self.algorithm, self.seed, self.variant

    @property
    def configuration(self) -> str:
        """The algorithm, with the values that the study varies."""
        return with_variant(self.algorithm, self.variant)

    @property
    def size(self) -> str:
        """The workers and the nodes, as far as the study varies them."""
        return ", ".join(each for each in (self.variant or "").split(", ") if each.startswith(_OF_SCALE))

    @property
    def series(self) -> str:
        """The configuration without the workers and the nodes."""
        parts = (self.variant or "").split(", ")
        return with_variant(self.algorithm, ", ".join(each for each in parts if not each.startswith(_OF_SCALE)))


def with_variant(algorithm: str, variant: str | None) -> str:
    return f"{algorithm} ({variant})" if variant else algorithm


def save_rows(path: Path, kind: type[RowType], rows: Sequence[RowType]) -> None:
    """Save rows as Parquet, with a copy as CSV beside it."""
    write_rows(path, kind, rows)
    header = (*kind._fields, "format_version")  # type: ignore[attr-defined]
    replace_file(path.with_suffix(".csv"), csv_text([header, *((*row, FORMAT_VERSION) for row in rows)]).encode())
