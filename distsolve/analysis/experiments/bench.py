"""Running a benchmark's cells into one table, which is saved after each."""

import contextlib
import logging
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from distsolve.analysis.experiments.bench_cells import Cell, folder_of
from distsolve.analysis.experiments.bounding import experiment_bound
from distsolve.analysis.experiments.cell_settings import are_same_settings
from distsolve.analysis.experiments.orders import order_for
from distsolve.analysis.experiments.results import DONE, RESULTS_FILE, CellResult, save_rows
from distsolve.analysis.experiments.trial import Trial
from distsolve.analysis.experiments.trial_pool import run_trials, trial_executor
from distsolve.analysis.experiments.trial_process import Outcome
from distsolve.analysis.recorded_run import RecordedRun
from distsolve.analysis.table import Table, spread
from distsolve.bounds.gap import USUAL_GAP, certified_gap_percent
from distsolve.errors import InputError
from distsolve.instances.catalogue import gap_percent
from distsolve.instances.generators import is_generator_spec
from distsolve.locks import PathLock
from distsolve.runs.files import make_output_folder, replace_file
from distsolve.runs.row_files import read_rows
from distsolve.runtime.launch import Given
from distsolve.runtime.model.settings import Settings
from distsolve.runtime.workers.warmup import kernel_modules, warm_up
from distsolve.sizes import MIB

_log = logging.getLogger("distsolve")


@dataclass(frozen=True)
class Venue:
    """Where and how a benchmark runs: its folder, its cluster, and how many cells run at once."""

    folder: Path
    address: str | None
    at_once: int | None
    is_fresh: bool


def run_bench(cells: list[Cell], venue: Venue) -> list[CellResult]:
    """Run the cells and return their rows. Those that the folder's table has as done are not run again."""
    if not any(cell.settings for cell in cells):
        raise InputError(cells[0].row.error)
    path = make_output_folder(venue.folder) / RESULTS_FILE
    with _locked(venue.folder):
        rows = {row[:3]: row for row in (read_rows(path, CellResult) if path.exists() else ())}
        places = {cell.key: place for place, cell in enumerate(cells)}
        to_do = [cell for cell in cells if not _is_done(cell, rows.get(cell.key), path)]
        if len(to_do) < len(cells):
            _log.info("%d of %d cells are done already.", len(cells) - len(to_do), len(cells))
        bounds = _bounds(to_do, rows.values())
        for number, row in enumerate(_results(to_do, venue), len(cells) - len(to_do) + 1):
            bound = bounds.get(row.fingerprint)
            rows[row[:3]] = row._replace(
                lower_bound=bound, certified_gap_percent=certified_gap_percent(row.length, bound)
            )
            save_rows(path, CellResult, [rows[key] for key in sorted(rows, key=lambda key: places.get(key, -1))])
            what = f"failed: {row.error}" if row.error else f"length {row.length:.15g}, {row.seconds:.1f} s"
            _log.info("[%d/%d] %s, %s, seed %d: %s", number, len(cells), *row[:3], what)
    return [rows[cell.key] for cell in cells]


def _bounds(cells: list[Cell], earlier: Iterable[CellResult]) -> dict[str | None, float | None]:
    """By fingerprint, a lower bound for each instance with no known optimum. One that the table has is kept."""
    bounds: dict[str | None, float | None] = {
        row.fingerprint: row.lower_bound for row in earlier if row.lower_bound is not None
    }
    for cell in cells:
        if cell.settings and cell.row.optimum is None and cell.row.fingerprint not in bounds:
            bounds[cell.row.fingerprint] = experiment_bound(cell.given, cell.settings.memory_limit)
    return bounds


