"""How jobs are shown: as a table, live on a terminal, and as plain lines in a pipe."""

import bisect
import contextlib
import json
import math
import shlex
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

from distsolve.cli.messages import length_and_gap, show
from distsolve.drawing.table import NO_FIGURE, aligned
from distsolve.machines.batch.job import NO_SEARCH, WAITING, Job
from distsolve.runs.status import COPIED, FAILED, KILLED, STOPPED, NodeLoad
from distsolve.safe_text import printable, printable_lines
from distsolve.sizes import size_text, time_text

_BLOCKS = " ▁▂▃▄▅▆▇█"
_CHART_ROWS, _CHART_COLUMNS = 6, 56
# The chart's scale is logarithmic, so it needs a floor.
_LEAST_GAP = 1e-3
_MOST_NODES_SHOWN, _NOTICES_SHOWN = 12, 3


def job_rows(jobs: list[Job]) -> list[list[str]]:
    rows = [["job", "state", "time", "best length", "gap", "nodes", "note"]]
    for job in jobs:
        length = NO_FIGURE if job.length is None else length_and_gap(job.length, None).removeprefix("length ")
        gap = NO_FIGURE if job.gap_percent is None else f"{job.gap_percent:.3f}%"
        nodes = str(sum(node.workers > 0 for node in job.nodes) or NO_FIGURE)
        rows.append([job.id, job.state, time_text(job.seconds), length, gap, nodes, printable(job.error or job.stage)])
    return rows


def last_words(job: Job) -> str:
    """How a job or a run has ended, and what can be done next."""
    name, is_job = shlex.quote(job.id), bool(job.command)
    how = {COPIED: "is a copy, made while its run was going,", KILLED: "was killed", STOPPED: "was stopped"}
    best = "" if job.length is None or _is_study(job) else f", with {length_and_gap(job.length, job.gap_percent)}"
    lines = [f"{job.id} {how.get(job.state, job.state)} after {time_text(job.seconds)}{best}."]
    if job.error:
        lines.append(f"error: {job.error}")
    if job.stage == NO_SEARCH:
        lines.append(f"It {NO_SEARCH}.")
    if job.state in (STOPPED, KILLED) or (job.state == FAILED and job.length is not None):
        lines.append(f"To go on: distsolve {'submit ' * is_job}resume {name}")
    if is_job:
        lines.append(f"To copy its folder here: distsolve pull {name}")
    return "\n".join(lines)


@contextlib.contextmanager
def view(*, as_json: bool) -> Iterator[Callable[[Job], None]]:
    if as_json or not sys.stdout.isatty():
        yield _Lines(as_json=as_json)
        return
    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False, redirect_stdout=False, redirect_stderr=False) as live:
        yield lambda job: live.update(Text(printable_lines(screen(job)), no_wrap=True), refresh=True)


def screen(job: Job) -> str:
    """The live view."""
    parts = ["\n".join(filter(None, [f"{job.id}: {_headline(replace(job, stage=''))}", job.stage]))]
    if job.history:
        parts.append(gap_chart(job))
    if job.nodes:
        header = ["node", "busy workers", "processor", "memory"]
        live = [node for node in job.nodes if not node.is_lost]
        fullest = sorted(live, key=lambda node: -node.memory_bytes / (node.memory_limit_bytes or math.inf))
        shown = live if len(live) <= _MOST_NODES_SHOWN else fullest[:_MOST_NODES_SHOWN]
        rest = [f"and {len(live) - len(shown)} more, with more memory to spare"] * (len(shown) < len(live))
        parts.append("\n".join([aligned([header, *map(_node_cells, shown)]), *rest, *_lost_nodes(job)]))
    if job.notices:
        parts.append("\n".join(job.notices[-_NOTICES_SHOWN:]))
    return "\n\n".join(parts)


def gap_chart(job: Job) -> str:
    """The gap against time, as bars. Without a published length, it is the gap to the best tour so far."""
    times, lengths = zip(*job.history, strict=True)
    has_reference = job.gap_percent is not None and job.length is not None
    reference = (job.length or 0) / (1 + (job.gap_percent or 0) / 100) if has_reference else min(lengths)
    end = times[-1] if _is_study(job) else max(times[-1], job.seconds)
    places = [bisect.bisect_right(times, end * (column + 1) / _CHART_COLUMNS) for column in range(_CHART_COLUMNS)]
    gaps = [max(_LEAST_GAP, 100 * (lengths[at - 1] - reference) / abs(reference or 1)) if at else None for at in places]
    known = [gap for gap in gaps if gap is not None] or [_LEAST_GAP]
    low = math.floor(math.log10(min(known)))
    high = max(low + 1, math.ceil(math.log10(max(known))))
    eighths = [max(1, round(8 * _CHART_ROWS * (math.log10(gap) - low) / (high - low))) if gap else 0 for gap in gaps]
    lines = ["gap to the published length" if has_reference else "gap to the best tour so far"]
    for row in reversed(range(_CHART_ROWS)):
        label = {_CHART_ROWS - 1: f"{10.0**high:g}%", 0: f"{10.0**low:g}%"}.get(row, "")
        lines.append(f"{label:>7} │" + "".join(_BLOCKS[min(8, max(0, each - 8 * row))] for each in eighths))
    lines.append(f"{'':>7} └0:00{time_text(end):─>{_CHART_COLUMNS - 4}}")
    return "\n".join(lines)


class _Lines:
    """Plain lines, which come further apart as a job goes on. A change of state is shown at once."""

    def __init__(self, *, as_json: bool) -> None:
        self._as_json = as_json
        self._last: Job | None = None
        self._notices: list[str] = []

    def __call__(self, job: Job) -> None:
        for notice in () if self._as_json else job.notices:
            if notice not in self._notices and not notice.startswith("error: "):
                show(notice)
        self._notices = job.notices
        if not self._is_due(job):
            return
        self._last = job
        if self._as_json:
            show(json.dumps(job.summary()))
        elif job.is_active:
            nodes = (
                f"  {name}: {busy} busy, processor {cpu}, memory {held}"
                for name, busy, cpu, held in (_node_cells(node) for node in job.nodes if not node.is_lost)
            )
            show("\n".join([_headline(job), *nodes, *(f"  {line}" for line in _lost_nodes(job))]))

    def _is_due(self, job: Job) -> bool:
        last = self._last
        if last is None or last.state != job.state or (job.state == WAITING and last.stage != job.stage):
            return True
        return job.seconds >= last.seconds + min(max(2.0, last.seconds / 10), 60.0)


def _headline(job: Job) -> str:
    parts = [job.state if job.state == WAITING else f"{job.state} {time_text(job.seconds)}"]
    if job.length is not None:
        parts.append(length_and_gap(job.length, job.gap_percent))
    if job.seconds_left is not None and job.is_active:
        parts.append(f"{time_text(job.seconds_left)} left")
    return ", ".join([*parts, *filter(None, [job.stage])])


def _lost_nodes(job: Job) -> list[str]:
    names = [printable(node.name) for node in job.nodes if node.is_lost]
    return [f"lost: {', '.join(names)}"] if names else []


def _node_cells(node: NodeLoad) -> list[str]:
    limit = f" of {size_text(node.memory_limit_bytes)}" if node.memory_limit_bytes else ""
    memory = f"{size_text(node.memory_bytes)}{limit}"
    return [printable(node.name), f"{node.busy_workers} of {node.workers}", f"{node.cpu_percent:.0f}%", memory]


def _is_study(job: Job) -> bool:
    return job.command[:1] in (["scale"], ["bench"])
