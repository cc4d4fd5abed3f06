"""The count of the work that a thread's operators have done. It is the same on any machine, unlike their time.

The weights are the nanoseconds that each piece of work takes on one core of an AMD EPYC. They were fitted by least
squares to runs on uniform, clustered and drilled instances and on matrices. Changing one changes every seed's tour.
"""

import threading

NANOSECONDS_PER_UNIT = 10**9
# Python's share of any call to an operator.
_CALL = 20_000

# For each city of a tour.
COPYING, MEASURING, COUNTING_EDGES, COMPARING, COARSENING, GREEDY_TOUR, RECOMBINING = 1, 4, 6, 25, 40, 135, 140
FINDING_NEIGHBOURS = 1450
# Lin-Kernighan: for each step of a chain that it seeks, and each slot of the tour that it writes.
SEEKING_STEP, WRITING_SLOT = 760, 1
# Edge assembly: for each city of a parent, each on an AB-cycle, and each cut of a child.
READING_PARENT, TRACING, CUTTING = 2, 75, 80
# For each city of a subtour that is tried for a 2-exchange, and for a further block of cycles.
SEEKING_JOIN, SEEKING_BLOCK = 165, 3
# The published algorithms: for each move that is tried.
ANNEALING_MOVE, TABU_MOVE, PROBING_MOVE = 60, 2000, 10
# For each city, in one solve of the integer program.
SOLVING_PROGRAM = 200_000


class _Count(threading.local):
    """Whole nanoseconds, so that a difference does not depend on what the thread did before."""

    nanoseconds = 0


_count = _Count()


def count_work(nanoseconds: int) -> None:
    """Note one call to an operator, which did so much work."""
    _count.nanoseconds += _CALL + int(nanoseconds)


def work_counted() -> int:
    """This thread's nanoseconds of work so far."""
    return _count.nanoseconds
