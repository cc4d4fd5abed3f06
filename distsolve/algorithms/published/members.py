"""Helpers for the members of a population, under either preset."""

from collections.abc import Iterable
from typing import Protocol, Self, TypeVar

from distsolve.algorithms.protocol import Task
from distsolve.kernels.arrays import Ints


class Member(Protocol):
    """A tour of a population, with its length."""

    @property
    def length(self) -> int: ...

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
