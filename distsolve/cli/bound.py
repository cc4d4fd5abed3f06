import dataclasses
import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import LAUNCHED, options
from distsolve.cli.messages import INTERRUPTED, bound_text, show
from distsolve.cli.summary import effort_text


def bound(
    instance: options.InstanceArgument,
    time_limit: options.FiniteTimeLimit = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Cores to use; all by default.")] = None,
    address: options.Address = None,
    memory_limit: options.MemoryLimit = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the cuts that prove the bound, or go on from that file.")
    ] = None,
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
    from distsolve.search.settings import make_settings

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
    settings = make_settings(time_limit=time_limit, workers=workers, address=address, memory_limit=memory_limit)
    found = find_bound(partial(given.load, workers), settings, LAUNCHED, certificate)
    if as_json:
        show(json.dumps(dataclasses.asdict(found)))
    else:
        effort = effort_text(found.seconds, found.stop_reason, found.peak_memory_bytes)
        heading = f"{found.name}: {found.cities} cities, {bound_text(found.lower_bound, None)}"
        show("\n".join([heading, *[USUAL_GAP] * (found.method != "cuts"), effort]))
    if found.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)
