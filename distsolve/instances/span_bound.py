"""A length that no tour can beat. It is weak, but a tour of cities on a line meets it, and need not be searched."""

import numpy as np

from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric

_NEVER_ROUNDED_DOWN = (Metric.EXACT, Metric.CEIL_2D, Metric.ATT)


def span_bound(instance: Instance) -> float | None:
    """The distance between the two outermost cities, twice for a closed tour; or None if that is no safe bound."""
    points = instance.points
    if points is None or instance.metric.on_globe:
        return None
    widest = max(points.T, key=np.ptp)
    if instance.metric in _NEVER_ROUNDED_DOWN:
        span = instance.distances(np.argmin(widest), np.argmax(widest))
    elif np.array_equal(widest, np.floor(widest)):
        # Rounding can make a detour shorter, but never takes an edge below a whole difference on an axis.
        span = np.ptp(widest)
    else:
        return None
    return float(span) * (1 if instance.route.open else 2)
