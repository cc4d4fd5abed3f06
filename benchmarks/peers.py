"""distsolve beside LKH, on the same instances and in the same wall time."""

from dataclasses import dataclass
from importlib.metadata import version

import matplotlib.pyplot as plt
from commands import CORES, LINKERN_SOURCE, SEEDS, Sample, bench_one, require
from lkh import FOR_POINTS, Curve, best_by, lkh, require_lkh
from matplotlib.ticker import FuncFormatter
from pages import RESULTS, grid, mean_and_range, write_page

SECONDS = 60
# Each instance, with the quoted figures of linkern and of GA-EAX.
QUOTED = {
    "usa13509": ("0.20%", "optimal in 4 of 10 runs, 1,538 s each"),
    "pla33810": ("0.32%", ""),
    "pla85900": ("0.19%", "0.011% in 47,933 s"),
}
_LOWEST_GAP_DRAWN = 0.001


@dataclass(frozen=True)
class Race:
    """Both solvers' runs on one instance."""

    name: str
    ours: Sample
    lkh: list[Curve]

    def gap(self, length: float) -> float:
        return 100 * (length / self.ours["optimum"][0] - 1)

    def row(self) -> tuple[object, ...]:
        at, length = best_by(self.lkh, SECONDS)
        of_lkh = f"{self.gap(length):.3f}%" if at <= SECONDS else f"no tour; {self.gap(length):.3f}% at {at:.0f} s"
        return self.name, mean_and_range(self.ours["gap_percent"]), of_lkh, *QUOTED[self.name]


def draw(races: list[Race]) -> None:
    figure, panels = plt.subplots(1, len(races), figsize=(10, 3.4), sharey=True, layout="constrained")
    lines = {}
    for axes, race in zip(panels, races, strict=True):
        ours = [[(row.seconds, row.length) for row in run.lengths] for run in race.ours.runs]
        for label, colour, curves in (("distsolve", "tab:blue", ours), ("LKH", "tab:orange", race.lkh)):
            for curve in curves:
                times = [*(seconds for seconds, _ in curve), max(SECONDS, curve[-1][0])]
                gaps = [max(race.gap(length), _LOWEST_GAP_DRAWN) for _, length in [*curve, curve[-1]]]
                (lines[label],) = axes.step(times, gaps, where="post", color=colour, marker="o", markevery=[-1], ms=4)
        axes.set(title=race.name, yscale="log", ylim=(0.7 * _LOWEST_GAP_DRAWN, 5), xlabel="seconds from launch")
        axes.set_xlim(left=0)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{gap:g}%"))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("gap above the optimum")
    panels[0].legend(lines.values(), lines.keys(), frameon=False)
    figure.savefig(RESULTS / "peers.png", dpi=100)


def main() -> None:
    require(QUOTED)
    require_lkh()
    races = [
        Race(name, bench_one(name, time_limit=SECONDS, seeds=SEEDS), lkh(name, SECONDS, FOR_POINTS)) for name in QUOTED
    ]
    draw(races)
    write_page(
        "distsolve and its peers",
        f"Gaps above the optimum after {SECONDS} s of wall time on {CORES} cores, with reading and start-up counted.",
        grid(("instance", "distsolve", "LKH", "linkern (quoted)", "GA-EAX (quoted)"), [race.row() for race in races]),
        f"- **distsolve** has its default settings. The figure is the mean of {SEEDS} seeds, with their range.\n"
        f"- **LKH** 3, from elkai {version('elkai')}, was measured in the same run. It has POPMUSIC candidates, "
        "INITIAL_PERIOD 100 and a greedy start. "
        "It uses one core, so the figure is the better of one seed on each core.\n"
        f"- **linkern**, from Concorde, had 60 s. It was {LINKERN_SOURCE}.\n"
        "- **GA-EAX** is as Nagata and Kobayashi (2013) publish it: ten runs, on one core of its day.",
        "![Gap against time](peers.png)",
        "There is one line for each seed, from its first tour on. A seed that had no tour in the time has no line. "
        f"Gaps below {_LOWEST_GAP_DRAWN}% are drawn at that level.",
    )


if __name__ == "__main__":
    main()
