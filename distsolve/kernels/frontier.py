"""A frontier of probes: open routes with equally many stops, which grow at both ends and are filtered."""

from typing import NamedTuple

from distsolve.kernels.arrays import NO_CITY, UNREACHABLE, FlagTable, Ints, IntTable, Longs, LongTable
from distsolve.kernels.jit import internal, kernel
from distsolve.kernels.routes import SWAP, Stops, apply_operator, leg

_HEAD, _TAIL = range(2)
# Columns of the table of extensions.
_LENGTH, _PARENT, _NEW_HEAD, _NEW_TAIL, _IDENTITY = range(5)
EXTENSION_COLUMNS = 5


class Frontier(NamedTuple):
    """The partial routes of one generation of probes."""

    routes: IntTable
    visited: FlagTable  # both end cities of each stop
    lengths: Longs
    signatures: Longs  # the exclusive or of the visited stops' keys


class Wings(NamedTuple):
    """Where a probe may grow."""

    stops: Ints  # every stop, in each direction that it allows
    before: IntTable  # for each stop, some that may precede it, nearest first; NO_CITY where there is none
    after: IntTable
    keys: Longs  # a random number for each stop, the same in both directions
    options: IntTable  # scratch space: the stops to try at the head, and at the tail


@internal
def _nearest_of_all(stops: Stops, wings: Wings, frontier: Frontier, probe: int, end: int, side: int, skip: int) -> int:
    nearest, shortest = NO_CITY, UNREACHABLE
    for index in range(len(wings.stops)):
        stop = wings.stops[index]
        if not frontier.visited[probe, stop] and wings.keys[stop] != skip:
            length = leg(stops, end, stop) if side == _TAIL else leg(stops, stop, end)
            if length < shortest:
                nearest, shortest = stop, length
    return nearest


@internal
def _list_options(wings: Wings, frontier: Frontier, probe: int, end: int, side: int) -> int:
    nearby, count = wings.after if side == _TAIL else wings.before, 0
    for rank in range(nearby.shape[1]):
        stop = nearby[end, rank]
        if stop != NO_CITY and not frontier.visited[probe, stop]:
            wings.options[side, count] = stop
            count += 1
            if count == wings.options.shape[1]:
                break
    return count


@internal
def _offer(extensions: LongTable, kept: int, length: int, parent: int, head: int, tail: int, identity: int) -> int:
    """Keep the shortest extensions, in order. Of those with the same stops and ends, only the best can matter."""
    if kept == len(extensions) and length >= extensions[kept - 1, _LENGTH]:
        return kept
    place = min(kept, len(extensions) - 1)
    for row in range(kept):
        if extensions[row, _IDENTITY] == identity:
            if extensions[row, _LENGTH] <= length:
                return kept
            place = row
    kept = max(kept, place + 1)
    while place > 0 and extensions[place - 1, _LENGTH] > length:
        for column in range(EXTENSION_COLUMNS):
            extensions[place, column] = extensions[place - 1, column]
        place -= 1
    extensions[place, _LENGTH], extensions[place, _PARENT] = length, parent
    extensions[place, _NEW_HEAD], extensions[place, _NEW_TAIL] = head, tail
    extensions[place, _IDENTITY] = identity
    return kept


@internal
def _offer_extensions(
    stops: Stops, wings: Wings, old: Frontier, probe: int, size: int, extensions: LongTable, kept: int
) -> int:
    first, last, keys = old.routes[probe, 0], old.routes[probe, size - 1], wings.keys
    tails = _list_options(wings, old, probe, last, _TAIL)
    if tails == 0:
        wings.options[_TAIL, 0], tails = _nearest_of_all(stops, wings, old, probe, last, _TAIL, -1), 1
    heads = _list_options(wings, old, probe, first, _HEAD)
    has_pair = False
    for head_option in range(heads):
        for tail_option in range(tails):
            has_pair |= keys[wings.options[_HEAD, head_option]] != keys[wings.options[_TAIL, tail_option]]
    if not has_pair:
        # With one stop left this finds none, and the probe grows at its tail alone.
        skip = keys[wings.options[_TAIL, 0]]
        wings.options[_HEAD, 0], heads = _nearest_of_all(stops, wings, old, probe, first, _HEAD, skip), 1
    for head_option in range(heads):
        head = wings.options[_HEAD, head_option]
        head_key = 0 if head == NO_CITY else keys[head]
        for tail_option in range(tails):
            tail = wings.options[_TAIL, tail_option]
            if keys[tail] == head_key:
                continue
            length = old.lengths[probe] + leg(stops, head, first) + leg(stops, last, tail)
            start = first if head == NO_CITY else head
            # A route and its reverse are one, unless the problem is directed.
            ends = keys[start] + (3 if stops.directed else 1) * keys[tail]
            identity = (old.signatures[probe] ^ head_key ^ keys[tail]) + ends
            kept = _offer(extensions, kept, length, probe, head, tail, identity)
    return kept


