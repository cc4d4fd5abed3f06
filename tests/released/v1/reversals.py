"""An algorithm of your own: a hill climber that reverses stretches of the tour.

distsolve solve uniform:20000 --algorithm examples/reversals.py:Reversals --param longest=50 --islands 2
"""

from dataclasses import dataclass

import numpy as np

import distsolve


@dataclass(frozen=True)
class Parameters:
    longest: int = 30


class Reversals(distsolve.Algorithm):
    presets = {"tuned": Parameters()}  # noqa: RUF012

    def __init__(self, task: distsolve.Task) -> None:
        super().__init__(task)
        self.tour = task.tour.copy()
        self.reversals = 0

    def step(self, progress: float) -> None:
        problem, tour = self.task.problem, self.tour
        # Try every stretch of one length. Reversing it trades the edges (a, b) and (c, d) for (a, c) and (b, d).
        span = int(self.task.random.integers(2, min(self.task.parameters.longest, problem.size - 2) + 1))
        a, b, c, d = (np.roll(tour, -shift) for shift in (0, 1, span, span + 1))
        gains = problem.distances(a, b) + problem.distances(c, d) - problem.distances(a, c) - problem.distances(b, d)
        gains[problem.is_fixed(a, b) | problem.is_fixed(c, d)] = 0
        if gains.max() > 0:
            self.tour = np.roll(tour, -1 - int(gains.argmax()))
            self.tour[:span] = self.tour[:span][::-1].copy()
            self.reversals += 1

    def elites(self, count: int) -> list[np.ndarray]:
        return [self.tour]

    def receive(self, migrant: np.ndarray) -> None:
        self.tour = min(self.tour, migrant, key=self.task.problem.length)

    def state(self) -> dict[str, float]:
        return {"reversals": self.reversals}
