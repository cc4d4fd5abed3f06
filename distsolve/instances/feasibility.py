"""The plain reasons for which missing roads can leave no tour, and what is said of a tour that needs one."""

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.checks import Cities
from distsolve.instances.instance import Instance
from distsolve.instances.revisiting import revisiting_advice
from distsolve.instances.roads import Roads, connected_parts

_MOST_ROADS_NAMED = 5


def check_tour_can_exist(instance: Instance) -> None:
    """Raise InputError, with a city's name, if its roads plainly allow no tour. Others may allow none either."""
    roads, route = instance.roads, instance.route
    if roads is None:
        return
    what = "route" if route.open else "tour"
    fixed = instance.fixed_edges
    if reason := _unreachable(instance, roads):
        raise InputError(f"no {what} exists: {reason}")
    if (lacking := roads.look_up(*fixed.T)[1]).any():
        raise InputError(f"no {what} exists: the fixed edge {roads_text(instance, fixed[lacking])} has no road")
    if reason := _dead_ends(instance, roads):
        raise InputError(". ".join(filter(None, [f"no {what} exists: {reason}", revisiting_advice(instance)])))


def roads_text(instance: Instance, edges: Cities) -> str:
    named = [
        f"from {instance.city_label(a)} to {instance.city_label(b)}" for a, b in edges[:_MOST_ROADS_NAMED].tolist()
    ]
    return ", ".join(named) + f", and {len(edges) - len(named):,} more" * (len(edges) > len(named))


def why_no_tour(instance: Instance, tour: Cities) -> str | None:
    """What to say at the end of a search whose best tour takes a missing road, or None if it takes none."""
    if not len(needed := instance.missing_roads(tour)):
        return None
    option = revisiting_advice(instance)
    advice = f"There may be none, but {option}" if option else "Give it more time, though there may be none"
    return (
        f"no {'route' if instance.route.open else 'tour'} on the given roads was found. The best needs "
        f"{len(needed):,} that {'is' if len(needed) == 1 else 'are'} missing: {roads_text(instance, needed)}. {advice}"
    )


def _unreachable(instance: Instance, roads: Roads) -> str | None:
    route, label, tails, heads = instance.route, instance.city_label, roads.tails, roads.heads
    ways_out, ways_in = (np.bincount(ends, minlength=roads.size) for ends in (tails, heads))
    if len(alone := np.flatnonzero(ways_out + ways_in == 0)):
        return f"city {label(alone[0])} has no road at all"
    for ways, word, own_end in ((ways_in, "into", route.start), (ways_out, "out of", route.end)):
        stuck = np.flatnonzero(ways == 0).tolist()
        # An open route's first city needs no way in, nor its last a way out.
        if route.open:
            stuck = stuck[1:] if own_end is None else [city for city in stuck if city != own_end]
        if stuck:
            return f"no road leads {word} city {label(stuck[0])}"
    parts = connected_parts(roads.size, tails, heads)
    if parts.max():
        sizes = np.bincount(parts)
        small, large = (int(np.argmax(parts == part)) for part in np.argsort(sizes, kind="stable")[[0, -1]])
        return f"the roads fall into {len(sizes):,} parts, and none joins city {label(small)} to city {label(large)}"
    parts = parts if route.open or roads.symmetric else connected_parts(roads.size, tails, heads, strongly=True)
    if (is_one_way := parts[tails] != parts[heads]).any():
        road = int(np.argmax(is_one_way))
        return f"no roads lead back from city {label(heads[road])} to city {label(tails[road])}"
    return None


def _dead_ends(instance: Instance, roads: Roads) -> str | None:
    """A city with one neighbour can only be an end of an open route."""
    route, tails, heads = instance.route, roads.tails, roads.heads
    lowest, highest = np.full(roads.size, roads.size, np.int32), np.full(roads.size, -1, np.int32)
    for cities, others in ((tails, heads), (heads, tails)):
        np.minimum.at(lowest, cities, others)
        np.maximum.at(highest, cities, others)
    dead_ends = np.flatnonzero(lowest == highest).tolist()
    if route.open:
        given = (route.start, route.end)
        dead_ends = [city for city in dead_ends if city not in given][given.count(None) :]
    if not dead_ends or roads.size < 3:
        return None
    city = dead_ends[0]
    return (
        f"city {instance.city_label(city)} is a dead end, with roads only to city {instance.city_label(lowest[city])}"
    )
