"""Disjoint sets, as a forest in which each member names its parent. A set is known by its root."""

import numpy as np

from distsolve.kernels.arrays import Ints
from distsolve.kernels.jit import inlined
from distsolve.kernels.tour import widened


@inlined
def root_of(sets: Ints, member: int) -> int:
    while sets[np.uintp(member)] != member:
        sets[np.uintp(member)] = sets[np.uint32(sets[np.uintp(member)])]
        member = widened(sets[np.uintp(member)])
    return member
