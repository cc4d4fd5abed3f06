"""The Python entry point."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from distsolve.problem.instance import Instance
from distsolve.problem.load import load_instance
from distsolve.runs.files import check_output
from distsolve.runtime.result import Progress, Result
from distsolve.runtime.run import run
from distsolve.runtime.settings import AlgorithmChoice, make_settings


def solve(
    instance: str | os.PathLike[str] | Instance | ArrayLike,
    *,
    time_limit: float | None = None,
    rounds: int | None = None,
    target: float | None = None,
    workers: int | None = None,
    seed: int | None = None,
    algorithm: AlgorithmChoice = "auto",
    preset: str = "tuned",
    params: Mapping[str, object] | None = None,
    islands: int | None = None,
    distance: str | None = None,
    output: str | os.PathLike[str] | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find a short tour.

    It uses the caller's Ray if one is running, and leaves it running. Otherwise a large instance gets a
    private Ray for the length of the call. Ctrl-C returns the best tour, with `stop_reason` "interrupted".

    Args:
        instance: A TSPLIB file, a generator such as "uniform:100000", an Instance, an (n, 2) or (n, 3)
            array of points, or a square matrix of distances.
        time_limit: Wall seconds for the whole call, apart from one-time compilation. With neither this nor
            `rounds`, the time suits the instance's size.
        rounds: Do this much work. The same seed then gives the same tour on any number of workers.
        target: Stop at a tour of this length or less.
        workers: How many cores to use; all of them by default. With 1, Ray is not used.
        seed: Drawn at random by default, and given in the Result.
        algorithm: A name, a subclass of Algorithm, or several of them for mixed islands.
        preset: "tuned", or "paper" for the published operators and settings.
        params: Values for the algorithms' parameters, and for migration and sharding.
        islands: The least number of populations on each shard.
        distance: A metric to use in place of the instance's own, such as "exact".
        output: Where to write the tour, in TSPLIB's format.
        run_dir: A folder to make for the settings, tour and trace. Without it, no folder is made.
        on_progress: Called with a Progress, up to ten times a second.

    Raises:
        InputError: The instance, a setting or a path cannot be used. Nothing was searched.
        SolverError: The search failed. The best tour until then is in `output` and `run_dir`.
    """
    launched = time.monotonic()
    settings = make_settings(
        algorithm=algorithm,
        preset=preset,
        params=params,
        islands=islands,
        seed=seed,
        time_limit=time_limit,
        rounds=rounds,
        target=target,
        workers=workers,
    )
    output_path = None if output is None else check_output(output, instance)
    folder = None if run_dir is None else Path(run_dir)
    return run(load_instance(instance, distance), settings, launched, output_path, folder, on_progress)
