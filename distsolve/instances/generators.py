"""Random instances named by a spec, such as `uniform:100000`, `clustered:100000:7` or `E1M.0`."""

import math
import re

import numpy as np

from distsolve.errors import InputError
from distsolve.instances import dimacs_challenge
from distsolve.instances.checks import MAX_CITIES
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Floats, Metric

SIDE = 1_000_000
DEFAULT_SEED = 0
_CITIES_PER_CLUSTER = 100
_SPEC = re.compile(r"(\w+):([0-9]{1,30})(?::([0-9]{1,30}))?")


def _uniform(size: int, random: np.random.RandomState) -> Floats:
    return np.floor(random.uniform(0, SIDE, (size, 2)))


def _clustered(size: int, random: np.random.RandomState) -> Floats:
    """Normal clouds round uniform centres, as in the DIMACS TSP challenge, but kept inside the square."""
    centres = _uniform(max(1, size // _CITIES_PER_CLUSTER), random)

    def draw(count: int) -> Floats:
        cloud = random.normal(0, SIDE / math.sqrt(size), (count, 2))
        cloud += centres[random.randint(len(centres), size=count, dtype=np.int64)]
        return np.floor(cloud, out=cloud)

    points = draw(size)
    # Clipping would pile cities up on the border, so strays are drawn again.
    while (strays := ((points < 0) | (points >= SIDE)).any(axis=1)).any():
        points[strays] = draw(int(strays.sum()))
    return points


_GENERATORS = {"uniform": _uniform, "clustered": _clustered}


def is_generator_spec(text: str) -> bool:
    """Whether the text is meant as a spec. It may still be malformed."""
    kind, colon, _ = text.strip().lower().partition(":")
    return kind in (_GENERATORS if colon else dimacs_challenge.NAMES)


def generate(spec: str) -> Instance:
    """The EUC_2D instance that `KIND:N`, `KIND:N:SEED` or a DIMACS name stands for. It is the same every time."""
    if name := dimacs_challenge.NAMES.get(spec.strip().lower()):
        return Instance(name, Metric.EUC_2D, points=dimacs_challenge.challenge_points(name))
    match = _SPEC.fullmatch(spec.strip().lower())
    if match is None or match[1] not in _GENERATORS:
        forms = " or ".join(f"{kind}:N[:SEED]" for kind in _GENERATORS)
        raise InputError(f"{spec!r} is not a generator: write {forms} in plain digits, or a name such as E1M.0")
    kind, size, seed = match[1], int(match[2]), int(match[3] or DEFAULT_SEED)
    if not 1 <= size <= MAX_CITIES:
        raise InputError(f"{match[0]}: N must be from 1 to {MAX_CITIES:,}")
    # numpy keeps RandomState's streams the same across releases, which it does not promise for Generator.
    random = np.random.RandomState(np.random.PCG64(seed))
    name = f"{kind}{size}" if seed == DEFAULT_SEED else f"{kind}{size}-{seed}"
    return Instance(name, Metric.EUC_2D, points=_GENERATORS[kind](size, random))
