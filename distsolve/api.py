"""The Python entry points."""

import os
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from distsolve.formats.load import Source
from distsolve.formats.stop_list import Stops
from distsolve.runtime.bound import find_bound
from distsolve.runtime.initial_tours import InitialTours
from distsolve.runtime.launch import Given, launch
from distsolve.runtime.recorded_settings import Changes
from distsolve.runtime.replay import replay_run
from distsolve.runtime.result import Bound, Progress, Result
from distsolve.runtime.resume import resume_run
from distsolve.search.settings import AlgorithmChoice, make_settings


def solve(
    instance: Source,
    *,
    time_limit: float | None = None,
    work_limit: float | None = None,
    rounds: int | None = None,
    target: float | None = None,
    workers: int | None = None,
    seed: int | None = None,
    algorithm: AlgorithmChoice = "auto",
    preset: str = "tuned",
    params: Mapping[str, object] | None = None,
    islands: int | None = None,
    memory_limit: int | str | None = None,
    address: str | None = None,
    distance: str | None = None,
    missing: float | str | None = None,
    revisit: bool = False,
    open: bool = False,
    start: int | str | None = None,
    end: int | str | None = None,
    initial_tour: InitialTours | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    bound: bool = False,
    gap: float | None = None,
    read_as: str | None = None,
    stops: Stops | None = None,
    cold_start: bool = False,
) -> Result:
    """Find a short tour.

    It uses the caller's Ray if one is running, and leaves it running. Otherwise a large instance gets a
    private Ray for the length of the call. Ctrl-C returns the best tour, with `stop_reason` "interrupted".

    Args:
        instance: A TSPLIB file or a table, the name of a public instance, a generator such as "uniform:100000",
            an Instance, an (n, 2) or (n, 3) array of points, a square matrix, a data frame, a dict, a sparse array,
            a networkx graph or a tsplib95 problem.
        time_limit: Wall seconds for the whole call, apart from one-time compilation. With no limit and no
            `rounds`, the time suits the instance's size. With `math.inf`, the search goes on until Ctrl-C.
        work_limit: Do this much work, in units of about a second of one core. The search is that of a timed run, and
            the same seed gives the same tour on any number of workers.
        rounds: Do so many rounds of a set size, in place of a work limit. That fixes the tour too.
        target: Stop at a tour of this length or less.
        workers: How many cores to use; all of them by default. With 1, Ray is not used.
        seed: Drawn at random by default, and given in the Result.
        algorithm: A name, a subclass of Algorithm, or several of them for mixed islands.
        preset: "tuned", or "paper" for the published operators and settings.
        params: Values for the algorithms' parameters, and for the exchange and the shards.
        islands: The least number of populations on each shard. With `work_limit`, their number over all shards.
        memory_limit: The most that the run may hold on each node, in bytes or as text such as "2GiB".
        address: The HOST:PORT of a running Ray cluster, or "auto" for the one on this machine.
        distance: A metric to use in place of the instance's own, such as "exact".
        missing: A number or text that means "no road", as infinity, NaN, None and a blank cell always do.
        revisit: Allow passing through a city again. The Result then also has the whole walk.
        open: Find a route that does not return to its start.
        start: The first city: its index from 0, or as text its name or its number in the file.
        end: The last city, likewise. It makes the route open.
        initial_tour: A file, a run folder or a folder of them, a Result, or cities numbered from 0;
            or a list of any of these, whose tours are bred together.
            The result is never longer than the shortest.
        data_dir: A folder in which to look for an instance that is given by name.
        output: Where to write the tour: as its ending asks (.csv, .tsv, .geojson, .gpx), or else in TSPLIB's format.
        run_dir: A folder to make for the settings, tour, trace and checkpoints. Without it, no folder is made.
        on_progress: Called with a Progress, up to ten times a second. It may raise StopIteration, which stops the
            run as Ctrl-C does.
        bound: Also find a lower bound, on one core and in a tenth of the time.
        gap: Stop once the tour is certainly within this percentage of the optimum. It implies `bound`. With 0, a
            small instance's tour is proven optimal.
        read_as: What a table or an array holds, where that is in doubt: "points", "places" on the globe, a "matrix",
            "roads" or a "set" of instances.
        stops: The only cities to visit: a file, or a list of cities that are given as for `start`. Any others may be
            passed through. The tour and an initial tour then count places in this list, and the Result has the walk.
        cold_start: Start from a random tour, and give the algorithm no local search, recombination or shards.

    Returns:
        The best tour found, verified, with the figures of the run.

    Raises:
        InputError: The instance, a setting or a path cannot be used. Nothing was searched.
        SolverError: The search failed, and the best tour until then is in `output` and `run_dir`. Or it found no
            tour without a missing road.
    """
    launched = time.monotonic()
    settings = make_settings(
        algorithm=algorithm,
        preset=preset,
        params=params,
        islands=islands,
        seed=seed,
        time_limit=time_limit,
        may_be_endless=True,
        work_limit=work_limit,
        rounds=rounds,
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
        open,
        start,
        end,
        initial_tour,
        missing=missing,
        revisit=revisit,
        read_as=read_as,
        stops=stops,
    )
    return launch(given, settings, launched, output, run_dir, on_progress)


