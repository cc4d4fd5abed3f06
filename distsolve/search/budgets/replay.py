"""The budget of a replay: a journal, in place of the schedule and the clock."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from distsolve.errors import InputError, SolverError
from distsolve.runs.checkpoint import DamagedCheckpointError
from distsolve.runs.journal_file import Entry
from distsolve.runs.population_file import SavedRound, read_population
from distsolve.search import journal
from distsolve.search.budgets.budget import Budget
from distsolve.search.budgets.recorded_islands import RecordedIslands
from distsolve.search.context import Context
from distsolve.search.faults import RedoRecordedShard
from distsolve.search.jobs import Job
from distsolve.search.shards import Shards
from distsolve.search.stage import Stage
from distsolve.search.state import SearchState
from distsolve.search.tour_keeper import CutShard, ShardResult

_WITHIN_A_ROUND = ("job", "restart", "preview", "wave")


def raise_divergence(where: str) -> NoReturn:
    raise SolverError(
        f"the replay differs from the run {where}. The steps are the same only with the same code, and an algorithm "
        "must read no clock and draw no random numbers of its own. Other versions of numpy or scipy may differ too"
    )


class Replay(Budget):
    """The very steps of an earlier run, which come to the same tour on any workers."""

    fault_policy = RedoRecordedShard

    def __init__(self, context: Context, path: Path, entries: Sequence[Entry]) -> None:
        super().__init__(context)
        self._path = path
        self._entries = deque(entries)
        self._job_count = sum(entry["kind"] == "job" for entry in entries)
        self._jobs_in_earlier_waves = 0
        self._jobs: dict[int, list[Job]] = defaultdict(list)
        self._groups: dict[int, RecordedIslands] = {}
        self._preview: Entry | None = None
        self._length = 0
        """What the wave must come to."""

    def state(self) -> SearchState:
        done = self._jobs_in_earlier_waves + sum(group.jobs_done for group in self._groups.values())
        return replace(super().state(), share_replayed=done / max(1, self._job_count))

    def must_stop(self) -> bool:
        return self._context.stop.interrupted()

    def rounds(self) -> Iterator[tuple[Stage, SavedRound | None]]:
        self.show_state()
        self._context.observer.note_first_round()
        while self._entries and not self.must_stop():
            entry = self._entries.popleft()
            if entry["kind"] == "repair":
                self._context.tours.do(entry["repair"], entry["round"], self._stop_after(entry["looks"]))
            elif entry["kind"] == "stage":
                self.rounds_done = entry["stage"]["round"]
                yield Stage(**entry["stage"]), self._saved_round(entry["population"])
            elif entry["kind"] == "end":
                self.rounds_done = entry["rounds"]
            self.show_state()
        self.reason_for_end = "interrupted" if self.must_stop() else "finished"

    def waves(self, stage: Stage, saved: SavedRound | None) -> Iterator[Sequence[int]]:
        while self._entries and self._entries[0]["kind"] in _WITHIN_A_ROUND:
            entry = self._entries.popleft()
            if entry["kind"] == "job":
                self._jobs[entry["shard"]].append(journal.as_job(entry))
            elif entry["kind"] == "restart":
                self._job_count -= len(self._jobs.pop(entry["shard"], ()))
                self._preview = None
            elif entry["kind"] == "preview":
                self._preview = entry
            else:
                self._length = entry["length"]
                yield entry["merged"]

    def islands_for(self, cut: CutShard, stage: Stage, workers: Sequence[int]) -> RecordedIslands:
        previewed = dict(self._preview["shards"]).get(cut.number, []) if self._preview else []
        group = RecordedIslands(cut, stage, self._context.resources.settings, self._jobs[cut.number], previewed)
        group.settle(workers)
        self._groups[cut.number] = group
        return group

    def in_passing(self, shards: Shards) -> bool:
        if shards.open and not self._context.dispatcher.queues:
            raise_divergence("in the members that its islands gave")
        return False

    def end_wave(self, shards: Shards) -> None:
        is_whole = all(group.jobs_done == len(self._jobs[number]) for number, group in self._groups.items())
        is_whole = is_whole and not shards.waiting and not self.must_stop()
        if is_whole and self._preview is not None:
            results = [self._result(number, names) for number, names in self._preview["shards"]]
            self._context.tours.preview(results, recombines=self._preview["recombines"])
        super().end_wave(shards)
        if is_whole and self._context.tours.best_length != self._length:
            raise_divergence(f"in round {shards.stage.round}")
        self._jobs_in_earlier_waves += sum(group.jobs_done for group in self._groups.values())
        self._jobs.clear()
        self._groups = {}
        self._preview = None

    def _result(self, number: int, names: Sequence[str]) -> ShardResult:
        group = self._groups[number]
        return ShardResult(group.cut, [group.elites[name] for name in names])

    def _stop_after(self, looks: int | None) -> Callable[[], bool]:
        counter = itertools.count()
        return lambda: self.must_stop() or (looks is not None and next(counter) >= looks)

    def _saved_round(self, name: str | None) -> SavedRound | None:
        if name is None:
            return None
        path = self._path.with_name(Path(name).name)
        try:
            return read_population(path)
        except (FileNotFoundError, DamagedCheckpointError) as error:
            cause = "it is gone" if isinstance(error, FileNotFoundError) else error
            raise InputError(f"{path}: the run went on from this population, but {cause}") from None
