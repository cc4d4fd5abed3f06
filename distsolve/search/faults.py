"""What follows a fault: the other islands go on, or the shard is done again."""

import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from distsolve.errors import InputError, SolverError
from distsolve.search import journal
from distsolve.search.context import Context
from distsolve.search.dispatcher import Answer, Loss
from distsolve.search.exchange import BEFORE_ALL_EPOCHS, Island
from distsolve.search.island_group import Assignment, InvalidResultError, IslandGroup
from distsolve.search.islands import Islands
from distsolve.search.jobs import Delayed, Parcel
from distsolve.search.shards import Shards
from distsolve.search.worker_news import RemoteError
from distsolve.user_errors import error_text

_log = logging.getLogger("distsolve")
_SECONDS_BETWEEN_MEMORY_CHECKS = 0.2
# So many invalid tours or lost parcels on one shard are no passing fault.
_MOST_FAULTS = 3
# How often a job is sent again for a parcel that has not come. A worker waits some seconds each time.
_MOST_DELAYS = 15
# Dropping members frees too little where they are less than this share of an island's memory.
_LEAST_SHARE_OF_MEMBERS = 0.4
_SECONDS_OF_AN_OCCASION = 1.0
_HIGH_MEMORY = "Memory is running high"


class FaultPolicy(ABC):
    """The answer to lost workers, failed jobs, late parcels and a lack of memory, during one wave."""

    def __init__(self, context: Context, shards: Shards, counts: Counter[tuple[str, int, int]]) -> None:
        """`counts` are the faults of the whole search, by kind, round and shard."""
        self._context = context
        self._shards = shards
        self._counts = counts
        self._next_memory_check = 0.0

    def lose_worker(self, loss: Loss) -> None:
        for assignment in loss.assignments:
            assignment.island.parcels += [(BEFORE_ALL_EPOCHS, parcel) for parcel in assignment.request.parcels]
        group, islands = self._context.placement.on(loss.news.worker)
        for island in list(islands):
            if group is not None and island.is_live:
                self._lose_island(group, island)
        if loss.news.out_of_memory:
            self._shrink("A worker was killed for memory")

    def take_failure(self, answer: Answer, *, may_retry: bool) -> None:
        """Take an answer that is no report."""
        assignment, outcome = answer.assignment, answer.outcome
        if isinstance(outcome, Delayed):
            self._take_delay(assignment, outcome, may_retry=may_retry)
        elif isinstance(outcome, MemoryError):
            self._lose_island(assignment.group, assignment.island)
            if not self._shrink("A worker ran out of memory"):
                raise SolverError("a worker ran out of memory, even on the smallest shard")
        elif isinstance(outcome, InputError | SolverError):
            raise outcome
        else:
            cause = outcome if isinstance(outcome, RemoteError) else error_text(outcome)
            raise SolverError(f"{_class_name(assignment)} failed with {cause}") from outcome

    def reject(self, assignment: Assignment, error: InvalidResultError) -> None:
        if self._count("invalid", assignment.group) >= _MOST_FAULTS:
            raise SolverError(f"{_class_name(assignment)}.{error}") from None
        _log.warning("A worker sent an invalid tour, which is dropped.")
        self._lose_island(assignment.group, assignment.island)

    def watch_memory(self) -> None:
        resources, now = self._context.resources, self._context.now()
        if now >= self._next_memory_check:
            self._next_memory_check = now + _SECONDS_BETWEEN_MEMORY_CHECKS
            if resources.capacity.is_short_of_memory(resources.heartbeats()):
                self._free_memory()

    @abstractmethod
    def _lose_island(self, group: IslandGroup, island: Island) -> None: ...

    def _lose_parcels(self, assignment: Assignment, parcels: Sequence[Parcel]) -> None:
        members = sum(parcel.members for parcel in parcels)
        assignment.group.members -= members
        _log.warning("%d members did not arrive from another worker, and are lost.", members)
        self._context.dispatcher.release(parcels)

    def _free_memory(self) -> None:
        self._shrink(_HIGH_MEMORY)

    def _shrink(self, cause: str) -> bool:
        """End the wave early, which frees its populations. Returns False if no smaller shard would run."""
        shards, capacity = self._shards, self._context.resources.capacity
        if not shards.is_given_up:
            shards.is_given_up = capacity.shrink(shards.stage.predicted_bytes, cause, self._context.now())
        return shards.is_given_up

    def _take_delay(self, assignment: Assignment, delay: Delayed, *, may_retry: bool) -> None:
        """Wait on for parcels that are slow, and give up those whose giver is lost."""
        request, is_too_late = assignment.request, assignment.delays >= _MOST_DELAYS
        late = [parcel for parcel in request.parcels if parcel.name in delay.names]
        if lost := [each for each in late if is_too_late or assignment.group.has_lost(each.giver)]:
            self._lose_parcels(assignment, lost)
        if may_retry and assignment.island.is_live:
            kept = [parcel for parcel in request.parcels if parcel not in lost]
            request = replace(request, job=replace(request.job, parcels=[each.name for each in kept]), parcels=kept)
            self._context.dispatcher.send(assignment._replace(request=request, delays=assignment.delays + 1))

    def _count(self, kind: str, group: IslandGroup) -> int:
        self._counts[key := (kind, group.stage.round, group.number)] += 1
        return self._counts[key]


