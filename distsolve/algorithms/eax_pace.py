"""How a population converges in its time: how many members an island breeds, and how the price of entropy falls.

It reads no clock: costs are measured in its progress through the round.
"""

import math
import sys

from distsolve.algorithms.built_in import FEWEST_MEMBERS

# Progress comes in ticks, so a shorter measurement would be mostly rounding.
_PROGRESS_TO_MEASURE = 0.002
# Each pair needs a new member. One of many islands may have time for only a few, so it must judge sooner.
_PAIRS_TO_MEASURE, _PAIRS_AMONG_MANY, _FEW_ISLANDS = 8, 4, 4
# A single crossing that took such a share of all was held up, as by the wait between two jobs.
_STALLED_SHARE = 1 / 3
_GENERATIONS_PER_LOG, _SMALL_POPULATION = 4.2, 20
# Late on, every member needs the same gains. So fewer are bred, down to this share, and they get more generations.
_LAST_FITTING_AGE, _NARROWEST_AGE, _NARROWEST_SHARE = 0.5, 0.92, 0.25
# A smaller population would converge too soon. This is shared among the islands.
_NARROWEST_MEMBERS = 20
_COLD_AGE = 0.84


def price_of_entropy(first: float, last: float, age: float) -> float:
    """It falls with age, so that a population of any size converges as its time runs out."""
    return float(first * (last / first) ** (age / _COLD_AGE)) if age < _COLD_AGE else 0.0


class Pace:
    """The progress that an island's crossings have taken, and the number of members that follows from it."""

    def __init__(self, islands: int, fixed_share: float) -> None:
        """`fixed_share` is the share of a tour's edges that are fixed."""
        self._islands = islands
        self._fixed_share = fixed_share
        self._pairs_to_measure = _PAIRS_TO_MEASURE if islands <= _FEW_ISLANDS else _PAIRS_AMONG_MANY
        self._progress = 0.0
        self._pairs_in_step = 0
        self._pairs = 0
        self._cost = 0.0
        self._slowest_pair = 0.0
        self._widest = 0
        self._narrowest = max(FEWEST_MEMBERS, _NARROWEST_MEMBERS // max(2, islands))

    def begin_step(self, progress: float) -> None:
        """Charge the last step's progress to the pairs that it crossed."""
        if self._pairs_in_step:
            self._pairs += self._pairs_in_step
            self._cost += progress - self._progress
        if self._pairs_in_step == 1:
            self._slowest_pair = max(self._slowest_pair, progress - self._progress)
        self._progress = progress
        self._pairs_in_step = 0

    def note_crossings(self, pairs: int) -> None:
        self._pairs_in_step += pairs

    def members_to_keep(self, members: int, age: float) -> int:
        """How many of its members an island goes on with, at an age from 0 to 1."""
        if age < _LAST_FITTING_AGE:
            return self.members_with_time(members, age)
        self._widest = max(self._widest, members)
        narrowing = min(1.0, (age - _LAST_FITTING_AGE) / (_NARROWEST_AGE - _LAST_FITTING_AGE))
        return max(self._narrowest, math.ceil(self._widest * _NARROWEST_SHARE**narrowing))

    def members_with_time(self, members: int, age: float) -> int:
        """How many members there is time to breed: crossing is costly on some instances, or workers are fewer.

        A good edge takes longer to spread through more members. Fixed edges, such as every other edge of an
        asymmetric instance, leave Lin-Kernighan few moves, so the members start further from the best.
        """
        has_stalled = self._slowest_pair > _STALLED_SHARE * self._cost
        pairs = self._pairs - has_stalled
        cost = self._cost - has_stalled * self._slowest_pair
        if pairs < self._pairs_to_measure or cost < _PROGRESS_TO_MEASURE:
            return sys.maxsize
        pairs_left = (1 - self._progress) * pairs / cost
        generations = _GENERATIONS_PER_LOG * math.log(max(members * self._islands, _SMALL_POPULATION))
        generations_left = generations * (1 + 2 * self._fixed_share) * (1 - age)
        return max(FEWEST_MEMBERS, int(pairs_left / generations_left))
