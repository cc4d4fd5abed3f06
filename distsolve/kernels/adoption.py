"""Take AB-cycles from another tour: one by one, or several as one change."""

from distsolve.kernels.ab_cycles import Cycles
from distsolve.kernels.arrays import UNREACHABLE, Ints, RandomState
from distsolve.kernels.geometry import Graph
from distsolve.kernels.jit import kernel
from distsolve.kernels.rng import metropolis_allowance
from distsolve.kernels.splice import CUTS, Splice, add_cycle, apply_splice, clear_splice, count_subtours
from distsolve.kernels.subtours import join_subtours
from distsolve.kernels.tour import Tour
from distsolve.kernels.turning import forget_skew_sums

_JOIN_REACH = 30
# Outcomes of adopt_together.
ADOPTED, TOO_LONG, SPLITS_TOUR = range(3)


@kernel
def adopt_each(
    graph: Graph, tour: Tour, splice: Splice, cycles: Cycles, chosen: Ints, temperature: float, random: RandomState
) -> tuple[int, int, int]:
    """Offer the chosen cycles to their parent A in turn, each with its joins, under the Metropolis rule.

    Returns the change in length, the cycles that shortened the tour, and those accepted though longer.
    """
    total = shorter = longer = 0
    forget_skew_sums(splice)
    for index in range(len(chosen)):
        cycle = chosen[index]
        slack = cycles.gains[cycle] + metropolis_allowance(random, temperature)
        clear_splice(splice)
        if slack < 0 or not add_cycle(tour, splice, cycles, cycle, 0):
            continue
        count_subtours(splice, len(tour.order))
        cost = join_subtours(graph, tour, splice, slack + 1, _JOIN_REACH, True)
        if cost != UNREACHABLE:
            apply_splice(tour, splice)
            change = cost - cycles.gains[cycle]
            total += change
            shorter += change < 0
            longer += change > 0
    return total, shorter, longer


@kernel
def adopt_together(
    graph: Graph, tour: Tour, splice: Splice, cycles: Cycles, chosen: Ints, least_gain: int, reach: int
) -> tuple[int, int]:
    """Swap in all the chosen cycles that still fit parent A, if that gains at least `least_gain`.

    Subtours are joined within `reach` cities of a cut; 0 allows no joins. Returns the outcome and the gain.
    """
    clear_splice(splice)
    forget_skew_sums(splice)
    gain = 0
    for index in range(len(chosen)):
        if add_cycle(tour, splice, cycles, chosen[index], 0):
            gain += cycles.gains[chosen[index]]
    if splice.counters[CUTS] == 0:
        return TOO_LONG, 0
    count_subtours(splice, len(tour.order))
    cost = join_subtours(graph, tour, splice, gain - least_gain + 1, reach, False)
    if cost == UNREACHABLE:
        return SPLITS_TOUR, 0
    if gain - cost < least_gain:
        return TOO_LONG, 0
    apply_splice(tour, splice)
    return ADOPTED, gain - cost
