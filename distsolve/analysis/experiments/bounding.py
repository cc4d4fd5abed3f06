"""Lower bounds for experiments on instances with no known optimum.

Each is found once, after the runs, so that it takes no time from them.
"""

import logging
import time

from distsolve.errors import InputError
from distsolve.instances.catalogue import known_optimum
from distsolve.runtime.bound import find_bound
from distsolve.runtime.launch import Given
from distsolve.runtime.run import default_seconds

_log = logging.getLogger("distsolve")
_LEAST_SECONDS = 1.0


def experiment_bound(given: Given, run_seconds: float) -> float | None:
    """A bound in about the time of one run, and no more than the default time. None if the optimum is known."""
    try:
        if known_optimum(instance := given.load()) is not None:
            return None
        seconds = max(_LEAST_SECONDS, min(run_seconds, default_seconds(instance.size)))
        found = find_bound(lambda: instance, seconds, None, time.monotonic())
    except InputError as error:
        _log.warning("There is no lower bound: %s.", error)
        return None
    if found.stop_reason == "interrupted":
        raise KeyboardInterrupt
    _log.info("%s has the lower bound %.10g.", found.name, found.lower_bound)
    return float(found.lower_bound)
