"""Which budget a run has, and what follows from that for its start."""

from dataclasses import replace

from distsolve.runs.checkpoint import Checkpoint
from distsolve.search.budgets.budget import Budget
from distsolve.search.budgets.counted_work import CountedWork
from distsolve.search.budgets.replay import Replay
from distsolve.search.budgets.wall_clock import WallClock
from distsolve.search.context import Context
from distsolve.search.settings import Settings
from distsolve.search.state import Start


def budget_for(context: Context, start: Start) -> Budget:
    if start.replayed is not None:
        return Replay(context, *start.replayed)
    return CountedWork(context, start) if context.resources.settings.fixes_work else WallClock(context, start)


def starting_point(settings: Settings, checkpoint: Checkpoint) -> Checkpoint:
    """The checkpoint, with the tour that the search goes on from as its best. Fixed work does its round again."""
    if not settings.fixes_work:
        return replace(checkpoint, round_start=None)
    return checkpoint if checkpoint.is_given else replace(checkpoint, best=checkpoint.round_start)


def has_done_its_work(settings: Settings, checkpoint: Checkpoint, last_stop_reason: object) -> bool:
    """Whether a saved run has used up its rounds or its work limit."""
    if settings.rounds is not None:
        return checkpoint.round >= settings.rounds
    return settings.work_limit is not None and last_stop_reason == "work_limit"


def by_the_clock(settings: Settings) -> Settings:
    """The settings under which such a run goes on."""
    return replace(settings, rounds=None, work_limit=None, work_islands=None)
