"""What a scaling experiment shows, as figures for each point and as a table."""

import math
from typing import Any

from distsolve.bounds.gap import USUAL_GAP
from distsolve.drawing.table import Table, spread
from distsolve.sizes import MIB
from distsolve.studies.experiments.scale import Experiment, Measurement
from distsolve.studies.experiments.scale_plan import SIZE, STRONG, TARGET, TIME, WEAK

CERTIFIED_GAP = "certified gap (%)"
# For each figure: its heading, its decimals, and the unit that it is shown in.
_COLUMNS = {
    "start_up_seconds": ("start-up (s)", 1, 1),
    "search_seconds": ("search (s)", 2, 1),
    "speed_up": ("speed-up", 2, 1),
    "efficiency": ("efficiency (%)", 1, 0.01),
    "serial_fraction": ("serial fraction (%)", 1, 0.01),
    "round_seconds": ("a round (s)", 2, 1),
    "round_growth": ("over n log n", 2, 1),
    "round_compute_seconds": ("its computing (s)", 2, 1),
    "compute_growth": ("over n log n", 2, 1),
    "peak_memory_bytes": ("peak memory (MiB)", 0, MIB),
    "memory_growth": ("over n log n", 2, 1),
}
_TITLES = {
    STRONG: "Strong scaling",
    WEAK: "Weak scaling",
    SIZE: "Size scaling",
    TARGET: "Time to the target",
    TIME: "The same time",
}


def point_figures(experiment: Experiment) -> list[dict[str, list[float]]]:
    """For each point, each figure's value in each repeat. A ratio is to the first point's run with the same seed."""
    figures = []
    for runs in experiment.points:
        each = [_figures(experiment.mode, run, base) for run, base in zip(runs, experiment.points[0], strict=True)]
        figures.append({key: [one[key] for one in each if one[key] is not None] for key in each[0]})
    return figures


def _figures(mode: str, run: Measurement, base: Measurement) -> dict[str, Any]:
    counts = mode != TARGET or run.stop_reason == "target"
    timing = {"start_up_seconds": run.start_up_seconds, "search_seconds": run.search_seconds if counts else None}
    if mode == SIZE:
        rounds = max(1, run.rounds)
        growth = run.cities * math.log(max(2, run.cities)) / (base.cities * math.log(max(2, base.cities)))
        return {
            "start_up_seconds": run.start_up_seconds,
            "round_seconds": run.search_seconds / rounds,
            "round_growth": _ratio(run.search_seconds, growth * base.search_seconds),
            "round_compute_seconds": run.compute_seconds / rounds,
            "compute_growth": _ratio(run.compute_seconds, growth * base.compute_seconds),
            "peak_memory_bytes": run.peak_memory_bytes,
            "memory_growth": _ratio(run.peak_memory_bytes, growth * base.peak_memory_bytes),
        }
    factor, speed_up, serial = run.workers / base.workers, None, None
    if counts and (mode != TARGET or base.stop_reason == "target") and base.compute_seconds and run.compute_seconds:
        speed_up = base.search_seconds / run.search_seconds * (run.cities / base.cities)
    if speed_up and factor > 1:
        # Gustafson's for a growing instance, and Karp and Flatt's for a fixed one.
        serial = (factor - speed_up) / (factor - 1) if mode == WEAK else (factor / speed_up - 1) / (factor - 1)
    ratios = {"speed_up": speed_up, "efficiency": speed_up and speed_up / factor, "serial_fraction": serial}
    return timing | ratios | {"peak_memory_bytes": run.peak_memory_bytes}


def _ratio(value: float, base: float) -> float | None:
    return value / base if base else None


def certified_gaps(runs: list[Measurement]) -> list[float]:
    return [run.certified_gap_percent for run in runs if run.certified_gap_percent is not None]


def has_same_tours(experiment: Experiment) -> bool:
    return all(len({run.tour_sha256 for run in repeat}) == 1 for repeat in zip(*experiment.points, strict=True))


