"""Dealing the members of one population among its islands. Only the parcels' labels pass through here."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from distsolve.runtime.model.parcels import MOST_BYTES_AT_ONCE, Deal, Dealt, Parcel

_EXCHANGES_PER_ROUND = 20
_SHORTEST_PERIOD = 0.1
# A few islands' censuses are a fair sample of any population, so what an island receives does not grow with them.
_MOST_CENSUSES = 3
# The slice of an island that waits for members, or has more to send.
_SHORTEST_SLICE, _SHORT_SLICE = 0.02, 0.15
_PATIENCE_IN_A_PAUSE = 0.7
_DROPPED_WHEN_THINNED = 0.4


@dataclass
class _Holding:
    """What is known of one island's members."""

    is_actor: bool
    exchange: int
    """The last in which it gave."""
    members: int = 0
    is_building: bool = True
    is_giving: bool = False
    """Whether it is at work on a deal in which it gives."""
    owed: int = 0
    """The members that it has yet to give in this exchange."""
    to_drop: int = 0
    copied: int | None = None
    """How many it has copied for a checkpoint; None if it has none left to copy."""


class _Waiting(NamedTuple):
    """A parcel that no island has taken yet."""

    parcel: Parcel
    giver: int
    since: float


class Turn(NamedTuple):
    """An island's next deal, the slice of work that goes with it, and who gave each parcel that it takes."""

    deal: Deal
    seconds: float
    givers: list[int | None]