def lower_bound(
    instance: Source,
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    distance: str | None = None,
    missing: float | str | None = None,
    revisit: bool = False,
    open: bool = False,
    start: int | str | None = None,
    end: int | str | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    read_as: str | None = None,
    stops: Stops | None = None,
    address: str | None = None,
    memory_limit: int | str | None = None,
    certificate: str | os.PathLike[str] | None = None,
) -> Bound:
    """Find a length that no tour can beat: first Held and Karp's bound, and then a higher one by cutting planes.

    Args:
        instance: As for `solve`.
        time_limit: Wall seconds for the whole call. The first bound may take a little longer, and the call ends early
            once the bound has stopped rising. By default, the time suits the instance's size.
        workers: How many cores to use; all of them by default.
        distance: As for `solve`.
        missing: As for `solve`.
        revisit: As for `solve`.
        open: As for `solve`.
        start: As for `solve`.
        end: As for `solve`.
        data_dir: As for `solve`.
        read_as: As for `solve`.
        stops: As for `solve`.
        address: As for `solve`.
        memory_limit: As for `solve`.
        certificate: A file for the cuts that prove the bound. If it exists, the work goes on from it.

    Returns:
        The bound as `lower_bound`, with the figures of the call. Ctrl-C returns the bound so far.

    Raises:
        InputError: The instance or a setting cannot be used, or the roads plainly allow no tour.
    """
    given = Given(
        instance, distance, data_dir, open, start, end, missing=missing, revisit=revisit, read_as=read_as, stops=stops
    )
    settings = make_settings(time_limit=time_limit, workers=workers, address=address, memory_limit=memory_limit)
    path = None if certificate is None else Path(certificate)
    return find_bound(partial(given.load, workers), settings, time.monotonic(), path)


def resume(
    run_dir: str | os.PathLike[str],
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    address: str | None = None,
    algorithm: AlgorithmChoice | None = None,
    instance: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Go on with the run in a folder, from its last checkpoint. The result is never worse than its best tour.

    Args:
        run_dir: The folder, which no other run may be using.
        time_limit: Wall seconds for this call. By default, what the run had left.
        workers: Any number. By default, as before.
        memory_limit: By default, as before.
        address: A cluster to use. The run's earlier cluster is not joined unless it is named again.
        algorithm: Needed only for your own algorithms, since a folder is not trusted to name code to run.
        instance: Where the instance's file is now, if it has moved.
        output: Where to write the tour, besides the folder.
        on_progress: As for `solve`.

    Returns:
        The best tour of the whole run, verified, with the figures of the run.

    Raises:
        InputError: The folder holds no run or is in use, or the instance has changed.
        SolverError: As for `solve`.
    """
    changes = Changes(time_limit, workers, memory_limit, address, algorithm, instance)
    return resume_run(Path(run_dir), changes, time.monotonic(), output, on_progress)


def replay(
    run_dir: str | os.PathLike[str],
    *,
    workers: int | None = None,
    address: str | None = None,
    algorithm: AlgorithmChoice | None = None,
    instance: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Repeat the run in a folder step for step, with any resumes, and end with the very same tour.

    It does all of the run's work again, so it takes longer on fewer workers. The folder is not changed.

    Args:
        run_dir: The folder of a run that has ended, written by this version of distsolve.
        workers: Any number; all the cores by default.
        address: A cluster to use.
        algorithm: As for `resume`.
        instance: As for `resume`.
        output: Where to write the tour.
        on_progress: As for `solve`.

    Returns:
        The run's tour, with the figures of the replay. Its `stop_reason` is "finished", or "interrupted" after Ctrl-C.

    Raises:
        InputError: The folder holds no run that has ended, is damaged, or is from another version.
        SolverError: The replay came to another tour, as an algorithm does that reads a clock of its own.
    """
    changes = Changes(workers=workers, address=address, algorithm=algorithm, instance=instance)
    return replay_run(Path(run_dir), changes, time.monotonic(), output, on_progress)
