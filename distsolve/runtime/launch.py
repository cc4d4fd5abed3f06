"""A new run, from what the user gave: the one way in for the command, the Python call and the experiments."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from distsolve.formats.choice import Found
from distsolve.formats.data_folders import locate
from distsolve.formats.load import Source, Visiting, loaded
from distsolve.formats.reading import Mark, Reading
from distsolve.formats.route_choice import CityChoice, among_stops, warn_of_own_numbers, with_route
from distsolve.formats.stop_list import Stops
from distsolve.formats.text import FilePath
from distsolve.host.machine import usable_cores
from distsolve.host.memory import MemoryWatch
from distsolve.instances.instance import Instance
from distsolve.runs.files import check_output
from distsolve.runs.folder import RunFolder
from distsolve.runs.origin import Origin
from distsolve.runtime.initial_tours import InitialTours, starting_checkpoint
from distsolve.runtime.recording.recorder import Outputs
from distsolve.runtime.result import Progress, Result
from distsolve.runtime.run import run
from distsolve.search.settings import Settings
from distsolve.search.state import Start


@dataclass(frozen=True)
class Given:
    """What the user asked to solve: the instance's source, the route, and any initial tours."""

    source: Source
    distance: str | None = None
    data_dir: FilePath | None = None
    is_open: bool = False
    start: CityChoice = None
    end: CityChoice = None
    initial_tour: InitialTours | None = None
    origin: Origin | None = None
    """Where an Instance that was sent from another machine came from."""
    missing: Mark | None = None
    revisit: bool = False
    read_as: str | None = None
    stops: Stops | None = None

    @property
    def located(self) -> Source:
        return locate(self.source, self.data_dir) if isinstance(self.source, str) else self.source

    def find_origin(self) -> Origin:
        """With stops, the run keeps a copy of its instance, which spares a resume the shortest paths."""
        if self.stops is not None:
            return Origin(None, None)
        return self.origin or Origin.of(self.located, self.distance, self.missing, self.revisit, self.read_as)

    def find(self, workers: int | None = None, *, is_quiet: bool = True) -> Found:
        """The instance with no route. The workers share any shortest paths."""
        threads = min(workers or usable_cores(), usable_cores())
        visiting = Visiting(self.revisit, self.stops, self.is_open or self.end is not None, threads)
        return loaded(self.located, Reading.of(self.distance, self.missing, self.read_as), visiting, is_quiet=is_quiet)

    def load(self, workers: int | None = None) -> Instance:
        found = self.find(workers, is_quiet=False)
        if found.stops is None:
            warn_of_own_numbers([self.start], found.instance, "start is taken as an index")
            warn_of_own_numbers([self.end], found.instance, "end is taken as an index")
        start, end = among_stops(self.start, found.stops, "start"), among_stops(self.end, found.stops, "end")
        return with_route(found.instance, is_open=self.is_open, start=start, end=end)


def launch(
    given: Given,
    settings: Settings,
    launched: float,
    output: FilePath | None = None,
    run_dir: FilePath | Callable[[Instance], Path] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Load the instance and solve it. The time limit counts from `launched`, on the monotonic clock."""
    output_path = None if output is None else check_output(output, given.located)
    if output is not None and isinstance(given.stops, str | os.PathLike):
        check_output(output, given.stops)
    with MemoryWatch() as memory:
        instance = given.load(settings.workers)
        start = starting_checkpoint(given.initial_tour, instance, settings.seed)
        path = run_dir(instance) if callable(run_dir) else run_dir
        folder = None if path is None else RunFolder(Path(path), given.find_origin())
        return run(instance, settings, Start(start), launched, memory, Outputs(output_path, folder, on_progress))
