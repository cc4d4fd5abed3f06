"""What a scaling experiment shows, as figures for each point and as a table."""

import math
from dataclasses import replace
from typing import Any

from distsolve.bounds.gap import USUAL_GAP
from distsolve.drawing.table import Table, spread
from distsolve.sizes import MIB
from distsolve.studies.experiments.cell_columns import preset_notes
from distsolve.studies.experiments.results import DONE, CellResult, with_tag
from distsolve.studies.experiments.run_figures import run_of, with_figures
from distsolve.studies.experiments.scale import Experiment, Measurement
from distsolve.studies.experiments.scale_plan import SIZE, STRONG, TARGET, TIME, WEAK
from distsolve.studies.findings.curves import Curve, read_curves, speed_up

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
    "gap_percent": ("gap (%)", 4, 1),
    "seconds_to_first_gap": ("first row's gap after (s)", 1, 1),
    "times_sooner": ("times sooner", 2, 1),
    "population": ("population", 0, 1),
    "dealt_bytes": ("dealt (MiB)", 0, MIB),
    "driver_bytes": ("to and from the driver (MiB)", 0, MIB),
}
_RATIOS = ("speed_up", "efficiency", "times_sooner")
_TITLES = {
    STRONG: "Strong scaling",
    WEAK: "Weak scaling",
    SIZE: "Size scaling",
    TARGET: "Time to the target",
    TIME: "The same time",
}


def point_curves(experiment: Experiment) -> list[list[Curve]]:
    """The repeats of each point, as any study has its runs."""
    rows = [_row(experiment, each) for runs in experiment.points for each in runs]
    is_timed, repeats = experiment.mode in (TIME, TARGET), len(experiment.points[0])
    curves = [replace(curve, is_timed=is_timed) for curve in read_curves(experiment.folder, rows)]
    return [curves[first : first + repeats] for first in range(0, len(curves), repeats)]


def _row(experiment: Experiment, measured: Measurement) -> CellResult:
    """The measurement is enough where the run's folder is gone."""
    row = CellResult("", "", measured.seed, DONE, seconds=measured.start_up_seconds + measured.search_seconds)
    own = {key: value for key, value in measured._asdict().items() if key in CellResult._fields}
    if run := run_of(experiment.folder, row._replace(**own)):
        row = with_figures(row._replace(algorithm=run.algorithm, optimum=run.figure("instance", "optimum")), run)
    return row._replace(status=DONE, **own)


def point_figures(experiment: Experiment) -> list[dict[str, list[float]]]:
    """For each point, each figure's value in each repeat. A ratio is to the first point's run with the same seed."""
    curves, figures = point_curves(experiment), []
    for point in zip(experiment.points, curves, strict=True):
        repeats = zip(*point, experiment.points[0], curves[0], strict=True)
        each = [_figures(experiment.mode, *repeat) for repeat in repeats]
        figures.append({key: [one[key] for one in each if one[key] is not None] for key in each[0]})
    return figures


def _figures(mode: str, run: Measurement, curve: Curve, base: Measurement, base_curve: Curve) -> dict[str, Any]:
    if mode == SIZE:
        return _size_figures(run, base)
    faster = speed_up(base_curve, curve)
    if mode == TIME:
        return _time_figures(curve, base_curve, faster)
    counts = mode != TARGET or run.stop_reason == "target"
    if not (counts and base.compute_seconds and run.compute_seconds):
        faster = None
    factor, serial = run.workers / base.workers, None
    if faster and factor > 1:
        # Gustafson's for a growing instance, and Karp and Flatt's for a fixed one.
        serial = (factor - faster) / (factor - 1) if mode == WEAK else (factor / faster - 1) / (factor - 1)
    return {
        "start_up_seconds": run.start_up_seconds,
        "search_seconds": run.search_seconds if counts else None,
        "speed_up": faster,
        "efficiency": faster and faster / factor,
        "serial_fraction": serial,
        "peak_memory_bytes": run.peak_memory_bytes,
    }


def n_log_n(cities: int) -> float:
    return cities * math.log(max(2, cities))


def _size_figures(run: Measurement, base: Measurement) -> dict[str, Any]:
    rounds, growth = max(1, run.rounds), n_log_n(run.cities) / n_log_n(base.cities)
    return {
        "start_up_seconds": run.start_up_seconds,
        "round_seconds": run.search_seconds / rounds,
        "round_growth": _ratio(run.search_seconds, growth * base.search_seconds),
        "round_compute_seconds": run.compute_seconds / rounds,
        "compute_growth": _ratio(run.compute_seconds, growth * base.compute_seconds),
        "peak_memory_bytes": run.peak_memory_bytes,
        "memory_growth": _ratio(run.peak_memory_bytes, growth * base.peak_memory_bytes),
    }


