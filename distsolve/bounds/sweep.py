"""One sweep of a bound: a certificate is cut into windows, and put together again from what they give."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distsolve.bounds.certificates.certificate import Certificate
from distsolve.bounds.certificates.checker import Checker, Priced
from distsolve.bounds.complete_graph import StoppedError, fixed_steps
from distsolve.bounds.cuts import Cuts
from distsolve.bounds.window import Revision, Window
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Floats, Ints, IntTable, Longs

# How far a node's charge may rise in one sweep, in margins.
_REACH = 1.5
# Where many cities share a spot, all their edges tie. So only this many are kept, for each node, and then some
# more that are negative.
_MOST_EDGES, _MOST_NEGATIVE_EDGES = 30, 30


class Pricing(NamedTuple):
    """A certificate's checked bound, and its edges of low reduced cost."""

    bound: int | float
    ends: IntTable
    reduced_costs: Floats
    is_fixed: np.ndarray


def priced(instance: Instance, certificate: Certificate, margins: Longs, should_stop: Callable[[], bool]) -> Pricing:
    """Raises StoppedError."""
    checker, size = Checker(instance, certificate), len(margins)
    fixed = np.unique(np.sort(fixed_steps(instance).astype(np.int64), axis=1), axis=0)
    parts = [(fixed.astype(np.int32), checker.reduced_costs(*fixed.T).astype(np.float64))]

    def keeping(batches: Iterator[Priced]) -> Iterator[Priced]:
        room = _MOST_EDGES * size
        for tails, heads, costs in batches:
            if should_stop():
                raise StoppedError
            is_kept = ~np.isin(np.minimum(tails, heads) * size + np.maximum(tails, heads), fixed @ [size, 1])
            is_kept &= (room > 0) | ((costs < 0) & (room > -_MOST_NEGATIVE_EDGES * size))
            room -= is_kept.sum()
            parts.append((np.column_stack([tails, heads])[is_kept].astype(np.int32), costs[is_kept].astype(np.float64)))
            yield tails, heads, costs

    bound = checker.bound(keeping(checker.light_edges(margins)))
    ends, costs = (np.concatenate(each) for each in zip(*parts, strict=True))
    return Pricing(bound, ends, costs, np.arange(len(costs)) < len(fixed))


class Sweep:
    """Windows that share no node. Any of them may be left out, and the bound holds all the same."""

    def __init__(
        self, certificate: Certificate, pricing: Pricing, margins: Longs, regions: Sequence[Ints], seed: int
    ) -> None:
        self._certificate, self._pricing, self._margins = certificate, pricing, margins
        self._regions, self._seed = regions, seed
        self._revisions: dict[int, Revision] = {}
        self._labels, self._places = np.full((2, len(margins)), len(regions), np.int32)
        for number, region in enumerate(regions):
            self._labels[region], self._places[region] = number, np.arange(len(region))
        sides = self._labels[pricing.ends]
        leaving = np.flatnonzero(sides[:, 0] != sides[:, 1]).astype(np.int32)
        edges = np.append(np.arange(len(sides), dtype=np.int32), leaving)
        ranking, self._edge_starts = _grouped(np.append(sides[:, 0], sides[leaving, 1]), len(regions))
        self._edges = edges[ranking]
        cuts = Cuts(certificate.cut_sizes, certificate.set_sizes, certificate.set_nodes)
        ranking, self._cut_starts = _grouped(self._homes(cuts), len(regions))
        self._cuts, self._multipliers = cuts.chosen(ranking), certificate.cut_multipliers[ranking]
        self._set_starts = np.append(0, self._cuts.cut_sizes.cumsum())[self._cut_starts]
        self._node_starts = np.append(0, self._cuts.set_sizes.cumsum())[self._set_starts]

    def __len__(self) -> int:
        return len(self._regions)

    def window(self, number: int) -> Window:
        region, pricing = self._regions[number], self._pricing
        edges = self._edges[self._edge_starts[number] : self._edge_starts[number + 1]]
        is_inside = self._labels[pricing.ends[edges]] == number
        cuts, multipliers = self._cuts_of(number)
        return Window(
            ends=np.where(is_inside, self._places[pricing.ends[edges]], np.int32(len(region))),
            reduced_costs=pricing.reduced_costs[edges] * is_inside.mean(axis=1),
            is_fixed=pricing.is_fixed[edges],
            reaches=_REACH * self._margins[region].astype(np.float64),
            cuts=cuts._replace(nodes=self._places[cuts.nodes].astype(np.int64)),
            multipliers=multipliers,
            seed=self._seed * len(self) + number,
        )

    def take(self, number: int, revision: Revision) -> None:
        self._revisions[number] = revision

    def revised(self) -> Certificate:
        values, parts = self._certificate.values.copy(), [self._cuts_of(number) for number in range(len(self) + 1)]
        for number, (changes, cuts, multipliers) in self._revisions.items():
            region = self._regions[number]
            values[region] += changes
            parts[number] = cuts._replace(nodes=region[cuts.nodes].astype(np.int64)), multipliers
        cuts = Cuts.joined([cuts for cuts, _ in parts])
        return self._certificate._replace(
            values=values,
            cut_multipliers=np.concatenate([multipliers for _, multipliers in parts]),
            cut_sizes=cuts.cut_sizes,
            set_sizes=cuts.set_sizes,
            set_nodes=cuts.nodes,
        )

    def _homes(self, cuts: Cuts) -> Ints:
        """For each cut, the window that holds all of it, or else the number of windows."""
        starts = np.append(0, cuts.set_sizes.cumsum())[np.append(0, cuts.cut_sizes.cumsum())[:-1]]
        lowest, highest = (pick.reduceat(self._labels[cuts.nodes], starts) for pick in (np.minimum, np.maximum))
        return np.where(lowest == highest, lowest, len(self))

    def _cuts_of(self, number: int) -> tuple[Cuts, Longs]:
        cuts, sets, nodes = (
            slice(*each[number : number + 2]) for each in (self._cut_starts, self._set_starts, self._node_starts)
        )
        own = Cuts(self._cuts.cut_sizes[cuts], self._cuts.set_sizes[sets], self._cuts.nodes[nodes])
        return own, self._multipliers[cuts]


def _grouped(labels: Ints, last: int) -> tuple[Longs, Longs]:
    """The order that sorts the labels, and where each begins in it."""
    return np.argsort(labels, kind="stable"), np.append(0, np.bincount(labels, minlength=last + 1).cumsum())
