"""The report of one run."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from distsolve.algorithms.presets import with_preset
from distsolve.bounds.gap import remarks_on
from distsolve.drawing import maps
from distsolve.drawing.figures import styled
from distsolve.errors import InputError
from distsolve.formats.tour_file import read_tour
from distsolve.instances.catalogue import known_optimum
from distsolve.instances.instance import Instance
from distsolve.projection.model import project
from distsolve.reports import charts, facts, profile
from distsolve.reports.document import Part, Picture, Section, write_page
from distsolve.reports.losses import losses_table
from distsolve.runs.files import safe_file_name
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.telemetry_rows import READING, State

_log = logging.getLogger("distsolve")


def write_report(run: RecordedRun, path: Path, figure_folder: Path | None, figure_formats: Sequence[str]) -> None:
    with styled():
        write_page(path, run.name, _sections(run), figure_folder, figure_formats)


def _sections(run: RecordedRun) -> Iterator[Section]:
    instance: Instance | str
    try:
        instance = run.folder.load_instance()
    except InputError as error:
        instance = f"The cities are not drawn: {error}."
        _log.warning("%s", instance)
    optimum = run.figure("instance", "optimum") if isinstance(instance, str) else known_optimum(instance)
    if isinstance(instance, Instance) and instance.points is None:
        instance = "The instance is a matrix, so it has no places to draw."
    reference, basis = (optimum, "optimum") if optimum else (run.figure("instance", "best_known"), "best known")
    if losses := losses_table(run):
        yield "The largest losses", [losses]
    yield "Summary", [facts.summary_table(run, reference, basis)]
    yield "Tour", [instance if isinstance(instance, str) else _tour(run, instance)]
    yield "Shards", _shards(run, instance)
    caption = "The best tour, as verified." + " No optimum is known for this instance." * (not reference)
    if not reference and (bound := run.figure("result", "lower_bound")):
        reference, basis = bound, "lower bound"
        caption = " ".join([caption, *remarks_on(run.figure("result", "certified_gap_percent"))])
    yield "Gap against time", [Picture("gap", charts.gap_figure(run, reference, basis), caption)] if run.lengths else []
    caption = "A bar is time spent computing. Threads stand in for actors while Ray starts."
    yield "Workers", [Picture("workers", charts.timeline_figure(run), caption), *_phases(run)] if run.jobs else []
    caption = "Shared pages are counted once (PSS)."
    memory: list[Part] = [Picture("memory", charts.resources_figure(run), caption)] if run.samples else []
    yield "Memory and cores", [*memory, *profile.memory_tables(run)]
    caption = "The run's time is wall time, the workers' is summed over them, and the coordinator's is processor time."
    yield (
        "Where the time went",
        [Picture("time", charts.time_figure(facts.time_budgets(run)), caption)] if run.activities else [],
    )
    yield "Populations", _populations(run)
    if run.has_fixed_work:
        with contextlib.suppress(InputError):
            yield "Projection (not measured)", list(project(run).tables())


def _phases(run: RecordedRun) -> list[Part]:
    workers = profile.worker_profiles(run)
    if all(each.cpu_seconds is None for each in workers):
        return []
    caption = "Each worker's wall time by phase. The dot is its processor time, which should reach the waiting."
    return [Picture("phases", charts.phases_figure(workers), caption), profile.workers_table(workers)]


def _tour(run: RecordedRun, instance: Instance) -> Part:
    try:
        return Picture("tour", *maps.tour_figure(instance, read_tour(run.folder.tour_path, instance)))
    except InputError as error:
        _log.warning("The tour is not drawn: %s.", error)
        return f"The tour is not drawn: {error}."


def _shards(run: RecordedRun, instance: Instance | str) -> list[Part]:
    cut = [each for each in run.rounds if each.shards > 1]
    parts: list[Part] = [facts.rounds_table(run)] if run.rounds else []
    if run.rounds and not cut:
        return ["Every round took the instance whole, as one shard.", *parts]
    if cut and isinstance(instance, Instance):
        shown = [cut[place] for place in sorted({0, len(cut) // 2, len(cut) - 1})]
        return [Picture("shards", maps.shards_figure(instance, shown), "The cuts move on each round."), *parts]
    return parts


def _populations(run: RecordedRun) -> list[Part]:
    by_algorithm: dict[str, list[State]] = defaultdict(list)
    for state in run.states:
        by_algorithm[state.algorithm].append(state)
    launches = [each.seconds for each in run.activities if each.activity == READING]
    return [
        Picture(
            f"populations-{safe_file_name(name)}",
            *charts.populations_figure(with_preset(name, run.preset), states, launches),
        )
        for name, states in by_algorithm.items()
    ]
