"""Ending a wave before its islands have finished: their last reports, saving, and converging after a signal."""

import logging

from distsolve.search.budgets.budget import GRACE_SECONDS, Budget
from distsolve.search.context import Context
from distsolve.search.islands import Islands
from distsolve.search.job_flow import POLL_SECONDS, JobFlow
from distsolve.search.shards import Shards

_log = logging.getLogger("distsolve")
# Slurm and Kubernetes kill a job 30 s after they ask it to stop.
_SILENCE_WHILE_SAVING, _LONGEST_LAST_SAVE = 3.0, 20.0
_SECONDS_FOR_CONVERGED_TOURS = 0.7


def shut_down(context: Context, budget: Budget, shards: Shards, jobs: JobFlow) -> None:
    is_interrupted = context.stop.interrupted() and not shards.is_given_up
    jobs.is_stopping = True
    context.dispatcher.cut_short()
    context.saver.abandon()
    if is_interrupted:
        context.saver.begin_last()
    _take_last_reports(context, shards, jobs, budget.grace_left())
    if not shards.is_given_up:
        _warn_of_late_steps(context)
    context.saver.abandon()
    if is_interrupted and budget.converges_after_signal:
        _converge(context, shards, jobs)


def _take_last_reports(context: Context, shards: Shards, jobs: JobFlow, grace: float) -> None:
    """Wait for the jobs that are under way. Then do any save, for as long as the workers keep answering."""
    saver, dispatcher = context.saver, context.dispatcher
    began = heard = context.now()
    patience = _SILENCE_WHILE_SAVING if saver.is_saving else grace

    def has_time() -> bool:
        return context.now() < min(heard + patience, began + _LONGEST_LAST_SAVE)

    # A parcel that is given now must be with its receiver before that is copied.
    while dispatcher.awaited and has_time():
        heard = context.now() if jobs.take_answers(POLL_SECONDS) and saver.is_saving else heard
    if dispatcher.awaited:
        return
    context.placement.wake(island for group in shards.open.values() for island in group.live_islands)
    while saver.is_saving and has_time():
        jobs.give_jobs()
        saver.commit_if_complete()
        heard = context.now() if saver.is_saving and jobs.take_answers(POLL_SECONDS) else heard


def _warn_of_late_steps(context: Context) -> None:
    if late := {each.island for each in context.dispatcher.awaited}:
        _log.warning(
            "%d island(s) had not reported %g s after the search had to stop, so what they found since their last "
            "report is lost. An algorithm's set-up, and each of its steps, should take a fraction of a second.",
            len(late),
            GRACE_SECONDS,
        )


def _converge(context: Context, shards: Shards, jobs: JobFlow) -> None:
    """Let a few members of each reporting island converge, which gives a far shorter tour.

    That spoils the islands, so it comes after they are saved. A second signal ends it.
    """
    dispatcher, tuning, is_hurried = context.dispatcher, context.resources.tuning, context.stop.is_hurried
    for group in shards.open.values():
        if isinstance(group, Islands) and group.deals and not is_hurried():
            for island in group.live_islands[: tuning.reporting_islands]:
                is_ready = island.worker not in dispatcher.queues and island.start is None
                if is_ready and (job := group.converging_job(island)):
                    dispatcher.send(job)
    until = context.now() + tuning.converging_seconds + _SECONDS_FOR_CONVERGED_TOURS
    while dispatcher.awaited and context.now() < until and not is_hurried():
        jobs.take_answers(POLL_SECONDS)
    dispatcher.cut_short()
