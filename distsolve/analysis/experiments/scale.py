"""Running a scaling experiment: one run at a time, each in a new process."""

import contextlib
import hashlib
import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from distsolve.analysis.experiments.bounding import experiment_bound
from distsolve.analysis.experiments.orders import order_for
from distsolve.analysis.experiments.results import save_rows
from distsolve.analysis.experiments.scale_plan import SIZE, STRONG, TIME, Point
from distsolve.analysis.experiments.trial import Trial, TrialHost
from distsolve.analysis.projection import Projection, Question, project
from distsolve.analysis.recorded_run import RecordedRun
from distsolve.bounds.gap import certified_gap_percent
from distsolve.errors import InputError, SolverError
from distsolve.runs.files import make_output_folder
from distsolve.runtime.workers.warmup import kernel_modules, warm_up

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
    """A finished scaling experiment: its mode, folder and measurements."""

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


def run_experiment(mode: str, points: list[Point], repeats: int, folder: Path) -> Experiment:
    """Run each point `repeats` times. They take turns, so that a drift in the machine's speed affects all alike."""
    if (make_output_folder(folder) / "runs").exists():
        raise InputError(f"{folder} already holds an experiment: name another folder with --output")
    warm_up(kernel_modules(points[0].settings.recipes))
    done: list[Measurement] = []
    with contextlib.closing(TrialHost()) as host:
        for repeat in range(repeats):
            for number, point in enumerate(points):
                settings = replace(point.settings, seed=point.settings.seed + repeat)
                run_dir = Path("runs") / f"point{number}-repeat{repeat}"
                order, place = order_for(point.given, settings), (folder / run_dir).absolute()
                outcome = host.advance(Trial(order, place, True, point.clock_slowdown))
                for notice in outcome.notices:
                    _log.warning("%s", notice)
                if outcome.error:
                    kept = f" The earlier runs are in {folder / RUNS_FILE}." * bool(done)
                    raise (InputError if outcome.is_bad_input else SolverError)(f"{outcome.error}.{kept}")
                done.append(last := _measurement(mode, number, repeat, folder, run_dir))
                save_rows(folder / RUNS_FILE, Measurement, done)
                figures = (last.instance, last.workers_label, last.start_up_seconds, last.search_seconds)
                _log.info(
                    "[%d/%d] %s on %s worker(s): start-up %.1f s, search %.1f s",
                    len(done),
                    repeats * len(points),
                    *figures,
                )
    save_rows(folder / RUNS_FILE, Measurement, done := _with_bounds(points, done))
    return Experiment(mode, folder, [done[number :: len(points)] for number in range(len(points))])


def _with_bounds(points: list[Point], done: list[Measurement]) -> list[Measurement]:
    """The measurements, with a lower bound for each instance whose optimum is not known."""
    limit = points[0].settings.memory_limit
    by_given = {given: experiment_bound(given, limit) for given in dict.fromkeys(point.given for point in points)}
    bounds = [by_given[points[each.point].given] for each in done]
    return [
        each._replace(lower_bound=bound, certified_gap_percent=certified_gap_percent(each.length, bound))
        for each, bound in zip(done, bounds, strict=True)
    ]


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
    )
