"""Exhaustive 3-opt on a closed route of stops: the self-escape of a complete probe."""

from distsolve.kernels.arrays import Ints, Longs
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.published.permutation import move_block
from distsolve.kernels.routes import Stops, leg, turn_around
from distsolve.kernels.tour import widened

_SWAPPED, _FIRST_TURNED, _SECOND_TURNED = 1, 2, 4


@inlined
def _ends(stops: Stops, route: Ints, first: int, last: int, turned: int) -> tuple[int, int]:
    if turned:
        return stops.turned[route[last]], stops.turned[route[first]]
    return route[first], route[last]


@internal
def _reconnect(stops: Stops, route: Ints, cost_of_turning: Longs, middle: int, last: int) -> int:
    """Try the seven other ways to lay route[1...middle] and route[middle + 1...last]. Returns the gain."""
    before, following = route[0], route[last + 1 - len(route)]
    removed = leg(stops, before, route[1]) + leg(stops, route[middle], route[middle + 1])
    removed += leg(stops, route[last], following)
    for way in range(1, 8):
        one = _ends(stops, route, 1, middle, way & _FIRST_TURNED)
        two = _ends(stops, route, middle + 1, last, way & _SECOND_TURNED)
        if way & _SWAPPED:
            one, two = two, one
        gain = removed - leg(stops, before, one[0]) - leg(stops, one[1], two[0]) - leg(stops, two[1], following)
        gain -= cost_of_turning[middle] - cost_of_turning[1] if way & _FIRST_TURNED else 0
        gain -= cost_of_turning[last] - cost_of_turning[middle + 1] if way & _SECOND_TURNED else 0
        if gain > 0:
            if way & _FIRST_TURNED:
                turn_around(stops, route, 1, middle)
            if way & _SECOND_TURNED:
                turn_around(stops, route, middle + 1, last)
            if way & _SWAPPED:
                move_block(route, 1, middle, last)
            return gain
    return 0


@internal
def _improve_first_edge(stops: Stops, route: Ints, cost_of_turning: Longs, nearer: Ints) -> int:
    """Moves are tried only where the first edge gives way to a shorter one, as some edge must."""
    size, edge = len(route), leg(stops, route[0], route[1])
    cost_of_turning[0] = count = 0
    for index in range(1, size):
        stop, previous = route[index], route[index - 1]
        backwards = leg(stops, stops.turned[stop], stops.turned[previous])
        cost_of_turning[index] = cost_of_turning[index - 1] + backwards - leg(stops, previous, stop)
        if min(leg(stops, route[0], stop), leg(stops, route[0], stops.turned[stop])) < edge:
            nearer[count], count = index, count + 1
    passed = 0
    for middle in range(1, size - 1):
        while passed < count and nearer[passed] < middle:
            passed += 1
        takes_any = passed < count and nearer[passed] <= middle + 1
        for choice in range(middle + 1 if takes_any else passed, size if takes_any else count):
            gain = _reconnect(stops, route, cost_of_turning, middle, choice if takes_any else widened(nearer[choice]))
            if gain > 0:
                return gain
    return 0


@kernel
def three_opt(stops: Stops, route: Ints, edges: int, cost_of_turning: Longs, nearer: Ints) -> int:
    """Improve the route at each of its next `edges` edges, rotating it as it goes. Returns the gain."""
    total = 0
    for _ in range(edges if len(route) > 2 else 0):
        gain = 1
        while gain > 0:
            gain = _improve_first_edge(stops, route, cost_of_turning, nearer)
            total += gain
        move_block(route, 0, 0, len(route) - 1)
    return total