def as_json(experiment: Experiment, figures_of_points: list[dict[str, list[float]]]) -> dict[str, Any]:
    points = [
        {
            key: getattr(runs[0], key)
            for key in ("instance", "cities", "workers", "nodes", "machines", "cores", "executor")
        }
        | {"more_workers_than_cores": runs[0].is_crowded, "simulated": runs[0].is_simulated}
        | {"lengths": [run.length for run in runs], **figures}
        | {"lower_bound": runs[0].lower_bound, "certified_gap_percent": certified_gaps(runs) or None}
        for runs, figures in zip(experiment.points, figures_of_points, strict=True)
    ]
    same_tour = has_same_tours(experiment) if experiment.mode == STRONG else None
    return {"mode": experiment.mode, "points": points, "same_tour": same_tour}


def title_of(experiment: Experiment) -> str:
    names = list(dict.fromkeys(runs[0].instance for runs in experiment.points))
    shares = ", on nodes that share one machine" if _shares_machines(experiment) else ""
    shares += ", with simulated points" * any(runs[0].is_simulated for runs in experiment.points)
    return f"{_TITLES[experiment.mode]}: {' to '.join(dict.fromkeys([names[0], names[-1]]))}{shares}"


def scaling_table(experiment: Experiment) -> Table:
    figures, mode = point_figures(experiment), experiment.mode
    has_nodes = any(runs[0].nodes > 1 for runs in experiment.points)
    rows = []
    for runs, own in zip(experiment.points, figures, strict=True):
        first = runs[0]
        facts: dict[str, object] = {"cities": f"{first.cities:,}"} if mode in (WEAK, SIZE) else {}
        facts["workers"] = first.workers_label
        facts |= {"nodes": first.nodes} if has_nodes else {"on": first.executor}
        if mode == TARGET:
            facts["reached"] = f"{sum(run.stop_reason == 'target' for run in runs)} of {len(runs)}"
        cells = [
            spread([value / _COLUMNS[key][2] for value in values], _COLUMNS[key][1]) for key, values in own.items()
        ]
        rows.append([*facts.values(), *cells, *[spread(certified_gaps(runs), 3)] * experiment.has_bounds])
    header = [*facts, *(_COLUMNS[key][0] for key in figures[0]), *[CERTIFIED_GAP] * experiment.has_bounds]
    return Table("scaling", title_of(experiment), header, rows, _notes(experiment))


def _shares_machines(experiment: Experiment) -> bool:
    return any(runs[0].nodes > runs[0].machines for runs in experiment.points)


def _notes(experiment: Experiment) -> list[str]:
    base, mode = experiment.points[0], experiment.mode
    notes = [
        (
            f"Mean ± standard deviation of {len(base)} seeds."
            if len(base) > 1
            else "One run of each point, so no spread."
        )
        + (_work_note(base[0], mode) if mode != TARGET else " Times are of the runs that reached it.")
        + " Start-up runs from launch to the first round. Ratios are to the first row."
    ]
    if mode == SIZE:
        notes.append("A figure grows no faster than n log n while the column after it does not rise.")
    if mode == STRONG:
        is_same = has_same_tours(experiment)
        notes.append("Each seed gave the same tour at every point." if is_same else "The points gave different tours.")
    return notes + caveats(experiment)


def _work_note(run: Measurement, mode: str) -> str:
    if run.stop_reason != "work_limit":
        return f" Each run did {run.rounds} round(s)."
    return f" Each run{' of the first row' * (mode != STRONG)} did about {run.work:.3g} units of work."


def caveats(experiment: Experiment) -> list[str]:
    """Notes on the certified gaps, and on points that did not have a real core for each worker, or a real network."""
    notes = [USUAL_GAP] * experiment.has_bounds
    if any(runs[0].is_simulated for runs in experiment.points):
        notes.append(
            "Simulated points ran on fewer cores, with a clock that was slower by the same factor. That flatters "
            "whatever runs while workers are idle, and leaves out the network."
        )
    if crowded := [runs[0] for runs in experiment.points if runs[0].is_crowded]:
        notes.append(f"* More workers than the {crowded[-1].cores} core(s): this does not show how it would scale.")
    if _shares_machines(experiment):
        notes.append("Nodes share one machine, and so its cores and memory: this is no measure of a real network.")
    return notes
