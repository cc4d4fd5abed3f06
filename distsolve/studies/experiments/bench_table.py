"""The table that sums up a study's results."""

from collections import defaultdict

from distsolve.bounds.gap import remarks_on
from distsolve.drawing.table import Table, spread
from distsolve.sizes import MIB
from distsolve.studies.experiments.cell_columns import CellColumns
from distsolve.studies.experiments.results import DONE, UNSEARCHED, CellResult

_UNSEARCHED = (
    "A cell that never searched spent all its time on starting. It is in no mean or rank, and the same command runs it "
    "again. If it never gets to search, the study needs a longer time limit."
)


def bench_table(rows: list[CellResult]) -> Table:
    columns = CellColumns(rows)
    groups: dict[tuple[str, ...], list[CellResult]] = defaultdict(list)
    for row in rows:
        groups[columns.of(row)].append(row)

    def figures(group: list[CellResult], name: str, unit: float = 1) -> list[float]:
        return [value / unit for row in group if row.status == DONE and (value := getattr(row, name)) is not None]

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
        *columns.header,
        "done",
        "length",
        "gap (%)",
        *["certified gap (%)"] * has_bounds,
        "seconds",
        "peak memory (MiB)",
    )
    widest_gap = max(figures(rows, "certified_gap_percent"), default=None)
    notes = [*columns.notes, *_missing_cells(rows), *remarks_on(widest_gap)]
    return Table("bench", "Mean and standard deviation over the seeds", header, body, notes)


def _missing_cells(rows: list[CellResult]) -> list[str]:
    """A sentence for each configuration and cause. An error's traceback is left to the table of results."""
    seeds: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in (each for each in rows if each.error):
        cause = "never searched" if row.status == UNSEARCHED else f"failed: {str(row.error).splitlines()[0]}"
        seeds[f"{row.instance}, {row.configuration}", cause].append(str(row.seed))
    notes = [f"{name}, seed {', '.join(own)}, {cause}" for (name, cause), own in seeds.items()]
    return notes + [_UNSEARCHED] * any(row.status == UNSEARCHED for row in rows)
