"""What a user is told of a job."""

from dataclasses import asdict, dataclass, field
from typing import Any

from distsolve.runs.status import RUNNING, NodeLoad, RunStatus, checked

WAITING = "waiting"
NO_SEARCH = "had no time to search"


@dataclass(frozen=True)
class Job:
    """A job at one time. `watch` and `stop` describe a run folder in the same way."""

    id: str
    """The name by which `watch`, `stop` and `pull` know it. For a run folder, its path."""
    state: str
    """One of waiting, running, finished, stopped, failed and killed. A copy of a running folder is "copied"."""
    command: list[str] = field(default_factory=list)
    """The distsolve command that it runs."""
    submitted: str | None = None
    """When it was submitted, in ISO format."""
    seconds: float = 0.0
    """The time for which it has run, without any wait."""
    seconds_left: float | None = None
    """The time until the limit of its run, or None if there is none."""
    length: int | float | None = None
    """The length of its best tour so far. In a study, this and the next three are of the latest run."""
    gap_percent: float | None = None
    """How far the length is above the published optimum or best known length, where there is one."""
    history: list[tuple[float, float]] = field(default_factory=list, repr=False)
    """Up to 200 pairs of seconds and length."""
    nodes: list[NodeLoad] = field(default_factory=list, repr=False)
    """What it uses on each node."""
    stage: str = ""
    """What it is doing, or what it waits for. Once it has ended, this says only if it had no time to search."""
    notices: list[str] = field(default_factory=list, repr=False)
    """Its latest warnings and other notices. All of them are in job.log in its folder."""
    error: str | None = None
    """Why it has failed."""
    exit_code: int | None = None
    """That of its command, once this has ended."""
    result: dict[str, Any] | None = field(default=None, repr=False)
    """What the command prints under `--json`, once it has ended. `jobs` leaves it out."""
    address: str | None = None
    """The cluster on which it runs, or None if it runs on one machine."""
    folder: str = ""
    """Its folder, on the machine where it runs."""

    @property
    def is_active(self) -> bool:
        """Whether it is waiting or running."""
        return self.state in (WAITING, RUNNING)

    def summary(self) -> dict[str, Any]:
        """Summarise the job.

        Returns:
            Every attribute, ready for JSON.
        """
        return asdict(self)


def job_from(summary: dict[str, Any]) -> Job:
    values = dict(summary)
    values["nodes"] = [checked(NodeLoad, each) for each in summary["nodes"]]
    values["history"] = [tuple(each) for each in summary["history"]]
    return checked(Job, values)


def last_stage(result: dict[str, Any] | None) -> str:
    """The `stage` of a job or a run that has ended with this result."""
    return NO_SEARCH if result and result.get("stop_reason") == "time_limit" and result.get("work") == 0 else ""


def run_figures(status: RunStatus) -> dict[str, Any]:
    """The fields of a Job that come from its run's status."""
    length, reference = status.length, status.reference_length
    return {
        "seconds_left": status.seconds_left,
        "length": length,
        "gap_percent": 100 * (length - reference) / reference if length is not None and reference else None,
        "history": status.history,
        "nodes": status.nodes,
        "stage": status.stage,
    }
