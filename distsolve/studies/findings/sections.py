"""All that a study's folder shows, as the sections of its page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from distsolve.drawing.figures import FILE_FORMATS, styled
from distsolve.drawing.table import NO_FIGURE, Table, save_tables
from distsolve.errors import InputError
from distsolve.reports.document import Part, Picture, Section, write_page
from distsolve.runs.files import make_output_folder, replace_file
from distsolve.studies.comparison.box_plot import box_plot
from distsolve.studies.comparison.critical_difference import critical_difference_figure
from distsolve.studies.comparison.samples import samples_of
from distsolve.studies.comparison.significance import confidence_interval
from distsolve.studies.comparison.tables import comparison_tables
from distsolve.studies.experiments.bench_table import bench_table
from distsolve.studies.experiments.results import DONE, CellResult
from distsolve.studies.experiments.scale import read_experiment
from distsolve.studies.experiments.scale_output import scaling_findings
from distsolve.studies.experiments.study_file import read_study_record
from distsolve.studies.experiments.study_rows import study_rows
from distsolve.studies.findings import charts
from distsolve.studies.findings.curves import Curve, expected_running_time, grouped, read_curves, speed_ups, target_of
from distsolve.studies.findings.ioh import ioh_archive

IOH_FILE = "iohanalyzer.zip"
_ALPHA = 0.05
# Past this, the tables of pairs go only into the files.
_MOST_ROWS_ON_PAGE = 60
_SIZES_AS_INSTANCES = (
    "Each number of workers counts as an instance here. These are not independent, so tests over them flatter."
)
_LACKS_CORES = "Some runs had more workers than cores, so they do not show how the search scales."


def write_study_report(
    folder: Path,
    page: Path,
    paper: Path,
    formats: Sequence[str] = FILE_FORMATS,
    target_gap: float | None = None,
) -> None:
    """Write the page, and save each figure and table in the folder `paper`."""
    rows = study_rows(folder)
    curves = read_curves(folder, rows)
    with styled():
        sections = list(study_sections(folder, rows, curves, target_gap))
        tables = [part for _, parts in sections for part in parts if isinstance(part, Table)]
        shown = [(heading, [_for_page(part, paper) for part in parts]) for heading, parts in sections]
        write_page(page, f"Study {folder.resolve().name}", shown, make_output_folder(paper), formats)
    save_tables(paper, "tables", tables)
    if curves:
        replace_file(paper / IOH_FILE, ioh_archive(curves))


def study_sections(
    folder: Path, rows: list[CellResult], curves: list[Curve], target_gap: float | None
) -> Iterator[Section]:
    """Call it with distsolve's plot style on."""
    if target_gap is not None and not 0 <= target_gap < math.inf:
        raise InputError(f"the target gap must be a percentage from 0 up, not {target_gap:g}")
    record, done = read_study_record(folder), sum(row.status == DONE for row in rows)
    cells = max(record.cells or 0, len(rows))
    state = f"{done} of {cells} cells are done." + " The same command goes on with the rest." * (done < cells)
    yield "Results", [state, *[bench_table(rows)] * bool(rows)]
    if not curves:
        return
    styles, panels = charts.Styles(curves), len(charts.places(curves))
    cut = f" These are the first {charts.MOST_PANELS} of {panels} panels." * (panels > charts.MOST_PANELS)
    caption = f"The median over the seeds, in a band from the lower to the upper quartile.{cut}"
    yield "Gap against time", [Picture("gap-against-time", charts.gap_figure(curves, styles), caption)]
    targets = {name: target_of(own, target_gap) for name, own in grouped(curves, lambda row: row.instance).items()}
    caption = f"The target is that of --target-gap, or else the study's own, or else the median final length.{cut}"
    figure = charts.target_figure(curves, targets, styles)
    yield "Time to a target", [Picture("time-to-target", figure, caption), _target_table(curves, targets)]
    if workers := charts.workers_figure(curves, styles):
        caption = (
            "Means over the seeds, with 95% confidence intervals. A run that never got as far as the one on the fewest "
            "workers has no speed-up, which flatters the others: the table counts them."
        )
        yield "Workers", [Picture("workers", workers, caption), _workers_table(curves)]
    if experiment := read_experiment(folder):
        table, scaling, _ = scaling_findings(experiment, record.best_known)
        yield "Scaling", [Picture("scaling", scaling, table.title), table]
    caption = "The mean of the peaks, summed over the nodes, beside the planner's prediction."
    yield "Memory", [Picture("memory", charts.memory_figure(curves, styles), caption)]
    yield "Comparison", _comparison(folder, rows, curves)


