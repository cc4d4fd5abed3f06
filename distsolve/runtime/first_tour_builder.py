"""Building the first tour while the driver waits for a cluster, or for its workers."""

import threading
from concurrent.futures import Future

from distsolve.kernels.jit import load_modules
from distsolve.problem.encoding import Encoding
from distsolve.runs.checkpoint import Checkpoint
from distsolve.search.best import BestTours
from distsolve.search.first_tour import load_libraries
from distsolve.search.settings import Settings


class FirstTourBuilder:
    """The maker of a run's `BestTours`: on a thread once it has begun, or else when they are asked for."""

    def __init__(self, encoding: Encoding, settings: Settings, start: Checkpoint) -> None:
        self._encoding = encoding
        self._settings = settings
        self._start = start
        self._tours = Future[BestTours]()
        self._has_begun = False
        self._loading = threading.Lock()

    def load(self, modules: list[str]) -> None:
        """Load these compiled kernels, and the libraries."""
        with self._loading:
            load_modules(modules)
            load_libraries(self._encoding, self._settings)

    def begin(self, modules: list[str]) -> None:
        if not self._has_begun:
            self._has_begun = True
            # A daemon, so that a refused address or Ctrl-C need not wait for it.
            threading.Thread(target=self._build, args=(modules,), name="distsolve-first-tour", daemon=True).start()

    def result(self) -> BestTours:
        if not self._has_begun:
            self._has_begun = True
            self._tours.set_result(BestTours(self._encoding, self._settings, self._start))
        return self._tours.result()

    def _build(self, modules: list[str]) -> None:
        try:
            self.load(modules)
            self._tours.set_result(BestTours(self._encoding, self._settings, self._start))
        except BaseException as error:
            self._tours.set_exception(error)
