"""All that a study's folder shows, as the sections of its page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from distsolve.drawing.figures import FILE_FORMATS, styled
from distsolve.drawing.table import Table, save_tables
from distsolve.reports.document import Part, Picture, Section, write_page
from distsolve.runs.files import make_output_folder, replace_file
from distsolve.studies.comparison.box_plot import box_plot
from distsolve.studies.comparison.critical_difference import critical_difference_figure
from distsolve.studies.comparison.samples import samples_of
from distsolve.studies.comparison.tables import comparison_tables
from distsolve.studies.experiments.bench_table import bench_table
from distsolve.studies.experiments.results import DONE, CellResult
from distsolve.studies.experiments.scale import read_experiment
from distsolve.studies.experiments.study_file import read_study_record
from distsolve.studies.experiments.study_rows import study_rows
from distsolve.studies.findings import charts
from distsolve.studies.findings.curves import Curve, grouped, read_curves, target_of
from distsolve.studies.findings.ioh import ioh_archive
from distsolve.studies.findings.layout import SIZES, Layout, View
from distsolve.studies.findings.population_charts import entropy_figure, gains_figure
from distsolve.studies.findings.scale_figure import scaling_figure
from distsolve.studies.findings.scale_summary import scaling_table
from distsolve.studies.findings.time_tables import target_table, workers_table

IOH_FILE = "iohanalyzer.zip"
_ALPHA = 0.05
# Past this, the tables of pairs go only into the files.
_MOST_ROWS_ON_PAGE = 60
_PANELS_AS_INSTANCES = "Each panel counts as an instance here. These are not independent, so tests over them flatter."
_MEDIAN = "The median over the seeds, in a band from the lower to the upper quartile."
_TARGET = "The target is that of --target-gap, or else the study's own, or else the median final length."
_WORKERS = (
    "Means over the seeds, with 95% confidence intervals. A run that never got as far as the one on the fewest "
    "workers has no speed-up, which flatters the others: the table counts them."
)
_ENTROPY = "How much the members' edges differ: it is 0 when all are the same tour."
_GAINS = "By how much each operator has shortened the members of the islands that report, summed over the members."
_MEMORY = "The mean of the peaks, summed over the nodes, beside the planner's prediction."


def write_study_report(
    folder: Path, page: Path, paper: Path, view: View, formats: Sequence[str] = FILE_FORMATS
) -> None:
    """Write the page, and save each figure and table in the folder `paper`."""
    rows = study_rows(folder)
    curves = read_curves(folder, rows)
    with styled():
        sections = list(study_sections(folder, rows, curves, view))
        tables = [part for _, parts in sections for part in parts if isinstance(part, Table)]
        shown = [(heading, [_for_page(part, paper) for part in parts]) for heading, parts in sections]
        write_page(page, f"Study {folder.resolve().name}", shown, make_output_folder(paper), formats)
    save_tables(paper, "tables", tables)
    if curves:
        replace_file(paper / IOH_FILE, ioh_archive(curves))


def study_sections(folder: Path, all_rows: list[CellResult], curves: list[Curve], view: View) -> Iterator[Section]:
    """Call it with distsolve's plot style on."""
    rows, done = view.kept(all_rows), sum(row.status == DONE for row in all_rows)
    cells = max(read_study_record(folder).cells or 0, len(all_rows))
    state = f"{done} of {cells} cells are done." + " The same command goes on with the rest." * (done < cells)
    state += f" This report leaves out {', '.join(view.leave_out)}." * bool(view.leave_out)
    yield "Results", [state, *[bench_table(rows)] * bool(rows)]
    kept = {row.key for row in rows}
    if not (curves := [curve for curve in curves if curve.row.key in kept]):
        return
    algorithms = list(dict.fromkeys(row.algorithm for row in all_rows))
    layout, by_size = Layout(rows, view, algorithms), Layout(rows, view, algorithms, axes=SIZES)
    cut = _cut_note(len(grouped(curves, layout.panel_of)))
    yield "Gap against time", [Picture("gap-against-time", charts.gap_figure(curves, layout), _MEDIAN + cut)]
    targets = {name: target_of(own, view.target_gap) for name, own in grouped(curves, lambda row: row.instance).items()}
    figure = charts.target_figure(curves, targets, layout)
    yield "Time to a target", [Picture("time-to-target", figure, _TARGET + cut), target_table(curves, targets)]
    if workers := charts.workers_figure(curves, by_size):
        caption = _WORKERS + _cut_note(len(grouped(curves, by_size.panel_of)), charts.MOST_PANELS // 2)
        yield "Workers", [Picture("workers", workers, caption), workers_table(curves)]
    if experiment := read_experiment(folder):
        table = scaling_table(experiment)
        yield "Scaling", [Picture("scaling", scaling_figure(experiment), table.title), table]
    if populations := list(_populations(curves, layout, cut)):
        yield "Populations", populations
    yield "Memory", [Picture("memory", charts.memory_figure(curves, by_size), _MEMORY)]
    yield "Comparison", _comparison(folder, rows, curves, layout)


def _cut_note(panels: int, most: int = charts.MOST_PANELS) -> str:
    return f" These are the first {most} of {panels} panels: --leave-out shows the others." * (panels > most)


def _populations(curves: Sequence[Curve], layout: Layout, cut: str) -> Iterator[Part]:
    if entropy := entropy_figure(curves, layout):
        yield Picture("entropy", entropy, f"{_ENTROPY} {_MEDIAN}{cut}")
    if gains := gains_figure(curves, layout):
        yield Picture("operator-gains", gains[0], f"{_GAINS} {_MEDIAN}{_cut_note(gains[1])}")


def _for_page(part: Part, paper: Path) -> Part:
    if isinstance(part, Table) and "pairs" in part.key and len(part.rows) > _MOST_ROWS_ON_PAGE:
        return f"{part.title}: the {len(part.rows):,} rows are in {paper.name}/{part.key}.csv."
    return part


def _comparison(folder: Path, rows: list[CellResult], curves: Sequence[Curve], layout: Layout) -> list[Part]:
    """The lines are compared within each panel."""
    shortest = {name: min(run.length for run in own) for name, own in grouped(curves, lambda row: row.instance).items()}
    laid_out = [
        row._replace(instance=layout.panel_of(row), algorithm=layout.line_of(row), variant=None) for row in rows
    ]
    samples = replace(
        samples_of({folder: laid_out}),
        references={layout.panel_of(curve.row): shortest[curve.row.instance] for curve in curves},
        colours={layout.line_of(row): layout.style_of(row)["color"] for row in rows},
    )
    caveats = [_PANELS_AS_INSTANCES] * (len(samples.lengths) > len(shortest))
    tables = [
        replace(each, notes=[*each.notes, *caveats]) if each.key in ("pairs", "ranks") else each
        for each in comparison_tables(samples, _ALPHA)
    ]
    parts: list[Part] = [tables.pop(), Picture("box-plot", box_plot(samples), "The final gaps of all the seeds.")]
    if diagram := critical_difference_figure(samples, _ALPHA, "panels" if caveats else "instances"):
        parts += [*caveats, Picture("critical-difference", *diagram)]
    elif len(samples.algorithms) > 1:
        parts.append("A critical-difference diagram needs two instances that every algorithm has run.")
    return [*parts, *tables]
