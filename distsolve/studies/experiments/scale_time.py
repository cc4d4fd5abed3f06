"""The study at a fixed time: how much shorter a tour more workers find, and how much sooner."""

import numpy as np
from matplotlib.figure import Figure

from distsolve.drawing.figures import colour, new_figure, plain_ticks
from distsolve.drawing.table import Table, spread
from distsolve.runs.recorded_run import RecordedRun
from distsolve.safe_text import printable
from distsolve.sizes import MIB
from distsolve.studies.experiments.scale import Experiment, Measurement
from distsolve.studies.experiments.scale_figure import draw_points, mark_simulated
from distsolve.studies.experiments.scale_summary import CERTIFIED_GAP, caveats, certified_gaps, title_of

# For each figure: its heading, its decimals, and the unit that it is shown in.
_COLUMNS = {
    "gap_percent": ("gap (%)", 4, 1),
    "seconds_to_first_gap": ("first row's gap after (s)", 1, 1),
    "times_sooner": ("times sooner", 2, 1),
    "population": ("population", 0, 1),
    "dealt_bytes": ("dealt (MiB)", 0, MIB),
    "driver_bytes": ("to and from the driver (MiB)", 0, MIB),
    "peak_memory_bytes": ("peak memory (MiB)", 0, MIB),
}
_SMALLEST_LOG_GAP = 0.001


def _gap(length: np.ndarray | float, reference: float) -> np.ndarray | float:
    return 100 * (length - reference) / (abs(reference) or 1.0)


class TimeStudy:
    """The findings of an experiment whose points all had the same time."""

    def __init__(self, experiment: Experiment, best_known: float | None) -> None:
        """Gaps are from the optimum, or else `best_known`, or else the experiment's shortest tour."""
        self._experiment = experiment
        self._runs = {each: RecordedRun(experiment.folder / each.run_dir) for own in experiment.points for each in own}
        optimum = self._runs[experiment.points[0][0]].figure("instance", "optimum")
        best_known = best_known or self._runs[experiment.points[0][0]].figure("instance", "best_known")
        self.reference = optimum or best_known or min(each.length for each in self._runs)
        self._reference_name = "optimum" if optimum else "best known length" if best_known else "shortest tour here"
        # With no published length to go by, the figure shows how far the tours are above the lower bound.
        self._plotted_bound = None if optimum or best_known else experiment.points[0][0].lower_bound
        self.figures: list[dict[str, list[float]]] = []
        """For each point, each figure's value in each repeat that has one."""
        for runs in experiment.points:
            each = [self._figures(run, first) for run, first in zip(runs, experiment.points[0], strict=True)]
            self.figures.append({key: [value for one in each if (value := one[key]) is not None] for key in _COLUMNS})

    def table(self) -> Table:
        experiment, rows = self._experiment, []
        has_nodes = any(runs[0].nodes > 1 for runs in experiment.points)
        for runs, own in zip(experiment.points, self.figures, strict=True):
            cells = [
                spread([each / _COLUMNS[key][2] for each in values], _COLUMNS[key][1]) for key, values in own.items()
            ]
            reached = f"{len(own['times_sooner'])} of {len(runs)}"
            place = (runs[0].workers_label, runs[0].nodes if has_nodes else runs[0].executor)
            certified = [spread(certified_gaps(runs), 4)] * experiment.has_bounds
            rows.append([*place, cells[0], *certified, reached, *cells[1:]])
        headings = [heading for heading, _, _ in _COLUMNS.values()]
        header = ["workers", "nodes" if has_nodes else "on", headings[0], *[CERTIFIED_GAP] * experiment.has_bounds]
        header += ["reached the first row's", *headings[1:]]
        repeats, first = len(experiment.points[0]), self._runs[experiment.points[0][0]]
        note = (
            (f"Mean ± standard deviation of {repeats} seeds." if repeats > 1 else "One run of each point.")
            + f" Each had {first.figure('settings', 'time_limit'):g} s, start-up included. Gaps are above the "
            f"{self._reference_name}, {self.reference:.15g}. A run is compared with the first row's run of the same "
            "seed. A population converges as its time runs out, so a shorter limit may reach that gap sooner still."
        )
        return Table("scaling", title_of(experiment), header, rows, [note, *caveats(experiment)])

    def figure(self) -> Figure:
        firsts = [runs[0] for runs in self._experiment.points]
        figure, (gaps, sooner, curves) = new_figure(12, 3.8, columns=3)
        workers, crowded = [each.workers for each in firsts], [each.is_crowded for each in firsts]
        base = self._plotted_bound or self.reference
        above = [[float(_gap(run.length, base)) for run in runs] for runs in self._experiment.points]
        for panel, values in ((gaps, above), (sooner, [own["times_sooner"] for own in self.figures])):
            draw_points(panel, workers, values, crowded, "mean", colour(0))
            mark_simulated(panel, firsts, values)
            panel.set(xlabel="workers", xscale="log", ylim=(0, 1.1 * panel.get_ylim()[1]))
            plain_ticks(panel.xaxis, ticks=workers)
        gaps.set_ylabel(f"above the {'lower bound' if self._plotted_bound else self._reference_name} (%)")
        sooner.set_ylabel("times sooner at the first point's gap")
        for number, each in enumerate(firsts):
            seconds, _, lengths = (np.array(column) for column in zip(*self._runs[each].lengths, strict=True))
            style = "--" if each.is_simulated else "-"
            curves.step(
                seconds, _gap(lengths, base), style, where="post", color=colour(number), label=each.workers_label
            )
        curves.set_yscale("symlog", linthresh=_SMALLEST_LOG_GAP, linscale=0.5)
        curves.set(xlabel="seconds", ylabel="gap of the first seed", xlim=(0, None))
        plain_ticks(curves.yaxis, "%")
        for panel in (gaps, sooner, curves):
            panel.grid()
            panel.legend(fontsize=8, title="workers" if panel is curves else None)
        figure.suptitle(printable(title_of(self._experiment))[:130])
        return figure

    def _figures(self, measurement: Measurement, first: Measurement) -> dict[str, float | None]:
        run = self._runs[measurement]
        reached, first_reached = (
            next((each.seconds for each in one.lengths if each.length <= first.length), None)
            for one in (run, self._runs[first])
        )
        return {
            "gap_percent": float(_gap(measurement.length, self.reference)),
            "seconds_to_first_gap": reached,
            "times_sooner": first_reached / reached if reached and first_reached else None,
            "population": run.largest_population,
            "dealt_bytes": sum(each.bytes for each in run.dealings),
            "driver_bytes": sum(job.bytes_sent + job.bytes_received for job in run.jobs),
            "peak_memory_bytes": measurement.peak_memory_bytes,
        }
