"""One run, from its input to its Result."""

import contextlib
import functools
import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from distsolve.bounds.gap import certified_gap_percent
from distsolve.errors import NoTourFoundError
from distsolve.formats.tour_writer import check_format_suits
from distsolve.host.interrupts import catching_interrupts
from distsolve.host.memory import MemoryWatch
from distsolve.instances.feasibility import check_tour_can_exist, why_no_tour
from distsolve.instances.instance import Instance
from distsolve.instances.revisiting import junction_labels, walk_of
from distsolve.kernels.arrays import Ints
from distsolve.kernels.jit import is_compiled
from distsolve.machines.deployment import Deployment, deploy
from distsolve.machines.warmup import FIRST_TOUR_KERNELS, WarmUp, kernel_modules
from distsolve.problem.encoding import Asymmetry, Encoding, encode
from distsolve.runs.journal_file import JournalWriter
from distsolve.runs.population_file import SavedRound
from distsolve.runs.telemetry_rows import CLOSING, FIRST_TOUR, READING, STARTING, Activity
from distsolve.runs.trace import Trace
from distsolve.runtime.first_tour_builder import FirstTourBuilder
from distsolve.runtime.recording.recorder import Clock, Outputs, Recorder
from distsolve.runtime.recording.status_writer import StatusWriter
from distsolve.runtime.recording.telemetry import Telemetry
from distsolve.runtime.result import Result
from distsolve.runtime.run_bound import RunBound
from distsolve.search import journal
from distsolve.search.best import BestTours
from distsolve.search.budgets.choice import starting_point
from distsolve.search.executor import Executor
from distsolve.search.first_tour import is_solved_exactly
from distsolve.search.loop import Coordinator
from distsolve.search.planning.forced_shards import with_forced_shards
from distsolve.search.planning.forecast import forecast
from distsolve.search.planning.time_limit import allowed_seconds, usual_seconds
from distsolve.search.planning.warnings import plan_warnings
from distsolve.search.settings import Settings
from distsolve.search.state import Resources, Start
from distsolve.search.stopping import StopRule

_log = logging.getLogger("distsolve")
# The time to check and write the tour and the checkpoint, which comes out of the limit.
_CLOSING_SECONDS_PER_CITY = 2e-6
# The last digits of the sum depend on the order of the reports.
_DECIMALS_OF_WORK = 6
_LEAST_SEARCH_SECONDS, _MOST_CITIES_FOR_LEAST_SEARCH = 0.3, 2000


def plan(instance: Instance, settings: Settings) -> dict[str, Any]:
    """Describe what `run` would do. This raises the same errors, and starts no worker."""
    encoding = _encoded(instance, settings)
    settings = _fitted(settings, encoding)
    seconds = allowed_seconds(encoding, settings)
    with contextlib.closing(deploy(encoding, settings, seconds)) as deployment:
        _warn_about_plan(deployment, seconds)
        return forecast(instance, deployment.capacity, seconds)


