"""Routes, and the four operators that improve them: 2-opt, insertion, reversion and swap.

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
def _stop_at(route: Ints, index: int, closed: bool) -> int:
    if 0 <= index < len(route):
        return int(route[index])
    return int(route[index % len(route)]) if closed else NO_CITY


@internal
def turn_around(stops: Stops, route: Ints, first: int, last: int) -> None:
    while first <= last:
        route[first], route[last] = stops.turned[route[last]], stops.turned[route[first]]
        first, last = first + 1, last - 1


@internal
def _gain_by_turning(stops: Stops, route: Ints, first: int, stop: int) -> int:
    """What the legs from these indices would gain if they were travelled the other way."""
    gain = 0
    for index in range(first, stop if stops.directed else first):
        following = route[index + 1 - len(route)]
        gain += leg(stops, route[index], following) - leg(stops, following, route[index])
    return gain


@internal
def _take_better_direction(stops: Stops, route: Ints, closed: bool, least_gain: int) -> int:
    """Turn a directed route around as a whole if that gains more than `least_gain`, and return the gain."""
    gain = _gain_by_turning(stops, route, 0, len(route) - 1 + closed)
    if gain <= least_gain:
        return 0
    turn_around(stops, route, 0, len(route) - 1)
    return gain


@inlined
def _try_reversal(stops: Stops, route: Ints, first: int, last: int, closed: bool) -> int:
    before, following = _stop_at(route, first - 1, closed), _stop_at(route, last + 1, closed)
    gain = leg(stops, before, route[first]) + leg(stops, route[last], following)
    gain -= leg(stops, before, stops.turned[route[last]]) + leg(stops, stops.turned[route[first]], following)
    if gain <= 0 or following == route[first]:
        return 0
    gain += _gain_by_turning(stops, route, first, last)
    turn_around(stops, route, first, last)
    gain += _take_better_direction(stops, route, closed, max(0, -gain))
    if gain <= 0:
        turn_around(stops, route, first, last)
    return max(0, gain)


@inlined
def _try_insertion(stops: Stops, route: Ints, source: int, behind: int, closed: bool) -> int:
    if source - 1 <= behind <= source or (closed and abs(source - behind) >= len(route) - (source == 0)):
        return 0
    before, stop, following = _stop_at(route, source - 1, closed), route[source], _stop_at(route, source + 1, closed)
    left, right = _stop_at(route, behind, closed), _stop_at(route, behind + 1, closed)
    gain = leg(stops, before, stop) + leg(stops, stop, following) + leg(stops, left, right)
    gain -= leg(stops, before, following) + leg(stops, left, stop) + leg(stops, stop, right)
    if gain <= 0:
        return 0
    move_block(route, source, source, behind)
    return gain + _take_better_direction(stops, route, closed, 0)


@inlined
def _try_swap(stops: Stops, route: Ints, first: int, last: int, closed: bool) -> int:
    a, b = route[first], route[last]
    before, following = _stop_at(route, first - 1, closed), _stop_at(route, last + 1, closed)
    gain = leg(stops, before, a) + leg(stops, b, following) - leg(stops, before, b) - leg(stops, a, following)
    if last == first + 1:
        gain += leg(stops, a, b) - leg(stops, b, a)
    else:
        after_a, before_b = route[first + 1], route[last - 1]
        gain += leg(stops, a, after_a) + leg(stops, before_b, b) - leg(stops, b, after_a) - leg(stops, before_b, a)
    # The two ends of a closed route are neighbours, and an insertion swaps those.
    if gain <= 0 or following == a:
        return 0
    route[first], route[last] = b, a
    return gain + _take_better_direction(stops, route, closed, 0)


TWO_OPT, INSERTION, REVERSION, SWAP = range(4)


@kernel
def apply_operator(stops: Stops, route: Ints, operator: int, first: int, stop: int, reach: int, closed: bool) -> int:
    """Try each index in [first, stop) against those within `reach`, taking every gain. Returns their sum.

    2-opt exchanges two inner edges. A reversion may also take in an end of the route. In a closed route, the
    moves wrap around. After each move, a directed route takes the better of its two directions.
    """
    size, total = len(route), 0
    for index in range(first, stop):
        for other in range(max(0, index - reach), min(size, index + reach + 1)):
            low, high = min(index, other), max(index, other)
            if operator == INSERTION:
                total += _try_insertion(stops, route, index, other - (other < index), closed)
                if not first <= other < stop:
                    total += _try_insertion(stops, route, other, index, closed)
            elif first <= other <= index:
                continue
            elif operator == SWAP:
                total += _try_swap(stops, route, low, high, closed)
            elif operator == REVERSION or closed or (low > 0 and high < size - 1):
                total += _try_reversal(stops, route, low, high, closed)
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
