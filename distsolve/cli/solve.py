from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import LAUNCHED, options
from distsolve.cli.progress import progress_display
from distsolve.cli.summary import print_result


def solve(
    instance: options.InstanceArgument,
    time_limit: options.TimeLimit = None,
    work_limit: options.WorkLimit = None,
    rounds: options.Rounds = None,
    target: options.Target = None,
    gap: options.Gap = None,
    bound: options.Bound = False,
    workers: options.Workers = None,
    seed: Annotated[int | None, typer.Option(metavar="K", help="Drawn at random by default, and recorded.")] = None,
    algorithm: options.Algorithms = "auto",
    preset: options.Preset = "tuned",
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
    is_open: options.Open = False,
    start: options.Start = None,
    end: options.End = None,
    initial_tour: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH",
            help="A tour, route table or run folder to improve. Repeat it, or give a folder of runs, to pool several.",
        ),
    ] = None,
    data_dir: options.DataDir = None,
    output: options.Output = None,
    run_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder; by default a new one in ./distsolve-runs.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find a short tour. Ctrl-C stops the search and saves the best one."""
    from distsolve.runs.folder import new_folder_name
    from distsolve.runtime.launch import Given, launch
    from distsolve.search.settings import make_settings

    settings = make_settings(
        algorithm=algorithm,
        preset=preset,
        params=options.parameters(param),
        islands=islands,
        seed=seed,
        time_limit=time_limit,
        may_be_endless=True,
        rounds=rounds,
        work_limit=work_limit,
        target=target,
        workers=workers,
        memory_limit=memory_limit,
        address=address,
        bound=bound,
        gap=gap,
        cold_start=cold_start,
    )
    given = Given(
        instance,
        distance,
        data_dir,
        is_open,
        start,
        end,
        initial_tour or None,
        missing=missing,
        revisit=revisit,
        read_as=read_as,
        stops=stops,
    )
    with progress_display() as show:
        result = launch(given, settings, LAUNCHED, output, run_dir or (lambda it: new_folder_name(it.name)), show)
    print_result(result, output, as_json=as_json)
