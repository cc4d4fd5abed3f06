"""How a run with a gap shares its workers."""

from distsolve.bounds.gap_shares import Gain, GapShares


def steps_until_the_tours_turn(shares, gains):
    for count, gain in enumerate(gains):
        if not shares.is_bounds_turn:
            return count
        shares.note_step(Gain(gain, 1))
    return None


def test_a_tour_that_gains_fast_keeps_the_workers():
    shares = GapShares(expected=Gain(100, 1))
    shares.note_round(Gain(10_000, 10))
    assert not shares.is_bounds_turn
    shares.note_round(Gain(1000, 30))
    assert shares.is_bounds_turn


def test_the_bound_gives_way_once_it_gains_more_slowly_than_the_tour_would():
    shares = GapShares(expected=Gain(100, 1))
    shares.note_round(Gain(4000, 100))
    assert steps_until_the_tours_turn(shares, [0, 80, 40, 20, 10, 5, 2, 1, 0]) == 7


def test_a_tour_that_stands_keeps_a_fifth_of_the_time():
    shares = GapShares(expected=Gain(100, 1))
    shares.note_round(Gain(0, 3))
    assert steps_until_the_tours_turn(shares, [0] * 50) == 12
