"""Lower bounds for experiments on instances with no known optimum.

Each is found once, apart from the runs, so that it takes no time from them.
"""

import logging
import time

from distsolve.bounds.footprint import useful_seconds
from distsolve.errors import InputError
from distsolve.instances.catalogue import known_optimum
from distsolve.runtime.bound import find_bound
from distsolve.runtime.launch import Given
from distsolve.search.settings import make_settings

_log = logging.getLogger("distsolve")
_SPARE_SECONDS = 1.0


def experiment_bound(given: Given, memory_limit: int | None) -> float | None:
    """A bound in a time that suits the instance. None if its optimum is known."""
    try:
        if known_optimum(instance := given.find().instance) is not None:
            return None
        settings = make_settings(time_limit=_SPARE_SECONDS + useful_seconds(instance), memory_limit=memory_limit)
        found = find_bound(lambda: instance, settings, time.monotonic(), with_cuts=False)
    except InputError as error:
        _log.warning("There is no lower bound: %s.", error)
        return None
    if found.stop_reason == "interrupted":
        raise KeyboardInterrupt
    _log.info("%s has the lower bound %.10g.", found.name, found.lower_bound)
    return float(found)
