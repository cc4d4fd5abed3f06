"""Local double-bridge kicks, each repaired by Lin-Kernighan and undone unless it is accepted."""

from distsolve.kernels.arrays import UNREACHABLE, RandomState
from distsolve.kernels.geometry import Graph, distance, is_fixed
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.lin_kernighan import JOURNAL_LENGTH, Search, improve_woken, reverse_and_record, undo_to, wake
from distsolve.kernels.rng import metropolis_allowance, random_below
from distsolve.kernels.tour import Tour, beside, wrapped

_ATTEMPTS_PER_CUT = 8


@internal
def _free_cut_near(graph: Graph, tour: Tour, city: int, walk: int, random: RandomState) -> int:
    """The slot of a city, a random walk away, whose edge to the next is not fixed; or -1."""
    for _ in range(_ATTEMPTS_PER_CUT):
        for _ in range(walk):
            city = graph.candidates[city, random_below(random, graph.candidates.shape[1])]
        if not is_fixed(graph, city, beside(tour, city, 1)):
            return int(tour.slots[city])
        walk = 1 + random_below(random, 2)
    return -1


@inlined
def _sorted_four(a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    a, c, b, d = min(a, c), max(a, c), min(b, d), max(b, d)
    return a, min(b, c), max(b, c), d


@internal
def _double_bridge(graph: Graph, tour: Tour, search: Search, walk: int, random: RandomState) -> int:
    """Turn A B C D into A D C B at four nearby edges. Returns the added length, or UNREACHABLE if none fit.

    No sequential move undoes it. The longest part stays in place as A, and no part changes direction.
    """
    size = len(tour.order)
    centre = random_below(random, size)
    a, b, c, d = _sorted_four(
        _free_cut_near(graph, tour, centre, 0, random),
        _free_cut_near(graph, tour, centre, walk, random),
        _free_cut_near(graph, tour, centre, walk, random),
        _free_cut_near(graph, tour, centre, walk, random),
    )
    if not 0 <= a < b < c < d:
        return UNREACHABLE
    longest = max(b - a, c - b, d - c, a + size - d)
    while a + size - d != longest:
        a, b, c, d = b, c, d, a + size
    change = 0
    for cut, opposite in ((a, c), (b, d), (c, a), (d, b)):
        tail, head = tour.order[cut % size], tour.order[(cut + 1) % size]
        change += distance(graph.geometry, tail, tour.order[(opposite + 1) % size])
        change -= distance(graph.geometry, tail, head)
        wake(search, tail)
        wake(search, head)
    for first, count in ((a, d - a), (a, d - c), (a + d - c, c - b), (a + d - b, b - a)):
        reverse_and_record(tour, search, wrapped(first + 1, size), count)
    return change


@kernel
def kick(
    graph: Graph,
    tour: Tour,
    search: Search,
    kicks: int,
    walk: int,
    max_depth: int,
    temperature: float,
    random: RandomState,
) -> tuple[int, int, int]:
    """Try some kicks under the Metropolis rule; at temperature 0, an equal tour is still accepted.

    Returns the change in length, the kicks that shortened the tour, and those accepted though longer.
    """
    total = shorter = longer = 0
    for _ in range(kicks):
        search.counters[JOURNAL_LENGTH] = 0
        change = _double_bridge(graph, tour, search, walk, random)
        if change == UNREACHABLE:
            continue
        change -= improve_woken(graph, tour, search, max_depth, UNREACHABLE, True)
        if change > metropolis_allowance(random, temperature):
            undo_to(tour, search, 0)
            continue
        total += change
        shorter += change < 0
        longer += change > 0
    return total, shorter, longer
