"""The table that sums up a study's results."""

from collections import defaultdict

from distsolve.bounds.gap import USUAL_GAP
from distsolve.drawing.table import Table, spread
from distsolve.sizes import MIB
from distsolve.studies.experiments.results import DONE, CellResult


def bench_table(rows: list[CellResult]) -> Table:
    groups: dict[tuple[str, str], list[CellResult]] = defaultdict(list)
    for row in rows:
        groups[row.instance, row.configuration].append(row)

    def figures(group: list[CellResult], name: str, unit: float = 1) -> list[float]:
        return [value / unit for row in group if (value := getattr(row, name)) is not None]

    has_bounds = any(row.lower_bound is not None for row in rows)
    body = [
        (
            *key,
            f"{sum(row.status == DONE for row in group)} of {len(group)}",
            spread(lengths := figures(group, "length"), 1 if min(lengths, default=0) >= 100 else 4),
            spread(figures(group, "gap_percent"), 3),
            *[spread(figures(group, "certified_gap_percent"), 3)] * has_bounds,
            spread(figures(group, "seconds"), 1),
            spread(figures(group, "peak_memory_bytes", MIB), 0),
        )
        for key, group in groups.items()
    ]
    header = (
        "instance",
        "algorithm",
        "done",
        "length",
        "gap (%)",
        *["certified gap (%)"] * has_bounds,
        "seconds",
        "peak memory (MiB)",
    )
    errors = dict.fromkeys(f"{row.instance}, {row.configuration} failed: {row.error}" for row in rows if row.error)
    return Table(
        "bench", "Mean and standard deviation over the seeds", header, body, [*errors, *[USUAL_GAP] * has_bounds]
    )
