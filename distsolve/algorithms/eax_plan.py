"""The rounds and population sizes that `eax` asks for. An effort is the seconds of one worker for each city."""

import math

from distsolve.algorithms.protocol import RoundContext, fit_round

BUILDING_SHARE = 0.42
"""Of a timed round. Members are built for so long at most, so their number follows each node's own speed."""
USUAL_END_OF_BUILDING, LATEST_BUILDING = 0.5, 0.55
"""Shares of a timed round's wall time, in which penalties and Ray's start come on top of the building."""
FEWEST_MEMBERS = 4
# What a member takes to build on a typical core. It serves only to plan the rounds and to predict the memory.
_TYPICAL_BUILDING_EFFORT = 2.2e-6
# Of all of a shard's workers, for a useful population; and of each, for an island that can breed by itself.
_USEFUL_EFFORT, _ISLAND_EFFORT = 5e-4, 1.5e-4
_SHORTEST_ROUND = 0.03
# Ray's start would take most of the time in which a shorter round on shards builds its members.
_SHORTEST_TO_HAND_OVER = 15.0
_SMALLEST_SHARD, LARGEST_SHARD = 2000, 150_000
_SHARD_CITIES_PER_EFFORT = 6e8
# The seams' shares of the cities, and of the time of their round and the one before.
_SEAM_CITIES, _SEAM_TIME = 0.14, 0.11
# An earlier round is this much shorter than the next.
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


def next_round(context: RoundContext, bytes_per_city: int, members: int | None) -> tuple[int, float, int]:
    """The shard size, the seconds and the seam's cities of a timed round. `members` is the user's size of an island.

    One population does best with nearly all of the time, so the rounds before it are there only to give a good tour
    early. A cut freezes the choices that reach across it, so a round on shards is followed by one on their seams.
    """
    assert context.seconds_left is not None
    left, share = context.seconds_left, context.cities / context.workers
    if context.unsewn_seconds:
        return _seam_round(context, left)
    cities = min(context.cities, context.largest_shard or LARGEST_SHARD, LARGEST_SHARD)
    spare_bytes = None if context.memory_bytes is None else context.memory_bytes - bytes_per_city * cities
    members = members or most_members(cities, spare_bytes)
    longest = _MOST_STRETCH * members * max(cities, share) * _TYPICAL_BUILDING_EFFORT / BUILDING_SHARE
    shortest = max(_SHORTEST_ROUND, 2 * (context.seconds_spent or 0.0), _USEFUL_EFFORT * share)
    if context.may_end_early:
        seconds = fit_round(max(_SHORTEST_ROUND, min(shortest, longest)), left)
    else:
        seconds = left / math.ceil(left / max(longest, _SHORTEST_ROUND))
        while seconds / _GROWTH >= shortest:
            seconds /= _GROWTH
    affordable = max(seconds / _ISLAND_EFFORT, _shard_cities(context.cities, context.workers, seconds))
    is_whole = context.cities <= min(cities, affordable)
    if not is_whole:
        seconds *= 1 - _SEAM_TIME
    if not (context.can_hand_over and (is_whole or seconds >= _SHORTEST_TO_HAND_OVER)):
        seconds = min(seconds, context.longest_round)
    if is_whole and seconds >= context.cities * _ISLAND_EFFORT:
        return context.cities, seconds, 0
    return _shard_cities(context.cities, context.workers, seconds), seconds, 0


def _seam_round(context: RoundContext, left: float) -> tuple[int, float, int]:
    wanted = context.unsewn_seconds * _SEAM_TIME / (1 - _SEAM_TIME)
    seconds, cities = left if left < 2 * wanted else wanted, math.ceil(_SEAM_CITIES * context.cities)
    return _shard_cities(cities, context.workers, seconds), seconds, cities


def _shard_cities(cities: int, workers: int, seconds: float) -> int:
    """Larger shards freeze fewer choices, but cost more for each city. So they grow with the effort."""
    suited = _SHARD_CITIES_PER_EFFORT * seconds * workers / cities
    return math.ceil(max(_SMALLEST_SHARD, min(suited, max(seconds / _ISLAND_EFFORT, cities / workers), LARGEST_SHARD)))
