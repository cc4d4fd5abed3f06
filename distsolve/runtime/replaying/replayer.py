"""A search that follows a journal, with no schedule and no clock, and so comes to the same tour on any workers."""

import contextlib
import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from distsolve.errors import InputError, SolverError
from distsolve.runs.checkpoint import DamagedCheckpointError
from distsolve.runs.journal_file import Entry
from distsolve.runs.population_file import SavedRound, read_population
from distsolve.runtime.replaying.shard_replay import ShardReplay
from distsolve.search import journal
from distsolve.search.dispatcher import Dispatcher, raise_failure
from distsolve.search.jobs import MOST_DELAYS, UNDELIVERED, Delayed, Job, Report, Request
from distsolve.search.stage import Stage
from distsolve.search.state import Observer, Resources, SearchState
from distsolve.search.stopping import StopRule
from distsolve.search.tour_keeper import ShardResult, TourKeeper
from distsolve.search.worker_news import Lost

_POLL_SECONDS = 0.1
_Jobs = dict[int, list[Job]]
"""By shard."""
_Preview = list[tuple[int, list[str]]]
"""Shards, each with the names of its elites."""


def raise_divergence(where: str) -> NoReturn:
    raise SolverError(
        f"the replay differs from the run {where}. The steps are the same only with the same code, and an algorithm "
        "must read no clock and draw no random numbers of its own. Other versions of numpy or scipy may differ too"
    )


class Replayer:
    """The coordinator's counterpart for a replay."""

    def __init__(
        self,
        tours: TourKeeper,
        stop: StopRule,
        resources: Resources,
        observer: Observer,
        replayed: tuple[Path, Sequence[Entry]],
    ) -> None:
        self._tours = tours
        self._stop = stop
        self._resources = resources
        self._observer = observer
        self._path, self._entries = replayed
        self._dispatcher = Dispatcher(resources.executor, resources.timeline)
        self._delays: Counter[tuple[str, int]] = Counter()
        self._jobs_done: set[int] = set()
        self._job_count = sum(entry["kind"] == "job" for entry in self._entries)
        self.rounds_done = 0

    def state(self) -> SearchState:
        share = len(self._jobs_done) / max(1, self._job_count)
        return replace(self._tours.state(self.rounds_done), share_replayed=share)

    def search(self) -> str:
        """Follow the journal, until its end or a signal."""
        self._observer.note_state(self.state())
        self._observer.note_first_round()
        jobs: _Jobs = defaultdict(list)
        preview: _Preview = []
        with contextlib.closing(self._dispatcher):
            for entry in itertools.takewhile(lambda _: not self._stop.interrupted(), self._entries):
                match entry["kind"]:
                    case "repair":
                        self._tours.do(entry["repair"], entry["round"], self._stop_after(entry["looks"]))
                    case "stage":
                        stage = Stage(**entry["stage"])
                        self.rounds_done = stage.round
                        self._tours.begin(stage, self._saved_round(entry["population"]))
                    case "job":
                        jobs[entry["shard"]].append(journal.as_job(entry))
                    case "restart":
                        # A preview outlasts the jobs that it came from.
                        if preview:
                            self._replay_shards(stage, [entry["shard"]], jobs, preview)
                        jobs.pop(entry["shard"], None)
                        preview = []
                    case "preview":
                        preview = entry["shards"]
                    case "wave":
                        self._replay_wave(stage, jobs, preview, entry)
                        jobs, preview = defaultdict(list), []
                    case "end":
                        self.rounds_done = entry["rounds"]
                self._observer.note_state(self.state())
        return "interrupted" if self._stop.interrupted() else "finished"

    def _stop_after(self, looks: int | None) -> Callable[[], bool]:
        counter = itertools.count()
        return lambda: self._stop.interrupted() or (looks is not None and next(counter) >= looks)

    def _saved_round(self, name: str | None) -> SavedRound | None:
        if name is None:
            return None
        path = self._path.with_name(Path(name).name)
        try:
            return read_population(path)
        except (FileNotFoundError, DamagedCheckpointError) as error:
            cause = "it is gone" if isinstance(error, FileNotFoundError) else error
            raise InputError(f"{path}: the run went on from this population, but {cause}") from None

    def _replay_wave(self, stage: Stage, jobs: _Jobs, preview: _Preview, end: Entry) -> None:
        results = self._replay_shards(stage, end["merged"], jobs, preview)
        if self._stop.interrupted():
            return
        for result in results:
            self._tours.merge(result)
        self._tours.settle()
        if self._tours.best_length != end["length"]:
            raise_divergence(f"in round {stage.round}")

    def _replay_shards(self, stage: Stage, numbers: Sequence[int], jobs: _Jobs, preview: _Preview) -> list[ShardResult]:
        """Do these shards' jobs, and make their preview. Returns what they found."""
        shown = dict(preview)
        shards = {
            number: ShardReplay(cut, stage, self._resources, jobs[number], shown.get(number, []))
            for number in numbers
            if (cut := self._tours.cut(number)) is not None
        }
        self._do_jobs(deque(shards.values()))
        if preview and not self._stop.interrupted():
            self._tours.preview([ShardResult(shards[each].cut, shards[each].elites(names)) for each, names in preview])
        return [shard.group.result(self._resources.tuning.finalists) for shard in shards.values()]

    def _do_jobs(self, pending: deque[ShardReplay]) -> None:
        """Run the shards' jobs, as many at a time as the workers allow. A shard that loses a worker starts again."""
        dispatcher, hosts = self._dispatcher, dict[int, ShardReplay]()
        while (pending or hosts) and not self._stop.interrupted():
            free = dispatcher.free_workers(hosts)
            while pending and free:
                share = max(1, len(free) // len(pending))
                shard = pending.popleft()
                hosts |= dict.fromkeys(shard.place_on(free[:share]), shard)
                free = free[share:]
            for worker, shard in hosts.items():
                if worker not in dispatcher.busy and (request := shard.next_request(worker)) is not None:
                    dispatcher.send(worker, shard.group, request)
            if hosts and not dispatcher.busy:
                raise_divergence("in the members that its islands gave")
            for worker, request, outcome, _ in dispatcher.collect(_POLL_SECONDS if dispatcher.busy else 0.0):
                if worker in hosts:
                    self._take(hosts[worker], worker, request, outcome, pending)
                    hosts = {each: shard for each, shard in hosts.items() if shard.is_at_work}
            self._observer.note_state(self.state())

    def _take(
        self, shard: ShardReplay, worker: int, request: Request | None, outcome: object, pending: deque[ShardReplay]
    ) -> None:
        if isinstance(outcome, Lost) or request is None:
            shard.reset()
            pending.appendleft(shard)
        elif isinstance(outcome, Delayed):
            self._delays[request.visit, request.job.serial] += 1
            if self._delays[request.visit, request.job.serial] > MOST_DELAYS:
                raise SolverError(UNDELIVERED)
            self._dispatcher.send(worker, shard.group, request)
        elif isinstance(outcome, BaseException):
            raise_failure(shard.group.recipe_of(request.job.island), outcome)
        elif isinstance(outcome, Report):
            shard.take(request, outcome, self._tours)
            self._jobs_done.add(request.job.serial)
