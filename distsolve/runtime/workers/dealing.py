"""The worker's side of a Deal: packing and unpacking an island's members."""

import time

import numpy as np

from distsolve.algorithms.protocol import DealingAlgorithm
from distsolve.kernels.packing import packed, unpacked
from distsolve.problem.search_problem import Problem
from distsolve.runtime.host.memory import release_free_memory
from distsolve.runtime.model.parcels import MOST_BYTES_AT_ONCE, Deal, Dealt, Parcel

_PARCELS = 3


def take_members(algorithm: DealingAlgorithm, problem: Problem, deal: Deal) -> None:
    """The part of a deal that comes before the work."""
    for parcel in deal.take:
        members, census = parcel.open()
        tours = [tour for each in members if (tour := unpacked(each, problem.size)) is not None]
        algorithm.add_members(list(filter(problem.is_tour, tours)) if deal.checks_members else tours)
        if census is not None and not parcel.is_returned:
            algorithm.receive_census(census)
    if deal.drop:
        by_length = np.argsort([problem.length(tour) for tour in algorithm.members()])
        algorithm.is_building = False
        algorithm.remove_members(sorted(by_length[-deal.drop :].tolist()))
        release_free_memory()


def give_members(algorithm: DealingAlgorithm, deal: Deal, generator: np.random.Generator) -> Dealt:
    """The part of a deal that comes after the work."""
    given, members = [], algorithm.members()
    if count := len(members) if deal.hands_over else min(deal.give, len(members) // 2 + 1, len(members)):
        census = algorithm.census() if deal.censuses else None
        chosen = generator.choice(len(members), count, replace=False)
        for number, part in enumerate(np.array_split(chosen, min(count, _PARCELS))):
            tours = [packed(members[index]) for index in part]
            given.append(Parcel.of(tours, census if number < deal.censuses else None, for_store=deal.for_store))
        algorithm.remove_members(sorted(chosen.tolist()))
        members = algorithm.members()
    copies, size, began = [], 0, time.thread_time()
    for index in range(len(members) if deal.copy_from is None else deal.copy_from, len(members)):
        copies.append(packed(members[index]))
        if (size := size + len(copies[-1])) >= MOST_BYTES_AT_ONCE:
            break
    return Dealt(len(members), algorithm.is_building, given, copies, time.thread_time() - began)
