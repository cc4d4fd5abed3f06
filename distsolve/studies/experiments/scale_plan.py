"""The points of a scaling experiment, checked before any is run."""

import math
from dataclasses import dataclass, replace

from distsolve.errors import InputError
from distsolve.host.machine import usable_cores
from distsolve.instances.catalogue import fingerprint, known_optimum
from distsolve.instances.generators import is_generator_spec
from distsolve.machines.cluster.connections import survey_cluster
from distsolve.runtime.launch import Given
from distsolve.search.planning.fixed_work import islands_for_workers
from distsolve.search.settings import Settings, make_settings
from distsolve.studies.experiments.orders import refuse_pipe, target_at_gap, whole_numbers
from distsolve.studies.experiments.results import FAILED, CellResult

STRONG, WEAK, SIZE, TARGET, TIME = MODES = ("strong", "weak", "size", "target", "time")
DEFAULT_ROUNDS, DEFAULT_TIME_LIMIT = 2, 60.0
_CITIES_PER_UNIT, _LEAST_DEFAULT_WORK = 2000, 1


@dataclass(frozen=True)
class Request:
    """The command's options. `settings` has those that go to every run."""

    sources: list[str]
    mode: str | None
    workers: str | None
    nodes: str | None
    sizes: str | None
    target_gap: float | None
    given: Given
    """How each source is read."""
    settings: Settings
    simulates: bool = False
    best_known: float | None = None
    had_rounds: bool = False
    """Whether it goes on with an experiment whose work was `rounds`."""


@dataclass(frozen=True)
class Point:
    """One configuration to measure: an instance, and settings with a number of workers."""

    given: Given
    settings: Settings
    row: CellResult
    """What its rows of results say of the instance."""
    clock_slowdown: float = 1.0
    """Above 1, the point simulates a core for each worker."""


def plan_points(request: Request) -> tuple[str, list[Point]]:
    """The mode, and the points from the smallest up."""
    mode = _mode(request)
    settings, places = _work(request, mode), _places(request, mode)
    if mode == SIZE:
        sizes = None if request.sizes is None else sorted(whole_numbers(request.sizes, "--sizes"))
        sources = request.sources if sizes is None else [_resized(request, size) for size in sizes]
        places *= len(sources)
    elif mode == WEAK and len(request.sources) == 1:
        sources = [_resized(request, None, workers) for workers, _ in places]
    else:
        sources = request.sources * (1 if mode == WEAK else len(places))
        if len(sources) != len(places):
            raise InputError(f"{mode} scaling takes one instance{', or one for each point' * (mode == WEAK)}")
    givens = {source: replace(request.given, source=source) for source in sources}
    rows: dict[str, CellResult] = {}
    for source, given in givens.items():
        refuse_pipe(source)
        instance = given.load()
        label = instance.name if all(row.instance != instance.name for row in rows.values()) else source
        rows[source] = CellResult(
            label,
            "",
            0,
            FAILED,
            optimum=known_optimum(instance),
            cities=instance.size,
            fingerprint=fingerprint(instance),
        )
        if request.target_gap is not None:
            settings = replace(settings, target=target_at_gap(instance, request.target_gap))
    points = [
        Point(
            givens[source],
            # At a fixed time, start-up is part of what is measured.
            replace(settings, workers=workers, nodes=nodes, waits_for_workers=mode != TIME),
            rows[source],
            max(1.0, workers / usable_cores()) if request.simulates else 1.0,
        )
        for source, (workers, nodes) in zip(
            sorted(sources, key=lambda each: rows[each].cities or 0), places, strict=True
        )
    ]
    return mode, _with_work_limits(points, mode)


def _with_work_limits(points: list[Point], mode: str) -> list[Point]:
    """The limit is the first point's, and grows with the cities. All points have the islands that the largest needs."""
    first, cities = points[0].settings, points[0].row.cities or 1
    if first.work_limit is None:
        if first.fixes_work or mode in (TIME, TARGET):
            return points
        work = float(max(_LEAST_DEFAULT_WORK, round(cities / _CITIES_PER_UNIT)))
        stated = first.islands if first.islands > len(first.recipes) else None
        first = replace(first, work_limit=work, work_islands=stated, islands=len(first.recipes))
    limits = [(first.work_limit or 0.0) * ((point.row.cities or 1) / cities) for point in points]
    largest = replace(first, work_limit=limits[-1])
    workers = max(point.settings.workers or 1 for point in points)
    islands = first.work_islands or islands_for_workers(largest, points[-1].row.cities or 1, workers)
    return [
        replace(point, settings=replace(point.settings, work_limit=limit, work_islands=islands, islands=first.islands))
        for point, limit in zip(points, limits, strict=True)
    ]


