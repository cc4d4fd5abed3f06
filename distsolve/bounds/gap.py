"""The gap between a tour and a lower bound."""

import math

USUAL_GAP = "The optimum usually lies 0.4% to 1.2% above Held and Karp's bound, so even the best tour shows a gap."


def certified_gap_percent(length: float | None, bound: float | None) -> float | None:
    """The most that a length can be above the optimum, as a percentage of the bound; None if that has no value."""
    if length is None or bound is None or length == math.inf or (bound == 0 and length > 0):
        return None
    return 100 * (length - bound) / abs(bound) if length > bound else 0.0
