"""How often the coordinator looks at the tour."""

_USUAL_SHARE, _MOST_SHARE = 0.005, 0.04
# Early in a run the tour changes fast, so what is shown may be only this share of the run's age behind.
_MOST_LAG = 0.15


def pause_after(cost: float, run_seconds: float) -> float:
    """The seconds to wait after a preview or a check that took `cost` seconds, when the run is so far on."""
    return min(cost / _USUAL_SHARE, max(_MOST_LAG * run_seconds, cost / _MOST_SHARE))