def _mode(request: Request) -> str:
    has_target = request.target_gap is not None or request.settings.target is not None
    has_sizes = request.sizes is not None
    is_timed = request.settings.time_limit is not None
    implied = TARGET if has_target else SIZE if has_sizes or len(request.sources) > 1 else TIME if is_timed else STRONG
    mode = request.mode or implied
    if mode not in MODES:
        raise InputError(f"the mode must be one of {', '.join(MODES)}, not {mode!r}")
    if has_target != (mode == TARGET) or (request.target_gap is not None and request.settings.target is not None):
        raise InputError("--mode target takes one of --target-gap and --target, and no other mode takes either")
    if (has_sizes and mode != SIZE) or (mode == SIZE and not has_sizes and len(request.sources) == 1):
        raise InputError("--mode size takes --sizes or several instances, and no other mode takes --sizes")
    if request.simulates and (mode not in (TIME, TARGET) or request.settings.address is not None):
        raise InputError("--simulate is for --mode time and --mode target on this machine, so it takes no --address")
    if request.best_known is not None and not (mode == TIME and 0 < request.best_known < math.inf):
        raise InputError("--best-known takes a positive length, and is for --mode time")
    return mode


def _work(request: Request, mode: str) -> Settings:
    settings = request.settings
    has_amount = settings.rounds is not None or settings.work_limit is not None
    if mode == TARGET:
        return replace(settings, time_limit=settings.time_limit or (None if has_amount else DEFAULT_TIME_LIMIT))
    if mode == TIME:
        if settings.fixes_work:
            raise InputError(
                "--mode time gives each point the same time, so it takes no --work-limit, --rounds or paper preset"
            )
        return replace(settings, time_limit=settings.time_limit or DEFAULT_TIME_LIMIT)
    if settings.time_limit is not None:
        raise InputError(f"{mode} scaling times fixed work, so it takes --work-limit or --rounds, and no --time-limit")
    # Size scaling shows how the cost of a round grows, which a work limit would fix beforehand.
    takes_rounds = mode == SIZE or request.had_rounds or not settings.assistance.schedule
    return replace(settings, rounds=DEFAULT_ROUNDS) if takes_rounds and not has_amount else settings


def _places(request: Request, mode: str) -> list[tuple[int, int | None]]:
    """The workers and nodes of each point."""
    address = request.settings.address
    if request.nodes is not None and (address is None or request.workers is not None):
        raise InputError("--nodes needs --address, and takes the place of --workers")
    offered = [node.cpus for node in survey_cluster(address) if node.cpus] if address else [usable_cores()]
    cores = sum(offered)
    places: list[tuple[int, int | None]]
    if request.nodes is not None:
        counts = sorted(whole_numbers(request.nodes, "--nodes"))
        if not 1 <= counts[0] <= counts[-1] <= len(offered):
            raise InputError(f"the cluster has {len(offered)} node(s) with cores, so --nodes cannot be {request.nodes}")
        places = [(sum(offered[:count]), count) for count in counts]
    elif request.workers is not None:
        places = [(count, None) for count in sorted(whole_numbers(request.workers, "--workers"))]
    else:
        doubling = set() if mode == SIZE else {2**power for power in range(cores.bit_length())}
        places = [(count, None) for count in sorted(doubling | {max(1, cores)})]
    for workers, _ in places:
        make_settings(workers=workers)
        if address and workers > cores:
            raise InputError(f"the cluster offers {cores} core(s), which is too few for {workers} worker(s)")
    if mode == SIZE and len(places) > 1:
        raise InputError("size scaling keeps the workers the same: give one number")
    return places


def _resized(request: Request, size: int | None, times: int = 1) -> str:
    """The generator with another number of cities. With no `size`, its own is the number for each worker."""
    kind, own, *seed = [*request.sources[0].split(":"), ""]
    if len(request.sources) > 1 or not is_generator_spec(f"{kind}:") or (size is None and not own.isdigit()):
        raise InputError("the size can be varied only for one generator, such as uniform:20000. Or name each instance")
    return ":".join(filter(None, [kind, str((int(own) if size is None else size) * times), *seed]))
