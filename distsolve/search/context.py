"""What the parts of a search share."""

from dataclasses import dataclass

from distsolve.search.dispatcher import Dispatcher
from distsolve.search.placement import Placement
from distsolve.search.population_saver import PopulationSaver
from distsolve.search.state import Observer, Resources
from distsolve.search.stopping import StopRule
from distsolve.search.tour_keeper import TourKeeper


@dataclass(frozen=True)
class Context:
    """The parts of one search that last from its first round to its last."""

    resources: Resources
    tours: TourKeeper
    stop: StopRule
    observer: Observer
    dispatcher: Dispatcher
    placement: Placement
    saver: PopulationSaver

    @classmethod
    def of(cls, resources: Resources, tours: TourKeeper, stop: StopRule, observer: Observer) -> "Context":
        dispatcher = Dispatcher(resources.executor, resources.timeline)
        saver = PopulationSaver(resources, tours, stop.deadline)
        return cls(resources, tours, stop, observer, dispatcher, Placement(dispatcher), saver)

    def now(self) -> float:
        return self.resources.timeline.clock()
