"""What a bound needs, which a run must know before it starts: kernels, time and memory."""

from distsolve.instances.instance import Instance
from distsolve.problem.encoding import stays_sparse

BOUND_KERNELS = [
    f"distsolve.kernels.{name}"
    for name in ("geometry", "neighbours", "construction", "alpha", "spanning", "light_cuts", "comb_moves")
]
WINDOW_KERNELS = ["distsolve.kernels.alpha", "distsolve.kernels.light_cuts", "distsolve.kernels.comb_moves"]
_BYTES_FOR_WINDOWS, _WINDOW_BYTES_PER_CITY = 150 << 20, 3000
MOST_CITIES_TO_PROVE = 2500
_BYTES_PER_NODE, _BYTES_PER_ROAD = 650, 130
# A proof may take more if the memory is there.
_BYTES_PER_CITY_TO_PROVE, _MOST_BYTES_TO_PROVE = 200_000, 200_000_000


def useful_seconds(instance: Instance) -> float:
    """About the least time in which one core gets near Held and Karp's value. The first 1-tree is a tenth below it."""
    is_dense = instance.points is None and not stays_sparse(instance)
    return 0.3 + 3e-5 * instance.size + 5e-7 * instance.size**2 * is_dense


def sweep_seconds(instance: Instance, workers: int) -> float:
    """About the time of the first sweeps that gain. The driver prices the edges, and the workers solve the windows."""
    return instance.size * (2e-5 + 1.6e-4 / max(1, workers))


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
    if proves and instance.size <= MOST_CITIES_TO_PROVE:
        held += min(_BYTES_PER_CITY_TO_PROVE * instance.size, _MOST_BYTES_TO_PROVE)
    return held
