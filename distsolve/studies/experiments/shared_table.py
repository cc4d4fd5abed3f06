"""A study's table of results, which several commands may fill at once, each with its own share of the cells."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from distsolve.bounds.gap import certified_gap_percent
from distsolve.errors import InputError
from distsolve.locks import holding
from distsolve.runs.row_files import read_rows
from distsolve.studies.experiments.bench_cells import Cell
from distsolve.studies.experiments.continuing import reconciled
from distsolve.studies.experiments.results import RESULTS_FILE, CellResult, results_table, save_table
from distsolve.studies.experiments.run_figures import completed

_SECONDS_FOR_THE_TABLE = 600.0
# Other shares may be trying the same lock at that moment.
_SECONDS_FOR_A_LOOK = 5.0


class Share(NamedTuple):
    """One of so many equal parts of a study's cells. They are numbered from 1."""

    number: int
    shares: int

    @classmethod
    def parse(cls, text: str) -> "Share":
        found = re.fullmatch(r"\s*([0-9]+)\s*/\s*([0-9]+)\s*", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise InputError(f"--share takes K/N with K from 1 to N, such as 2/8, and not {text!r}")
        return cls(int(found[1]), int(found[2]))

    def cells_of(self, cells: Sequence[Cell]) -> list[Cell]:
        # Each turn starts one further on, or a share might get all the runs of one algorithm.
        return [cell for at, cell in enumerate(cells) if (at + at // self.shares) % self.shares == self.number - 1]

    @property
    def lock_name(self) -> str:
        return "bench.lock" if self.shares == 1 else f"bench.{self.number}-of-{self.shares}.lock"


WHOLE_STUDY = Share(1, 1)


class SharedTable:
    """The table in a study's folder. Its `cells` are the plan's, with the variants that the table knows them by."""

    def __init__(self, folder: Path, cells: list[Cell]) -> None:
        self._path = folder / RESULTS_FILE
        with _holding_table(folder):
            saved = [completed(folder, row) for row in self._read()]
            self.cells, earlier = reconciled(cells, saved, self._path)
            self._places = {cell.key: place for place, cell in enumerate(self.cells)}
            self.rows = {row.key: row for row in earlier}
            if earlier:
                self._write()

    def add(self, row: CellResult) -> None:
        """Save a row, beside all that others have saved. Raises InputError if theirs are of another plan."""
        with _holding_table(self._path.parent):
            saved = self._read()
            if others := [each for each in saved if each.key not in self.rows]:
                reconciled(self.cells, others, self._path)
            self.rows = {each.key: each for each in _with_best_bounds([*saved, row])}
            self._write()

    def _read(self) -> list[CellResult]:
        return read_rows(self._path, CellResult) if self._path.exists() else []

    def _write(self) -> None:
        rows = sorted(self.rows.values(), key=lambda row: self._places.get(row.key, -1))
        save_table(self._path, results_table(rows))


def _with_best_bounds(rows: Sequence[CellResult]) -> Iterator[CellResult]:
    """Each share finds a lower bound of its own, and an instance's gaps must all be from one."""
    bounded = sorted((row for row in rows if row.lower_bound is not None), key=lambda row: row.lower_bound or 0.0)
    best = {row.fingerprint: row.lower_bound for row in bounded}
    for row in rows:
        bound = best.get(row.fingerprint)
        yield row._replace(lower_bound=bound, certified_gap_percent=certified_gap_percent(row.length, bound))


@contextlib.contextmanager
def holding_share(folder: Path, share: Share) -> Iterator[None]:
    """While this is held, no other command runs the share's cells. So none may share them out in another way."""
    with _holding(folder / share.lock_name):
        for path in folder.glob("bench*.lock"):
            if path.name != share.lock_name and not path.name.endswith(f"-of-{share.shares}.lock"):
                with _holding(path, _SECONDS_FOR_A_LOOK):
                    pass
        yield


def _holding_table(folder: Path) -> contextlib.AbstractContextManager[None]:
    return _holding(folder / "results.lock", _SECONDS_FOR_THE_TABLE)


def _holding(path: Path, patience: float = 0.0) -> contextlib.AbstractContextManager[None]:
    return holding(path, patience, f"another benchmark is using {path.parent}")