class GoOn(FaultPolicy):
    """The other islands go on, since time that is lost does not come back."""

    _occasion_ends = 0.0

    def lose_worker(self, loss: Loss) -> None:
        group, islands = self._context.placement.on(loss.news.worker)
        lost = sum(island.is_live for island in islands)
        super().lose_worker(loss)
        if isinstance(group, Islands) and not loss.news.out_of_memory:
            self._note_losses(group, lost)

    def _note_losses(self, group: Islands, islands: int) -> None:
        """The system gives no reason when it kills for memory, so a shard that keeps killing is taken to be too large.

        The workers of a node are lost together, and that is one occasion.
        """
        lost, occasions = (("lost", group.stage.round, group.number), ("occasions", group.stage.round, group.number))
        self._counts[lost] += islands
        if not self._counts[occasions] or self._context.now() > self._occasion_ends:
            self._counts[occasions] += 1
            self._occasion_ends = self._context.now() + _SECONDS_OF_AN_OCCASION
        if self._counts[occasions] >= _MOST_FAULTS and self._counts[lost] > max(
            group.first_count, len(group.live_islands)
        ):
            del self._counts[lost], self._counts[occasions]
            self._shrink("A shard keeps losing its workers")

    def _lose_island(self, group: IslandGroup, island: Island) -> None:
        assert isinstance(group, Islands)
        self._context.saver.abandon()
        self._context.placement.dismiss(island)
        self._context.placement.wake(group.lose(island))
        if self._context.saver.has_saved and all(each.is_over for each in self._shards.open.values()):
            self._shards.is_given_up = self._shards.has_lost_all = True

    def _free_memory(self) -> None:
        """Drop members where that frees enough, since ending the round would cost all of them."""
        groups, held = self._shards.open.values(), self._shards.stage.predicted_bytes
        least = _LEAST_SHARE_OF_MEMBERS * held
        if not all(isinstance(each, Islands) and each.deals and each.bytes_of_members >= least for each in groups):
            super()._free_memory()
            return
        self._context.resources.capacity.shrink(held, _HIGH_MEMORY, self._context.now())
        for group in groups:
            for island in group.live_islands:
                island.must_thin = True
        self._context.dispatcher.cut_short()


class RedoShard(FaultPolicy):
    """The shard is done again from its start, so that the tour is the same as without the fault."""

    def _lose_island(self, group: IslandGroup, island: Island) -> None:
        self._context.resources.journal.add(journal.of_restart(group.number))
        self._context.tours.drop_preview()
        self._shards.put_back(group)

    def _lose_parcels(self, assignment: Assignment, parcels: Sequence[Parcel]) -> None:
        super()._lose_parcels(assignment, parcels)
        if self._count("undelivered", assignment.group) >= _MOST_FAULTS:
            raise SolverError(
                "members do not get from one worker to another. Check that the nodes can reach each other's ports"
            )
        self._lose_island(assignment.group, assignment.island)

    def _shrink(self, cause: str) -> bool:
        was_given_up = self._shards.is_given_up
        if super()._shrink(cause) and not was_given_up:
            _log.warning("The shards have changed, so this seed will not give its usual tour.")
        return self._shards.is_given_up


class RedoRecordedShard(RedoShard):
    """The same in a replay, whose shards are as large as they were in the run."""

    def _shrink(self, cause: str) -> bool:
        return False


def _class_name(assignment: Assignment) -> str:
    return assignment.group.recipe_of(assignment.island.number).algorithm.__name__
