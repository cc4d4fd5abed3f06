"""The checker of a certificate: it verifies each cut, and works out the bound over all edges, in integers.

    bound = 2 * the values + each multiplier * its cut's right side + the reduced costs that are negative or fixed

An edge's reduced cost is its length, less the values of its ends, less the multiplier of each set that it leaves.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from distsolve.bounds.certificates.certificate import NO_CERTIFICATE, Certificate, can_be_certified
from distsolve.errors import InputError
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Longs

# No sum of a few figures below this can overflow.
_LARGEST = 2**58
_PAIRS_AT_ONCE = 50_000
# Rounded distances break the triangle inequality by less than the first, and floating point by less than this share.
_ROUNDING, _FLOAT_ERROR = 4, 2.0**-40
Priced = tuple[Longs, Longs, Longs]
"""The two ends of some edges, and their reduced costs."""


class Checker:
    """A certificate whose cuts are valid. Making one raises InputError if they are not."""

    def __init__(self, instance: Instance, certificate: Certificate) -> None:
        self._instance, self._shift = instance, certificate.shift
        self._size = size = instance.size + instance.route.open
        _check_form(certificate, instance, size)
        self._places = np.argsort(certificate.order)
        self._sets, self._set_multipliers, right_sides = _checked_sets(certificate, size)
        at_gaps, at_places = _checked_runs(certificate, size)
        self._least_at_gaps = _range_table(at_gaps)
        # With all that a node's sets charge counted at the node, an edge gets back twice what holds both its ends.
        self._charges = certificate.values + at_places[self._places] + self._sets @ self._set_multipliers
        self._total = 2 * _sum(certificate.values) + 2 * _sum(certificate.run_multipliers)
        self._total += sum(map(int.__mul__, certificate.cut_multipliers.tolist(), right_sides.tolist()))
        fixed = np.concatenate([instance.fixed_edges, instance.route.hub_edges(instance.size)]).astype(np.int64)
        self._fixed = np.unique(np.sort(fixed, axis=1), axis=0)

    def bound(self, priced: Iterator[Priced] | None = None) -> int | float:
        """The bound in the instance's units. `priced` may be all that one call of `light_edges` gives."""
        total = self._total + _sum(self.reduced_costs(*self._fixed.T).clip(0))
        total += sum(_sum(costs.clip(None, 0)) for _, _, costs in priced or self.light_edges())
        exact = total / Fraction(2) ** self._shift
        if self._instance.distances([0], [0]).dtype.kind == "i":
            return math.ceil(exact)
        # A tour's own length is a sum in floating point.
        return math.nextafter(float(exact) - abs(float(exact)) * _FLOAT_ERROR, -math.inf) if exact else 0.0

    def light_edges(self, margins: Longs | int = 0) -> Iterator[Priced]:
        """Each edge whose reduced cost is below the sum of its ends' margins, once. No margin may be negative."""
        margins, cities = np.broadcast_to(margins, self._size), np.arange(self._instance.size)
        to_hub = [(cities, np.full_like(cities, len(cities)))] * self._instance.route.open
        for batches in (self._near_pairs(self._charges + margins), to_hub):
            for tails, heads in batches:
                costs = self.reduced_costs(tails, heads)
                is_light = costs < margins[tails] + margins[heads]
                yield tails[is_light], heads[is_light], costs[is_light]

    def reduced_costs(self, tails: Longs, heads: Longs) -> Longs:
        """A hub must be among the heads."""
        at_hub = heads == self._instance.size
        lengths = self._scaled(self._instance.distances(tails, np.where(at_hub, tails, heads)))
        first, second = self._places[tails], self._places[heads]
        shared = self._of_runs_over(np.minimum(first, second), np.maximum(first, second))
        shared += self._sets[tails].multiply(self._sets[heads]) @ self._set_multipliers
        return np.asarray(np.where(at_hub, 0, lengths) - self._charges[tails] - self._charges[heads] + 2 * shared)

    def _scaled(self, lengths: np.ndarray) -> Longs:
        """Lengths in the certificate's units, rounded down. A huge one counts as less than it is."""
        scaled = np.ldexp(lengths.astype(np.float64), self._shift)
        # Past 2 ** 53, a whole length may have been rounded up.
        scaled = np.where(np.abs(lengths) > 2**53, np.nextafter(scaled, -np.inf), scaled)
        if (scaled < -_LARGEST).any():
            raise InputError("its units are too fine for the negative lengths of the instance")
        return np.asarray(np.floor(np.minimum(scaled, _LARGEST)), np.int64)

    def _of_runs_over(self, firsts: Longs, lasts: Longs) -> Longs:
        """The multipliers of the runs that hold both of two places, summed. It is 0 for one place."""
        levels = np.frexp(np.maximum(lasts - firsts, 1))[1] - 1
        table = self._least_at_gaps
        return np.asarray(np.minimum(table[levels, firsts], table[levels, lasts - (1 << levels)]) * (lasts > firsts))

    def _near_pairs(self, charges: Longs) -> Iterator[tuple[Longs, Longs]]:
        """All pairs of cities, less those in two balls that lie further apart than their charges can make up."""
        points, size = self._instance.points, self._instance.size
        cities = np.arange(size) if points is None else KDTree(points, leafsize=1).indices
        depth = (size - 1).bit_length()
        balls = [self._balls(cities, level, charges) for level in range(depth + 1)]
        pending: list[tuple[int, np.ndarray, np.ndarray]] = [(0, np.zeros(1, np.int64), np.zeros(1, np.int64))]
        while pending:
            level, one, other = pending.pop()
            counts, centres, radii, most, firsts, lasts = balls[level]
            is_kept = (counts[one] > 0) & (counts[other] > 0) & (one < other + (level < depth))
            one, other = one[is_kept], other[is_kept]
            if points is not None or level == depth:
                apart = self._instance.distances(centres[one], centres[other])
                if level < depth:
                    slack = _ROUNDING * self._instance.metric.rounds + _FLOAT_ERROR * (
                        apart + radii[one] + radii[other]
                    )
                    apart = np.maximum(apart - radii[one] - radii[other] - slack, 0)
                shared = self._of_runs_over(
                    np.minimum(firsts[one], firsts[other]), np.maximum(lasts[one], lasts[other])
                )
                is_near = self._scaled(apart) + 2 * shared < most[one] + most[other]
                one, other = one[is_near], other[is_near]
            if level == depth:
                yield centres[one], centres[other]
                continue
            one, other = (2 * one[:, None] + [0, 0, 1, 1]).ravel(), (2 * other[:, None] + [0, 1, 0, 1]).ravel()
            for start in range(0, len(one), _PAIRS_AT_ONCE):
                pending.append((level + 1, one[start : start + _PAIRS_AT_ONCE], other[start : start + _PAIRS_AT_ONCE]))

    def _balls(self, cities: Longs, level: int, charges: Longs) -> tuple[np.ndarray, ...]:
        """The cities in 2 ** `level` equal runs. For each: its count, centre, radius, highest charge, and places."""
        edges = np.arange(2**level + 1) * len(cities) >> level
        starts, counts = edges[:-1], np.diff(edges)
        centres = cities[starts + counts // 2]
        radii = np.maximum.reduceat(self._instance.distances(cities, centres.repeat(counts)), starts)
        places, most = self._places[cities], np.maximum.reduceat(charges[cities], starts)
        return counts, centres, radii, most, np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)


