"""Who sends to whom at an exchange. Unless migrants are broadcast, an island sends to at most four others."""

import math
from typing import Literal

import numpy as np

Topology = Literal["ring", "torus", "hypercube", "random", "broadcast", "none"]
_RECEIVERS = 3


def receivers(topology: Topology, islands: int, epoch: int, seed: list[int]) -> list[list[int]]:
    """For each of so many islands, those that it sends to after this epoch. Each receives from as many as it sends to.

    Under `broadcast` the islands take all the others in turn, three at each exchange.
    """
    places = np.arange(islands)
    if topology == "none" or islands < 2:
        columns = []
    elif topology == "ring":
        columns = [(places + 1) % islands]
    elif topology == "torus":
        columns = _torus(islands)
    elif topology == "hypercube":
        partners = places ^ (1 << epoch % (islands - 1).bit_length())
        columns = [np.where(partners < islands, partners, places)]
    elif topology == "broadcast":
        shifts = (1 + (_RECEIVERS * epoch + turn) % (islands - 1) for turn in range(_RECEIVERS))
        columns = [(places + shift) % islands for shift in shifts]
    else:
        ring = np.random.default_rng([*seed, epoch]).permutation(islands)
        columns = [ring[(np.argsort(ring) + shift) % islands] for shift in range(1, _RECEIVERS + 1)]
    rows = np.column_stack([places, *columns]).tolist()
    # An island is its row's first entry, so this drops both repeats and the island itself.
    return [list(dict.fromkeys(row))[1:] for row in rows]


def _torus(islands: int) -> list[np.ndarray]:
    """The four neighbours on a grid that is as near to a square as the number allows."""
    height = max(each for each in range(1, math.isqrt(islands) + 1) if islands % each == 0)
    grid = np.arange(islands).reshape(height, -1)
    return [np.roll(grid, shift, axis).ravel() for axis in (1, 0) for shift in (-1, 1)]
