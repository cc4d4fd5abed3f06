"""A run against time: its tour's length, its workers, its memory and its populations."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from distsolve.drawing.figures import GREY, colour, label, new_figure, plain_ticks
from distsolve.reports.profile import WAITING, WorkerProfile, phase_names, worker_name
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.telemetry_rows import JobRow, Sample, State
from distsolve.sizes import MIB

_TIME = "seconds from launch"
_SMALLEST_LOG_GAP = 0.01
_MOST_LABELLED_WORKERS, _MOST_NODES, _MOST_POPULATIONS, _MOST_STATE_KEYS = 40, 8, 200, 15
_MOST_POPULATIONS_IN_TIME = 16


def gap_figure(run: RecordedRun, listed: float | None, basis: str) -> Figure:
    """Plot the gap against time. Without a listed length, the gap is from the run's own last length."""
    seconds, _, lengths = (np.array(column) for column in zip(*run.lengths, strict=True))
    reference = listed or lengths[-1]
    gaps = 100 * (lengths - reference) / (abs(reference) or 1.0)
    end = max(seconds[-1], 0.0 if run.entry("resumed") else run.figure("result", "seconds") or 0.0)
    figure, (panel,) = new_figure(9, 3.8)
    panel.step([*seconds, end], [*gaps, gaps[-1]], where="post", color=colour(0), linewidth=1.8, clip_on=False)
    if listed:
        panel.annotate(f"{gaps[-1]:.3f}%", (end, gaps[-1]), (0, 7), textcoords="offset points", ha="right")
    if listed and gaps.min() >= _SMALLEST_LOG_GAP:
        panel.set_yscale("log")
        panel.set_ylim(10 ** math.floor(math.log10(gaps.min())), 10 ** math.ceil(math.log10(1.01 * gaps.max())))
    else:
        panel.set_yscale("symlog", linthresh=_SMALLEST_LOG_GAP, linscale=0.5)
        panel.set_ylim(min(0, gaps.min()), max(_SMALLEST_LOG_GAP, 1.5 * gaps.max()))
    plain_ticks(panel.yaxis, "%")
    panel.set(xlim=(0, 1.01 * end), xlabel=_TIME, title=label(run.name) + " (simulated)" * (run.clock_slowdown > 1))
    panel.set_ylabel(f"gap above the {basis}" if listed else "above the final length")
    panel.grid()
    return figure


def timeline_figure(run: RecordedRun) -> Figure:
    by_worker: dict[tuple[str, int], list[JobRow]] = defaultdict(list)
    for job in run.jobs:
        by_worker[job.node, job.worker].append(job)
    figure, (panel,) = new_figure(10, min(9.0, 1.9 + 0.3 * len(by_worker)))
    busy = [(each.seconds, each.wall_seconds) for each in run.activities]
    panel.broken_barh(busy, (-0.4, 0.8), color=GREY, linewidth=0, rasterized=len(busy) > 2000)
    names, has_nodes = ["coordinator"], len({node for node, _ in by_worker}) > 1
    for (node, worker), jobs in sorted(by_worker.items()):
        spans = [(job.seconds + job.transfer_seconds / 2, job.compute_seconds) for job in jobs]
        colours, place = list(map(_job_colour, jobs)), (len(names) - 0.4, 0.8)
        panel.broken_barh(spans, place, facecolors=colours, linewidth=0, rasterized=len(run.jobs) > 2000)
        names.append(worker_name(worker) + f", {label(node)}" * has_nodes)
    step = math.ceil(len(names) / _MOST_LABELLED_WORKERS)
    panel.set_yticks(range(0, len(names), step), names[::step])
    panel.set(xlabel=_TIME, ylim=(len(names) - 0.4, -0.6))
    panel.set_xlim(left=0)
    keys = {"even rounds": colour(0), "odd rounds": colour(4), "skeleton": colour(1), "lost or failed": colour(5)}
    used = set(map(_job_colour, run.jobs))
    handles = [Patch(color=shade, label=name) for name, shade in keys.items() if shade in used]
    figure.legend(handles=handles, loc="outside upper right", ncols=4)
    return figure


def phases_figure(workers: Sequence[WorkerProfile]) -> Figure:
    figure, (panel,) = new_figure(10, min(8.0, 1.7 + 0.3 * len(workers)))
    places, starts, is_dense = np.arange(len(workers)), np.zeros(len(workers)), len(workers) > _MOST_LABELLED_WORKERS
    for number, name in enumerate(phase_names(workers)):
        seconds = np.array([each.phases.get(name, 0.0) for each in workers])
        shade = "#dddddd" if name == WAITING else colour(number)
        panel.barh(places, seconds, 1.0 if is_dense else 0.8, starts, color=shade, label=label(name), linewidth=0)
        starts += seconds
    processor = [each.cpu_seconds or 0.0 for each in workers]
    panel.plot(processor, places, "o", color="black", markersize=1.5 if is_dense else 5, label="processor time")
    has_nodes, step = len({each.node for each in workers}) > 1, math.ceil(len(workers) / _MOST_LABELLED_WORKERS)
    panel.set_yticks(places[::step], [each.name + f", {label(each.node)}" * has_nodes for each in workers[::step]])
    panel.set(xlabel="seconds", ylim=(len(workers) - 0.4, -0.6))
    figure.legend(loc="outside upper center", ncols=5)
    return figure


def _job_colour(job: JobRow) -> str:
    return colour(5 if job.outcome in ("lost", "failed") else 1 if job.skeleton else 4 * (job.round % 2))