def _for_page(part: Part, paper: Path) -> Part:
    if isinstance(part, Table) and "pairs" in part.key and len(part.rows) > _MOST_ROWS_ON_PAGE:
        return f"{part.title}: the {len(part.rows):,} rows are in {paper.name}/{part.key}.csv."
    return part


def _comparison(folder: Path, rows: list[CellResult], curves: Sequence[Curve]) -> list[Part]:
    """Algorithms are compared at each size of run. One algorithm is compared across its sizes."""
    is_by_size = any(row.size for row in rows) and len({row.series for row in rows}) > 1
    if is_by_size:
        rows = [
            row._replace(instance=f"{row.instance}, {row.size}", algorithm=row.series, variant=None) for row in rows
        ]
    shortest = {name: min(run.length for run in own) for name, own in grouped(curves, lambda row: row.instance).items()}
    references = {f"{curve.row.instance}, {curve.row.size}": shortest[curve.row.instance] for curve in curves}
    samples = replace(samples_of({folder: rows}), references=references)
    parts: list[Part] = [Picture("box-plot", box_plot(samples), "The final gaps of all the seeds.")]
    if is_by_size:
        parts.append(_SIZES_AS_INSTANCES)
    if diagram := critical_difference_figure(samples, _ALPHA, "instances and sizes" if is_by_size else "instances"):
        parts.append(Picture("critical-difference", *diagram))
    elif len(samples.algorithms) > 1:
        parts.append("A critical-difference diagram needs two instances that every algorithm has run.")
    tables = comparison_tables(samples, _ALPHA)
    noted = [
        replace(each, notes=[*each.notes, _SIZES_AS_INSTANCES]) if each.key in ("pairs", "ranks") else each
        for each in tables
    ]
    return [*parts, *(noted if is_by_size else tables)]


def _target_table(curves: Sequence[Curve], targets: Mapping[str, float]) -> Table:
    body = []
    for (instance, configuration), runs in grouped(curves, lambda row: (row.instance, row.configuration)).items():
        target = targets[instance]
        times = [time for run in runs if (time := run.time_to(target)) is not None]
        median, expected = (
            (f"{np.median(times):.2f}", f"{expected_running_time(runs, target):.2f}") if times else (NO_FIGURE,) * 2
        )
        body.append((instance, configuration, f"{target:.10g}", len(runs), len(times), median, expected))
    header = ("instance", "algorithm", "target", "runs", "reached it", "their median (s)", "expected running time (s)")
    note = (
        "The expected running time is the time of all runs until the target or their end, over those that reached it."
    )
    return Table("time-to-target", "Time to the target", header, body, [note])


def _workers_table(curves: Sequence[Curve]) -> Table:
    body = []
    for (instance, series), own in grouped(curves, lambda row: (row.instance, row.series)).items():
        by_size = dict(sorted(grouped(own, lambda row: (row.workers or 1, row.nodes or 1)).items()))
        for (workers, nodes), runs in by_size.items():
            ratios = speed_ups(by_size[min(by_size)], runs)
            faster = (
                [f"{math.exp(each):.2f}" for each in confidence_interval(np.log(ratios).tolist())] if ratios else []
            )
            gaps = [
                f"{each:z.4f}" for each in confidence_interval([float(run.reference.gap(run.length)) for run in runs])
            ]
            figures = (*_with_interval(gaps, len(runs)), len(ratios), *_with_interval(faster, len(ratios)))
            body.append((instance, series, workers, nodes, len(runs), *figures))
    header = (
        "instance",
        "algorithm",
        "workers",
        "nodes",
        "runs",
        "gap (%)",
        "gap, 95% interval",
        "runs with a speed-up",
    )
    note = (
        "A speed-up is over the run of the same seed on the fewest workers. For fixed work it is the ratio of the "
        "search times. Otherwise it is that of the times to that run's target or final length, and a run that never "
        "got there has none. The mean is geometric, unlike that of `scale`."
    )
    notes = [note, *[_LACKS_CORES] * any(curve.lacks_cores for curve in curves)]
    return Table("workers", "The effect of workers", (*header, "speed-up", "speed-up, 95% interval"), body, notes)


def _with_interval(figures: Sequence[str], runs: int) -> tuple[str, str]:
    return figures[0] if runs else NO_FIGURE, f"{figures[1]} to {figures[2]}" if runs > 1 else NO_FIGURE
