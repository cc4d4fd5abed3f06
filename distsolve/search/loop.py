"""The main loop of every search, as docs/architecture.md gives it. A replay runs it too."""

import contextlib
from collections import Counter
from collections.abc import Sequence

from distsolve.runs.population_file import SavedRound
from distsolve.runs.telemetry_rows import PARTITION, SETTLING, RoundStart
from distsolve.search import journal
from distsolve.search.budgets.choice import budget_for
from distsolve.search.context import Context
from distsolve.search.idle_workers import IdleWorkers
from distsolve.search.job_flow import POLL_SECONDS, JobFlow
from distsolve.search.shards import Shards
from distsolve.search.shutdown import shut_down
from distsolve.search.stage import Stage
from distsolve.search.state import Observer, Resources, Start
from distsolve.search.stopping import StopRule
from distsolve.search.tour_keeper import TourKeeper


class Coordinator:
    """The owner of the best tour, which runs rounds for as long as its budget gives any.

    It lives in the driver. It knows neither which budget it has, nor whether its workers are threads, actors or
    scripted.
    """

    def __init__(
        self, tours: TourKeeper, stop: StopRule, resources: Resources, observer: Observer, start: Start
    ) -> None:
        self._context = Context.of(resources, tours, stop, observer)
        self._fault_counts = Counter[tuple[str, int, int]]()
        self.budget = budget_for(self._context, start)
        self.idle_workers = IdleWorkers(self._context.dispatcher)
        """For other jobs, once the search has ended."""
        self.work = 0.0
        """The units that the merged shards took."""

    def search(self) -> str:
        """Returns the reason for stopping."""
        context, budget = self._context, self.budget
        with contextlib.closing(context.dispatcher):
            for stage, saved in budget.rounds():
                self._begin_round(stage, saved)
                is_complete = all(self._solve_wave(stage, numbers) for numbers in budget.waves(stage, saved))
                with context.resources.timeline.doing(SETTLING):
                    context.tours.check()
                budget.end_round(stage, is_complete=is_complete)
        return budget.reason_for_end

    def _solve_wave(self, stage: Stage, numbers: Sequence[int]) -> bool:
        """Returns whether every shard was done. Either way, all that was found is merged."""
        context, budget = self._context, self.budget
        shards = Shards(context, stage, numbers)
        faults = budget.fault_policy(context, shards, self._fault_counts)
        jobs = JobFlow(context, budget, shards, faults)
        try:
            while not (shards.are_done or shards.is_given_up or budget.must_stop()):
                # Workers come first: whatever else takes time is done while they are busy.
                jobs.give_jobs()
                self._use_free_workers(shards, jobs)
                has_more_to_do = budget.in_passing(shards)
                budget.show_state()
                jobs.take_answers(0.0 if has_more_to_do or shards.are_done else POLL_SECONDS)
                faults.watch_memory()
            is_complete = shards.are_done and not shards.is_given_up
            if not is_complete:
                shut_down(context, budget, shards, jobs)
            return is_complete
        finally:
            context.saver.abandon()
            shards.close_all()
            budget.end_wave(shards)
            self.work += shards.merges.work

    def _use_free_workers(self, shards: Shards, jobs: JobFlow) -> None:
        """Open shards on them. The budget may have a use for any that are left over."""
        budget, free = self.budget, self._context.placement.take_free()
        while (workers := shards.workers_for_next(free)) and budget.may_open_shard():
            if (cut := shards.cut_next(budget.must_stop)) is not None:
                shards.open_next(budget.islands_for(cut, shards.stage, workers))
                free = free[len(workers) :] if cut.number in shards.open else free
                jobs.give_jobs()
        budget.use_spare_workers(shards, free)
        jobs.give_jobs()

    def _begin_round(self, stage: Stage, saved: SavedRound | None) -> None:
        resources, kept = self._context.resources, None
        if saved is not None and resources.population_path is not None:
            # Without the file a replay fails, and says why. The run goes on.
            kept = "a saved population that could not be kept"
            with contextlib.suppress(OSError):
                kept = resources.journal.keep(resources.population_path)
        resources.journal.add(journal.of_stage(stage, kept))
        timeline, names = resources.timeline, stage.algorithm_names(resources.settings)
        part = "the seams" if stage.seams_of else f"{stage.shards} shards" if stage.shards > 1 else "the whole tour"
        timeline.stage = f"round {stage.round + 1}: {names} on {part}"
        timeline.trace.add(RoundStart(timeline.seconds, stage.round, names, stage.shards, 0, stage.seconds))
        with timeline.doing(PARTITION):
            self._context.tours.begin(stage, saved)
