"""The report: one HTML file, with no script and nothing to load."""

import base64
import contextlib
import html
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from distsolve.analysis.figures import encoded, save_figure, styled
from distsolve.analysis.projection import project
from distsolve.analysis.recorded_run import RecordedRun
from distsolve.analysis.report import charts, facts, maps
from distsolve.analysis.table import Table
from distsolve.bounds.gap import USUAL_GAP
from distsolve.errors import InputError
from distsolve.formats.tour_file import read_tour
from distsolve.instances.catalogue import known_optimum
from distsolve.instances.instance import Instance
from distsolve.runs.files import replace_file, safe_file_name
from distsolve.runs.telemetry_rows import READING, State
from distsolve.safe_text import printable

_log = logging.getLogger("distsolve")
_NOT_RECORDED = "The folder holds no record of this."
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 70em; margin: 2em auto; }
body { padding: 0 1em; overflow-wrap: anywhere; }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd; }
nav a { margin-right: 1em; white-space: nowrap; }
figure { margin: 1em 0; }
img { max-width: 100%; }
figcaption, p { color: #555; }
.wide { overflow-x: auto; margin: 1em 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: 0.15em 1.6em 0.15em 0; text-align: left; border-bottom: 1px solid #eee; }
</style>"""


@dataclass(frozen=True)
class Picture:
    """A figure of the report, with its name and caption."""

    name: str
    figure: Figure
    caption: str


Part = Picture | Table | str


def write_report(run: RecordedRun, path: Path, figure_folder: Path | None, figure_formats: Sequence[str]) -> None:
    title = html.escape(printable(run.name))
    links, body = [], []
    with styled():
        for number, (heading, parts) in enumerate(_sections(run)):
            links.append(f'<a href="#part{number}">{heading}</a>')
            body += [f'<h2 id="part{number}">{heading}</h2>', *map(_html, parts or [_NOT_RECORDED])]
            for part in parts if figure_folder else ():
                if isinstance(part, Picture) and figure_folder:
                    save_figure(part.figure, figure_folder / part.name, figure_formats)
    top = [_HEAD, f"<title>{title}: distsolve report</title>", f"<h1>{title}</h1>", f"<nav>{' '.join(links)}</nav>"]
    replace_file(path, "\n".join([*top, *body, "</html>\n"]).encode())


def _html(part: Part) -> str:
    if isinstance(part, str):
        return f"<p>{html.escape(printable(part))}</p>"
    if isinstance(part, Table):
        return part.as_html()
    image, caption = base64.b64encode(encoded(part.figure, "png")).decode(), html.escape(part.caption)
    picture = f'<img alt="{part.name}" src="data:image/png;base64,{image}">'
    return f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"


def _sections(run: RecordedRun) -> Iterator[tuple[str, list[Part]]]:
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
    yield "Summary", [facts.summary_table(run, reference, basis)]
    yield "Tour", [instance if isinstance(instance, str) else _tour(run, instance)]
    yield "Shards", _shards(run, instance)
    caption = "The best tour, as verified." + " No optimum is known for this instance." * (not reference)
    if not reference and (bound := run.figure("result", "lower_bound")):
        reference, basis, caption = bound, "lower bound", f"{caption} {USUAL_GAP}"
    yield "Gap against time", [Picture("gap", charts.gap_figure(run, reference, basis), caption)] if run.lengths else []
    caption = "A bar is time spent computing. Threads stand in for actors while Ray starts."
    yield "Workers", [Picture("workers", charts.timeline_figure(run), caption)] if run.jobs else []
    caption = "Shared pages are counted once (PSS)."
    yield "Memory and cores", [Picture("memory", charts.resources_figure(run), caption)] if run.samples else []
    caption = "The run's time is wall time, the workers' is summed over them, and the coordinator's is processor time."
    yield (
        "Where the time went",
        [Picture("time", charts.time_figure(facts.time_budgets(run)), caption)] if run.activities else [],
    )
    yield "Populations", _populations(run)
    if run.entry("settings", "rounds") is not None:
        with contextlib.suppress(InputError):
            yield "Projection (not measured)", list(project(run).tables())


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
        Picture(f"populations-{safe_file_name(name)}", *charts.populations_figure(name, states, launches))
        for name, states in by_algorithm.items()
    ]
