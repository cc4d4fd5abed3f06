"""Published optima, for reporting gaps. They are matched by content, since names are not to be trusted."""

import csv
import hashlib
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from distsolve.instances.instance import Instance


class Listing(NamedTuple):
    """A public instance's entry in the catalogue."""

    name: str
    size: int
    fingerprint: str
    optimum: int
    collection: str
    """tsp, atsp or national."""

    @property
    def file_name(self) -> str:
        return f"{self.name}.{'atsp' if self.collection == 'atsp' else 'tsp'}"


@cache
def listings() -> dict[str, Listing]:
    """The catalogue's entries, by name in lower case."""
    text = resources.files(__package__).joinpath("catalogue.csv").read_text(encoding="ascii")
    _, *rows = csv.reader(text.splitlines())
    return {row[0].lower(): Listing(row[0], int(row[1]), row[2], int(row[3]), row[4]) for row in rows}


def known_optimum(instance: Instance) -> int | None:
    """The length of the shortest closed tour, if this very instance is in the catalogue and its route is closed."""
    optima = {each.fingerprint: each.optimum for each in listings().values() if each.size == instance.size}
    return optima.get(fingerprint(instance)) if optima and not instance.route.open else None


def gap_percent(length: float, optimum: float | None) -> float | None:
    """How far a length is above the optimum, if one is known."""
    return 100 * (length - optimum) / optimum if optimum else None


def fingerprint(instance: Instance) -> str:
    """A digest of the metric, the points or matrix, and the set of fixed edges."""
    values = instance.matrix if instance.points is None else instance.points
    assert values is not None
    edges = instance.fixed_edges
    edges = np.unique(np.sort(edges, axis=1) if instance.symmetric else edges, axis=0)
    digest = hashlib.sha256(f"{instance.metric} {values.shape} {edges.shape}".encode())
    # Adding zero turns -0.0 into 0.0, and lets equal integer and float matrices match.
    digest.update((values + 0.0).astype("<f8", copy=False).tobytes())
    digest.update(edges.astype("<i4").tobytes())
    return digest.hexdigest()[:32]
