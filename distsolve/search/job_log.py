"""The trace's rows for each job, for what its island took, and for the state that it reported."""

from collections import defaultdict, deque
from collections.abc import Sequence

from distsolve.runs import telemetry_rows as rows
from distsolve.search.jobs import Elite, Job, Parcel, Report
from distsolve.search.timeline import Timeline


class JobLog:
    """The writer of those rows. A job that waits behind another has its row from the end of that one."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._rows: dict[int, deque[rows.JobRow]] = defaultdict(deque)
        self._idle_since: dict[int, float] = {}

    def sent(self, worker: int, node: str | None, job: Job, algorithm: str, cities: int, size: int, at: float) -> None:
        """`at` is a time on the clock from before the job was sent, so that the job cannot have begun earlier."""
        timeline = self._timeline
        timeline.workers_on[node or timeline.home].add(worker)
        timeline.busy[worker] = node or timeline.home
        row = rows.JobRow(
            seconds=at - timeline.origin,
            round=timeline.round or 0,
            skeleton=False,
            shard=job.shard,
            island=job.island,
            algorithm=algorithm,
            cities=cities,
            worker=worker,
            node=node or timeline.home,
            wait_seconds=0.0,
            compute_seconds=0.0,
            transfer_seconds=0.0,
            bytes_sent=size,
            bytes_received=0,
            outcome="abandoned",
        )
        self._rows[worker].append(row)

    def skipped(self, worker: int) -> None:
        """A job was never begun."""
        self._take_row(worker)

    def ended_badly(self, worker: int, outcome: str) -> None:
        """A job ended with no report. All of its time counts as computing."""
        row = self._take_row(worker)
        self._idle_since[worker] = ended = max(self._timeline.seconds, row.seconds)
        self._timeline.trace.add(row._replace(compute_seconds=ended - row.seconds, outcome=outcome))

    def reported(self, worker: int, report: Report, at: float, size: int) -> rows.JobRow:
        """A report arrived at this time on the clock. Returns the job's row."""
        row = self._take_row(worker)
        transfer_seconds = max(0.0, at - self._timeline.origin - row.seconds - report.seconds)
        self._idle_since[worker] = row.seconds + report.seconds + transfer_seconds
        row = row._replace(
            compute_seconds=report.seconds,
            transfer_seconds=transfer_seconds,
            bytes_received=size,
            outcome="done",
            steps=report.steps,
            set_up_seconds=report.set_up_seconds,
            search_seconds=report.search_seconds,
            cpu_seconds=report.cpu_seconds,
            phases=report.phases,
            memory=report.memory,
        )
        self._timeline.trace.add(row)
        return row

    def taken(self, row: rows.JobRow, parcels: Sequence[Parcel], migrants: Sequence[Elite]) -> None:
        timeline, place = self._timeline, (row.seconds, row.round, row.shard)
        for each in parcels:
            through_store = each.is_in_store
            timeline.trace.add(rows.Dealing(*place, each.giver, row.island, each.members, each.size, through_store))
        for migrant in migrants:
            length = timeline.in_instance_units(migrant.length)
            timeline.trace.add(rows.Migration(*place, migrant.island, row.island, length, row.cities))

    def state(self, row: rows.JobRow, best: Elite, report: Report, whole_population: int | None) -> None:
        timeline = self._timeline
        figures = {} if whole_population is None else {"whole_population": float(whole_population)}
        place = (timeline.seconds, row.round, row.shard, row.island, row.algorithm)
        length = timeline.in_instance_units(best.length)
        timeline.trace.add(rows.State(*place, report.steps, length, figures | report.state))

    def _take_row(self, worker: int) -> rows.JobRow:
        row = self._rows[worker].popleft()
        if not self._rows[worker]:
            del self._timeline.busy[worker]
        idle_since = self._idle_since.get(worker, row.seconds)
        return row._replace(seconds=max(row.seconds, idle_since), wait_seconds=max(0.0, row.seconds - idle_since))
