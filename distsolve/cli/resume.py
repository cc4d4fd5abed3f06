from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import LAUNCHED, options
from distsolve.cli.progress import progress_display
from distsolve.cli.summary import print_result


def resume(
    run_dir: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run that has stopped.")],
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="Wall seconds from now. By default, what the run had left.")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Any number; by default, as before.")] = None,
    memory_limit: options.MemoryLimit = None,
    address: options.Address = None,
    algorithm: options.OwnAlgorithm = None,
    instance: options.MovedInstance = None,
    output: options.Output = None,
    as_json: options.JsonOption = False,
) -> None:
    """Go on with a run from its last checkpoint."""
    from distsolve.runtime.recorded_settings import Changes
    from distsolve.runtime.resume import resume_run

    changes = Changes(time_limit, workers, memory_limit, address, algorithm, instance)
    with progress_display() as show:
        result = resume_run(run_dir, changes, LAUNCHED, output, show)
    print_result(result, output, as_json=as_json)
