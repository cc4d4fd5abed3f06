"""The entries of a run's journal: all that the clock and the faults decided, and so all that a replay needs."""

import dataclasses
import hashlib
from collections.abc import Sequence
from typing import Any

from distsolve.kernels.arrays import Ints
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.journal_file import Entry, tour_as_text, tour_from_text
from distsolve.search.jobs import Counted, IslandStart, Job, Recorded, Report
from distsolve.search.stage import Stage
from distsolve.search.tour_keeper import ShardResult


def of_start(checkpoint: Checkpoint) -> Entry:
    """What the search starts from: the user's tours, or a resumed run's."""
    tours = {name: getattr(checkpoint, name) for name in ("best", "round_start")}
    given = {name: tour_as_text(tour) for name, tour in tours.items() if tour is not None}
    pool = [tour_as_text(tour) for tour in checkpoint.elites]
    return {"kind": "start", "round": checkpoint.round, "is_given": checkpoint.is_given, "tours": given, "pool": pool}


def as_start(entry: Entry, seed: int) -> Checkpoint:
    tours: dict[str, Any] = {name: tour_from_text(text) for name, text in entry["tours"].items()}
    pool = [tour_from_text(text) for text in entry["pool"]]
    return Checkpoint(seed, entry["round"], elites=pool, is_given=entry["is_given"], **tours)


def of_repair(repair: str, round_number: int, looks: int | None) -> Entry:
    """`looks` is how often the repair asked whether to stop before it had to, or None if it ran to its end."""
    return {"kind": "repair", "repair": repair, "round": round_number, "looks": looks}


def of_stage(stage: Stage, population: str | None) -> Entry:
    """`population` names the file whose members the round goes on with."""
    return {"kind": "stage", "stage": dataclasses.asdict(stage), "population": population}


def of_job(job: Job, report: Report) -> Entry:
    """A job as it was done. Fields that are empty are left out."""
    done = vars(job) | {"gives": job.gives if report.parcels else 0, "is_last": report.is_finished}
    kept = {name: value for name, value in done.items() if value or name in ("serial", "shard", "island")}
    return {"kind": "job", **kept, "work": report.work._asdict()}


def as_job(entry: Entry) -> Job:
    fields = {name: value for name, value in entry.items() if name != "kind"}
    fields["work"] = (Recorded if "runs" in entry["work"] else Counted)(**entry["work"])
    fields["start"] = IslandStart(*entry["start"]) if "start" in entry else None
    return Job(**fields)


def of_restart(shard: int) -> Entry:
    """The shard's jobs so far count for nothing, and nor does any preview."""
    return {"kind": "restart", "shard": shard}


def of_preview(results: Sequence[ShardResult], *, recombines: bool) -> Entry:
    """A preview that was the best tour so far."""
    shards = [[result.cut.number, [elite.name for elite in result.elites]] for result in results]
    return {"kind": "preview", "shards": shards, "recombines": recombines}


def of_wave(merged: Sequence[int], length: int) -> Entry:
    """A wave's end: the shards in the order of their merging, and the length that a replay must come to."""
    return {"kind": "wave", "merged": list(merged), "length": length}


def of_end(reason: str, rounds: int, tour: Ints, *, is_searchs_own: bool) -> Entry:
    """The result. A tour that the search did not end with, such as one that a proof found, is kept whole."""
    other = None if is_searchs_own else tour_as_text(tour)
    return {"kind": "end", "reason": reason, "rounds": rounds, "sha256": digest(tour), "other_tour": other}


def other_tour(entries: Sequence[Entry]) -> Ints | None:
    text = entries[-1].get("other_tour")
    return None if text is None else tour_from_text(text)


def digest(tour: Ints) -> str:
    return hashlib.sha256(tour.astype("<i4").tobytes()).hexdigest()
