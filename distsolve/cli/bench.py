import contextlib
import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import options
from distsolve.cli.messages import FAILED, say, show
from distsolve.errors import SolverError


@contextlib.contextmanager
def telling_how_to_go_on(folder: Path, *, is_named: bool = True) -> Iterator[None]:
    """After Ctrl-C or a failure, say what is kept of a study."""
    from distsolve.studies.experiments.results import RESULTS_FILE

    try:
        yield
    except (KeyboardInterrupt, SolverError) as error:
        if (folder / RESULTS_FILE).exists():
            again = "the same command" if is_named else f"the same command with --output {shlex.quote(str(folder))}"
            opening = "Interrupted. " * isinstance(error, KeyboardInterrupt)
            say(f"{opening}The finished cells are in {folder}. `distsolve report` draws them, and {again} goes on.")
        raise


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
    work_limit: options.WorkLimit = None,
    rounds: options.Rounds = None,
    target_gap: options.TargetGap = None,
    workers: Annotated[str | None, typer.Option(metavar="N,N...", help="Cores for each cell; 1 by default.")] = None,
    nodes: Annotated[str | None, typer.Option(metavar="N,N...", help="The cluster's nodes for each cell.")] = None,
    at_once: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Cells at a time on each node; by default, as cores allow.")
    ] = None,
    share: Annotated[
        str,
        typer.Option(metavar="K/N", help="Run only the Kth of N shares of the cells. Others may run theirs at once."),
    ] = "1/1",
    count_start_up: Annotated[
        bool, typer.Option("--count-start-up", help="Start Python and the kernels anew inside each cell's time.")
    ] = False,
    preset: Annotated[str | None, typer.Option(metavar="tuned|paper", help="tuned by default.")] = None,
    param: options.Params = None,
    islands: options.Islands = None,
    cold_start: options.ColdStart = False,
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
    from distsolve.studies.experiments.bench import run_plan
    from distsolve.studies.experiments.bench_plan import make_plan
    from distsolve.studies.experiments.bench_table import bench_table
    from distsolve.studies.experiments.engine import Venue
    from distsolve.studies.experiments.orders import whole_numbers
    from distsolve.studies.experiments.results import RESULTS_FILE
    from distsolve.studies.experiments.shared_table import Share

    flags = {
        "seeds": seeds,
        "time_limit": time_limit,
        "work_limit": work_limit,
        "rounds": rounds,
        "target_gap": target_gap,
        "workers": None if workers is None else whole_numbers(workers, "--workers"),
        "nodes": None if nodes is None else whole_numbers(nodes, "--nodes"),
        "cold_start": cold_start or None,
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
    plan = make_plan(sources, algorithm or [], flags)
    with telling_how_to_go_on(output):
        rows = run_plan(plan, Venue(output, address, at_once, count_start_up, share=Share.parse(share)), data_dir)
    if as_json:
        show(json.dumps({"output": str(output.absolute()), "cells": [row._asdict() for row in rows]}))
    elif not rows:
        say(f"The study has fewer cells than shares, and none falls to {share}.")
    else:
        show(f"{bench_table(rows).as_text()}\nresults: {output / RESULTS_FILE}, and as CSV beside it")
        say(f"`distsolve report {shlex.quote(str(output))}` draws the figures.")
    if any(row.error for row in rows):
        raise typer.Exit(FAILED)
