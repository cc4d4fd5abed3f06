"""A wave: shards that are cut from one tour, and worked on at the same time as far as the workers allow."""

import contextlib
import logging
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from distsolve.errors import SolverError
from distsolve.runs.telemetry_rows import CUTTING, TAKING_UP
from distsolve.search import journal
from distsolve.search.dispatcher import Answer, Dispatcher, raise_failure
from distsolve.search.exchange import Island
from distsolve.search.island_group import InvalidResultError, IslandGroup
from distsolve.search.islands import Archipelago, Assignment
from distsolve.search.jobs import MOST_DELAYS, UNDELIVERED, Delayed, Parcel, Report
from distsolve.search.merge_queue import MergeQueue
from distsolve.search.pacer import pacer_for
from distsolve.search.placement import Placement
from distsolve.search.population_saver import PopulationSaver
from distsolve.search.stage import Stage
from distsolve.search.state import Resources
from distsolve.search.tour_keeper import TourKeeper
from distsolve.search.worker_news import Lost

_log = logging.getLogger("distsolve")
_POLL_SECONDS = 0.1
_SECONDS_BETWEEN_MEMORY_CHECKS = 0.2
# How long reports are awaited once the run must stop. It exceeds a built-in algorithm's step.
_LAST_CALL_SECONDS = 1.3
# Slurm and Kubernetes kill a job 30 s after they ask it to stop.
_SILENCE_WHILE_SAVING, _LONGEST_LAST_SAVE = 3.0, 20.0
_SECONDS_FOR_COOLED_TOURS = 0.7
# What happens to a shard this often in a round is no passing fault.
_MOST_FAULTS = 3
# Dropping members frees too little where they are less than this share of an island's memory.
_LEAST_SHARE_OF_MEMBERS = 0.4


@dataclass(frozen=True)
class Context:
    """What all the waves of a search share."""

    resources: Resources
    tours: TourKeeper
    dispatcher: Dispatcher
    saver: PopulationSaver
    stop_reason: Callable[[float], str | None]
    """The reason to stop, if the deadline were so many seconds sooner."""
    is_hurried: Callable[[], bool]
    report_seconds: Callable[[int, int], float]
    """How long a lookout may go on before it reports, with so many shards open, of so many cities each."""
    show_state: Callable[[], None]
    faults: Counter[tuple[str, int, int]] = field(default_factory=Counter)
    """By kind, round and shard."""


