"""What a bound needs, which a run must know before it starts: kernels, time and memory."""

from distsolve.instances.instance import Instance
from distsolve.problem.encoding import stays_sparse

BOUND_KERNELS = [
    f"distsolve.kernels.{name}"
    for name in ("geometry", "neighbours", "construction", "alpha", "spanning", "light_cuts")
]
WINDOW_KERNELS = ["distsolve.kernels.alpha", "distsolve.kernels.light_cuts"]
_BYTES_FOR_WINDOWS, _WINDOW_BYTES_PER_CITY = 150 << 20, 3000
MOST_CITIES_TO_PROVE = 1000
_BYTES_PER_NODE, _BYTES_PER_ROAD, _BYTES_PER_CITY_TO_PROVE = 650, 130, 200_000


def useful_seconds(instance: Instance) -> float:
    """About the least time in which one core gets near Held and Karp's value. The first 1-tree is a tenth below it."""
    is_dense = instance.points is None and not stays_sparse(instance)
    return 0.3 + 3e-5 * instance.size + 5e-7 * instance.size**2 * is_dense


def window_bytes(instance: Instance) -> int:
    """The driver's peak memory while it cuts windows and checks certificates, beyond the instance's own."""
    return _BYTES_FOR_WINDOWS + _WINDOW_BYTES_PER_CITY * instance.size


def bound_bytes(instance: Instance, *, proves: bool) -> int:
    """The peak memory of a bound, beyond the instance's own."""
    held = _BYTES_PER_NODE * instance.size * (1 if instance.symmetric else 2)
    if instance.roads is not None and stays_sparse(instance):
        held += _BYTES_PER_ROAD * len(instance.roads.keys)
    elif instance.points is None:
        held += 8 * instance.size**2
    return held + _BYTES_PER_CITY_TO_PROVE * instance.size * (proves and instance.size <= MOST_CITIES_TO_PROVE)
