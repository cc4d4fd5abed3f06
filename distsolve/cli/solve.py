from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import LAUNCHED, options
from distsolve.cli.progress import progress_display
from distsolve.cli.summary import print_result


def solve(
    instance: options.InstanceArgument,
    time_limit: options.TimeLimit = None,
    rounds: options.Rounds = None,
    target: Annotated[float | None, typer.Option(metavar="LENGTH", help="Stop at a tour this short.")] = None,
    workers: options.Workers = None,
    seed: Annotated[int | None, typer.Option(metavar="K", help="Drawn at random by default, and recorded.")] = None,
    algorithm: options.Algorithms = "auto",
    preset: options.Preset = "tuned",
    param: options.Params = None,
    islands: options.Islands = None,
    memory_limit: options.MemoryLimit = None,
    address: options.Address = None,
    distance: options.DistanceOption = None,
    output: options.Output = None,
    run_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder; by default a new one in ./distsolve-runs.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find a short tour. Ctrl-C stops the search and saves the best one."""
    from distsolve.problem.load import load_instance
    from distsolve.runs.files import check_output
    from distsolve.runs.folder import RunFolder, default_run_dir
    from distsolve.runs.origin import Origin
    from distsolve.runtime.run import run
    from distsolve.runtime.settings import make_settings

    settings = make_settings(
        algorithm=algorithm,
        preset=preset,
        params=options.parameters(param),
        islands=islands,
        seed=seed,
        time_limit=time_limit,
        rounds=rounds,
        target=target,
        workers=workers,
        memory_limit=memory_limit,
        address=address,
    )
    output_path = None if output is None else check_output(output, instance)
    loaded = load_instance(instance, distance)
    folder = RunFolder(run_dir or default_run_dir(loaded), Origin.of(instance, distance))
    with progress_display() as show:
        result = run(loaded, settings, LAUNCHED, output_path, folder, show)
    print_result(result, output, as_json=as_json)