def run(
    instance: Instance, settings: Settings, start: Start, launched: float, memory: MemoryWatch, outputs: Outputs
) -> Result:
    """Deploy the workers, search, and save the result.

    `launched` is the time on the monotonic clock from which the time limit counts.
    """
    if outputs.output is not None:
        check_format_suits(outputs.output, instance)
    encoding = _encoded(instance, settings, start.saved_round)
    settings = _fitted(settings, encoding)
    seconds = allowed_seconds(encoding, settings)
    folder, read_by = outputs.folder, time.monotonic()
    modules = kernel_modules(settings.recipes, bound=settings.bound)
    worker_modules = kernel_modules(settings.recipes, bound=settings.gap is not None)
    with contextlib.ExitStack() as stack:
        first_tour = FirstTourBuilder(encoding, settings, starting_point(settings, start.checkpoint))
        # Joining a cluster takes seconds in which the driver would only wait.
        if settings.address is not None and is_compiled(modules):
            first_tour.begin(modules)
        deployment = deploy(encoding, settings, seconds)
        # A saved round is planned once, so it must know the cluster's workers.
        deployment.waits_for_actors |= start.saved_round is not None and settings.address is not None
        # A replayed island stays with its worker.
        deployment.waits_for_actors |= start.replayed is not None
        workers = stack.enter_context(contextlib.ExitStack())
        workers.callback(deployment.close)
        if start.replayed is None:
            _warn_about_plan(deployment, seconds)
        if folder is not None:
            stack.callback(folder.close)
            planned = forecast(instance, deployment.capacity, seconds)
            folder.begin(instance, settings.as_record(), planned, start.checkpoint)
        trace = folder.trace if folder else Trace(None)
        telemetry = Telemetry(trace, encoding, memory, deployment.home, launched - start.checkpoint.seconds_spent)
        trace.add(
            Activity(start.checkpoint.seconds_spent, READING, None, False, None, read_by - launched, read_by - launched)
        )
        telemetry.stage = "compiling the kernels"
        status = stack.enter_context(StatusWriter(folder, telemetry, deployment.capacity)) if folder else None
        with memory.paused(), contextlib.closing(WarmUp(modules)) as warming:
            telemetry.take_samples()
            warming_since = time.monotonic()
            # Tours that are given are recombined at once, which takes more kernels.
            warming.wait_for(modules if start.checkpoint.elites else FIRST_TOUR_KERNELS)
            interrupted = stack.enter_context(catching_interrupts())
            if not warming.is_done:
                _wait_for_search_kernels(warming, modules, first_tour.result(), settings, interrupted)
        warming_seconds = time.monotonic() - warming_since
        telemetry.origin += warming_seconds
        launched = telemetry.origin + start.checkpoint.seconds_spent
        starting_since = read_by + warming_seconds
        with workers:
            with telemetry.doing(STARTING, since=starting_since):
                executor = deployment.start(worker_modules, telemetry.note_readings)
                if status is not None:
                    status.follow(executor, interrupted.note)
                first_tour.load(warming.ready)
                if deployment.waits_for_actors:
                    first_tour.begin(warming.ready)
                if folder is not None and settings.waits_for_workers:
                    telemetry.load_writer()
                is_patient = settings.waits_for_workers or start.replayed is not None
                _wait_for_actors(deployment, executor, None if is_patient else seconds, interrupted)
            resources = Resources(
                executor=executor,
                capacity=deployment.capacity,
                timeline=telemetry,
                heartbeats=functools.partial(deployment.heartbeats, executor, memory),
                journal=folder.journal if folder else JournalWriter(),
                population_path=folder.population_path if folder else None,
            )
            deadline = None if start.replayed else seconds and _deadline(instance, settings, seconds, launched)
            closing = deadline and deadline - _CLOSING_SECONDS_PER_CITY * instance.size
            stop, bounding = StopRule(settings, closing, interrupted, is_hurried=interrupted.is_repeated), None
            if settings.bound and not interrupted():
                expected = seconds if seconds and seconds < math.inf else usual_seconds(encoding, settings)
                bounding = RunBound(instance, settings.gap, expected, closing, _memory_to_spare(settings, memory))
                stack.callback(bounding.stop)
                stop = replace(stop, is_within_gap=bounding.is_within_gap)
                if settings.gap is not None:
                    resources = replace(resources, borrower=bounding.take_turn)
            clock = Clock(launched, deadline)
            recorder = Recorder(
                encoding, outputs, executor, telemetry, clock, start.checkpoint, bounding, status, interrupted.note
            )
            with telemetry.doing(FIRST_TOUR):
                best = first_tour.result()
            coordinator = Coordinator(best, stop, resources, recorder, start)
            other_tour = journal.other_tour(start.replayed[1]) if start.replayed else None
            reason = _search(coordinator, recorder, telemetry, workers, bounding, other_tour, interrupted)
        if failure := why_no_tour(instance, recorder.best.tour):
            raise NoTourFoundError(failure)
        recorder.best.check_against(bound := recorder.lower_bound)
        recorder.best.remark(is_exact=is_solved_exactly(encoding, settings))
        if settings.bound and bound is None and reason != "interrupted":
            _log.warning("The time was too short for a lower bound.")
        result = Result(
            tour=recorder.best.tour,
            length=recorder.best.length,
            gap_percent=recorder.best.gap_percent,
            seconds=time.monotonic() - launched,
            peak_memory_bytes=memory.peak,
            stop_reason=reason,
            run_dir=folder.path if folder else None,
            name=instance.name,
            algorithm=settings.algorithm_names,
            preset=settings.preset,
            shard_cities=settings.sharing.shard_cities,
            seed=settings.seed,
            rounds=coordinator.budget.rounds_done,
            work=round(coordinator.work, _DECIMALS_OF_WORK),
            workers=recorder.headcount.most,
            workers_asked=max(deployment.workers_asked, start.cluster_workers),
            workers_at_end=recorder.headcount.latest,
            mean_workers=recorder.headcount.mean,
            gap_basis=recorder.best.gap_basis,
            starting_length=recorder.starting_length,
            _lengths=recorder.lengths,
            _instance=None if instance.points is None else instance,
            **walk_figures(instance, recorder.best.tour),
            lower_bound=bound,
            certified_gap_percent=certified_gap_percent(recorder.best.length, bound),
        )
        recorder.finish_folder(result.summary())
        if status is not None:
            status.note_result(result)
    return result


