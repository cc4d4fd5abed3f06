"""Published optima, for reporting gaps. They are matched by content, since names are not to be trusted."""

import csv
import hashlib
from functools import cache
from importlib import resources

import numpy as np

from distsolve.problem.instance import Instance


def known_optimum(instance: Instance) -> int | None:
    """The length of the shortest closed tour, if this very instance is in the catalogue."""
    optima = _optima_by_size().get(instance.size)
    return optima.get(fingerprint(instance)) if optima else None


def gap_percent(length: float, optimum: int | None) -> float | None:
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


@cache
def _optima_by_size() -> dict[int, dict[str, int]]:
    optima: dict[int, dict[str, int]] = {}
    text = resources.files("distsolve.problem").joinpath("catalogue.csv").read_text(encoding="ascii")
    for row in csv.DictReader(text.splitlines()):
        optima.setdefault(int(row["size"]), {})[row["fingerprint"]] = int(row["optimum"])
    return optima
