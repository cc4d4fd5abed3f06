"""The random instances of the 8th DIMACS Implementation Challenge, by David Johnson and Lyle McGeoch.

A name such as E1M.0 or C316k.0 gives the kind, the size and the instance's number. The challenge's generators
make its cities from those.
"""

import math

import numpy as np

from distsolve.instances.metrics import Floats

_CLUSTERED_SIZES = {"1k": 1000, "3k": 3162, "10k": 10_000, "31k": 31_623, "100k": 100_000, "316k": 316_228}
_UNIFORM_SIZES = _CLUSTERED_SIZES | {"1M": 1_000_000, "3M": 3_162_278, "10M": 10_000_000}
_SIZES = {f"C{label}": size for label, size in _CLUSTERED_SIZES.items()}
_SIZES |= {f"E{label}": size for label, size in _UNIFORM_SIZES.items()}
NAMES = {f"{family}.{number}".lower(): f"{family}.{number}" for family in _SIZES for number in range(10)}
"""Each name, by its lower case."""

_SIDE, _CITIES_PER_CLUSTER = 10**6, 100
# Knuth's subtractive generator: each number is the difference of those so many places before it.
_LONG_LAG, _SHORT_LAG, _MODULUS = 55, 24, 10**9
_SEEDING_STRIDE, _NUMBERS_SKIPPED = 21, 165
# A clustered city takes 3.5 numbers in the mean.
_MOST_NUMBERS_PER_CITY = 5


def challenge_points(name: str) -> Floats:
    """The cities of the instance with one of the `NAMES`."""
    family, _, number = name.partition(".")
    size = _SIZES[family]
    seed = size if number == "0" else 10 * size + int(number)
    if family.startswith("C"):
        return _clustered(size, _random_numbers(seed, _MOST_NUMBERS_PER_CITY * size) / _MODULUS)
    return np.array(_random_numbers(seed, 2 * size) // (_MODULUS // _SIDE), np.float64).reshape(size, 2)


def _random_numbers(seed: int, count: int) -> np.ndarray:
    first = _LONG_LAG + _NUMBERS_SKIPPED
    numbers = np.empty(first + count + _SHORT_LAG, np.int32)
    terms = [seed, 1]
    while len(terms) < _LONG_LAG:
        terms.append((terms[-2] - terms[-1]) % _MODULUS)
    numbers[_LONG_LAG - 1 - _SEEDING_STRIDE * np.arange(_LONG_LAG) % _LONG_LAG] = terms
    for start in range(_LONG_LAG, first + count, _SHORT_LAG):
        older = numbers[start - _LONG_LAG :][:_SHORT_LAG]
        numbers[start : start + _SHORT_LAG] = (older - numbers[start - _SHORT_LAG : start]) % _MODULUS
    return numbers[first : first + count]


def _clustered(size: int, shares: Floats) -> Floats:
    """A city takes one share for its centre, and then pairs until one lies in the unit disc: Marsaglia's method."""
    clusters = size // _CITIES_PER_CLUSTER
    centres = np.floor(shares[: 2 * clusters] * _SIDE).reshape(clusters, 2)
    signed = 2 * shares - 1
    squares = signed[:-1] * signed[:-1] + signed[1:] * signed[1:]
    is_outside = (squares >= 1).tolist()
    firsts, pairs = [2 * clusters], []
    for _ in range(size):
        pair = firsts[-1] + 1
        while is_outside[pair]:
            pair += 2
        pairs.append(pair)
        firsts.append(pair + 2)
    # numpy's own logarithm differs in its last digit between processors.
    factors = np.array([math.sqrt(-2 * math.log(square) / square) for square in squares[pairs].tolist()])
    normals = signed[np.add.outer(pairs, [1, 0])] * factors[:, None]
    chosen = (shares[firsts[:-1]] * clusters).astype(np.int64)
    return np.asarray(centres[chosen] + np.trunc(normals * (1 / math.sqrt(size)) * _SIDE))
