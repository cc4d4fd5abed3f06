import json
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import options
from distsolve.cli.messages import FAILED, say, show


def bench(
    sources: Annotated[
        list[str], typer.Argument(metavar="INSTANCE...", help="Instances, or a plan in a .toml file, or both.")
    ],
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm", "--algorithms", metavar="NAME,NAME...", help="Those to compare. A+B is mixed islands."
        ),
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="N|LIST", help="N for 1 to N (5 by default), or such as 1,2,7 or 11-20.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Wall seconds for each cell.")] = None,
    rounds: options.Rounds = None,
    target_gap: options.TargetGap = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Cores for each cell; 1 by default.")] = None,
    at_once: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Cells at a time on each node; by default, as cores allow.")
    ] = None,
    count_start_up: Annotated[
        bool, typer.Option("--count-start-up", help="Start Python and the kernels anew inside each cell's time.")
    ] = False,
    preset: Annotated[str | None, typer.Option(metavar="tuned|paper", help="tuned by default.")] = None,
    param: options.Params = None,
    islands: options.Islands = None,
    memory_limit: options.MemoryLimit = None,
    address: options.Address = None,
    read_as: options.ReadAs = None,
    distance: options.DistanceOption = None,
    missing: options.Missing = None,
    revisit: options.Revisit = False,
    stops: options.Stops = None,
    data_dir: options.DataDir = None,
    output: Annotated[Path, typer.Option(metavar="DIR", help="The folder of the results table and the runs.")] = Path(
        "distsolve-runs/bench"
    ),
    as_json: options.JsonOption = False,
) -> None:
    """Run instances by algorithms by seeds into one table. The same command again runs only what is not done."""
    from distsolve.analysis.experiments.bench import Venue, bench_table, run_bench
    from distsolve.analysis.experiments.bench_cells import make_cells
    from distsolve.analysis.experiments.bench_plan import make_plan
    from distsolve.analysis.experiments.results import RESULTS_FILE

    flags = {
        "seeds": seeds,
        "time_limit": time_limit,
        "rounds": rounds,
        "target_gap": target_gap,
        "workers": workers,
        "preset": preset,
        "params": options.parameters(param),
        "islands": islands,
        "memory_limit": memory_limit,
        "distance": distance,
        "read_as": read_as,
        "missing": missing,
        "revisit": revisit or None,
        "stops": stops,
    }
    cells = make_cells(make_plan(sources, algorithm or [], flags), data_dir, is_fresh=count_start_up)
    try:
        rows = run_bench(cells, Venue(output, address, at_once, count_start_up))
    except KeyboardInterrupt:
        say(f"Interrupted. The finished cells are in {output}, and the same command goes on from there.")
        raise
    if as_json:
        show(json.dumps({"output": str(output.absolute()), "cells": [row._asdict() for row in rows]}))
    else:
        show(f"{bench_table(rows).as_text()}\nresults: {output / RESULTS_FILE}, and as CSV beside it")
    if any(row.error for row in rows):
        raise typer.Exit(FAILED)
