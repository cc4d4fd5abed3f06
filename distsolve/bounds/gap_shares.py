"""Whose turn it is on the workers of a run with a gap: the tour's, or the bound's."""

from collections import deque
from typing import NamedTuple

# The next round is longer than the last, and gains less.
_SLOWING = 4.0
# A tour that has stood may still improve, so the search keeps a fifth of the time.
_MOST_TIME_FOR_BOUND = 4.0
# One sweep may gain nothing.
_STEPS_REMEMBERED = 4


class Gain(NamedTuple):
    """By how much some work narrowed the gap, and the time that it took."""

    length: float
    seconds: float


class GapShares:
    """The record of both sides' gains. The bound has the turn while it promises to close the gap faster."""

    def __init__(self, expected: Gain) -> None:
        """`expected` stands for the bound's first steps, until they are made."""
        self._steps = deque([expected], _STEPS_REMEMBERED)
        self._tour_rate = self._tour_seconds = self._bound_seconds = 0.0

    def note_round(self, gain: Gain) -> None:
        self._tour_rate = gain.length / gain.seconds / _SLOWING
        self._tour_seconds += gain.seconds

    def note_step(self, gain: Gain) -> None:
        self._steps.append(gain)
        self._bound_seconds += gain.seconds

    @property
    def is_bounds_turn(self) -> bool:
        rate = sum(step.length for step in self._steps) / sum(step.seconds for step in self._steps)
        return rate >= self._tour_rate and self._bound_seconds < _MOST_TIME_FOR_BOUND * self._tour_seconds