class Wave:
    """The loop that keeps the workers busy. Its work for each report is the same on a cluster of any size."""

    def __init__(self, context: Context, stage: Stage, numbers: Sequence[int], closes: float | None) -> None:
        """It takes the shards with these numbers. `closes` is a time on the clock, or None if the work is fixed."""
        self._context = context
        self._stage = stage
        self._closes = closes
        self._resources = context.resources
        self._dispatcher = context.dispatcher
        self._clock = context.resources.timeline.clock
        self._crew = Placement(context.dispatcher, is_timed=closes is not None)
        self._harvest = MergeQueue(context.tours, context.resources, numbers)
        self._pending = deque(numbers)
        self._open: dict[int, Archipelago] = {}
        self._orphans: set[int] = set()
        """Open shards that have lost all their islands."""
        self._assignments: dict[int, tuple[Archipelago, Island, Assignment]] = {}
        self._in_store: set[str] = set()
        self._next_memory_check = 0.0
        self._has_news = False
        self._is_stopping = False
        self._has_shrunk = False
        self.has_lost_all = False
        """Whether it ended because it lost all its islands, whose members are saved."""

    def run(self) -> bool:
        """Returns whether every shard was done. Either way, all that was found is merged."""
        try:
            while (self._pending or self._open) and not (self._is_broken or self._must_stop()):
                # Workers come first: whatever else takes time is done while they are busy.
                self._serve()
                self._use_free_workers()
                has_merged = bool(self._pending) and self._harvest.merge_early()
                if self._has_news and self._open:
                    self._has_news = not self._harvest.preview([each.group for each in self._open.values()])
                self._context.saver.begin_if_due()
                self._context.show_state()
                self._collect(_POLL_SECONDS if (self._open or self._pending) and not has_merged else 0.0)
                self._watch_memory()
            is_complete = not (self._pending or self._open or self._is_broken)
            if not is_complete:
                self._wind_up()
                self._cool()
            return is_complete
        finally:
            self._context.saver.abandon()
            for number in list(self._open):
                self._close(self._open[number])
            self._dispatcher.executor.release(sorted(self._in_store))
            self._harvest.finish()

    @property
    def _is_broken(self) -> bool:
        return self._has_shrunk or self.has_lost_all

    @property
    def _seconds_left(self) -> float:
        return float("inf") if self._closes is None else self._closes - self._clock()

    def _must_stop(self) -> bool:
        """Timed islands end by themselves, so at the limit their last reports are awaited."""
        return self._context.stop_reason(0.0 if self._closes is None else -_LAST_CALL_SECONDS) is not None

    def _use_free_workers(self) -> None:
        """Open shards on them. In a timed wave, any that is left over joins the shard with the fewest islands."""
        may_join = self._closes is not None and self._seconds_left >= self._resources.tuning.seconds_to_join
        while self._pending and self._seconds_left <= 0:
            self._harvest.add(self._pending.popleft(), None)
        while self._orphans and not may_join:
            self._close(self._open[self._orphans.pop()])
        free = self._crew.take_free() if self._pending or may_join else []
        needed = min(self._stage.islands, len(self._dispatcher.executor.workers))
        while self._pending and len(free) >= needed and not self._must_stop():
            share = len(free) // min(len(self._pending), len(free) // needed)
            if self._open_shard(self._pending.popleft(), free[:share]):
                free = free[share:]
        for worker in free if may_join and self._open and not self._pending else ():
            archipelago = min(self._open.values(), key=lambda each: len(each.live_islands))
            self._crew.host(archipelago, [archipelago.add(worker, len(archipelago.live_islands) + 1)])
            self._orphans.discard(archipelago.number)
            self._serve()

    def _open_shard(self, number: int, workers: list[int]) -> bool:
        """Returns False if the shard has only one tour, and so needs no workers; or if the run must stop."""
        stage, resources = self._stage, self._resources
        with resources.timeline.doing(CUTTING, number):
            cut = self._context.tours.cut(number, self._must_stop)
        if cut is None and self._must_stop():
            self._pending.appendleft(number)
            return False
        if cut is None:
            self._harvest.add(number, None)
            return False
        settings = resources.capacity.footprint.settings
        pacer = pacer_for(stage, cut, self._closes, resources)
        self._open[number] = opened = Archipelago(IslandGroup(cut, stage, settings), pacer, settings, resources.tuning)
        # More islands than the stage has would change fixed work.
        count = stage.islands if self._closes is None else max(stage.islands, len(workers))
        self._crew.host(opened, opened.settle(workers, count))
        self._context.saver.note_open(opened)
        self._serve()
        return True

    def _close(self, archipelago: Archipelago, *, is_merged: bool = True) -> None:
        del self._open[archipelago.number]
        self._dispatcher.executor.release(archipelago.group.cut.own_keys)
        if is_merged:
            self._harvest.add(archipelago.number, archipelago.group)

    def _serve(self) -> None:
        """Give each idle worker a job, for the island of its own that is least far on and need not wait."""
        for worker in self._crew.take_woken():
            archipelago, islands = self._crew.on(worker)
            for island in sorted(islands, key=lambda each: (each.epoch, each.progress)):
                assert archipelago is not None
                if (assignment := self._next_job(archipelago, island, islands)) is not None:
                    self._send(archipelago, island, assignment)
                    break

    def _next_job(self, archipelago: Archipelago, island: Island, sharers: list[Island]) -> Assignment | None:
        serial = next(self._dispatcher.serials)
        if not self._is_stopping and archipelago.exchange.must_wait(island):
            return None
        if (copying := self._context.saver.copying_job(serial, archipelago, island)) or self._is_stopping:
            return copying
        # A new algorithm on another worker would change fixed work.
        may_move = self._closes is not None and self._seconds_left >= self._resources.tuning.seconds_to_move
        if may_move and self._crew.heir_of(island.worker) is not None:
            return archipelago.assign(serial, island, elites=1, gives=1, hands_over=True)
        report_seconds = self._context.report_seconds(len(self._open), self._stage.shard_cities)
        return archipelago.next_work(serial, island, sharers, report_seconds)

    def _send(self, archipelago: Archipelago, island: Island, assignment: Assignment) -> None:
        self._assignments[island.worker] = archipelago, island, assignment
        self._dispatcher.send(island.worker, archipelago.group, assignment.request)

    def _collect(self, timeout: float) -> bool:
        """Take the workers' answers. Returns whether there were any."""
        answers = list(self._dispatcher.collect(timeout))
        for answer in answers:
            self._crew.note_answer(answer.worker)
            if isinstance(answer.outcome, Report):
                self._in_store.update(each.name for each in answer.outcome.parcels if each.content is None)
            if isinstance(answer.outcome, Lost):
                self._lose_worker(answer.outcome)
            elif (assigned := self._assignments.pop(answer.worker, None)) and assigned[1].is_live:
                self._take(*assigned, answer)
        return bool(answers)

    def _take(self, archipelago: Archipelago, island: Island, assignment: Assignment, answer: Answer) -> None:
        outcome = answer.outcome
        if isinstance(outcome, Delayed):
            self._send_again(archipelago, island, assignment, outcome)
        elif isinstance(outcome, MemoryError):
            self._lose_island(archipelago, island)
            if not self._shrink("A worker ran out of memory"):
                raise SolverError("a worker ran out of memory, even on the smallest shard")
        elif isinstance(outcome, BaseException):
            raise_failure(archipelago.group.recipe_of(island.number), outcome)
        else:
            try:
                self._take_report(archipelago, island, assignment, answer)
            except InvalidResultError as error:
                if self._count_fault("invalid", archipelago) >= _MOST_FAULTS:
                    raise SolverError(
                        f"{archipelago.group.recipe_of(island.number).algorithm.__name__}.{error}"
                    ) from None
                _log.warning("A worker sent an invalid tour, which is dropped.")
                self._lose_island(archipelago, island)

    def _take_report(self, archipelago: Archipelago, island: Island, assignment: Assignment, answer: Answer) -> None:
        group, request, report = archipelago.group, assignment.request, answer.outcome
        assert answer.row is not None
        timeline = self._resources.timeline
        with timeline.doing(TAKING_UP, archipelago.number) if report.elites else contextlib.nullcontext():
            elites = group.take(request, report, self._context.tours)
        self._resources.journal.add(journal.of_job(request.job, report))
        self._dispatcher.log.taken(answer.row, request.parcels, assignment.migrants)
        if elites:
            self._has_news = True
            self._dispatcher.log.state(answer.row, elites[0], report, group.members if group.deals else None)
        self._release(request.parcels)
        self._context.saver.take(archipelago, island, request, report)
        self._crew.wake(each.worker for each in archipelago.advance(island, assignment, report, elites))
        if request.job.hands_over:
            heir = self._crew.heir_of(island.worker)
            self._crew.dismiss(island)
            archipelago.move(island, island.worker if heir is None else heir, report.parcels)
            self._crew.host(archipelago, [island])
        elif report.is_finished:
            self._crew.dismiss(island)
            if archipelago.exchange.is_over:
                self._warn_if_never_exchanged(archipelago)
                self._close(archipelago)

    def _warn_if_never_exchanged(self, archipelago: Archipelago) -> None:
        if archipelago.exchange.has_missed_interval and self._stage.kicks_per_city is None:
            self._context.faults[key := ("no exchange", 0, 0)] += 1
            if self._context.faults[key] == 1:
                _log.warning("A round ended before migration_interval steps, so its islands exchanged nothing.")

    def _release(self, parcels: Sequence[Parcel]) -> None:
        names = [parcel.name for parcel in parcels if parcel.content is None]
        self._in_store.difference_update(names)
        self._dispatcher.executor.release(names)

    def _send_again(self, archipelago: Archipelago, island: Island, assignment: Assignment, delay: Delayed) -> None:
        """Wait on for parcels that are slow, and go on without those whose giver is lost."""
        request, givers = assignment.request, {each.number for each in archipelago.exchange.islands}
        late = [parcel for parcel in request.parcels if parcel.name in delay.names]
        lost = [each for each in late if each.giver not in givers or assignment.delays >= MOST_DELAYS]
        if lost:
            self._count_lost_members(archipelago, lost)
        if lost and self._closes is None:
            if self._count_fault("undelivered", archipelago) >= _MOST_FAULTS:
                raise SolverError(UNDELIVERED)
            self._lose_island(archipelago, island)
        elif not self._is_stopping or self._context.saver.is_saving:
            kept = [parcel for parcel in request.parcels if parcel not in lost]
            request = replace(request, job=replace(request.job, parcels=[each.name for each in kept]), parcels=kept)
            self._send(archipelago, island, assignment._replace(request=request, delays=assignment.delays + 1))

    def _count_lost_members(self, archipelago: Archipelago, parcels: Sequence[Parcel]) -> None:
        members = sum(parcel.members for parcel in parcels)
        archipelago.group.members -= members
        _log.warning("%d members did not arrive from another worker, and are lost.", members)
        self._release(parcels)

    def _lose_worker(self, loss: Lost) -> None:
        archipelago, islands = self._crew.on(loss.worker)
        assigned = self._assignments.pop(loss.worker, None)
        if assigned is not None:
            assigned[1].parcels += [(-1, parcel) for parcel in assigned[2].request.parcels]
        losses = 0
        while archipelago is not None and islands and islands[0].is_live:
            losses = self._count_fault("lost", archipelago)
            self._lose_island(archipelago, islands[0])
        # The system gives no reason when it kills for memory, so a shard that keeps killing is taken to be too large.
        if loss.out_of_memory:
            self._shrink("A worker was killed for memory")
        elif archipelago is not None and self._closes is not None and losses > archipelago.first_islands:
            self._context.faults["lost", self._stage.round, archipelago.number] = 0
            self._shrink("A shard keeps losing its workers")

    def _lose_island(self, archipelago: Archipelago, island: Island) -> None:
        """Timed work goes on with the other islands. Fixed work does the shard again, to reach the same tour."""
        self._context.saver.abandon()
        lost = [island] if self._closes is not None else archipelago.live_islands
        self._dispatcher.cut_short([each.worker for each in lost if each is not island])
        for each in lost:
            self._crew.dismiss(each)
            self._crew.wake(other.worker for other in archipelago.lose(each))
        if self._closes is None:
            self._resources.journal.add(journal.of_restart(archipelago.number))
            self._close(archipelago, is_merged=False)
            self._pending.appendleft(archipelago.number)
        elif archipelago.exchange.is_over:
            self._orphans.add(archipelago.number)
            self.has_lost_all = len(self._orphans) == len(self._open) and self._context.saver.has_saved

    def _count_fault(self, kind: str, archipelago: Archipelago) -> int:
        self._context.faults[key := (kind, self._stage.round, archipelago.number)] += 1
        return self._context.faults[key]

    def _watch_memory(self) -> None:
        """Under pressure, drop members where that frees enough, since ending the round would cost all of them."""
        if (now := self._clock()) < self._next_memory_check:
            return
        self._next_memory_check = now + _SECONDS_BETWEEN_MEMORY_CHECKS
        if not self._resources.capacity.is_short_of_memory(self._resources.heartbeats(), now):
            return
        cause, held = "Memory is running high", self._stage.predicted_bytes
        can_thin = self._closes is not None and all(each.exchange.deals for each in self._open.values())
        if can_thin and all(each.bytes_of_members >= _LEAST_SHARE_OF_MEMBERS * held for each in self._open.values()):
            self._resources.capacity.shrink(held, cause, now)
            for archipelago in self._open.values():
                archipelago.thin()
            self._dispatcher.cut_short()
        else:
            self._shrink(cause)

    def _shrink(self, cause: str) -> bool:
        """End the wave early, which frees its populations."""
        capacity = self._resources.capacity
        self._has_shrunk = self._has_shrunk or capacity.shrink(self._stage.predicted_bytes, cause, self._clock())
        return self._has_shrunk

    def _wind_up(self) -> None:
        """Take the last reports. After a signal, save the populations, for as long as the workers keep answering."""
        clock, saver = self._clock, self._context.saver
        self._is_stopping = True
        self._dispatcher.cut_short()
        saver.abandon()
        if self._context.stop_reason(0.0) == "interrupted" and not self._is_broken:
            saver.begin_last()
        is_overdue = self._seconds_left < -_LAST_CALL_SECONDS
        began = heard = clock()
        patience = _SILENCE_WHILE_SAVING if saver.is_saving else 0.0 if is_overdue else _LAST_CALL_SECONDS
        # A parcel that is given now must be with its receiver before that is copied.
        while self._assignments and clock() < min(heard + patience, began + _LONGEST_LAST_SAVE):
            heard = clock() if self._collect(_POLL_SECONDS) and saver.is_saving else heard
        if self._assignments:
            return
        self._crew.wake(island.worker for each in self._open.values() for island in each.live_islands)
        while saver.is_saving and clock() < min(heard + patience, began + _LONGEST_LAST_SAVE):
            self._serve()
            saver.commit_if_complete()
            heard = clock() if saver.is_saving and self._collect(_POLL_SECONDS) else heard

    def _cool(self) -> None:
        """After a signal, let a few members of each lookout converge, which gives a far shorter tour.

        That spoils the islands, so it comes after they are saved. A second signal ends it.
        """
        context, tuning = self._context, self._resources.tuning
        if self._closes is None or self._is_broken or context.is_hurried() or context.stop_reason(0.0) != "interrupted":
            return
        context.saver.abandon()
        for archipelago in (each for each in self._open.values() if each.exchange.deals):
            for island in archipelago.live_islands[: tuning.reporting_islands]:
                is_ready = island.worker not in self._assignments and island.start is None
                if is_ready and (work := archipelago.converging_work(next(self._dispatcher.serials), island)):
                    self._send(archipelago, island, work)
        until = self._clock() + tuning.converging_seconds + _SECONDS_FOR_COOLED_TOURS
        while self._assignments and self._clock() < until and not context.is_hurried():
            self._collect(_POLL_SECONDS)
        self._dispatcher.cut_short()
