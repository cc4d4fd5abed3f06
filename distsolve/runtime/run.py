"""One run, from its input to its Result."""

import contextlib
import logging
import time
from collections.abc import Callable
from pathlib import Path

from distsolve.algorithms.protocol import PAPER
from distsolve.kernels.jit import load_modules
from distsolve.problem.encoding import Encoding, Problem, encode
from distsolve.problem.instance import Instance
from distsolve.runs.folder import RunFolder
from distsolve.runtime.coordinator import Coordinator
from distsolve.runtime.executor import Executor, InProcessExecutor
from distsolve.runtime.interrupts import catching_interrupts
from distsolve.runtime.memory import MemoryWatch
from distsolve.runtime.private_ray import private_ray
from distsolve.runtime.ray_executor import RayExecutor, caller_runs_ray, free_cluster_cpus
from distsolve.runtime.recorder import Recorder
from distsolve.runtime.result import Progress, Result
from distsolve.runtime.settings import Settings, usable_cores
from distsolve.runtime.warmup import kernel_modules, warm_up

_log = logging.getLogger("distsolve")
# Below either of these, a private Ray would cost more to start than it could give.
_FEWEST_CITIES_FOR_RAY = 2000
_FEWEST_SECONDS_FOR_RAY = 7.0
_LONGEST_WAIT_FOR_ACTORS = 30.0


def default_seconds(cities: int) -> float:
    """How long to search when no limit is given: 2 s for 1,000 cities, a minute for 40,000, 5 for a million."""
    return 0.2 + min(0.002 * cities, 50 + 0.00025 * cities)


def run(
    instance: Instance,
    settings: Settings,
    launched: float,
    output: Path | None = None,
    run_dir: Path | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """`launched` is the time on the monotonic clock from which the time limit counts."""
    encoding = encode(instance)
    for recipe in settings.recipes:
        if warning := recipe.algorithm.check_size(recipe, encoding.problem, settings.time_limit):
            _log.warning("%s", warning)
    folder = None if run_dir is None else RunFolder.create(run_dir, instance, settings.as_record())
    modules = kernel_modules(settings.recipes)
    launched += warm_up(modules)
    with catching_interrupts() as interrupted, MemoryWatch() as memory:
        executor = _executor(encoding.problem, settings, modules, _deadline(instance, settings, launched))
        with contextlib.closing(executor):
            load_modules(modules)
            # A default time starts only now, or loading would use up that of a small instance.
            deadline = _deadline(instance, settings, launched)
            recorder = Recorder(encoding, folder, executor, memory, launched, deadline, on_progress)
            try:
                reason, rounds = _search(encoding, settings, executor, recorder, deadline, interrupted, output)
            except Exception:
                recorder.finish_folder(None)
                raise
            memory.sample()
        result = Result(
            tour=recorder.tour,
            length=recorder.length,
            gap_percent=recorder.gap_percent,
            seconds=time.monotonic() - launched,
            peak_memory_bytes=memory.peak,
            stop_reason=reason,
            run_dir=folder.path if folder else None,
            name=instance.name,
            algorithm=settings.algorithm_names,
            seed=settings.seed,
            rounds=rounds,
            workers=executor.workers,
        )
        recorder.finish_folder(result.summary())
    return result


def _search(
    encoding: Encoding,
    settings: Settings,
    executor: Executor,
    recorder: Recorder,
    deadline: float | None,
    interrupted: Callable[[], bool],
    output: Path | None,
) -> tuple[str, int]:
    """Returns the reason for stopping, and the rounds done. The best tour is saved even after a failure."""
    # The time to check and write the tour comes out of the limit.
    search_deadline = deadline and deadline - 2e-6 * encoding.problem.size
    coordinator = Coordinator(encoding, settings, executor, recorder, search_deadline, interrupted)
    try:
        return coordinator.search(), coordinator.rounds_done
    finally:
        recorder.accept(coordinator.rounds_done, coordinator.incumbent.best_order)
        recorder.save(output)


def _deadline(instance: Instance, settings: Settings, launched: float) -> float | None:
    if settings.time_limit is not None:
        return launched + settings.time_limit
    if settings.rounds is not None or settings.preset == PAPER:
        return None
    return time.monotonic() + default_seconds(instance.size)


def _executor(problem: Problem, settings: Settings, modules: list[str], deadline: float | None) -> Executor:
    seconds = float("inf") if deadline is None else deadline - time.monotonic()
    is_small = problem.size < _FEWEST_CITIES_FOR_RAY
    if caller_runs_ray() and settings.workers != 1 and (settings.workers or not is_small):
        executor = RayExecutor(settings.workers or max(1, free_cluster_cpus()), modules, contextlib.nullcontext)
        executor.wait_for_actors(min(_LONGEST_WAIT_FOR_ACTORS, seconds / 5))
        return executor
    # Threads share the GIL between kernels, so a small instance gains nothing from many.
    workers = settings.workers or (min(usable_cores(), 4) if is_small else usable_cores())
    if workers == 1 or is_small or seconds < _FEWEST_SECONDS_FOR_RAY:
        return InProcessExecutor(workers)
    object_bytes = workers * (problem.geometry.matrix.nbytes + 2**22)
    return RayExecutor(workers, modules, lambda: private_ray(workers, object_bytes))
