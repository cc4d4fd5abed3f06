"""distsolve beside LKH and fast-tsp, on the same instances and in the same wall time."""

import statistics
from dataclasses import dataclass

import matplotlib.pyplot as plt
from commands import CORES, Sample, bench_one
from matplotlib.ticker import FuncFormatter
from pages import RESULTS, grid, mean_and_range, run_parts, verdict, write_page
from peer_solvers import Curve, fast_tsp, lkh

SECONDS, SEEDS = 60, 2
# The most that the mean gap may be, in percent.
TARGETS = {
    "fnl4461": 0.01,
    "usa13509": 0.02,
    "d18512": 0.025,
    "pla33810": 0.10,
    "pla85900": 0.13,
}
_LOWEST_GAP_DRAWN = 0.001


@dataclass(frozen=True)
class Race:
    name: str
    ours: Sample
    lkh: list[Curve]
    fast_tsp: Curve

    def gap(self, length: float) -> float:
        return 100 * (length / self.ours["optimum"][0] - 1)

    def lkh_cell(self) -> tuple[str, float]:
        """The better of its seeds, which is what a user with this many cores would keep."""
        in_time = [length for curve in self.lkh for seconds, length in curve if seconds <= SECONDS]
        if in_time:
            return f"{self.gap(min(in_time)):.3f}%", self.gap(min(in_time))
        seconds, length = min(curve[0] for curve in self.lkh)
        return f"no tour; {self.gap(length):.3f}% at {seconds:.0f} s", float("inf")

    def row(self) -> tuple[object, ...]:
        gaps = self.ours["gap_percent"]
        mean, (lkh_text, lkh_gap) = round(statistics.fmean(gaps), 3), self.lkh_cell()
        rival = min([round(lkh_gap, 3), *(round(self.gap(length), 3) for _, length in self.fast_tsp)])
        return (
            self.name,
            mean_and_range(gaps),
            lkh_text,
            f"{self.gap(self.fast_tsp[0][1]):.3f}%" if self.fast_tsp else "too large",
            "win" if mean < rival else "tie" if mean == rival else "**loss**",
            f"{TARGETS[self.name]}%, {verdict(statistics.fmean(gaps) <= TARGETS[self.name])}",
            f"{self.ours.peak_mib} MiB",
            f"{max(self.ours['seconds']):.1f} s",
        )


def peers() -> None:
    races = []
    for name in TARGETS:
        ours = bench_one(name, time_limit=SECONDS, seeds=SEEDS)
        races.append(Race(name, ours, lkh(name, SECONDS), fast_tsp(name, SECONDS)))
    header = ("instance", "distsolve", "LKH", "fast-tsp", "outcome", "target", "peak memory", "longest run")
    method = (
        f"Gaps above the optimum after {SECONDS} s of wall time on {CORES} cores, with reading, start-up and "
        "preprocessing counted. distsolve: a new process with default settings; the mean and range of two "
        "seeds, and the worst of their costs. LKH, from elkai: POPMUSIC candidates, INITIAL_PERIOD 100 and a greedy "
        "start; the better of one seed on each core. fast-tsp: one run on all cores, where the distances fit its "
        "16-bit matrix and there are at most 12,000 cities.\n\n![Gap against time](peers.png)"
    )
    write_page("peers", "distsolve and its peers", method, grid(header, [race.row() for race in races]))
    draw(races)


def draw(races: list[Race]) -> None:
    figure, places = plt.subplots(2, 3, figsize=(11, 6), sharey=True, layout="constrained")
    *panels, key = places.flat
    lines = {}
    for axes, race in zip(panels, races, strict=True):
        curves = [
            ("distsolve", "tab:blue", [(row.seconds, row.length) for row in run.lengths]) for run in race.ours.runs
        ]
        for label, colour, curve in curves + [("LKH", "tab:orange", curve) for curve in race.lkh]:
            times, gaps = _drawn(race, [*curve, (max(SECONDS, curve[-1][0]), curve[-1][1])])
            (lines[label],) = axes.step(times, gaps, where="post", color=colour, marker="o", markevery=[-1], ms=4)
        if race.fast_tsp:
            (lines["fast-tsp"],) = axes.plot(*_drawn(race, race.fast_tsp), "D", color="tab:green", ms=5)
        axes.set(title=race.name, yscale="log", ylim=(0.7 * _LOWEST_GAP_DRAWN, 5), xlabel="seconds from launch")
        axes.set_xlim(left=0)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{gap:g}%"))
        axes.grid(alpha=0.3)
    figure.supylabel("gap above the optimum")
    key.axis("off")
    note = f"One line for each seed.\nGaps below {_LOWEST_GAP_DRAWN}% are drawn at it."
    key.legend(lines.values(), lines.keys(), loc="center", title=note, frameon=False)
    figure.savefig(RESULTS / "peers.png", dpi=100)


def _drawn(race: Race, curve: Curve) -> tuple[list[float], list[float]]:
    return [seconds for seconds, _ in curve], [max(race.gap(length), _LOWEST_GAP_DRAWN) for _, length in curve]


if __name__ == "__main__":
    run_parts(__doc__, peers)
