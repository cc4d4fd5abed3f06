"""The trace's rows for each job, for what its island took, and for the state that it reported."""

from collections.abc import Sequence

from distsolve.runs import telemetry_rows as rows
from distsolve.search.jobs import Elite, Job, Parcel, Report
from distsolve.search.timeline import Timeline


class JobLog:
    """The writer of those rows. A worker has one job at a time."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._rows: dict[int, rows.JobRow] = {}
        self._idle_since: dict[int, float] = {}

    def sent(self, worker: int, node: str | None, job: Job, algorithm: str, cities: int, size: int) -> None:
        timeline, now = self._timeline, self._timeline.seconds
        timeline.workers_on[node or timeline.home].add(worker)
        timeline.busy[worker] = node or timeline.home
        self._rows[worker] = rows.JobRow(
            seconds=now,
            round=timeline.round or 0,
            skeleton=False,
            shard=job.shard,
            island=job.island,
            algorithm=algorithm,
            cities=cities,
            worker=worker,
            node=node or timeline.home,
            wait_seconds=now - self._idle_since.get(worker, now),
            compute_seconds=0.0,
            transfer_seconds=0.0,
            bytes_sent=size,
            bytes_received=0,
            outcome="abandoned",
        )

    def ended_badly(self, worker: int, outcome: str) -> None:
        """A job ended with no report. All of its time counts as computing."""
        row = self._take_row(worker)
        self._idle_since[worker] = now = self._timeline.seconds
        self._timeline.trace.add(row._replace(compute_seconds=now - row.seconds, outcome=outcome))

    def reported(self, worker: int, report: Report, at: float, size: int) -> rows.JobRow:
        """A report arrived at this time on the clock. Returns the job's row."""
        row = self._take_row(worker)
        self._idle_since[worker] = arrived = at - self._timeline.origin
        row = row._replace(
            compute_seconds=report.seconds,
            transfer_seconds=max(0.0, arrived - row.seconds - report.seconds),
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
            through_store = each.content is None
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
        self._timeline.busy.pop(worker, None)
        return self._rows.pop(worker)
