"""The budget of a run with a work limit or a number of rounds. Its steps depend on no clock and no worker."""

from collections.abc import Iterator, Sequence

from distsolve.algorithms.built_in import Recipe
from distsolve.runs.population_file import SavedRound
from distsolve.search.budgets.planned import PlannedBudget
from distsolve.search.context import Context
from distsolve.search.exchange import Island
from distsolve.search.faults import RedoShard
from distsolve.search.island_group import IslandGroup
from distsolve.search.islands import Islands
from distsolve.search.job_flow import POLL_SECONDS
from distsolve.search.jobs import Counted
from distsolve.search.pacer import Pacer, Turn, is_full_exchange
from distsolve.search.planning.fixed_work import fixed_situation, why_spent
from distsolve.search.planning.schedule import Situation, next_stage
from distsolve.search.stage import Stage
from distsolve.search.state import Start
from distsolve.search.tour_keeper import ROUND_START, CutShard, ShardResult


class CountedPacer(Pacer):
    """The pacer of counted work. Each epoch is an equal share of an island's `work`, or of its steps if that is None.

    With an `interval`, each epoch is that many steps.
    """

    in_lockstep = True

    def __init__(self, work: float | None, epochs: int, full_epochs: int, interval: int | None) -> None:
        self._work = work
        self._epochs = epochs
        self._full_epochs = full_epochs
        self._interval = interval

    def place(self) -> tuple[float, int]:
        return 0.0, 0

    def seconds_for_each(self, sharers: int) -> float | None:
        return self._work

    def members_of(self, recipe: Recipe) -> int | None:
        """A number of steps gives a population no pace to size itself by."""
        return recipe.traits.member_count(recipe) if recipe.is_population and self._work is None else None

    def turn(self, island: Island, sharers: Sequence[Island], *, is_reporting: bool) -> Turn:
        until = 1.0 if self._interval else (island.epoch + 1) / self._epochs
        is_full = bool(self._interval) or is_full_exchange(island.epoch, self._epochs, self._full_epochs)
        return Turn(Counted(until, self._interval, self._work), is_full=is_full)


class CountedWork(PlannedBudget):
    """Work that the kernels count, or steps. The plan fixes the islands, and the workers share them."""

    fault_policy = RedoShard

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context, start)
        self._is_new = start.checkpoint.round_start is None
        self._seconds_planned = 0.0
        # The stages are the same after a resume, so those that are done can be worked out again.
        for _ in range(0 if self._is_new else start.checkpoint.round):
            self._count_round(next_stage(self._resources.capacity, self._situation(), self._resources.tuning))

    def waves(self, stage: Stage, saved: SavedRound | None) -> Iterator[Sequence[int]]:
        """A wave has all the shards of a shift.

        Islands of counted work stay where they start. So a round that has several on a shard waits for the actors.
        """
        while stage.islands > 1 and self._resources.executor.starting and not self.must_stop():
            for _ in self._context.dispatcher.collect(POLL_SECONDS):
                pass
            self.show_state()
        yield from stage.waves(range(stage.shards), stage.shards)

    def islands_for(self, cut: CutShard, stage: Stage, workers: Sequence[int]) -> Islands:
        tuning = self._resources.tuning
        exchanges = stage.islands > 1 and self._settings.sharing.exchange != "none"
        epochs = tuning.epochs
        if stage.work is not None:
            epochs = self._epochs(cut, stage, stage.work, stage.islands, self._situation().workers)
        # The epochs of an uncut problem also give the progress reports.
        epochs = epochs if exchanges or cut.is_whole else 1
        pacer = CountedPacer(stage.work, epochs, tuning.epochs, self._exchange_interval() if exchanges else None)
        islands = Islands(cut, stage, pacer, self._resources, self._context.dispatcher.serials)
        islands.settle(workers, stage.islands)
        return islands

    def end_round(self, stage: Stage, *, is_complete: bool) -> None:
        if is_complete:
            self._count_round(stage)
            self._repair(ROUND_START)
        else:
            self._last = None

    def _count_round(self, stage: Stage) -> None:
        self._last = stage
        self.rounds_done += 1
        self._seconds_planned += stage.seconds or 0.0

    def _set_up(self) -> None:
        if self._is_new and self._descend():
            self._repair(ROUND_START)

    def _situation(self) -> Situation:
        return fixed_situation(self._resources.capacity, self.rounds_done, self._last, self._seconds_planned)

    def _spent(self) -> str | None:
        return why_spent(self._settings, self._situation())

    def _previewed(self, groups: Sequence[IslandGroup]) -> tuple[list[ShardResult], bool]:
        """Timing must not matter. So only an uncut problem's shortest tour is shown, which the merge will match."""
        return [group.result(1) for group in groups if group.cut.is_whole], False
