import dataclasses
import json
from functools import partial
from typing import Annotated

import typer

from distsolve.cli import LAUNCHED, options
from distsolve.cli.messages import INTERRUPTED, bound_text, show
from distsolve.cli.summary import effort_text


def bound(
    instance: options.InstanceArgument,
    time_limit: options.FiniteTimeLimit = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Cores to use; all by default.")] = None,
    read_as: options.ReadAs = None,
    distance: options.DistanceOption = None,
    missing: options.Missing = None,
    revisit: options.Revisit = False,
    stops: options.Stops = None,
    is_open: options.Open = False,
    start: options.Start = None,
    end: options.End = None,
    data_dir: options.DataDir = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find a length that no tour can beat. Ctrl-C gives the bound so far."""
    from distsolve.bounds.gap import USUAL_GAP
    from distsolve.runtime.bound import find_bound
    from distsolve.runtime.launch import Given

    given = Given(
        instance,
        distance,
        data_dir,
        is_open,
        start,
        end,
        missing=missing,
        revisit=revisit,
        read_as=read_as,
        stops=stops,
    )
    found = find_bound(partial(given.load, workers), time_limit, workers, LAUNCHED)
    if as_json:
        show(json.dumps(dataclasses.asdict(found)))
    else:
        effort = effort_text(found.seconds, found.stop_reason, found.peak_memory_bytes)
        show(f"{found.name}: {found.cities} cities, {bound_text(found.lower_bound, None)}\n{USUAL_GAP}\n{effort}")
    if found.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)
