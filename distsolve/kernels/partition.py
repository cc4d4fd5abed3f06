"""Kernels of partition crossover. `parts` names each AB-cycle's part by one of its cycles, or is SETTLED."""

from distsolve.kernels.ab_cycles import Cycles
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Geometry
from distsolve.kernels.jit import kernel
from distsolve.kernels.splice import Splice, add_cycle, apply_splice, clear_splice, count_subtours
from distsolve.kernels.tour import Tour
from distsolve.kernels.turning import turning_gain
from distsolve.kernels.union_find import root_of

SETTLED = -1


@kernel
def label_parts(cycles: Cycles, cycle_at: Ints, parts: Ints) -> None:
    """Put cycles that share a city into one part. `parts` starts as 0, 1, 2... and `cycle_at` as -1."""
    for cycle in range(len(parts)):
        for index in range(cycles.starts[cycle], cycles.starts[cycle + 1]):
            city = cycles.cities[index]
            if cycle_at[city] >= 0:
                parts[root_of(parts, cycle)] = root_of(parts, cycle_at[city])
            cycle_at[city] = cycle
    for cycle in range(len(parts)):
        parts[cycle] = root_of(parts, cycle)


@kernel
def adopt_parts(geometry: Geometry, tour: Tour, splice: Splice, cycles: Cycles, parts: Ints, by_part: Ints) -> int:
    """Settle each part that leaves one cycle, taking it if it gains. Returns how many parts remain."""
    remaining = start = 0
    while start < len(by_part):
        part, stop, gain = parts[by_part[start]], start, 0
        clear_splice(splice)
        while stop < len(by_part) and parts[by_part[stop]] == part:
            if part != SETTLED:
                add_cycle(tour, splice, cycles, by_part[stop], 0)
                gain += cycles.gains[by_part[stop]]
            stop += 1
        if part != SETTLED and count_subtours(splice, len(tour.order)) == 1:
            if gain + turning_gain(geometry, tour, splice) > 0:
                apply_splice(tour, splice)
            for index in range(start, stop):
                parts[by_part[index]] = SETTLED
        else:
            remaining += part != SETTLED
        start = stop
    return remaining


@kernel
def fuse_parts(parts: Ints, firsts: Ints, seconds: Ints, partner: Ints) -> None:
    """Fuse the pairs in the order given, each part at most once. `partner` starts as 0, 1, 2..."""
    for pair in range(len(firsts)):
        first, second = firsts[pair], seconds[pair]
        if partner[first] == first and partner[second] == second:
            partner[first], partner[second] = second, first
    for cycle in range(len(parts)):
        if parts[cycle] != SETTLED:
            parts[cycle] = min(parts[cycle], partner[parts[cycle]])
