"""What a search prints when it ends."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from distsolve.algorithms.presets import credit_line
from distsolve.bounds.gap import remarks_on
from distsolve.cli.messages import INTERRUPTED, bound_text, length_and_gap, show
from distsolve.sizes import size_text

if TYPE_CHECKING:
    from distsolve.runtime.result import Result

_LONGEST_WALK_SHOWN = 60
_FULL = 0.95
_STOPPED = {
    "time_limit": "time limit",
    "work_limit": "work limit",
    "rounds": "rounds done",
    "target": "target reached",
    "gap": "gap reached",
    "finished": "finished",
    "interrupted": "interrupted",
}


def _walk_text(numbers: list[int]) -> str:
    if len(numbers) > _LONGEST_WALK_SHOWN:
        return f"{len(numbers) - 1:,} roads, listed in run.json, and by --json or an --output table"
    return " ".join(map(str, numbers))


def effort_text(seconds: float, stop_reason: str, peak_memory_bytes: int) -> str:
    return f"{seconds:.1f} s ({_STOPPED[stop_reason]}), peak memory {size_text(peak_memory_bytes)}"


def _work_text(work: float | None) -> str:
    return "" if work is None else f", {work:.1f} units of work"


def _bound_lines(result: "Result") -> list[str]:
    if result.lower_bound is None:
        return []
    if result.lower_bound == result.length:
        return [f"{bound_text(result.lower_bound, None)}: the tour is optimal"]
    return [bound_text(result.lower_bound, result.certified_gap_percent), *remarks_on(result.certified_gap_percent)]


def _worker_lines(result: "Result") -> list[str]:
    """A line for a run that did not have all the workers that were asked for."""
    asked = result.workers_asked or result.workers
    if min(result.workers, result.workers_at_end or asked) >= asked and (result.mean_workers or asked) > _FULL * asked:
        return []
    had = f"{result.workers} at most, {result.mean_workers:.1f} on average, {result.workers_at_end} at the end"
    return [f"workers: {asked} asked for; {had}"]


def print_result(result: "Result", output: str | None, *, as_json: bool, remark: str | None = None) -> None:
    """`remark` is a last line, for a search that was not interrupted."""
    if as_json:
        show(json.dumps(result.summary()))
    else:
        length = length_and_gap(result.length, result.gap_percent, result.gap_basis)
        lines = [
            f"{result.name}: {result.cities} cities, {length}",
            *filter(None, [credit_line(result.algorithm, result.preset, result.shard_cities)]),
            *([f"walk: {_walk_text(result.walk_numbers)}"] if result.walk_numbers else []),
            *_bound_lines(result),
            effort_text(result.seconds, result.stop_reason, result.peak_memory_bytes) + _work_text(result.work),
            *_worker_lines(result),
            f"tour: {output or Path(result.run_dir or '') / 'best.tour'}",
            f"run folder: {result.run_dir}",
            *([remark] if remark and result.stop_reason != "interrupted" else []),
        ]
        show("\n".join(lines))
    if result.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)
