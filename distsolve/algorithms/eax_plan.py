"""The rounds and population sizes that `eax` asks for. An effort is the seconds of one worker for each city."""

import math

from distsolve.algorithms.protocol import RoundContext, fit_round

BUILDING_SHARE = 0.36
"""Of a timed round. Members are built for so long, so their number follows each node's own speed."""
LATEST_BUILDING = 0.55
FEWEST_MEMBERS = 4
# What a member takes to build on a typical core. It serves only to plan the rounds and to predict the memory.
_TYPICAL_BUILDING_EFFORT = 2.5e-6
# Of all of a shard's workers, for a useful population; and of each, for an island that can breed by itself.
_USEFUL_EFFORT, _ISLAND_EFFORT = 5e-4, 1.5e-4
_SHORTEST_ROUND = 0.1
# Ray's start would take most of the time in which a shorter round on shards builds its members.
_SHORTEST_TO_HAND_OVER = 15.0
_SMALLEST_SHARD, _LARGE_SHARD, _LARGEST_SHARD = 2000, 50_000, 150_000
# An earlier round on the whole instance is this much shorter than the next.
_GROWTH = 9
# Where memory bounds the members, they can use this many times the time that would suit their number.
_MOST_STRETCH = 3
_MEMBERS_FOR_ANY_SIZE = 400


def most_members(cities: int, spare_bytes: int | None) -> int:
    """What one island may hold: as many tours as fit, though there is no use for more tours than cities."""
    useful = max(_MEMBERS_FOR_ANY_SIZE, cities)
    return useful if spare_bytes is None else max(FEWEST_MEMBERS, min(useful, spare_bytes // (4 * cities)))


def typical_members(cities: int, seconds: float) -> int:
    """About how many members one island builds in a round of this length."""
    return max(FEWEST_MEMBERS, int(seconds * BUILDING_SHARE / (cities * _TYPICAL_BUILDING_EFFORT)))


def next_round(context: RoundContext, bytes_per_city: int, members: int | None) -> tuple[int, float]:
    """The shard size and the seconds of a timed round. `members` is the size of an island, if the user has set it.

    One population on the whole instance does best with nearly all of the time, so the rounds before it are there
    only to give a good tour early. Shards need more rounds, since a cut freezes choices that reach across it.
    """
    assert context.seconds_left is not None
    left, share = context.seconds_left, context.cities / context.workers
    cities = min(context.cities, context.largest_shard or _LARGEST_SHARD, _LARGEST_SHARD)
    spare_bytes = None if context.memory_bytes is None else context.memory_bytes - bytes_per_city * cities
    members = members or most_members(cities, spare_bytes)
    longest = _MOST_STRETCH * members * max(cities, share) * _TYPICAL_BUILDING_EFFORT / BUILDING_SHARE
    shortest = max(_SHORTEST_ROUND, 2 * (context.seconds_spent or 0.0), _USEFUL_EFFORT * share)
    is_whole = context.cities <= min(cities, max(left / _ISLAND_EFFORT, _SMALLEST_SHARD))
    if is_whole and not context.has_target:
        seconds = left / math.ceil(left / max(longest, _SHORTEST_ROUND))
        while seconds / _GROWTH >= shortest:
            seconds /= _GROWTH
    else:
        seconds = fit_round(max(_SHORTEST_ROUND, min(shortest, longest)), left)
    if not (context.can_hand_over and (is_whole or seconds >= _SHORTEST_TO_HAND_OVER)):
        seconds = min(seconds, context.longest_round)
    affordable = min(seconds / _ISLAND_EFFORT, seconds * context.workers / _USEFUL_EFFORT, _LARGEST_SHARD)
    if is_whole and seconds >= context.cities * _ISLAND_EFFORT:
        return context.cities, seconds
    return math.ceil(max(affordable, min(share, _LARGE_SHARD), _SMALLEST_SHARD)), seconds
