"""An executor whose workers do no work, but answer each job when its recorded cost says."""

import heapq
import itertools
import random
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from distsolve.projection.cluster import DRIVER_NODE, Cluster, Links, VirtualClock
from distsolve.projection.costs import Costs
from distsolve.projection.scripted_island import ScriptedIsland, Stretch
from distsolve.search.executor import Finished
from distsolve.search.jobs import Delayed, Parcel, Recorded, Report, Request, Skipped, Timed, part_name
from distsolve.search.worker_news import Heartbeat, Lost

SEARCHING, SET_UP, EXCHANGING, MESSAGES = "searching", "setting up islands", "dealing and reporting", "messages"
_MESSAGE_BYTES = 1000
_PROBLEM_BYTES_PER_CITY = 24
_NUMBER_BYTES = 8
_SECONDS_UNTIL_DELAYED = 4.0


class _Queued(NamedTuple):
    """A job that has come to its worker."""

    request: Request
    sent: float
    arrived: float
    ready: float
    """When it has what it needs from the object store."""
    missing: list[str]
    """The parcels that will not have come by then."""
    fetched: dict[str, list[int]]
    """The members of the others, which the worker keeps even if the store lets them go."""


@dataclass
class _Running:
    """A job that a worker is at."""

    request: Request
    island: ScriptedIsland
    began: float
    steps_begin: float
    stretch: Stretch
    is_cut_short: bool = False