def bench_table(rows: list[CellResult]) -> Table:
    groups: dict[tuple[str, str], list[CellResult]] = defaultdict(list)
    for row in rows:
        groups[row.instance, row.algorithm].append(row)

    def figures(group: list[CellResult], name: str, unit: float = 1) -> list[float]:
        return [value / unit for row in group if (value := getattr(row, name)) is not None]

    has_bounds = any(row.lower_bound is not None for row in rows)
    body = [
        (
            *key,
            f"{sum(row.status == DONE for row in group)} of {len(group)}",
            spread(lengths := figures(group, "length"), 1 if min(lengths, default=0) >= 100 else 4),
            spread(figures(group, "gap_percent"), 3),
            *[spread(figures(group, "certified_gap_percent"), 3)] * has_bounds,
            spread(figures(group, "seconds"), 1),
            spread(figures(group, "peak_memory_bytes", MIB), 0),
        )
        for key, group in groups.items()
    ]
    header = (
        "instance",
        "algorithm",
        "done",
        "length",
        "gap (%)",
        *["certified gap (%)"] * has_bounds,
        "seconds",
        "peak memory (MiB)",
    )
    errors = dict.fromkeys(f"{row.instance}, {row.algorithm} failed: {row.error}" for row in rows if row.error)
    return Table(
        "bench", "Mean and standard deviation over the seeds", header, body, [*errors, *[USUAL_GAP] * has_bounds]
    )


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = PathLock(folder / "bench.lock")
    if not lock.acquire():
        raise InputError(f"another benchmark is using {folder}")
    try:
        yield
    finally:
        lock.release()


def _is_done(cell: Cell, earlier: CellResult | None, path: Path) -> bool:
    if earlier is None or earlier.status != DONE:
        return False
    row = cell.row
    for what, is_same in (
        ("instance", row.fingerprint in (None, earlier.fingerprint)),
        ("settings", row.settings is None or are_same_settings(earlier.settings, row.settings)),
    ):
        if not is_same:
            raise InputError(
                f"{path} has {earlier.algorithm} on {earlier.instance} from before a change of {what}. "
                "Name another folder with --output"
            )
    return True


def _results(cells: list[Cell], venue: Venue) -> Iterator[CellResult]:
    yield from (cell.row for cell in cells if cell.settings is None)
    runnable = [(cell, cell.settings) for cell in cells if cell.settings]
    if not runnable:
        return
    if venue.address is None:
        warm_up(kernel_modules(recipe for _, settings in runnable for recipe in settings.recipes))
    said: set[str] = set()
    algorithms = dict.fromkeys(recipe.algorithm for _, settings in runnable for recipe in settings.recipes)
    with trial_executor(venue.address, runnable[0][1].workers or 1, venue.at_once, algorithms) as executor:
        for index, node, outcome in run_trials(executor, [partial(_trial, *each, venue) for each in runnable]):
            for notice in (each for each in outcome.notices if each not in said):
                said.add(notice)
                _log.warning("%s", notice)
            yield _row(runnable[index][0], node, outcome, venue)


def _trial(cell: Cell, settings: Settings, venue: Venue) -> Trial:
    """Make a cell's trial, after clearing away whatever an interrupted or failed attempt left."""
    folder, given = (venue.folder / folder_of(cell)).absolute(), cell.given
    shutil.rmtree(folder, ignore_errors=True)
    if venue.address is None:
        return Trial(order_for(given, settings), folder, venue.is_fresh)
    # Nodes share no files, and a node's cores are the cluster's, so no Ray is started inside it.
    if not is_generator_spec(str(given.source)):
        given = Given(given.find().instance, origin=given.find_origin())
    return Trial(order_for(given, replace(settings, allows_private_ray=False)), None, venue.is_fresh)


def _row(cell: Cell, node: str | None, outcome: Outcome, venue: Venue) -> CellResult:
    folder = venue.folder / folder_of(cell)
    for name, content in outcome.files.items():
        replace_file(make_output_folder(folder) / Path(name).name, content)
    row = cell.row._replace(node=node or "this machine", run_dir=str(folder_of(cell)) if folder.exists() else None)
    if outcome.error:
        return row._replace(error=outcome.error)
    result = RecordedRun(folder).entry("result")
    if result is None or result["stop_reason"] == "interrupted":
        return row._replace(error="it was interrupted" if result else "its result could not be saved")
    figures = {key: result[key] for key in ("gap_percent", "seconds", "peak_memory_bytes", "stop_reason")}
    if figures["gap_percent"] is None:
        figures["gap_percent"] = gap_percent(result["length"], row.optimum)
    return row._replace(status=DONE, length=float(result["length"]), **figures)
