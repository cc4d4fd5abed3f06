"""How long a search may take."""

from distsolve.problem.encoding import Encoding
from distsolve.search.settings import Settings

_LEAST_SECONDS_FOR_GAP = 60.0


def default_seconds(cities: int) -> float:
    """How long to search when no limit is given: 2 s for 1,000 cities, a minute for 40,000, 5 for a million."""
    return 0.2 + min(0.002 * cities, 50 + 0.00025 * cities)


def allowed_seconds(encoding: Encoding, settings: Settings) -> float | None:
    """The time limit or its default; or None if only fixed work ends the search."""
    if settings.time_limit is not None or settings.fixes_work:
        return settings.time_limit
    return usual_seconds(encoding, settings)


def usual_seconds(encoding: Encoding, settings: Settings) -> float:
    seconds = default_seconds(max(encoding.instance.size, encoding.least_effort))
    return seconds if settings.gap is None else max(seconds, _LEAST_SECONDS_FOR_GAP)
