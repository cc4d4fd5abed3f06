"""A scaling experiment: its points as cells of a study, one at a time and each in a new process, and their figures."""

import hashlib
import json
import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from distsolve.algorithms.presets import telling_preset
from distsolve.errors import InputError, SolverError
from distsolve.projection.model import Projection, Question, project
from distsolve.runs.files import make_output_folder
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.row_files import arrow_table, read_rows
from distsolve.studies.experiments.bench_cells import Cell
from distsolve.studies.experiments.cell_settings import settings_text
from distsolve.studies.experiments.engine import Venue, run_cells
from distsolve.studies.experiments.results import DONE, RESULTS_FILE, CellResult, save_table
from distsolve.studies.experiments.scale_plan import SIZE, STRONG, TIME, Point
from distsolve.studies.experiments.study_file import STUDY_FILE

_log = logging.getLogger("distsolve")
RUNS_FILE = "measurements.parquet"


class Measurement(NamedTuple):
    """The figures of one run of a scaling experiment."""

    mode: str
    point: int
    repeat: int
    instance: str
    cities: int
    workers: int
    nodes: int
    machines: int
    cores: int
    executor: str
    seed: int
    start_up_seconds: float
    search_seconds: float
    compute_seconds: float
    rounds: int
    length: float
    stop_reason: str
    peak_memory_bytes: int
    tour_sha256: str
    run_dir: str
    clock_slowdown: float = 1.0
    lower_bound: float | None = None
    certified_gap_percent: float | None = None
    work: float | None = None

    @property
    def is_crowded(self) -> bool:
        return self.workers > self.cores * self.clock_slowdown + 0.5

    @property
    def is_simulated(self) -> bool:
        return self.clock_slowdown > 1

    @property
    def workers_label(self) -> str:
        return f"{self.workers}{'*' * self.is_crowded}{' (simulated)' * self.is_simulated}"


@dataclass(frozen=True)
class Experiment:
    """A scaling experiment: its mode, folder and measurements."""

    mode: str
    folder: Path
    points: list[list[Measurement]]
    """The repeats of each point."""

    @property
    def has_bounds(self) -> bool:
        return any(runs[0].lower_bound is not None for runs in self.points)

    def projection(self, question: Question) -> Projection | None:
        """Project from the largest point that had a core for each worker.

        In strong scaling, the projection is checked against all the points.
        """
        firsts = [runs[0] for runs in self.points]
        source = [each for each in firsts if not each.is_crowded][-1:] or firsts[:1]
        if self.mode not in (STRONG, SIZE) or not source[0].compute_seconds:
            return None
        same_work = self.points if self.mode == STRONG else [self.points[source[0].point]]
        measured = {runs[0].workers: [RecordedRun(self.folder / each.run_dir) for each in runs] for runs in same_work}
        return project(RecordedRun(self.folder / source[0].run_dir), measured, question)


def run_experiment(mode: str, points: list[Point], repeats: int, folder: Path, best_known: float | None) -> Experiment:
    """Run each point `repeats` times. They take turns, so that a drift in the machine's speed affects all alike."""
    if (make_output_folder(folder) / "runs").exists() and not (folder / STUDY_FILE).exists():
        raise InputError(
            f"{folder} already holds an experiment. An earlier release made it and kept no record of its plan, so it "
            "cannot go on. `distsolve report` still draws it. Name another folder with --output"
        )
    places = [(number, repeat) for repeat in range(repeats) for number in range(len(points))]
    cells = [_cell(points, number, repeat) for number, repeat in places]
    measured: dict[tuple[int, int], Measurement] = {}

    def save_measurements(rows: list[CellResult | None]) -> None:
        for place, row in zip(places, rows, strict=True):
            if row is not None and row.status == DONE and place not in measured:
                measurement = _measurement(mode, *place, folder, Path(str(row.run_dir)))
                measured[place] = measurement._replace(
                    lower_bound=row.lower_bound, certified_gap_percent=row.certified_gap_percent
                )
        in_order = [measured[place] for place in places if place in measured]
        save_table(folder / RUNS_FILE, arrow_table(Measurement, in_order))

    address = points[0].settings.address
    _refuse_other_cells(cells, folder)
    run_cells(
        cells, Venue(folder, address, 1, True, spans_nodes=True, stops_at_failure=True), best_known, save_measurements
    )
    experiment = read_experiment(folder)
    assert experiment is not None
    return experiment


