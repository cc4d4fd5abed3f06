"""How many members an island of `eax` has time for, from what building and crossing cost on its own core."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator

from distsolve.algorithms.eax_plan import BUILDING_SHARE, FEWEST_MEMBERS

_PAIRS_TO_MEASURE = 8
_GENERATIONS_PER_LOG, _SMALL_POPULATION = 4.5, 20
# Crossing gets cheaper as the members grow alike, so this many times the first estimate are built.
_SPARE_MEMBERS = 1.2


class Cost:
    """The processor time of some kind of work. Unlike wall time, Ray's start does not stretch it."""

    def __init__(self) -> None:
        self.count, self.seconds = 0, 0.0

    @contextlib.contextmanager
    def measuring(self, count: int) -> Iterator[None]:
        began = time.thread_time()
        yield
        self.count, self.seconds = self.count + count, self.seconds + time.thread_time() - began


class Pace:
    """An island's measured costs for each member built and each pair crossed, and the sizes that follow."""

    def __init__(self, islands: int, fixed_share: float) -> None:
        """`fixed_share` is the share of a tour's edges that are fixed."""
        self.building, self.crossing = Cost(), Cost()
        self._islands, self._fixed_share = islands, fixed_share

    @property
    def knows_crossing(self) -> bool:
        return self.crossing.count >= _PAIRS_TO_MEASURE and self.crossing.seconds > 0

    def has_time_to_build(self, members: int, seconds_left: float) -> bool:
        """Whether these members have taken less than the building's share. One must have been built here."""
        spent = members * self.building.seconds / self.building.count
        return spent < BUILDING_SHARE * (spent + seconds_left)

    def has_time_to_breed_more(self, members: int, seconds_left: float) -> bool:
        return members < _SPARE_MEMBERS * self.members_with_time(members, seconds_left, 0.0)

    def members_with_time(self, members: int, seconds_left: float, age: float) -> int:
        """How many members there is time to breed: crossing is dear on some instances, or workers are fewer.

        A good edge takes longer to spread through more members. Fixed edges, such as every other edge of an
        asymmetric instance, leave Lin-Kernighan few moves, so the members start further from the best.
        """
        if not self.knows_crossing:
            return sys.maxsize
        pairs_left = seconds_left * self.crossing.count / self.crossing.seconds
        generations = _GENERATIONS_PER_LOG * math.log(max(members * self._islands, _SMALL_POPULATION))
        return max(FEWEST_MEMBERS, int(pairs_left / (generations * (1 + 2 * self._fixed_share) * (1 - age))))
