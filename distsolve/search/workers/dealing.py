"""Packing and unpacking an island's members, on its worker."""

from collections.abc import Sequence

import numpy as np

from distsolve.algorithms.protocol import DealingAlgorithm
from distsolve.kernels.packing import packed, unpacked
from distsolve.problem.search_problem import Problem
from distsolve.search.jobs import MOST_BYTES_AT_ONCE, Job, Parcel, part_name

_DROPPED_WHEN_THINNED = 0.4
# A few islands' censuses are a fair sample of any population.
_MOST_CENSUSES = 3


def take_members(algorithm: DealingAlgorithm, problem: Problem, parcels: Sequence[Parcel], island: int) -> None:
    for parcel in parcels:
        members, census = parcel.open()
        tours = [tour for each in members if (tour := unpacked(each, problem.size)) is not None]
        algorithm.add_members(list(filter(problem.is_tour, tours)) if parcel.giver is None else tours)
        if census is not None and parcel.giver != island:
            algorithm.receive_census(census)


def members_to_drop(job: Job, members: int) -> int:
    return max(0, members - job.keeps) if job.keeps else int(job.thins * _DROPPED_WHEN_THINNED * members)


def drop_longest(algorithm: DealingAlgorithm, problem: Problem, job: Job) -> None:
    """Drop as many members as the job says, and build no more."""
    longest_first = np.argsort([-problem.length(tour) for tour in algorithm.members()], kind="stable")
    algorithm.is_building = False
    algorithm.remove_members(sorted(longest_first[: members_to_drop(job, len(longest_first))].tolist()))


def members_to_give(job: Job, members: int, cities: int, *, is_building: bool) -> int:
    """Half, within a bound on their bytes; or all, if the island hands over."""
    if job.hands_over:
        return members
    # A packed member takes about a byte for each city.
    return 0 if is_building else min(members // 2, max(job.gives, MOST_BYTES_AT_ONCE // cities))


def give_members(algorithm: DealingAlgorithm, job: Job, cities: int, generator: np.random.Generator) -> list[Parcel]:
    """Take random members out, as parcels."""
    members = algorithm.members()
    count = members_to_give(job, len(members), cities, is_building=algorithm.is_building)
    if not count:
        return []
    census = None if job.hands_over else algorithm.census()
    chosen = generator.choice(len(members), count, replace=False)
    parcels = []
    for index, part in enumerate(np.array_split(chosen, min(count, job.gives))):
        tours = [packed(members[each]) for each in part]
        name = part_name(job.serial, "parcel", index)
        parcels.append(Parcel.of(name, tours, census if index < _MOST_CENSUSES else None, job.island))
    algorithm.remove_members(sorted(chosen.tolist()))
    return parcels


def copy_members(algorithm: DealingAlgorithm, first: int, most_bytes: int) -> list[bytes]:
    """Packed copies for a checkpoint, from the member with this index on."""
    copies: list[bytes] = []
    for tour in algorithm.members()[first:]:
        copies.append(packed(tour))
        if (most_bytes := most_bytes - len(copies[-1])) <= 0:
            break
    return copies
