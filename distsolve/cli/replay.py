from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import LAUNCHED, options
from distsolve.cli.progress import progress_display
from distsolve.cli.summary import print_result


def replay(
    run_dir: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run that has ended.")],
    workers: options.Workers = None,
    address: options.Address = None,
    algorithm: options.OwnAlgorithm = None,
    instance: options.MovedInstance = None,
    output: options.Output = None,
    as_json: options.JsonOption = False,
) -> None:
    """Repeat a run step for step, on any number of workers, and end with the very same tour."""
    from distsolve.runtime.recorded_settings import Changes
    from distsolve.runtime.replay import replay_run

    changes = Changes(workers=workers, address=address, algorithm=algorithm, instance=instance)
    with progress_display() as show:
        result = replay_run(run_dir, changes, LAUNCHED, output, show)
    print_result(result, output, as_json=as_json, remark="The replay came to the very same tour as the run.")
