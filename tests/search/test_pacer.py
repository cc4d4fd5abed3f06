import pytest

from distsolve.search.budgets.timed_pacer import TimedPacer
from distsolve.search.exchange import Island
from tests.scripted import scripted


def second_turn(lateness, sharers=1):
    """Of twenty epochs of 5 s."""
    run = scripted(workers=1)
    pacer = TimedPacer(run.resources, 100, 0.0, 20, None, lambda: 60)
    run.clock.now = 5 + lateness
    islands = [Island(number, 0, progress=0.05, epoch=1) for number in range(sharers)]
    return pacer.turn(islands[0], islands, is_reporting=True)


@pytest.mark.parametrize("sharers", [1, 3])
@pytest.mark.parametrize("lateness", [0, 1, 4.9])
def test_progress_keeps_its_rate_on_an_island_that_is_late(sharers, lateness):
    """Otherwise its crossings would seem dear, and it would drop members that it has time for."""
    turn = second_turn(lateness, sharers)
    assert (turn.work.until, turn.work.seconds) == pytest.approx((0.1, (5 - lateness) / sharers))
    for work in (turn.work, turn.filler):
        assert (work.until - work.since) / work.seconds == pytest.approx(sharers / 100)


def test_an_island_that_must_catch_up_gets_no_filler():
    assert second_turn(5.1).filler is None