def read_experiment(folder: Path) -> Experiment | None:
    """The experiment in a folder, as far as every point has been repeated. None if it has no measurement."""
    by_point: dict[int, list[Measurement]] = {}
    for each in read_rows(folder / RUNS_FILE, Measurement) if (folder / RUNS_FILE).exists() else ():
        by_point.setdefault(each.point, []).append(each)
    if not by_point:
        return None
    repeats = min(map(len, by_point.values()))
    points = [runs[:repeats] for _, runs in sorted(by_point.items())]
    return Experiment(points[0][0].mode, folder, points)


def had_rounds(folder: Path) -> bool:
    """Whether the folder holds runs with `rounds`, which was the default work before there were work limits."""
    rows = read_rows(folder / RESULTS_FILE, CellResult) if (folder / RESULTS_FILE).exists() else ()
    return any('"rounds": 2,' in (row.settings or "") for row in rows)


def _refuse_other_cells(cells: list[Cell], folder: Path) -> None:
    """A run's folder is named for its point's place, so only the same points can go on."""
    wanted = {cell.key: str(cell.run_dir) for cell in cells}
    for row in read_rows(folder / RESULTS_FILE, CellResult) if (folder / RESULTS_FILE).exists() else ():
        if row.status == DONE and wanted.get(row.key) != row.run_dir:
            raise InputError(
                f"{folder} already holds an experiment with other points: name another folder with --output"
            )


def _cell(points: list[Point], number: int, repeat: int) -> Cell:
    point = points[number]
    settings = replace(point.settings, seed=point.settings.seed + repeat)
    size = f"nodes={settings.nodes}" if settings.nodes else f"workers={settings.workers}"
    variant = size if len({each.settings.workers for each in points}) > 1 else None
    row = point.row._replace(algorithm=settings.algorithm_names, seed=settings.seed, variant=variant)
    row = row._replace(preset=telling_preset(settings.algorithm_names, settings.preset))
    described = json.loads(settings_text(settings, counts_start_up=True)) | {"clock_slowdown": point.clock_slowdown}
    run_dir = Path("runs") / f"point{number}-repeat{repeat}"
    return Cell(row._replace(settings=json.dumps(described)), point.given, settings, point.clock_slowdown, run_dir)


def _measurement(mode: str, point: int, repeat: int, folder: Path, run_dir: Path) -> Measurement:
    run = RecordedRun(folder / run_dir)
    result = run.entry("result")
    if result is None or result["stop_reason"] == "interrupted":
        raise SolverError(f"the run in {run.folder.path} was interrupted, or could not be saved")
    is_on_ray = run.entry("plan", "executor") == "ray"
    if is_on_ray and mode != TIME and any(job.worker < 0 for job in run.jobs):
        _log.warning("In %s, the driver stood in for a missing actor.", run_dir)
    return Measurement(
        mode=mode,
        point=point,
        repeat=repeat,
        instance=run.name,
        cities=result["cities"],
        workers=result["workers"],
        nodes=max(1, len(run.nodes)),
        machines=max(1, len(run.machine_cores)),
        cores=sum(run.machine_cores) or run.entry("nodes")[0]["cores"],
        executor="ray" if is_on_ray else "threads",
        seed=result["seed"],
        start_up_seconds=run.figure("timing", "set_up_seconds") or result["seconds"],
        search_seconds=run.figure("timing", "search_seconds") or 0.0,
        compute_seconds=sum((job.compute_seconds for job in run.jobs), 0.0),
        rounds=result["rounds"],
        length=float(result["length"]),
        stop_reason=result["stop_reason"],
        peak_memory_bytes=result["peak_memory_bytes"],
        tour_sha256=hashlib.sha256(run.folder.tour_path.read_bytes()).hexdigest(),
        run_dir=str(run_dir),
        clock_slowdown=run.clock_slowdown,
        work=result.get("work"),
    )
