"""Going on with a round whose populations were saved."""

from dataclasses import replace

from distsolve.runs.checkpoint import DamagedCheckpointError
from distsolve.runs.population_file import SavedRound, read_population
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.schedule import Situation, with_memory
from distsolve.search.stage import Stage
from distsolve.search.state import Resources
from distsolve.search.tour_keeper import TourKeeper

# A last round takes all the time left, unless that is far more than it can use.
_MOST_STRETCH, _SECONDS_WORTH_A_ROUND = 10.0, 5.0


def last_saved(resources: Resources) -> SavedRound | None:
    """This run's latest save, if it is there and sound."""
    try:
        return None if resources.population_path is None else read_population(resources.population_path)
    except (FileNotFoundError, DamagedCheckpointError):
        return None


def why_not_resumable(saved: SavedRound, tours: TourKeeper, capacity: Capacity) -> str | None:
    """What keeps a saved round from going on here, or None."""
    settings = capacity.footprint.settings
    largest = max((len(shard.cities) for shard in saved.shards), default=1)
    fits = settings.sharing.exchange == "deal" and capacity.shard_cities(settings.recipes, largest) >= largest
    return tours.why_foreign(saved) or (None if fits else "its shards do not fit these workers")


def resumed_stage(saved: SavedRound, resources: Resources, now: Situation) -> Stage:
    """The rest of a saved round, in the time that there is now."""
    assert now.seconds_left is not None
    left = now.seconds_left if resources.borrower is None else now.seconds_left / 2
    seconds = saved.worker_seconds_left / now.workers
    stage = _stage_of(saved, resources.capacity.footprint.settings.islands)
    if stage.seam_seconds is not None:
        seam_seconds = min(stage.seam_seconds, left / 2)
        stage, left = replace(stage, seam_seconds=seam_seconds), left - seam_seconds
    is_stretched = (saved.is_last or stage.seam_seconds) and left <= _MOST_STRETCH * seconds + _SECONDS_WORTH_A_ROUND
    stage = replace(stage, seconds=left if is_stretched else min(seconds, left))
    return with_memory(stage, resources.capacity, now.workers)


def _stage_of(saved: SavedRound, islands: int) -> Stage:
    if saved.stage is not None:
        return Stage(**saved.stage)
    # Release 0.1.0 saved only the open shards.
    return Stage(saved.round, sum(len(shard.cities) for shard in saved.shards), len(saved.shards), islands)