def _require(holds: object, cause: str) -> None:
    if not np.all(holds):  # type: ignore[call-overload]
        raise InputError(cause)


def _sum(values: Longs) -> int:
    return int(sum(values.tolist()))


def _check_form(certificate: Certificate, instance: Instance, size: int) -> None:
    _require(can_be_certified(instance), NO_CERTIFICATE)
    _require(all(each.ndim == 1 for each in certificate[1:]) and abs(certificate.shift) < 1200, "it is malformed")
    _require(len(certificate.values) == size, "it lacks a value for some city, or has too many")
    _require(np.array_equal(np.sort(certificate.order), np.arange(size)), "its order does not hold each city once")
    _require(len({len(each) for each in certificate[3:6]}) == 1, "its runs lack their ends or their multipliers")
    _require(len(certificate.cut_sizes) == len(certificate.cut_multipliers), "its cuts lack their multipliers")
    for sizes, parts in (
        (certificate.cut_sizes, certificate.set_sizes),
        (certificate.set_sizes, certificate.set_nodes),
    ):
        _require((sizes > 0).all() and _sum(sizes) == len(parts), "it has an empty set, or its sizes do not add up")
    multipliers = np.concatenate([certificate.run_multipliers, certificate.cut_multipliers])
    _require(multipliers >= 0, "it has a negative multiplier")
    _require(np.abs(certificate.values.astype(np.float64)) < _LARGEST, "it has a value that is too large")