class ScriptedWorkers:
    """The scripted `Executor`. A test can have things happen to it at set times, through `at`."""

    starting = False
    relieves_threads = True

    def __init__(self, cluster: Cluster, costs: Costs, clock: VirtualClock) -> None:
        self.workers: Sequence[int] = list(range(cluster.workers))
        self.heartbeats: dict[str, Sequence[Heartbeat]] = {}
        self.seconds: dict[str, float] = defaultdict(float)
        """The workers' time, by what it went on."""
        self.driver_bytes = 0.0
        self.islands: dict[tuple[int, str, int], ScriptedIsland] = {}
        """By worker, visit and number."""
        self.store: dict[str, tuple[int, list[int]]] = {}
        """For each parcel, its giver's worker and its members."""
        self.parcels_stuck_until = 0.0
        self._cluster = cluster
        self._costs = costs
        self._clock = clock
        self._network = Links(cluster.gigabits)
        self._events: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._member_numbers = itertools.count()
        self._running: dict[int, _Running] = {}
        self._queues: dict[int, deque[_Queued]] = defaultdict(deque)
        self._busy: set[int] = set()
        self._idle_since: dict[int, float] = defaultdict(float)
        self._cut_tickets: dict[int, int] = {}
        self._filler_tickets: dict[int, int] = {}
        self._visits: dict[int, str] = {}
        self._problems: dict[tuple[str, int], float] = {}
        self._news: list[Finished | Lost] = []
        self._gone: set[int] = set()
        self._random = random.Random(0)

    @property
    def actors(self) -> int:
        return len(self.workers)

    def at(self, moment: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._events, (moment, next(self._order), action))

    def freeze(self, worker: int) -> None:
        """Let a worker fall silent, with no news of that."""
        self._gone.add(worker)
        self._running.pop(worker, None)

    def kill(self, worker: int, replacement: int | None = None) -> None:
        """Lose a worker, with its islands and the parcels that it gave."""
        self.freeze(worker)
        self.islands = {key: island for key, island in self.islands.items() if key[0] != worker}
        self.workers = [
            each for each in (*self.workers, replacement) if each not in (worker, None) and each is not None
        ]
        self._news.append(Lost(worker, "killed"))

    def address_of(self, worker: int) -> None:
        return None

    def submit(self, worker: int, request: Request) -> int:
        self._clock.spend(self._costs.driver_per_job / 2)
        sent, node = self._clock.now, self._cluster.node_of(worker)
        size = _MESSAGE_BYTES + sum(4 * len(each) for each in request.migrants)
        size += sum(parcel.size for parcel in request.parcels if parcel.content is not None)
        size += 0 if request.inputs is None else len(request.inputs.tour)
        self.driver_bytes += size
        arrived = self._network.arrival(DRIVER_NODE, node, size, sent) + self._costs.latency / 2
        self.at(arrived, partial(self._arrive, worker, request, sent, arrived))
        return size

    def cut_short(self, worker: int, ticket: int) -> None:
        self.at(self._clock.now + self._costs.latency, partial(self._cut, worker, ticket, self._clock.now))

    def release(self, keys: Sequence[str]) -> None:
        for key in keys:
            self.store.pop(key, None)

    def collect(self, timeout: float) -> list[Finished | Lost]:
        until = self._clock.now + timeout
        while self._events and self._events[0][0] <= (self._clock.now if self._news else until):
            moment, _, action = heapq.heappop(self._events)
            self._clock.now = max(self._clock.now, moment)
            action()
        news, self._news = self._news, []
        self._clock.now = self._clock.now if news else until
        self._clock.spend(self._costs.driver_per_job * (len(news) / 2 if news else 1))
        return news

    def _arrive(self, worker: int, request: Request, sent: float, arrived: float) -> None:
        """Fetch what the job needs, and queue it. That ends any filler before it."""
        is_stuck = arrived < self.parcels_stuck_until
        stored = [parcel.name for parcel in request.parcels if parcel.is_in_store]
        missing = [name for name in stored if is_stuck or name not in self.store or self.store[name][0] in self._gone]
        if missing:
            ready = arrived + _SECONDS_UNTIL_DELAYED * is_stuck
        else:
            ready = self._fetch(self._cluster.node_of(worker), request, arrived)
        fetched = {name: self.store[name][1] for name in stored if name not in missing}
        self._queues[worker].append(_Queued(request, sent, arrived, ready, missing, fetched))
        self.at(ready, partial(self._end_filler, worker, request.ticket, ready))
        self._begin_next(worker, arrived)

    def _end_filler(self, worker: int, ticket: int, moment: float) -> None:
        running = self._running.get(worker)
        if running is not None and running.request.job.is_filler and running.request.ticket < ticket:
            self._shorten(worker, running, moment)

    def _begin_next(self, worker: int, now: float, *, is_done: bool = False) -> None:
        if is_done:
            self._busy.remove(worker)
        if worker in self._gone or worker in self._busy or not self._queues[worker]:
            return
        self._busy.add(worker)
        request, sent, arrived, ready, missing, fetched = self._queues[worker].popleft()
        job, ready = request.job, max(now, ready)
        self.seconds[MESSAGES] += max(0.0, ready - max(sent, self._idle_since[worker]))
        if missing:
            self._answer(worker, Delayed(request.ticket, missing), ready, 0)
        elif (
            job.is_filler
            and isinstance(job.work, Timed)
            and (
                request.ticket != self._filler_tickets.get(worker)
                or ready >= arrived + job.work.seconds
                or any(each.ready <= ready for each in self._queues[worker])
            )
        ):
            self._answer(worker, Skipped(request.ticket), ready, 0)
        else:
            self._begin(worker, request, arrived, ready, fetched)

    def _begin(
        self, worker: int, request: Request, arrived: float, began: float, fetched: dict[str, list[int]]
    ) -> None:
        """Work out when a job's steps end."""
        job, speed, ready = request.job, self._cluster.speed_of(worker), began
        if job.start is not None:
            island = ScriptedIsland(request, self._costs, speed, self._member_numbers)
            is_first = self._visits.get(worker) != request.visit
            self.islands[worker, request.visit, job.island] = island
            self._visits[worker] = request.visit
            set_up = (island.costs.first_set_up if is_first else island.costs.further_set_up) * island.cities / speed
            self.seconds[SET_UP] += set_up
            ready += set_up
        island = self.islands[worker, request.visit, job.island]
        island.take([each for parcel in request.parcels for each in self._members_of(parcel, fetched)], job)
        stretch = island.stretch(job, ready - arrived, self._random.random())
        self._running[worker] = running = _Running(request, island, began, ready, stretch)
        self.at(ready + stretch.seconds, partial(self._end, worker, running))
        if request.ticket <= self._cut_tickets.get(worker, -1):
            self._shorten(worker, running, ready - island.step_seconds)

    def _fetch(self, node: int, request: Request, at: float) -> float:
        """When a job has its parcels and its problem. A node fetches each problem once."""
        times = [at]
        for parcel in request.parcels:
            if parcel.is_in_store:
                source = self._cluster.node_of(self.store[parcel.name][0])
                times.append(self._network.arrival(source, node, parcel.size, at))
        if request.inputs is not None and request.inputs.shared.problem is not None:
            if (key := (request.inputs.shared.key, node)) not in self._problems:
                size = _PROBLEM_BYTES_PER_CITY * request.inputs.shared.problem.size
                self.driver_bytes += size
                self._problems[key] = self._network.arrival(DRIVER_NODE, node, size, at)
            times.append(self._problems[key])
        return max(times)

    def _cut(self, worker: int, ticket: int, moment: float) -> None:
        self._cut_tickets[worker] = ticket
        if (running := self._running.get(worker)) is not None and running.request.ticket <= ticket:
            self._shorten(worker, running, moment)

    def _shorten(self, worker: int, running: _Running, moment: float) -> None:
        """End a job with the step that it is at."""
        island, (seconds, progress) = running.island, running.stretch
        if (done := max(0.0, moment - running.steps_begin + island.step_seconds)) < seconds:
            stretch = Stretch(done, island.progress + (progress - island.progress) * done / seconds)
            self._running[worker] = cut = replace(running, stretch=stretch, is_cut_short=True)
            self.at(running.steps_begin + done, partial(self._end, worker, cut))

    def _end(self, worker: int, running: _Running) -> None:
        if self._running.get(worker) is not running:
            return
        del self._running[worker]
        request, island, job = running.request, running.island, running.request.job
        island.advance_to(running.stretch.progress)
        is_finished = job.hands_over or island.progress >= 1
        gives = job.hands_over or (job.gives and not (is_finished or running.is_cut_short))
        given = island.give(job) if gives else []
        parcels = [self._parcel(worker, request, island, index, members) for index, members in enumerate(given)]
        copies = self._copies(island, *request.copies) if request.copies else []
        packed = sum(map(len, given)) + len(copies)
        overhead = (island.costs.report + self._costs.dealing * packed) * island.cities / self._cluster.speed_of(worker)
        self.seconds[SEARCHING] += running.stretch.seconds
        self.seconds[EXCHANGING] += overhead
        ended = running.steps_begin + running.stretch.seconds + overhead
        report = Report(
            ticket=request.ticket,
            work=Recorded(),
            progress=island.progress,
            steps=0,
            is_finished=is_finished,
            is_cut_short=running.is_cut_short,
            elites=[np.broadcast_to(np.int32(0), island.cities)] * job.elites,
            parcels=parcels,
            members=len(island.members),
            is_building=island.is_building,
            copies=copies,
            seconds=ended - running.began,
            search_seconds=running.stretch.seconds,
        )
        self._filler_tickets[worker] = -1 if is_finished else request.ticket + 1
        if is_finished:
            del self.islands[worker, request.visit, job.island]
        size = 4 * island.cities * job.elites + sum(map(len, copies))
        self._answer(worker, report, ended, size + sum(each.size for each in parcels if each.content is not None))

    def _answer(self, worker: int, outcome: Report | Delayed | Skipped, at: float, size: int) -> None:
        def send() -> None:
            node = self._cluster.node_of(worker)
            arrives = self._network.arrival(node, DRIVER_NODE, size + _MESSAGE_BYTES, at) + self._costs.latency / 2
            self._idle_since[worker] = at
            self.driver_bytes += size + _MESSAGE_BYTES
            self.at(arrives, partial(arrive, arrives))
            self._begin_next(worker, at, is_done=True)

        def arrive(moment: float) -> None:
            if worker not in self._gone:
                self._news.append(Finished(worker, outcome, moment, size))

        self.at(at, send)

    def _parcel(self, worker: int, request: Request, island: ScriptedIsland, index: int, members: list[int]) -> Parcel:
        name = part_name(request.job.serial, "parcel", index)
        size = round(len(members) * island.cities * self._costs.member_bytes)
        if request.stays and request.stays[index]:
            self.store[name] = worker, members
            return Parcel(name, len(members), 0, None, request.job.island, stays=True)
        if request.for_store and worker >= 0:
            self.store[name] = worker, members
            return Parcel(name, len(members), size, None, request.job.island)
        parcel = Parcel.of(name, [each.to_bytes(_NUMBER_BYTES) for each in members], giver=request.job.island)
        parcel.size = size
        return parcel

    def _members_of(self, parcel: Parcel, fetched: dict[str, list[int]]) -> list[int]:
        if parcel.stays:
            return self.store.pop(parcel.name)[1]
        return fetched[parcel.name] if parcel.content is None else list(map(int.from_bytes, parcel.open()[0]))

    def _copies(self, island: ScriptedIsland, first: int, most_bytes: int) -> list[bytes]:
        """Members that have no size are their numbers. Any others are all the same bytes, which take no memory."""
        if not (size := round(island.cities * self._costs.member_bytes)):
            return [each.to_bytes(_NUMBER_BYTES) for each in island.members[first:]]
        return [bytes(size)] * min(len(island.members) - first, 1 + most_bytes // size)
