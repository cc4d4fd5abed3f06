"""The one engine of `bench` and `scale`: it runs a study's cells into a table, which is saved after each."""

import logging
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from distsolve.errors import InputError, SolverError
from distsolve.instances.generators import is_generator_spec
from distsolve.machines.warmup import kernel_modules, warm_up
from distsolve.runs.files import make_output_folder, replace_file
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runtime.launch import Given
from distsolve.search.settings import Settings
from distsolve.sizes import time_text
from distsolve.studies.experiments.bench_cells import Cell, folder_of
from distsolve.studies.experiments.bounding import experiment_bound
from distsolve.studies.experiments.orders import order_for
from distsolve.studies.experiments.results import DONE, FAILED, CellResult
from distsolve.studies.experiments.run_figures import with_figures
from distsolve.studies.experiments.shared_table import WHOLE_STUDY, Share, SharedTable, holding_share
from distsolve.studies.experiments.study_file import StudyRecord, save_study_record
from distsolve.studies.experiments.trial import Trial
from distsolve.studies.experiments.trial_pool import run_trials, trial_executor
from distsolve.studies.experiments.trial_process import Outcome

_log = logging.getLogger("distsolve")


@dataclass(frozen=True)
class Venue:
    """Where and how a study runs: its folder, its cluster, and how many cells run at once."""

    folder: Path
    address: str | None
    at_once: int | None
    is_fresh: bool
    spans_nodes: bool = False
    """Whether each cell is a run on the whole cluster, one at a time. Otherwise each has a part of one node."""
    stops_at_failure: bool = False
    share: Share = WHOLE_STUDY

    @property
    def sends_cells(self) -> bool:
        return self.address is not None and not self.spans_nodes


def run_cells(
    cells: list[Cell],
    venue: Venue,
    best_known: float | None = None,
    on_saved: Callable[[list[CellResult | None]], None] = lambda _: None,
) -> list[CellResult]:
    """Run the venue's share of the cells, and return their rows. Those that are done are not run again.

    `on_saved` gets the row of each cell, or None, whenever the table has been saved.
    """
    if not any(cell.settings for cell in cells):
        raise InputError(cells[0].row.error)
    if (venue.folder / "run.json").exists():
        raise InputError(f"{venue.folder} holds a single run: name another folder with --output")
    with holding_share(make_output_folder(venue.folder), venue.share):
        table = SharedTable(venue.folder, cells)
        save_study_record(
            venue.folder, StudyRecord(len({cell.key for cell in table.cells} | table.rows.keys()), best_known)
        )
        cells = venue.share.cells_of(table.cells)
        to_do = [cell for cell in cells if cell.key not in table.rows or table.rows[cell.key].status != DONE]
        if len(to_do) < len(cells):
            _log.info("%d of %d cells are done already.", len(cells) - len(to_do), len(cells))
            on_saved([table.rows.get(cell.key) for cell in cells])
        bounds, progress = _bounds(to_do, table.rows.values()), _Progress(to_do, len(cells))
        for row in _results(to_do, venue):
            table.add(row._replace(lower_bound=bounds.get(row.fingerprint)))
            on_saved([table.rows.get(cell.key) for cell in cells])
            progress.note(row)
    return [table.rows[cell.key] for cell in cells]


class _Progress:
    """A line for each cell that ends, with an estimate of the time left."""

    def __init__(self, to_do: list[Cell], total: int) -> None:
        # A cell with no time limit counts as an average one of those that have a limit.
        limits = {cell.key: cell.settings and cell.settings.time_limit for cell in to_do}
        known = [limit for limit in limits.values() if limit] or [1.0]
        self._left = {key: limit or sum(known) / len(known) for key, limit in limits.items()}
        self._total = total
        self._done = 0.0
        self._began = time.monotonic()

    def note(self, row: CellResult) -> None:
        self._done += self._left.pop(row.key)
        seconds = (time.monotonic() - self._began) * sum(self._left.values()) / self._done
        what = (
            "failed: " * (row.status == FAILED) + row.error
            if row.error
            else f"length {row.length:.15g}, {row.seconds:.1f} s"
        )
        place = f"[{self._total - len(self._left)}/{self._total}{f', {time_text(seconds)} left' * bool(self._left)}]"
        _log.info("%s %s, %s, seed %d: %s", place, row.instance, row.configuration, row.seed, what)


def _bounds(cells: list[Cell], earlier: Iterable[CellResult]) -> dict[str | None, float | None]:
    """By fingerprint, a lower bound for each instance with no known optimum. One that the table has is kept."""
    bounds: dict[str | None, float | None] = {
        row.fingerprint: row.lower_bound for row in earlier if row.lower_bound is not None
    }
    for cell in cells:
        if cell.settings and cell.row.optimum is None and cell.row.fingerprint not in bounds:
            bounds[cell.row.fingerprint] = experiment_bound(cell.given, cell.settings.memory_limit)
    return bounds


def _results(cells: list[Cell], venue: Venue) -> Iterator[CellResult]:
    yield from (cell.row for cell in cells if cell.settings is None)
    runnable = [(cell, cell.settings) for cell in cells if cell.settings]
    if not runnable:
        return
    recipes = [recipe for _, settings in runnable for recipe in settings.recipes]
    if not venue.sends_cells:
        warm_up(kernel_modules(recipes))
    cores = max(settings.workers or 1 for _, settings in runnable)
    address, at_once = (venue.address, venue.at_once) if not venue.spans_nodes else (None, 1)
    said: set[str] = set()
    with trial_executor(address, cores, at_once, dict.fromkeys(recipe.algorithm for recipe in recipes)) as executor:
        for index, node, outcome in run_trials(executor, [partial(_trial, *each, venue) for each in runnable]):
            for notice in (each for each in outcome.notices if each not in said):
                said.add(notice)
                _log.warning("%s", notice)
            yield (row := _row(runnable[index][0], node, outcome, venue))
            if row.error and venue.stops_at_failure:
                raise (InputError if outcome.is_bad_input else SolverError)(row.error)


def _trial(cell: Cell, settings: Settings, venue: Venue) -> Trial:
    """Make a cell's trial, after clearing away whatever an interrupted or failed attempt left."""
    folder, given = (venue.folder / folder_of(cell)).absolute(), cell.given
    shutil.rmtree(folder, ignore_errors=True)
    if not venue.sends_cells:
        order = order_for(given, replace(settings, address=venue.address))
        return Trial(order, folder, venue.is_fresh, cell.clock_slowdown, cell.command)
    # Nodes share no files, and a node's cores are the cluster's, so no Ray is started inside it.
    if not (isinstance(given.located, str) and is_generator_spec(given.located)):
        given = Given(given.find().instance, origin=given.find_origin())
    return Trial(
        order_for(given, replace(settings, allows_private_ray=False)), None, venue.is_fresh, command=cell.command
    )


def _row(cell: Cell, node: str | None, outcome: Outcome, venue: Venue) -> CellResult:
    folder = venue.folder / folder_of(cell)
    for name, content in outcome.files.items():
        replace_file(make_output_folder(folder) / Path(name).name, content)
    row = cell.row._replace(node=node or "this machine", run_dir=str(folder_of(cell)) if folder.exists() else None)
    return row._replace(error=outcome.error) if outcome.error else with_figures(row, RecordedRun(folder))
