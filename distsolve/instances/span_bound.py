"""A length that no tour can beat. It is weak, but a tour of cities on a line meets it, and need not be searched."""

import math

import numpy as np

from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric

# Floating point makes no length shorter than this share of the true one, unless that is too tiny to be held.
_SHORTENING, _TINY = 1 - 2.0**-48, 2.0**-1070
# A gap below this has a square of nothing, which is not rounded up.
_TINY_TO_SQUARE = 2.0**-480


def span_bound(instance: Instance) -> int | float | None:
    """The distance between the two outermost cities, twice for a closed tour; or None if that is no safe bound.

    It holds for lengths as floating point gives them, and is whole if they are.
    """
    points, metric, ways = instance.points, instance.metric, 1 if instance.route.open else 2
    if points is None or metric.on_globe:
        return None
    widest = max(points.T, key=np.ptp)
    span = math.dist(points[np.argmin(widest)], points[np.argmax(widest)]) * _SHORTENING
    if metric is Metric.EXACT:
        return ways * max(0.0, span - _TINY * instance.size)
    if metric in (Metric.CEIL_2D, Metric.ATT):
        # The span's own length may have been rounded up from just above a whole number, and a detour's not.
        span /= math.sqrt(10) if metric is Metric.ATT else 1
        return ways * math.ceil(span - _TINY_TO_SQUARE)
    # Rounding can make a detour shorter, but never takes an edge below a whole difference on an axis.
    return ways * int(np.ptp(widest)) if np.array_equal(widest, np.floor(widest)) else None
