"""Open routes, and the four operators that improve them: 2-opt, insertion, reversion and swap.

A route is a sequence of stops. A stop is a free city or a whole fixed path, named by the city at which it is
entered. So no operator can break a fixed edge, and a directed problem needs no special moves.
"""

from typing import NamedTuple

from distsolve.kernels.arrays import NO_CITY, Ints, IntTable
from distsolve.kernels.geometry import Geometry, distance
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.published.permutation import move_block


class Stops(NamedTuple):
    """The stops of a probe search: cities, or paths of fixed edges."""

    geometry: Geometry
    exits: Ints  # the city at which a stop is left
    turned: Ints  # the stop when a route is reversed: entered at its exit, unless the problem is directed
    directed: bool


@inlined
def leg(stops: Stops, origin: int, destination: int) -> int:
    """The length between two stops. There is none to or from NO_CITY, which lies beyond a route's ends."""
    if origin == NO_CITY or destination == NO_CITY:
        return 0
    return distance(stops.geometry, stops.exits[origin], destination)


@inlined
def _stop_at(route: Ints, index: int) -> int:
    return int(route[index]) if 0 <= index < len(route) else NO_CITY


@internal
def turn_around(stops: Stops, route: Ints, first: int, last: int) -> None:
    while first <= last:
        route[first], route[last] = stops.turned[route[last]], stops.turned[route[first]]
        first, last = first + 1, last - 1


@inlined
def _try_reversal(stops: Stops, route: Ints, first: int, last: int) -> int:
    before, following = _stop_at(route, first - 1), _stop_at(route, last + 1)
    gain = leg(stops, before, route[first]) + leg(stops, route[last], following)
    gain -= leg(stops, before, stops.turned[route[last]]) + leg(stops, stops.turned[route[first]], following)
    if gain > 0 and stops.directed:
        for index in range(first, last):
            gain += leg(stops, route[index], route[index + 1]) - leg(stops, route[index + 1], route[index])
    if gain <= 0:
        return 0
    turn_around(stops, route, first, last)
    return gain


@inlined
def _try_insertion(stops: Stops, route: Ints, source: int, behind: int) -> int:
    if source - 1 <= behind <= source:
        return 0
    before, stop, following = _stop_at(route, source - 1), route[source], _stop_at(route, source + 1)
    left, right = _stop_at(route, behind), _stop_at(route, behind + 1)
    gain = leg(stops, before, stop) + leg(stops, stop, following) + leg(stops, left, right)
    gain -= leg(stops, before, following) + leg(stops, left, stop) + leg(stops, stop, right)
    if gain <= 0:
        return 0
    move_block(route, source, source, behind)
    return gain


@inlined
def _try_swap(stops: Stops, route: Ints, first: int, last: int) -> int:
    a, b = route[first], route[last]
    before, following = _stop_at(route, first - 1), _stop_at(route, last + 1)
    gain = leg(stops, before, a) + leg(stops, b, following) - leg(stops, before, b) - leg(stops, a, following)
    if last == first + 1:
        gain += leg(stops, a, b) - leg(stops, b, a)
    else:
        after_a, before_b = route[first + 1], route[last - 1]
        gain += leg(stops, a, after_a) + leg(stops, before_b, b) - leg(stops, b, after_a) - leg(stops, before_b, a)
    if gain <= 0:
        return 0
    route[first], route[last] = b, a
    return gain


TWO_OPT, INSERTION, REVERSION, SWAP = range(4)


@kernel
def apply_operator(stops: Stops, route: Ints, operator: int, first: int, stop: int, reach: int) -> int:
    """Try each index in [first, stop) against those within `reach`, taking every gain. Returns their sum.

    2-opt exchanges two inner edges. A reversion may also take in an end of the route.
    """
    size, total = len(route), 0
    for index in range(first, stop):
        for other in range(max(0, index - reach), min(size, index + reach + 1)):
            low, high = min(index, other), max(index, other)
            if operator == INSERTION:
                total += _try_insertion(stops, route, index, other - (other < index))
            elif first <= other <= index:
                continue
            elif operator == SWAP:
                total += _try_swap(stops, route, low, high)
            elif operator == REVERSION or (low > 0 and high < size - 1):
                total += _try_reversal(stops, route, low, high)
    return total


@kernel
def expand_route(fixed: IntTable, route: Ints, order: Ints) -> None:
    """Write out the cities of a complete route."""
    slot = 0
    for index in range(len(route)):
        previous, city = NO_CITY, route[index]
        while city != NO_CITY:
            order[slot] = city
            slot += 1
            previous, city = city, (fixed[city, 1] if fixed[city, 0] == previous else fixed[city, 0])
