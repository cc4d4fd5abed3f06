"""Random matrices and road networks, of kinds that the public collections have only in small sizes."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

SIDE = 10**6


def nearest_roads(places: np.ndarray, count: int, slowest: float, random: np.random.Generator) -> np.ndarray:
    """Rows of from, to and length: both ways between each place and its nearest, each slowed by up to a factor."""
    heads = KDTree(places).query(places, range(2, count + 2))[1].ravel()
    ends = np.column_stack([np.arange(len(places)).repeat(count), heads])
    keys = np.unique(np.vstack([ends, ends[:, ::-1]]) @ [len(places), 1])
    tails, heads = np.divmod(keys, len(places))
    lengths = np.linalg.norm(places[tails] - places[heads], axis=1) * random.uniform(1, slowest, len(keys))
    return np.column_stack([tails, heads, np.ceil(lengths)]).astype(np.int64)


def travel_times(size: int, slowest: float, random: np.random.Generator) -> np.ndarray:
    """The quickest ways between all places of a road network."""
    tails, heads, lengths = nearest_roads(random.random((size, 2)) * SIDE, 8, slowest, random).T
    return dijkstra(coo_array((lengths, (tails, heads)), shape=(size, size)).tocsr()).astype(np.int64)


def random_lengths(size: int, random: np.random.Generator, *, symmetric: bool) -> np.ndarray:
    """Lengths with no geometry behind them."""
    lengths = random.integers(1, SIDE, (size, size))
    return np.where(np.tri(size, dtype=bool), lengths, lengths.T) if symmetric else lengths
