"""Random numbers from an explicit state (SplitMix64), so that a seed fixes a search in any process."""

import math

import numpy as np

from distsolve.kernels.arrays import RandomState
from distsolve.kernels.jit import inlined


def new_random_state(generator: np.random.Generator) -> RandomState:
    return generator.integers(0, 1 << 63, size=1, dtype=np.uint64)


@inlined
def random_bits(state: RandomState) -> int:
    """53 random bits."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = state[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11))  # type: ignore[return-value]


@inlined
def random_below(state: RandomState, bound: int) -> int:
    """A whole number in [0, bound), for a bound below 2^31."""
    return ((random_bits(state) >> 21) * bound) >> 32


@inlined
def random_unit(state: RandomState) -> float:
    """A number in [0, 1)."""
    return random_bits(state) * (1.0 / (1 << 53))


@inlined
def metropolis_allowance(state: RandomState, temperature: float) -> int:
    """How much longer a tour may get. Accepting `change <= allowance` is the Metropolis rule."""
    if temperature <= 0.0:
        return 0
    return int(min(-temperature * math.log(1.0 - random_unit(state)), 1e18))
