"""What a search prints when it ends."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from distsolve.cli.messages import INTERRUPTED, length_and_gap, show
from distsolve.sizes import size_text

if TYPE_CHECKING:
    from distsolve.runtime.model.result import Result

_LONGEST_WALK_SHOWN = 60
_STOPPED = {
    "time_limit": "time limit",
    "rounds": "rounds done",
    "target": "target reached",
    "finished": "finished",
    "interrupted": "interrupted",
}


def _walk_text(numbers: list[int]) -> str:
    if len(numbers) > _LONGEST_WALK_SHOWN:
        return f"{len(numbers) - 1:,} roads, listed in run.json, and by --json or an --output table"
    return " ".join(map(str, numbers))


def print_result(result: "Result", output: str | None, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.summary()))
    else:
        memory = size_text(result.peak_memory_bytes)
        length = length_and_gap(result.length, result.gap_percent, result.gap_basis)
        lines = [
            f"{result.name}: {result.cities} cities, {length}",
            *([f"walk: {_walk_text(result.walk_numbers)}"] if result.walk_numbers else []),
            f"{result.seconds:.1f} s ({_STOPPED[result.stop_reason]}), peak memory {memory}",
            f"tour: {output or Path(result.run_dir or '') / 'best.tour'}",
            f"run folder: {result.run_dir}",
        ]
        show("\n".join(lines))
    if result.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)
