"""An exact search for the last units of length, on matrices whose distances have no geometry.

There, a cover by cycles seldom has short ones, so the cheapest is nearly a tour and integer programming is quick. A
population tends to miss that tour: it differs from the second best in dozens of edges, which work only all together.
"""

from distsolve.algorithms import work
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import NO_CITY, Ints, IntTable
from distsolve.problem.search_problem import Problem
from distsolve.problem.subtour_cuts import SubtourCuts

# A population solves a smaller problem by itself. On a larger one, a solve would take too long for one step.
_CITIES, _SHORTEST_ROUND = range(500, 6001), 4.0
# In the plane, about half of a city's neighbours' neighbours are its own.
_MOST_TRIANGLE_SHARE, _MOST_FIXED_SHARE = 0.1, 0.05
_LATEST_PROGRESS = 0.7
# A bound in seconds would keep a run from being replayed.
_MOST_NODES = 200
# In mean edges. Past this gap between the tour and the cheapest cover, the cuts would be too many.
_WIDEST_GAP = 3.0


def suits_exact_finish(problem: Problem, neighbours: IntTable, seconds: float) -> bool:
    """Whether it is worth a try in a round of so many seconds."""
    if seconds < _SHORTEST_ROUND or len(problem.geometry.matrix) not in _CITIES:
        return False
    sample = neighbours[:: problem.size // 100]
    triangles = (neighbours[sample][..., None] == sample[:, None, None, :]).any(axis=-1)
    return bool(triangles.mean() < _MOST_TRIANGLE_SHARE and (problem.fixed != NO_CITY).mean() < _MOST_FIXED_SHARE)


class ExactFinish:
    """One attempt, in steps, within the first part of a round."""

    def __init__(self, problem: Problem, candidates: IntTable, tour: Ints) -> None:
        self._cuts = SubtourCuts(problem, candidates, tour)
        self._is_hopeless = self._cuts.gap > _WIDEST_GAP * problem.mean_edge(tour)

    def is_over(self, progress: float) -> bool:
        return self._is_hopeless or self._cuts.is_over or progress >= _LATEST_PROGRESS

    def step(self) -> Ints:
        """Solve the program once. Returns the shortest tour so far."""
        self._cuts.solve(_MOST_NODES)
        count_work(work.SOLVING_PROGRAM * len(self._cuts.tour))
        return self._cuts.tour
