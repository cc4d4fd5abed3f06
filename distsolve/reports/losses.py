"""Where a run's cores did not search, and what the user can change about that."""

from typing import NamedTuple

from distsolve.algorithms.phases import EXCHANGING, SAVING
from distsolve.drawing.table import Table
from distsolve.reports.facts import time_budgets, worker_count
from distsolve.reports.profile import LOST, SET_UP, worker_profiles
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.telemetry_rows import CLOSING, CUTTING, DESCENT, MERGING, PARTITION, READING, SETTLING, STARTING

_SHOWN, _NEGLIGIBLE_SHARE = 3, 0.02
_SERIAL = (PARTITION, CUTTING, MERGING, SETTLING, DESCENT)


class Loss(NamedTuple):
    """Seconds of one worker that did not go into the search."""

    seconds: float
    what: str
    advice: str


def find_losses(run: RecordedRun) -> tuple[list[Loss], float]:
    """The losses from the largest down, and all the seconds that the workers had."""
    wall, workers = time_budgets(run)["the run"], worker_profiles(run)
    count = worker_count(run)

    def in_phase(name: str) -> float:
        return sum(each.phases.get(name, 0.0) for each in workers)

    working = sum(job.compute_seconds + job.transfer_seconds for job in run.jobs)
    idle = max(0.0, count * wall["search"] - working)
    most = run.figure("result", "workers") or count
    absent = min(idle, (1 - (run.figure("result", "mean_workers") or most) / most) * count * wall["search"])
    serial = sum(each.wall_seconds for each in run.activities if each.round is not None and each.activity in _SERIAL)
    held_up = min(idle - absent, count * serial)
    crowding = sum(each.seconds_without_core for each in workers if not each.stands_in)
    starting = count * wall[STARTING] + sum(each.seconds_without_core for each in workers if each.stands_in)
    first_tour = sum(wall.values()) - wall[READING] - wall[STARTING] - wall["search"] - wall[CLOSING]
    longer = "This does not grow with the time limit, so it matters less in a longer run."
    faster_file = "If the instance is a large text file, a .npy or Parquet file is read faster."
    losses = [
        Loss(count * wall[READING], "Starting Python, and reading the instance", faster_file),
        Loss(starting, "Starting the workers, with any Ray, and loading the kernels", longer),
        Loss(count * first_tour, "The first tour, which the driver makes alone", longer),
        Loss(count * wall[CLOSING], "Checking and writing the last tour, and stopping Ray", longer),
        Loss(
            absent, "Workers that had not yet started, or were lost", "Give the run more time, and read its warnings."
        ),
        Loss(
            held_up,
            "Waiting while the driver cut shards, prepared their tables and merged them",
            "Fewer and longer rounds have less of this: give more time, or a larger shard_cities.",
        ),
        Loss(
            idle - absent - held_up,
            "Waiting for other islands, or for want of work",
            "Exchange more rarely with migration_interval. With fixed work, give more --islands or fewer --workers.",
        ),
        Loss(
            crowding,
            "Workers that computed without a core to themselves",
            "Give no more --workers than there are free cores. An algorithm in pure Python needs Ray, and not threads.",
        ),
        Loss(in_phase(SET_UP), "Setting up islands", "Fewer and longer rounds have less of this: give more time."),
        Loss(in_phase(EXCHANGING), "Exchanging tours and messages", "Exchange more rarely, with migration_interval."),
        Loss(in_phase(SAVING), "Saving the population", "A run from Python with no run_dir saves nothing."),
        Loss(in_phase(LOST), "Work that was lost with its worker", "The run's warnings name the node and the cause."),
    ]
    return sorted(losses, key=lambda loss: -loss.seconds), count * sum(wall.values())


def losses_table(run: RecordedRun) -> Table | None:
    if not run.activities or not run.jobs:
        return None
    losses, total = find_losses(run)
    body = [
        (
            f"{loss.seconds / total:.0%}",
            loss.what,
            loss.advice if loss.seconds > _NEGLIGIBLE_SHARE * total else "Nothing.",
        )
        for loss in losses[:_SHOWN]
    ]
    note = f"These are shares of the {total:,.0f} s that the workers had between them."
    return Table("losses", "Where the cores did not search", ("share", "what", "what to change"), body, [note])