def resources_figure(run: RecordedRun) -> Figure:
    """Memory and cores by kind of process, for the nodes with the most memory."""
    by_node: dict[str, list[Sample]] = defaultdict(list)
    for sample in run.samples:
        by_node[sample.node].append(sample)
    nodes = sorted(sorted(by_node, key=lambda node: -sum(each.memory_bytes for each in by_node[node]))[:_MOST_NODES])
    planned = {node.get("name"): node.get("predicted_bytes") for node in run.entry("plan", "nodes") or ()}
    limit = run.figure("settings", "memory_limit")
    figure, panels = new_figure(10, 0.5 + 2.7 * len(nodes), len(nodes), 2)
    for node, memory, cores in zip(nodes, panels[::2], panels[1::2], strict=True):
        _stack(memory, by_node[node], [each.memory_bytes / MIB for each in by_node[node]])
        _stack(cores, by_node[node], [each.cpu_percent / 100 for each in by_node[node]])
        for name, level, style, shade in (
            ("planned peak", planned.get(node), "--", "black"),
            ("limit", limit, "-", "red"),
        ):
            if level:
                memory.axhline(level / MIB, linestyle=style, color=shade, linewidth=1.2, label=name)
        memory.set(title=f"memory of {label(node)}", ylabel="MiB")
        memory.set_ylim(0, 1.05 * max(memory.get_ylim()[1], (limit or 0) / MIB, (planned.get(node) or 0) / MIB))
        cores.set(title=f"processor use of {label(node)}", ylabel="cores")
    handles = {each.get_label(): each for panel in panels for each in panel.get_legend_handles_labels()[0]}
    figure.legend(handles=list(handles.values()), loc="outside upper center", ncols=5)
    return figure


def _stack(panel: Axes, samples: list[Sample], values: list[float]) -> None:
    seconds, moments = np.unique([each.seconds for each in samples], return_inverse=True)
    kinds = np.array([0 if each.process == "driver" else 1 if _is_actor(each) else 2 for each in samples])
    totals = np.zeros((3, len(seconds)))
    np.add.at(totals, (kinds, moments), values)
    present = np.unique(kinds)
    names = [("driver", "actors", "Ray and its connection")[kind] for kind in present]
    panel.stackplot(seconds, totals[present], labels=names, colors=[colour(kind) for kind in present], alpha=0.85)
    panel.set_xlabel(_TIME)
    panel.set_xlim(left=0)
    panel.grid()


def _is_actor(sample: Sample) -> bool:
    return sample.worker is not None or sample.process == "ray::WorkerActor"


def time_figure(budgets: Mapping[str, Mapping[str, float]]) -> Figure:
    figure, panels = new_figure(11, 3.0, columns=len(budgets))
    for number, (panel, (title, parts)) in enumerate(zip(panels, budgets.items(), strict=True)):
        total = sum(parts.values()) or 1.0
        bars = panel.barh(range(len(parts)), list(parts.values()), color=colour(number))
        panel.bar_label(bars, [f"{part:.2f} s, {part / total:.0%}" for part in parts.values()], padding=3, fontsize=8)
        panel.set_yticks(range(len(parts)), list(map(label, parts)))
        panel.set(title=title, xlabel="seconds", xlim=(0, 1.65 * (max(parts.values()) or 1.0)))
        panel.invert_yaxis()
    return figure


def populations_figure(algorithm: str, states: Sequence[State], launches: Sequence[float] = ()) -> tuple[Figure, str]:
    """Plot the states of one algorithm's populations. Returns the figure and its caption.

    `launches` are the seconds at which the run was started or resumed. A resumed round numbers its islands afresh.
    """
    histories: dict[tuple[int, int, int, int], list[State]] = defaultdict(list)
    for state in states:
        histories[sum(launch <= state.seconds for launch in launches), state.round, state.shard, state.island].append(
            state
        )
    shown = list(histories.values())[:: math.ceil(len(histories) / _MOST_POPULATIONS)]
    keys = list(dict.fromkeys(key for state in states for key in state.state))[:_MOST_STATE_KEYS]
    # Side by side in time, many short histories would be mere strokes.
    is_crowded = len(histories) > _MOST_POPULATIONS_IN_TIME
    columns = min(4, len(keys) + 1)
    rows = math.ceil((len(keys) + 1) / columns)
    figure, panels = new_figure(max(5, 2.8 * columns), 0.6 + 2.1 * rows, rows, columns)
    for number, history in enumerate(shown):
        ages, first = [state.steps if is_crowded else state.seconds for state in history], history[0].length
        curves = [[100 * (1 - state.length / first) if first else 0.0 for state in history]]
        curves += [[state.state.get(key, math.nan) for state in history] for key in keys]
        for panel, curve in zip(panels, curves, strict=False):
            panel.plot(ages, curve, color=colour(number), linewidth=1, marker=".", markevery=[-1], markersize=4)
    for panel, title in zip(panels, ["gain since its first report (%)", *keys], strict=False):
        panel.set_title(label(title.replace("_", " ")))
        panel.grid()
    for panel in panels[len(keys) + 1 :]:
        panel.set_axis_off()
    figure.supxlabel("steps taken" if is_crowded else _TIME, fontsize=9.5)
    figure.suptitle(label(algorithm))
    share = "each" if len(shown) == len(histories) else f"{len(shown)}"
    return figure, f"One line for {share} of the {len(histories)} populations. A dot marks its last report."
