"""Annealing and tabu search over 2-opt and Or-opt moves, which are drawn from the candidate lists.

A move joins city a to its candidate c. With `span` 0 it is a 2-opt move. Otherwise the `span` cities from a on
go in beside c. `direction` is the way along the tour from a, and `side` is that of c's edge which gives way.
"""

from distsolve.kernels.arrays import UNREACHABLE, Ints, RandomState
from distsolve.kernels.geometry import Graph, distance, is_fixed
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.rng import metropolis_allowance, random_below, random_bits
from distsolve.kernels.tour import Tour, beside, exchange_span, reverse_slots, steps_between, widened, wrapped

# Why a tabu search made a move.
ALLOWED, BY_OBJECTIVE, BY_DEFAULT = range(3)
# The kinds of move that annealing can be kept to.
SWAPS, TWO_OPT, OR_OPT, TWO_OPT_AND_OR_OPT = range(4)
_LONGEST_SPAN = 3


@inlined
def _segment_end(tour: Tour, a: int, direction: int, span: int) -> int:
    return int(tour.order[wrapped(tour.slots[a] + (span - 1) * direction, len(tour.order))])


@inlined
def _move_change(graph: Graph, tour: Tour, a: int, c: int, direction: int, span: int, side: int) -> int:
    """The change in length, or UNREACHABLE if the move is void or would break a fixed edge."""
    geometry = graph.geometry
    before = beside(tour, a, -direction)
    d = beside(tour, c, (side if span else -1) * direction)
    if c == before or d == a or is_fixed(graph, before, a) or is_fixed(graph, c, d):
        return UNREACHABLE
    change = distance(geometry, a, c) - distance(geometry, before, a) - distance(geometry, c, d)
    if span == 0:
        return change + distance(geometry, before, d)
    end = _segment_end(tour, a, direction, span)
    following = beside(tour, end, direction)
    inside = steps_between(tour, a, c, direction) < span or d == end
    if inside or d == before or is_fixed(graph, end, following):
        return UNREACHABLE
    return (
        change + distance(geometry, before, following) + distance(geometry, end, d) - distance(geometry, end, following)
    )


@internal
def _exchange(tour: Tour, a: int, b: int, d: int) -> None:
    first, count = exchange_span(tour, a, b, d)
    reverse_slots(tour, first, count)


@internal
def _make_move(tour: Tour, a: int, c: int, direction: int, span: int, side: int) -> None:
    before = beside(tour, a, -direction)
    if span == 0:
        _exchange(tour, before, a, beside(tour, c, -direction))
        return
    end = _segment_end(tour, a, direction, span)
    following = beside(tour, end, direction)
    # before [a...end] [following...last] turns into before [following...last] [end...a].
    last = c if side > 0 else beside(tour, c, -direction)
    _exchange(tour, before, a, last)
    _exchange(tour, before, last, following)
    if side > 0:
        _exchange(tour, c, end, a)


@inlined
def _swap_change(graph: Graph, tour: Tour, a: int, b: int) -> int:
    """The change if two cities traded places, or UNREACHABLE if they are neighbours or on a fixed edge."""
    change = 0
    for one, other in ((a, b), (b, a)):
        for direction in (-1, 1):
            neighbour = beside(tour, one, direction)
            if one == other or neighbour == other or is_fixed(graph, one, neighbour):
                return UNREACHABLE
            change += distance(graph.geometry, other, neighbour) - distance(graph.geometry, one, neighbour)
    return change


@kernel
def anneal(
    graph: Graph, tour: Tour, kind: int, moves: int, temperature: float, cooling: float, random: RandomState
) -> tuple[int, int, int]:
    """Try moves of one kind. A swap puts a city in the place beside its candidate.

    Returns the change in length, the moves that shortened the tour, and those accepted though longer.
    """
    total = shorter = longer = 0
    least_span, spans = int(kind == OR_OPT), 1 if kind == TWO_OPT else _LONGEST_SPAN + int(kind != OR_OPT)
    for _ in range(moves):
        a = random_below(random, len(tour.order))
        c = widened(graph.candidates[a, random_below(random, graph.candidates.shape[1])])
        bits = random_bits(random)
        direction, side, span = 2 * (bits & 1) - 1, (bits & 2) - 1, least_span + (bits >> 2) % spans
        if kind == SWAPS:
            c = widened(beside(tour, c, direction))
            change = _swap_change(graph, tour, a, c)
        else:
            change = _move_change(graph, tour, a, c, direction, span, side)
        if change != UNREACHABLE and (change <= 0 or change <= metropolis_allowance(random, temperature)):
            if kind == SWAPS:
                tour.slots[a], tour.slots[c] = tour.slots[c], tour.slots[a]
                tour.order[tour.slots[a]], tour.order[tour.slots[c]] = a, c
            else:
                _make_move(tour, a, c, direction, span, side)
            total += change
            shorter += change < 0
            longer += change > 0
        temperature *= cooling
    return total, shorter, longer


@kernel
def best_tabu_move(
    graph: Graph, tour: Tour, patch: Ints, tabu_until: Ints, now: int, tenure: int, excess: int
) -> tuple[int, int]:
    """Make the best move from a patch of cities whose two cities are not tabu, and make them tabu.

    The best of all is made in spite of that if it gains more than `excess`, or if every move is tabu.
    Returns the change, and why it was allowed.
    """
    best = allowed = (UNREACHABLE, 0, 0, 0, 0, 0)
    for index in range(len(patch)):
        a = widened(patch[index])
        for rank in range(graph.candidates.shape[1]):
            c = widened(graph.candidates[a, rank])
            is_tabu = tabu_until[a] > now or tabu_until[c] > now
            for variant in range(2, 4 * (_LONGEST_SPAN + 1)):
                direction, side, span = 2 * (variant & 1) - 1, (variant & 2) - 1, variant >> 2
                change = _move_change(graph, tour, a, c, direction, span, side)
                if change < best[0]:
                    best = (change, a, c, direction, span, side)
                if change < allowed[0] and not is_tabu:
                    allowed = (change, a, c, direction, span, side)
    reason = ALLOWED
    if best[0] < allowed[0] and excess + best[0] < 0:
        allowed, reason = best, BY_OBJECTIVE
    elif allowed[0] == UNREACHABLE:
        allowed, reason = best, BY_DEFAULT
    change, moved, joined, direction, span, side = allowed
    if change == UNREACHABLE:
        return 0, reason
    tabu_until[moved] = tabu_until[joined] = now + 1 + tenure
    tabu_until[_segment_end(tour, moved, direction, max(span, 1))] = now + 1 + tenure
    _make_move(tour, moved, joined, direction, span, side)
    return change, reason
