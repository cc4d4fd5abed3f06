import pytest

from distsolve.search.exchange import Island
from distsolve.search.pacer import TimedPacer
from distsolve.search.planning.tuning import TUNING


@pytest.mark.parametrize("sharers", [1, 3])
@pytest.mark.parametrize("lateness", [0, 1, 4.9])
def test_progress_keeps_its_rate_on_an_island_that_is_late(sharers, lateness):
    """Otherwise its crossings would seem dear, and it would drop members that it has time for."""
    times = iter([0, 5 + lateness])
    pacer = TimedPacer(lambda: next(times), 100, 0.0, None, 1, TUNING)
    islands = [Island(number, 0, None, progress=0.05, epoch=1) for number in range(sharers)]
    work = pacer.turn(islands[0], islands, 60).work
    assert (work.until, work.seconds) == pytest.approx((0.1, (5 - lateness) / sharers))
    assert (work.until - work.since) / work.seconds == pytest.approx(sharers / 100)
