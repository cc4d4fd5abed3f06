"""One turn in symbiotic organisms search, on a table of tours whose last two rows are the best and a trial."""

from typing import NamedTuple

from distsolve.kernels.arrays import UNREACHABLE, IntTable, Longs, LongTable, RandomState
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.published.permutation import copy_order, swap
from distsolve.kernels.published.two_opt import Repair, disturb, exchange, two_opt_descent
from distsolve.kernels.rng import metropolis_allowance, random_below, random_unit
from distsolve.kernels.tour import Tour, widened, wrapped

MUTUALISM, COMMENSALISM, PARASITISM, ANNEALING, BENEFITS = range(5)
BEST, TRIAL = -2, -1


class Ecosystem(NamedTuple):
    """The organisms, and what has become of their trials."""

    orders: IntTable
    slots: IntTable
    lengths: Longs
    counts: LongTable  # for each phase, the trials accepted as shorter and as longer; then the benefit factors
    gains: Longs  # for each phase, by how much its trials have shortened the organisms
    repair: Repair
    random: RandomState


@kernel
def copy_row(ecosystem: Ecosystem, source: int, target: int) -> None:
    copy_order(ecosystem.orders[source], ecosystem.orders[target])
    copy_order(ecosystem.slots[source], ecosystem.slots[target])
    ecosystem.lengths[target] = ecosystem.lengths[source]


@kernel
def offer_trial(ecosystem: Ecosystem, row: int, phase: int, temperature: float) -> None:
    """Let the trial replace an organism by the Metropolis rule, on the change relative to its length."""
    change = ecosystem.lengths[TRIAL] - ecosystem.lengths[row]
    if change > metropolis_allowance(ecosystem.random, temperature * ecosystem.lengths[row]):
        return
    ecosystem.counts[phase, int(change > 0)] += change != 0
    ecosystem.gains[phase] -= change
    copy_row(ecosystem, TRIAL, row)
    if ecosystem.lengths[row] < ecosystem.lengths[BEST]:
        copy_row(ecosystem, row, BEST)


@internal
def _reverse(ecosystem: Ecosystem, row: int, slot: int, value: float, repair_moves: int) -> None:
    """Equation 4: make the trial an organism with the city `value`, rounded, in this slot. A reversal puts it there."""
    copy_row(ecosystem, row, TRIAL)
    trial = Tour(ecosystem.orders[TRIAL], ecosystem.slots[TRIAL])
    change = exchange(ecosystem.repair, trial, widened(trial.order[slot - 1]), round(value) % len(trial.order), 1)
    ecosystem.lengths[TRIAL] += change + two_opt_descent(ecosystem.repair, trial, repair_moves)


@kernel
def mutualism(ecosystem: Ecosystem, row: int, partner: int, benefit: int, repair_moves: int) -> None:
    """Make the trial by equation 5, in one random dimension."""
    orders, slot = ecosystem.orders, random_below(ecosystem.random, ecosystem.orders.shape[1])
    pull = orders[BEST, slot] - benefit * (orders[row, slot] + orders[partner, slot]) / 2
    _reverse(ecosystem, row, slot, orders[row, slot] + random_unit(ecosystem.random) * pull, repair_moves)


@internal
def _commensalism(ecosystem: Ecosystem, row: int, other: int, repair_moves: int) -> None:
    orders, slot = ecosystem.orders, random_below(ecosystem.random, ecosystem.orders.shape[1])
    pull = (2 * random_unit(ecosystem.random) - 1) * (orders[BEST, slot] - orders[other, slot])
    _reverse(ecosystem, row, slot, orders[row, slot] + pull, repair_moves)


@internal
def _swap_two(ecosystem: Ecosystem, row: int) -> None:
    copy_row(ecosystem, row, TRIAL)
    trial, size = Tour(ecosystem.orders[TRIAL], ecosystem.slots[TRIAL]), ecosystem.orders.shape[1]
    first, second = random_below(ecosystem.random, size), random_below(ecosystem.random, size)
    change = swap(ecosystem.repair.costs, trial.order, first, second)
    for slot in (first, second):
        trial.slots[trial.order[slot]] = slot
        for step in range(-1, 2):
            disturb(ecosystem.repair, widened(trial.order[wrapped(slot + step, size)]))
    ecosystem.lengths[TRIAL] += change + two_opt_descent(ecosystem.repair, trial, UNREACHABLE)


@inlined
def _other_row(ecosystem: Ecosystem, row: int) -> int:
    organisms = len(ecosystem.lengths) + BEST
    return (row + 1 + random_below(ecosystem.random, organisms - 1)) % organisms


@kernel
def live(ecosystem: Ecosystem, row: int, phases: int, repair_moves: int, temperature: float) -> None:
    """Take an organism through the phases whose bits are set, each with a partner drawn anew."""
    random, size = ecosystem.random, ecosystem.orders.shape[1]
    if phases >> ANNEALING & 1:
        _swap_two(ecosystem, row)
        offer_trial(ecosystem, row, ANNEALING, temperature)
    if phases >> MUTUALISM & 1:
        partner = _other_row(ecosystem, row)
        for one, other in ((row, partner), (partner, row)):
            benefit = 1 + random_below(random, 2)
            ecosystem.counts[BENEFITS, benefit - 1] += 1
            mutualism(ecosystem, one, other, benefit, repair_moves)
            offer_trial(ecosystem, one, MUTUALISM, temperature)
    if phases >> COMMENSALISM & 1:
        _commensalism(ecosystem, row, _other_row(ecosystem, row), repair_moves)
        offer_trial(ecosystem, row, COMMENSALISM, temperature)
    if phases >> PARASITISM & 1:
        _reverse(ecosystem, row, random_below(random, size), float(random_below(random, size)), repair_moves)
        offer_trial(ecosystem, _other_row(ecosystem, row), PARASITISM, temperature)