@kernel
def grow(stops: Stops, wings: Wings, old: Frontier, new: Frontier, width: int, size: int, extensions: LongTable) -> int:
    """Add a stop at both ends of `width` probes of `size` stops, in every way that the wings allow.

    The shortest go into `new`, as many as `extensions` has rows. Returns their number.
    """
    kept = 0
    for probe in range(width):
        kept = _offer_extensions(stops, wings, old, probe, size, extensions, kept)
    for probe in range(kept):
        parent, head, tail = (extensions[probe, _PARENT], extensions[probe, _NEW_HEAD], extensions[probe, _NEW_TAIL])
        shift = int(head != NO_CITY)
        route, old_route = new.routes[probe, shift:], old.routes[parent]
        for index in range(size):
            route[index] = old_route[index]
        visited, old_visited = new.visited[probe], old.visited[parent]
        for city in range(len(visited)):
            visited[city] = old_visited[city]
        new.lengths[probe], new.signatures[probe] = extensions[probe, _LENGTH], old.signatures[parent]
        for index, stop in ((0, head), (size + shift, tail)):
            if stop != NO_CITY:
                new.routes[probe, index] = stop
                visited[stop] = visited[stops.exits[stop]] = True
                new.signatures[probe] ^= wings.keys[stop]
    return kept


@internal
def _mark_changes(wings: Wings, route: Ints, neighbours: LongTable) -> None:
    """Note each stop's neighbours in row 0, and in row 1 whether they have changed."""
    for index in range(len(route)):
        before = wings.keys[route[index - 1]] if index else 0
        both = before + (wings.keys[route[index + 1]] if index + 1 < len(route) else 0)
        neighbours[0, route[index]], neighbours[1, route[index]] = both, both != neighbours[0, route[index]]


@internal
def _settle(stops: Stops, wings: Wings, route: Ints, neighbours: LongTable) -> int:
    """Try the four operators between the newest stops and all others, and then from the stops that they move."""
    size, total, gain = len(route), 0, 1
    _mark_changes(wings, route, neighbours)
    for index in range(size):
        neighbours[1, route[index]] = index < 2 or index >= size - 2
    while gain > 0:
        gain = 0
        for operator in range(SWAP + 1):
            for index in range(size):
                if neighbours[1, route[index]]:
                    gain += apply_operator(stops, route, operator, index, index + 1, size, False)
        total += gain
        _mark_changes(wings, route, neighbours)
    return total


@kernel
def augment(
    stops: Stops,
    wings: Wings,
    frontier: Frontier,
    first: int,
    stop: int,
    size: int,
    reach: int,
    closed: bool,
    neighbours: LongTable,
) -> int:
    """Apply the four operators in turn to probes [first, stop). Returns how many of them got shorter.

    If `reach` is less than the routes' size, only their two new stops are tried, against that many others.
    Otherwise every pair is tried on a `closed` probe, which has all the stops. `neighbours` is (2, n) of scratch space.
    """
    improved = 0
    for probe in range(first, stop):
        route, gain = frontier.routes[probe, :size], 0
        if reach >= size and not closed:
            gain = _settle(stops, wings, route, neighbours)
        for operator in range(SWAP + 1):
            if reach < size:
                gain += apply_operator(stops, route, operator, 0, 1, reach, closed)
                gain += apply_operator(stops, route, operator, size - 1, size, reach, closed)
            elif closed:
                gain += apply_operator(stops, route, operator, 0, size, reach, closed)
        frontier.lengths[probe] -= gain
        improved += gain > 0
    return improved
