"""Published optima and best known lengths, for reporting gaps. They are matched by content where that is known."""

import csv
import hashlib
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric


class Listing(NamedTuple):
    """A public instance's entry in the catalogue."""

    name: str
    size: int
    fingerprint: str
    """Empty if it has not been taken. The name, size and EUC_2D metric then stand in for it."""
    length: int
    """Of the shortest tour that is known."""
    collection: str
    """tsp, atsp, national, vlsi, art, star or dimacs."""
    is_proven: bool
    """Whether no tour is shorter."""

    @property
    def optimum(self) -> int | None:
        return self.length if self.is_proven else None

    @property
    def basis(self) -> str:
        """What a gap from this length is called after."""
        return "optimum" if self.is_proven else "best_known"

    @property
    def file_name(self) -> str:
        return f"{self.name}.{'atsp' if self.collection == 'atsp' else 'tsp'}"

    def matches(self, instance: Instance) -> bool:
        if instance.size != self.size:
            return False
        if self.fingerprint:
            return fingerprint(instance) == self.fingerprint
        return instance.name == self.name and instance.metric is Metric.EUC_2D and not len(instance.fixed_edges)


@cache
def listings() -> dict[str, Listing]:
    """The catalogue's entries, by name in lower case."""
    text = resources.files(__package__).joinpath("catalogue.csv").read_text(encoding="ascii")
    _, *rows = csv.reader(text.splitlines())
    return {row[0].lower(): Listing(row[0], int(row[1]), row[2], int(row[3]), row[4], row[5] == "yes") for row in rows}


def listing_of(instance: Instance) -> Listing | None:
    """The entry of this very instance, if it has one and its route is closed."""
    return None if instance.route.open else next((each for each in listings().values() if each.matches(instance)), None)


def known_optimum(instance: Instance) -> int | None:
    """The length of the shortest closed tour, if that is listed and proven."""
    return listing.optimum if (listing := listing_of(instance)) else None


def best_known_length(instance: Instance) -> int | None:
    """The listed length, proven or not."""
    return listing.length if (listing := listing_of(instance)) else None


def gap_percent(length: float, optimum: float | None) -> float | None:
    """How far a length is above the optimum or the best known length, if there is one."""
    return 100 * (length - optimum) / optimum if optimum else None


def fingerprint(instance: Instance) -> str:
    """A digest of the metric, the points, matrix or roads, and the set of fixed edges."""
    values: np.ndarray | None = instance.matrix if instance.points is None else instance.points
    if roads := instance.roads:
        values = np.column_stack([roads.tails, roads.heads, roads.lengths])
    assert values is not None
    edges = instance.fixed_edges
    edges = np.unique(np.sort(edges, axis=1) if instance.symmetric else edges, axis=0)
    digest = hashlib.sha256(f"{instance.metric} {values.shape} {edges.shape}".encode())
    # Adding zero turns -0.0 into 0.0, and lets equal integer and float matrices match.
    digest.update((values + 0.0).astype("<f8", copy=False).tobytes())
    digest.update(edges.astype("<i4").tobytes())
    return digest.hexdigest()[:32]