def _time_figures(curve: Curve, base: Curve, faster: float | None) -> dict[str, Any]:
    run = curve.run
    return {
        "gap_percent": curve.gap,
        "seconds_to_first_gap": curve.time_to(base.length),
        "times_sooner": faster,
        "population": run and run.largest_population,
        "dealt_bytes": run and sum(each.bytes for each in run.dealings),
        "driver_bytes": run and sum(job.bytes_sent + job.bytes_received for job in run.jobs),
        "peak_memory_bytes": curve.row.peak_memory_bytes,
    }


def _ratio(value: float, base: float) -> float | None:
    return value / base if base else None


def certified_gaps(runs: list[Measurement]) -> list[float]:
    return [run.certified_gap_percent for run in runs if run.certified_gap_percent is not None]


def has_same_tours(experiment: Experiment) -> bool:
    return all(len({run.tour_sha256 for run in repeat}) == 1 for repeat in zip(*experiment.points, strict=True))


def as_json(experiment: Experiment) -> dict[str, Any]:
    points = [
        {
            key: getattr(runs[0], key)
            for key in ("instance", "cities", "workers", "nodes", "machines", "cores", "executor")
        }
        | {"more_workers_than_cores": runs[0].is_crowded, "simulated": runs[0].is_simulated}
        | {"lengths": [run.length for run in runs], **figures}
        | {"lower_bound": runs[0].lower_bound, "certified_gap_percent": certified_gaps(runs) or None}
        for runs, figures in zip(experiment.points, point_figures(experiment), strict=True)
    ]
    same_tour = has_same_tours(experiment) if experiment.mode == STRONG else None
    numbers: dict[str, Any] = {"mode": experiment.mode, "points": points, "same_tour": same_tour}
    first = _first_curve(experiment)
    numbers["preset"] = first.run and first.run.preset
    return numbers | ({"reference_length": first.reference.length} if experiment.mode == TIME else {})


def _first_curve(experiment: Experiment) -> Curve:
    return point_curves(experiment)[0][0]


def title_of(experiment: Experiment) -> str:
    names = list(dict.fromkeys(runs[0].instance for runs in experiment.points))
    shares = ", on nodes that share one machine" if _shares_machines(experiment) else ""
    shares += ", with simulated points" * any(runs[0].is_simulated for runs in experiment.points)
    row = _first_curve(experiment).row
    algorithm = f", {with_tag(row.algorithm, row.preset)}" if row.preset else ""
    return f"{_TITLES[experiment.mode]}: {' to '.join(dict.fromkeys([names[0], names[-1]]))}{algorithm}{shares}"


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
        if mode == TIME:
            facts["reached the first row's"] = f"{len(own['times_sooner'])} of {len(runs)}"
        cells = [_cell(key, values) for key, values in own.items()]
        rows.append([*facts.values(), *cells, *[spread(certified_gaps(runs), 3)] * experiment.has_bounds])
    header = [*facts, *(_COLUMNS[key][0] for key in figures[0]), *["certified gap (%)"] * experiment.has_bounds]
    return Table("scaling", title_of(experiment), header, rows, _notes(experiment))


def _cell(key: str, values: list[float]) -> str:
    _, decimals, unit = _COLUMNS[key]
    return spread([value / unit for value in values], decimals, of_ratios=key in _RATIOS)


def _shares_machines(experiment: Experiment) -> bool:
    return any(runs[0].nodes > runs[0].machines for runs in experiment.points)


def _notes(experiment: Experiment) -> list[str]:
    base, mode, first = experiment.points[0], experiment.mode, _first_curve(experiment)
    seeds = f"Mean ± standard deviation of {len(base)} seeds. The mean of a speed-up is geometric."
    notes = [f"{seeds if len(base) > 1 else 'One run of each point, so no spread.'} {_method(mode, base[0], first)}"]
    if mode == SIZE:
        notes.append("A figure grows no faster than n log n while the column after it does not rise.")
    if mode == STRONG:
        is_same = has_same_tours(experiment)
        notes.append("Each seed gave the same tour at every point." if is_same else "The points gave different tours.")
    return notes + _caveats(experiment) + preset_notes([(first.row.algorithm, first.row.preset)])


def _method(mode: str, run: Measurement, curve: Curve) -> str:
    if mode == TIME:
        limit = curve.run and curve.run.figure("settings", "time_limit")
        return (
            f"Each had {limit or curve.end:g} s, start-up included. Gaps are above the {curve.reference.name}, "
            f"{curve.reference.length:.15g}. A run is compared with the first row's run of the same seed. A population "
            "converges as its time runs out, so a shorter limit may reach that gap sooner still."
        )
    if mode == TARGET:
        work = "Times are of the runs that reached it, and a speed-up counts from launch."
    elif run.stop_reason == "work_limit":
        work = f"Each run{' of the first row' * (mode != STRONG)} did about {run.work:.3g} units of work."
    else:
        work = f"Each run did {run.rounds} round(s)."
    return f"{work} Start-up runs from launch to the first round. Ratios are to the first row."


def _caveats(experiment: Experiment) -> list[str]:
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
