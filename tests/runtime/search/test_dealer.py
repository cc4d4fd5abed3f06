"""The dealer, with islands that are lists of numbered members and take their turns at random."""

import itertools

import numpy as np
import pytest

from distsolve.runtime.model.parcels import MOST_BYTES_AT_ONCE, Dealt, Parcel
from distsolve.runtime.search.dealer import Dealer


class Table:
    def __init__(self, islands, members, seed=0, cities=1000, saved=0):
        self.random, self.now, numbers = np.random.default_rng(seed), 0.0, (b"%d" % n for n in itertools.count())
        self.hands = {island: list(itertools.islice(numbers, members)) for island in range(islands)}
        self.dealer = Dealer(cities, 0.0, 100.0, itertools.islice(numbers, saved), saved)
        self.visits, self.largest_deal = {}, 0
        for island in self.hands:
            self.dealer.join(island, 0.0, is_actor=True)

    def play(self, until):
        while self.now < until:
            self.now += 0.2 / len(self.hands)
            self.turn(int(self.random.choice(list(self.hands))))

    def turn(self, island):
        deal, hand = self.dealer.turn(island, self.now, 1.0, hands_over=False).deal, self.hands[island]
        hand += [member for parcel in deal.take for member in parcel.open()[0]]
        for member in hand:
            self.visits.setdefault(member, set()).add(island)
        self.random.shuffle(hand)
        del hand[: deal.drop]
        given = [Parcel.of(part) for start in range(3) if (part := hand[start : deal.give : 3])]
        del hand[: deal.give]
        self.largest_deal = max(self.largest_deal, deal.give)
        copies = [] if deal.copy_from is None else sorted(hand)[deal.copy_from :][:5]
        self.dealer.note(island, deal, Dealt(len(hand), False, given, copies, 0.0), self.now)


@pytest.mark.parametrize(("islands", "seed"), [(2, 1), (3, 2), (16, 3), (64, 4)])
def test_members_mix_and_are_shared_evenly(islands, seed):
    table = Table(islands, 24, seed)
    table.play(92)
    assert table.dealer.members == 24 * islands
    assert np.mean([len(visited) for visited in table.visits.values()]) > min(0.9 * islands, 6)
    table.play(99)
    assert all(12 <= len(hand) <= 36 for hand in table.hands.values())


@pytest.mark.parametrize("moment", [4.5, 30.1, 55.0])
def test_a_pause_brings_every_member_to_rest_and_each_is_copied_once(moment):
    table = Table(5, 12)
    table.play(moment)
    table.dealer.is_paused = True
    table.play(moment + 2)
    assert table.dealer.is_at_rest
    table.dealer.start_copying()
    table.play(moment + 12)
    assert not table.dealer.is_copying
    assert sorted(map(int, table.dealer.copies)) == list(range(60))


@pytest.mark.parametrize("moment", np.arange(3.8, 5.0, 0.1))
def test_thinning_drops_the_same_share_while_members_are_on_their_way(moment):
    table = Table(2, 100)
    table.play(moment)
    table.dealer.thin()
    table.play(20)
    assert table.dealer.members == 120


def test_an_island_that_joins_gets_members_before_the_next_exchange_and_one_that_leaves_costs_its_own():
    table = Table(3, 40)
    table.play(1)
    table.hands[3] = []
    table.dealer.join(3, table.now, is_actor=True)
    table.play(3.9)
    assert 25 <= len(table.hands[3]) <= 35
    lost = len(table.hands.pop(0))
    table.dealer.leave(0)
    table.play(99)
    assert table.dealer.members == 120 - lost


def test_saved_members_are_dealt_evenly_and_no_message_is_large():
    table = Table(4, 0, cities=MOST_BYTES_AT_ONCE // 10, saved=200)
    table.play(3.9)
    assert sum(map(len, table.hands.values())) == 200 and min(map(len, table.hands.values())) >= 45
    table.play(20)
    assert table.largest_deal == 10