class Dealer:
    """The record of who holds how many of a population's members, and of the parcels between them.

    No island waits for another. At each exchange an island gives half of its members and goes on with the rest.
    Whenever it has less than its share, it takes the parcels that others have given.
    """

    def __init__(self, cities: int, opened: float, closes: float, saved: Iterator[bytes], saved_count: int) -> None:
        """`saved` yields the packed members of a checkpoint, which are dealt first."""
        self._opened, self._closes = opened, closes
        self._period = max(_SHORTEST_PERIOD, (closes - opened) / _EXCHANGES_PER_ROUND)
        # A packed member takes about a byte for each city.
        self._most_at_once = max(1, MOST_BYTES_AT_ONCE // cities)
        self._saved, self._saved_count = saved, saved_count
        self._holdings: dict[int, _Holding] = {}
        self._waiting: list[_Waiting] = []
        self.vacancies = 0
        """The islands that are due to join, in place of those that handed their members over."""
        self.is_paused = False
        """While it is set, no island gives, and the parcels on their way are soon taken."""
        self.copies: list[bytes] = []
        """Packed members for a checkpoint. Whoever asked for them empties it."""
        self.copying_seconds = 0.0

    @property
    def members(self) -> int:
        """The size of the whole population."""
        held = sum(holding.members for holding in self._holdings.values())
        return held + self._saved_count + sum(each.parcel.members for each in self._waiting)

    @property
    def is_at_rest(self) -> bool:
        """Whether every member is with an island."""
        is_giving = any(holding.is_giving for holding in self._holdings.values())
        return not (is_giving or self._waiting or self._saved_count or self.vacancies)

    @property
    def is_copying(self) -> bool:
        return any(holding.copied is not None for holding in self._holdings.values())

    def join(self, island: int, now: float, *, is_actor: bool) -> None:
        """Add an island. If no members wait for it, each of the others gives it some."""
        if self.is_at_rest:
            for holding in self._holdings.values():
                holding.owed += 0 if holding.is_building else math.ceil(holding.members / (len(self._holdings) + 1))
        self._holdings[island] = _Holding(is_actor, self._exchange_at(now))

    def leave(self, island: int) -> None:
        """Forget an island, with the members that it still holds."""
        self._holdings.pop(island, None)

    def take_parcels(self, giver: int | None = None) -> list[Parcel]:
        """Give up the waiting parcels: all of them, or those that were lost in the object store with their giver."""
        taken = [each for each in self._waiting if giver is None or (each.giver, each.parcel.content) == (giver, None)]
        self._waiting = [each for each in self._waiting if each not in taken]
        return [each.parcel for each in taken]

    def start_copying(self) -> None:
        for holding in self._holdings.values():
            holding.copied = 0

    def resume_dealing(self) -> None:
        self.is_paused, self.copies, self.copying_seconds = False, [], 0.0
        for holding in self._holdings.values():
            holding.copied = None

    def thin(self) -> None:
        """Have every island drop its longest members, for its share of those in parcels too."""
        for holding in self._holdings.values():
            holding.to_drop = int(_DROPPED_WHEN_THINNED * self.members / len(self._holdings))

    def turn(self, island: int, now: float, seconds: float, *, hands_over: bool) -> Turn:
        """An island's next deal, with a slice of at most `seconds`."""
        holding, whole = self._holdings[island], self.members
        if hands_over:
            holding.is_giving = True
            return Turn(Deal(whole, hands_over=True), 0.0, [])
        share = math.ceil(whole / (len(self._holdings) + self.vacancies))
        parcels, givers = self._parcels_for(island, share, now)
        is_short = holding.members < 0.8 * share and not holding.is_building
        if is_short or holding.owed or self._saved_count or self.is_paused:
            seconds = min(seconds, max(_SHORTEST_SLICE, min(_SHORT_SLICE, self._period / 8)))
        give = censuses = 0
        if len(self._holdings) > 1 and not (self.is_paused or holding.is_building):
            due = max(now, self._opened + (holding.exchange + 1) * self._period)
            if due <= min(now + seconds, self._closes - self._period / 2) and not holding.owed:
                seconds, censuses = due - now, min(_MOST_CENSUSES, len(self._holdings) - 1)
                holding.exchange, holding.owed = max(holding.exchange + 1, self._exchange_at(due)), holding.members // 2
            give = min(holding.owed, self._most_at_once)
        holding.owed, holding.is_giving = (holding.owed - give if give else 0), give > 0
        drop = min(holding.to_drop, int(_DROPPED_WHEN_THINNED * holding.members))
        holding.to_drop -= drop
        # The driver has no Ray of its own, so its threads cannot reach the object store.
        for_store = all(each.is_actor for each in self._holdings.values())
        deal = Deal(whole, parcels, None in givers, drop, give, censuses, for_store, copy_from=holding.copied)
        return Turn(deal, seconds, givers)

    def note(self, island: int, deal: Deal, dealt: Dealt, now: float) -> None:
        """Take an island's answer to a deal."""
        holding = self._holdings[island]
        holding.members, holding.is_building, holding.is_giving = dealt.members, dealt.is_building, False
        self._waiting += [_Waiting(parcel, island, now) for parcel in dealt.given]
        if deal.copy_from is not None and deal.copy_from == holding.copied:
            self.copies += dealt.copies
            self.copying_seconds += dealt.copying_seconds / len(self._holdings)
            copied = holding.copied + len(dealt.copies)
            holding.copied = copied if copied < dealt.members else None

    def _exchange_at(self, moment: float) -> int:
        return int((moment - self._opened) / self._period)

    def _parcels_for(self, island: int, share: int, now: float) -> tuple[list[Parcel], list[int | None]]:
        """Parcels that bring an island up to its share, from as many givers as can be; and those givers."""
        holding = self._holdings[island]
        parcels: list[Parcel] = []
        givers: list[int | None] = []
        if count := min(self._saved_count, max(1, share - holding.members), self._most_at_once):
            members = list(itertools.islice(self._saved, count))
            self._saved_count = self._saved_count - count if len(members) == count else 0
            holding.members += len(members)
            return [Parcel.of(members)], [None]
        patience = min(self._period, _PATIENCE_IN_A_PAUSE) if self.is_paused else self._period
        for only_new_givers in (True, False):
            for waiting in list(self._waiting):
                parcel, giver, since = waiting
                is_wanted = giver != island and holding.members + parcel.members / 2 <= share
                # A parcel that fits nobody's share goes to any island that is short, and at last to any at all.
                is_left_over = holding.members < share and (self.is_paused or now - since > patience / 2)
                is_overdue = is_left_over or now - since > 2 * patience
                is_in_reach = holding.is_actor or parcel.content is not None
                has_room = sum(each.members for each in parcels) < self._most_at_once
                if (is_wanted or is_overdue) and is_in_reach and has_room and not (only_new_givers and giver in givers):
                    self._waiting.remove(waiting)
                    holding.members += parcel.members
                    parcel.is_returned = giver == island
                    parcels.append(parcel)
                    givers.append(giver)
        return parcels, givers
