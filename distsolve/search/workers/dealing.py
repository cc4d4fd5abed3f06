"""Taking and giving an island's members, on its worker."""

from collections.abc import Sequence

import numpy as np

from distsolve.algorithms.protocol import DealingAlgorithm
from distsolve.kernels.arrays import Ints
from distsolve.kernels.packing import packed, unpacked
from distsolve.problem.search_problem import Problem
from distsolve.search.jobs import MOST_BYTES_AT_ONCE, Job, Parcel, Request, part_name

_DROPPED_WHEN_THINNED = 0.4
# A few islands' censuses are a fair sample of any population.
_MOST_CENSUSES = 3


LocalParcels = dict[str, tuple[Sequence[Ints], bytes | None]]
"""The members and the census of each parcel that stays with a worker, by its name."""


def take_members(algorithm: DealingAlgorithm, problem: Problem, request: Request, local: LocalParcels) -> None:
    for parcel in request.parcels:
        tours, census = local.pop(parcel.name) if parcel.stays else _unpacked(parcel, problem)
        algorithm.add_members(tours)
        if census is not None and parcel.giver != request.job.island:
            algorithm.receive_census(census)


def _unpacked(parcel: Parcel, problem: Problem) -> tuple[Sequence[Ints], bytes | None]:
    members, census = parcel.open()
    tours = [tour for each in members if (tour := unpacked(each, problem.size)) is not None]
    return list(filter(problem.is_tour, tours)) if parcel.giver is None else tours, census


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


def give_members(
    algorithm: DealingAlgorithm, request: Request, cities: int, generator: np.random.Generator, local: LocalParcels
) -> list[Parcel]:
    """Take random members out, as parcels."""
    job, members = request.job, algorithm.members()
    count = members_to_give(job, len(members), cities, is_building=algorithm.is_building)
    if not count:
        return []
    census = algorithm.census() if job.with_census else None
    chosen = generator.choice(len(members), count, replace=False)
    parcels = []
    for index, part in enumerate(np.array_split(chosen, min(count, job.gives))):
        name = part_name(job.serial, "parcel", index)
        its_census = census if index < _MOST_CENSUSES else None
        if request.stays and request.stays[index]:
            local[name] = algorithm._set_aside(part.tolist()), its_census
            parcels.append(Parcel(name, len(part), size=0, content=None, giver=job.island, stays=True))
        else:
            parcels.append(Parcel.of(name, [packed(members[each]) for each in part], its_census, job.island))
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
