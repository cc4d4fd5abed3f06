"""The gap between a tour and a lower bound."""

import math

USUAL_GAP = "The optimum usually lies 0.4% to 1.2% above Held and Karp's bound, so even the best tour shows a gap."
_LEAST_USUAL_GAP = 0.35


def remarks_on(certified_gap: float | None) -> list[str]:
    """USUAL_GAP, unless the gap is too small to be that of Held and Karp's bound."""
    return [USUAL_GAP] * (certified_gap is not None and certified_gap >= _LEAST_USUAL_GAP)


def certified_gap_percent(length: float | None, bound: float | None) -> float | None:
    """The most that a length can be above the optimum, as a percentage of the bound; None if that has no value."""
    if length is None or bound is None or length == math.inf or (bound == 0 and length > 0):
        return None
    return 100 * (length - bound) / abs(bound) if length > bound else 0.0


def certified_gap_text(gap_percent: float) -> str:
    """A certified gap is a promise, so it is rounded up."""
    return "below 0.001%" if 0 < gap_percent < 0.001 else f"{math.ceil(gap_percent * 1000) / 1000:.3f}%"