def walk_figures(instance: Instance, tour: Ints) -> dict[str, Any]:
    """The fields of a Result that describe the way through a road graph."""
    walk = walk_of(instance, tour) if instance.has_walk else None
    return {
        "walk": walk,
        "walk_numbers": None if walk is None else junction_labels(instance)[0][walk].tolist(),
        "stop_numbers": None if instance.network is None else instance.city_numbers()[tour].tolist(),
    }


def _memory_to_spare(settings: Settings, memory: MemoryWatch) -> Callable[[], float]:
    """The bytes that the run may still take on this machine, at the time of asking."""
    return lambda: min(memory.free, (settings.memory_limit or math.inf) - memory.in_tree)


def _warn_about_plan(deployment: Deployment, seconds: float | None) -> None:
    for warning in plan_warnings(deployment.capacity, seconds):
        _log.warning("%s", warning)


def _wait_for_search_kernels(
    warming: WarmUp, modules: list[str], first: BestTours, settings: Settings, interrupted: Callable[[], bool]
) -> None:
    """A first tour that is surely the shortest needs no more kernels."""
    if first.is_surely_shortest() and not settings.bound:
        return
    _log.info("The first tour has a length of %.10g. Ctrl-C would end the run with it.", first.length_in_instance())
    warming.wait_for(modules, interrupted)


def _encoded(instance: Instance, settings: Settings, saved: SavedRound | None = None) -> Encoding:
    check_tour_can_exist(instance)
    asymmetry = Asymmetry.SKEWS if all(recipe.traits.takes_skews for recipe in settings.recipes) else Asymmetry.MEANS
    # A saved population goes on in the form that it has.
    if saved is not None and len(saved.tour) == 2 * (instance.size + instance.route.open):
        asymmetry = Asymmetry.TWO_NODES
    return encode(instance, asymmetry)


def _fitted(given: Settings, encoding: Encoding) -> Settings:
    """The settings for this instance. Raises InputError if an algorithm cannot take it."""
    settings = with_forced_shards(given, encoding)
    shard_cities = settings.sharing.shard_cities
    for recipe in settings.recipes:
        if warning := recipe.traits.check_size(recipe, encoding.problem, shard_cities, settings.time_limit):
            _log.warning("%s", warning)
    if shard_cities not in (None, given.sharing.shard_cities):
        _log.warning(
            "The whole instance is too large for the %s preset. It improves a greedy tour, in shards of %d cities.",
            settings.preset,
            shard_cities,
        )
    return settings


def _deadline(instance: Instance, settings: Settings, seconds: float, launched: float) -> float:
    """A default time starts only now. A small instance gets a short search even if start-up has used up its limit."""
    now = time.monotonic()
    if settings.time_limit is None:
        return now + seconds
    least = min(seconds, _LEAST_SEARCH_SECONDS) if instance.size <= _MOST_CITIES_FOR_LEAST_SEARCH else -math.inf
    return max(launched + seconds, now + least)


def _wait_for_actors(
    deployment: Deployment, executor: Executor, seconds: float | None, interrupted: Callable[[], bool]
) -> None:
    until = time.monotonic() + (math.inf if seconds is None else seconds / 5)
    while deployment.waits_for_actors and executor.starting and time.monotonic() < until:
        if interrupted():
            return
        executor.collect(0.1)


def _search(
    coordinator: Coordinator,
    recorder: Recorder,
    telemetry: Telemetry,
    workers: contextlib.ExitStack,
    bounding: RunBound | None,
    other_tour: Ints | None,
    interrupted: Callable[[], bool],
) -> str:
    """Search, and return the reason for stopping. Even after a failure, save the best tour and end the workers."""
    reason = None
    try:
        reason = coordinator.search()
        if bounding is not None:
            reason = _finish_bound(bounding, coordinator, recorder, reason, interrupted)
            recorder.note_state(coordinator.budget.state())
        return reason
    finally:
        telemetry.round = None
        with telemetry.doing(CLOSING), workers:
            recorder.finish(coordinator.budget.state(), reason, other_tour)
            telemetry.memory.sample()


def _finish_bound(
    bounding: RunBound, coordinator: Coordinator, recorder: Recorder, reason: str, interrupted: Callable[[], bool]
) -> str:
    """Let the bound catch up with a search that has ended, and return the reason for stopping."""

    def must_stop() -> bool:
        recorder.note_state(coordinator.budget.state())
        return interrupted()

    if reason not in ("interrupted", "gap"):
        recorder.verify_now(coordinator.budget.state())
        bounding.see_out(coordinator.idle_workers, must_stop, awaits_proof=reason == "finished")
        reason = "interrupted" if interrupted() else reason
    bounding.stop()
    recorder.verify_now(coordinator.budget.state())
    bounding.explain_gap()
    return bounding.stop_reason() or reason if reason == "finished" else reason
