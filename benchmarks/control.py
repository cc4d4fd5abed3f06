"""What each paper's scheme adds to the operators that all the `tuned` populations share."""

from commands import bench, require
from pages import grid, mean_and_range, write_page
from scipy import stats

INSTANCES, POPULATIONS = ("usa13509", "pla33810"), ("sos", "sos-sa", "dsmo", "wfa", "wfa-sa", "probe")
SEEDS, SECONDS, LEVEL = 5, 5, 0.05


def main() -> None:
    require(INSTANCES)
    controls = [{"name": name, "label": f"{name} control", "params": {"without": "all"}} for name in POPULATIONS]
    found, rows = bench(INSTANCES, [*POPULATIONS, *controls], seeds=SEEDS, time_limit=SECONDS), []
    for name in POPULATIONS:
        for instance in INSTANCES:
            own, control = (found[instance, label]["gap_percent"] for label in (name, f"{name} control"))
            chance = stats.mannwhitneyu(own, control).pvalue
            shorter = "no difference shown" if chance >= LEVEL else "scheme" if sum(own) < sum(control) else "control"
            rows.append((f"`{name}`", instance, mean_and_range(own), mean_and_range(control), f"{chance:.3f}", shorter))
    write_page(
        "The papers' schemes beside a control",
        "Each `tuned` population, and [the control](../../docs/islands.md#leaving-parts-out): the same run with "
        "`without=all`, in which members only learn from random partners and are kicked. Gaps are above the optimum "
        f"after {SECONDS} s on one worker, without start-up: the mean of {SEEDS} seeds, and their range. The test is "
        f"Wilcoxon's rank sum, two-sided, at the level {LEVEL} and with no correction.",
        grid(("algorithm", "instance", "with its scheme", "control", "p", "shorter"), rows),
    )


if __name__ == "__main__":
    main()
