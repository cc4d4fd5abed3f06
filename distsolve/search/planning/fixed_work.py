"""What the planner is told in a run whose work is fixed. A work limit is planned as a time limit on so many cores."""

import math

from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.schedule import Situation
from distsolve.search.planning.tuning import TUNING
from distsolve.search.settings import Settings
from distsolve.search.stage import Stage

_NOISE = 1e-9
_MOST_ISLANDS = 1024


def work_islands(settings: Settings, cities: int) -> int:
    """The islands that share a work limit. By default they are a power of two, which suits the usual workers."""
    assert settings.work_limit is not None
    if settings.work_islands is not None:
        return settings.work_islands
    work = settings.work_limit
    wanted = min(work / (TUNING.work_per_island_city * cities), math.sqrt(work / TUNING.work_per_island_pair))
    if settings.sharing.members is not None:
        wanted = min(wanted, settings.sharing.members / TUNING.members_per_island)
    power = 1 << (int(min(max(2, wanted), _MOST_ISLANDS)).bit_length() - 1)
    return settings.islands * math.ceil(power / settings.islands)


def islands_for_workers(settings: Settings, cities: int, workers: int) -> int:
    """The islands of a work limit, or more if that is needed to give each of so many workers one."""
    return max(workers, work_islands(settings, cities))


def fixed_situation(capacity: Capacity, rounds_done: int, last: Stage | None, seconds_planned: float) -> Situation:
    """`seconds_planned` is the sum over the stages that are done."""
    settings = capacity.footprint.settings
    if settings.work_limit is None:
        return Situation(rounds_done, capacity.worker_count, last)
    islands = work_islands(settings, capacity.footprint.cities)
    return Situation(rounds_done, islands, last, seconds_planned, settings.work_limit / islands - seconds_planned)


def why_spent(settings: Settings, now: Situation) -> str | None:
    """The reason to stop, if the fixed work is done."""
    if now.seconds_left is not None:
        return "work_limit" if now.round and now.seconds_left <= _NOISE * now.seconds_spent else None
    if settings.rounds is not None:
        return "rounds" if now.round >= settings.rounds else None
    return "finished" if now.round else None
