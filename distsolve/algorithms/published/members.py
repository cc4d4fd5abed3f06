"""Helpers for the members of a population, under either preset."""

from collections.abc import Iterable
from typing import Protocol, Self, TypeVar

import numpy as np

from distsolve.algorithms.protocol import Task
from distsolve.kernels.arrays import Ints

# Roughly what a fresh local optimum costs, and the share of a population's time that building it may take.
_SECONDS_PER_FRESH_CITY = 1e-5
_FOUNDING_SHARE = 0.25


class Member(Protocol):
    """A tour of a population, with its length."""

    length: int

    @property
    def order(self) -> Ints: ...

    def copy(self) -> Self: ...


AnyMember = TypeVar("AnyMember", bound=Member)


def shortest(members: Iterable[AnyMember]) -> AnyMember:
    return min(members, key=lambda member: member.length)


def best_orders(task: Task, members: Iterable[Member], count: int) -> list[Ints]:
    """The shortest tours, one for each length. A published operator may have lost a fixed edge from some."""
    by_length = {member.length: member for member in reversed(list(members))}
    orders: list[Ints] = []
    for length in sorted(by_length):
        if len(orders) < count and task.problem.is_tour(by_length[length].order):
            orders.append(by_length[length].order)
    return orders or [task.tour]


def affordable_members(task: Task, wanted: int, fewest: int) -> int:
    """The population's size: `wanted`, or as many as there is time to build, down to `fewest`."""
    if task.seconds is None:
        return wanted
    affordable = int(task.seconds * _FOUNDING_SHARE / (task.problem.size * _SECONDS_PER_FRESH_CITY))
    return min(wanted, max(fewest, affordable))


def other_than(generator: np.random.Generator, index: int, count: int) -> int:
    """A random index below `count` that is not `index`."""
    return (index + 1 + int(generator.integers(count - 1))) % count


def kick_batch(task: Task, kicks_per_thousand: float) -> int:
    """How many kicks to make between two exchanges of differences.

    Exchanging differences costs a pass over the tour, so the work between exchanges grows with its size.
    """
    return max(1, round(kicks_per_thousand * max(task.problem.size, 500) / 1000))