def _checked_sets(certificate: Certificate, size: int) -> tuple[csr_array, Longs, Longs]:
    """For each node the sets that hold it, each set's multiplier, and each cut's right side."""
    nodes, teeth = certificate.set_nodes, certificate.cut_sizes - 1
    _require((nodes >= 0) & (nodes < size), "a set has a city that the instance lacks")
    _require(certificate.set_sizes < size, "a set holds every city")
    _require((teeth == 0) | (teeth % 2 == 1), "a comb has an even number of teeth")
    cut_of_set = np.arange(len(teeth)).repeat(certificate.cut_sizes)
    is_handle = np.diff(cut_of_set, prepend=-1) > 0
    set_of = np.arange(len(cut_of_set)).repeat(certificate.set_sizes)
    sets = csr_array((np.ones(len(nodes), np.int64), (nodes, set_of)), shape=(size, len(cut_of_set)))
    _require(sets.nnz == len(nodes), "a set holds a city twice")
    # Each tooth needs edges of its own that cross the handle's border within it.
    is_in_comb = teeth[cut_of_set[set_of]] > 0
    set_of, nodes = set_of[is_in_comb], nodes[is_in_comb]
    keys, columns = np.unique(cut_of_set[set_of] * size + nodes, return_inverse=True)
    in_handle = np.zeros(len(keys), np.bool_)
    in_handle[columns[is_handle[set_of]]] = True
    inner, outer = (
        csr_array((np.ones(own.sum()), (set_of[own], columns[own])), shape=(len(cut_of_set), len(keys)))
        for own in (~is_handle[set_of] & (in_handle[columns] == side) for side in (True, False))
    )
    shared = (inner @ inner.T).multiply(outer @ outer.T)
    _require(shared.diagonal()[~is_handle] > 0, "a tooth lies wholly inside its handle, or wholly outside")
    _require(shared.count_nonzero() == (~is_handle).sum(), "two teeth meet both inside their handle and outside it")
    multipliers = certificate.cut_multipliers[cut_of_set]
    _require(sets @ multipliers.astype(np.float64) < _LARGEST, "its multipliers are too large")
    return sets, multipliers, np.where(teeth > 0, 3 * teeth + 1, 2)


def _checked_runs(certificate: Certificate, size: int) -> tuple[Longs, Longs]:
    """The multipliers summed over the runs that span the gap after each place, and over those that hold each place."""
    starts, stops, multipliers = certificate.run_starts, certificate.run_stops, certificate.run_multipliers
    _require((starts >= 0) & (starts < stops) & (stops <= size), "a run is empty, or passes the end of the order")
    _require(stops - starts < size, "a run holds every city")
    _require(_sum(multipliers) < _LARGEST, "its multipliers are too large")
    open_stops, ranking = [size], np.lexsort((-stops, starts))
    for start, stop in zip(starts[ranking].tolist(), stops[ranking].tolist(), strict=True):
        while open_stops[-1] <= start:
            open_stops.pop()
        if stop > open_stops[-1]:
            raise InputError("two runs overlap, and neither holds the other")
        open_stops.append(stop)
    changes = np.zeros((2, size + 1), np.int64)
    for row, ends in zip(changes, (stops - 1, stops), strict=True):
        np.add.at(row, starts, multipliers)
        np.subtract.at(row, ends, multipliers)
    at_gaps, at_places = changes.cumsum(axis=1)[:, :size]
    return at_gaps, at_places


def _range_table(values: Longs) -> Longs:
    """Row k has the least of the 2 ** k values from each place on."""
    table = np.tile(values, (len(values).bit_length(), 1))
    for level in range(1, len(table)):
        table[level] = np.minimum(table[level - 1], np.roll(table[level - 1], -(1 << level - 1)))
    return table
