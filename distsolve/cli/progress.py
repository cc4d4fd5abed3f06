"""Progress on standard error: a live display on a terminal, and plain lines in a pipe."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from distsolve.cli.messages import bound_text, length_and_gap, say
from distsolve.sizes import size_text

if TYPE_CHECKING:
    from distsolve.runtime.result import Progress


def status_parts(progress: "Progress") -> tuple[str, str]:
    """The tour's state, and the run's."""
    clock = f"round {progress.round + 1}" if progress.seconds_left is None else f"{progress.seconds_left:.0f} s left"
    if progress.share_replayed is not None:
        clock = f"{progress.share_replayed:.0%} replayed"
    workers = f"{progress.workers} worker{'s' * (progress.workers != 1)}"
    place = (
        "in-process" if not progress.actors else "on Ray" if progress.actors == progress.workers else "partly on Ray"
    )
    bound = (
        "" if progress.lower_bound is None else f", {bound_text(progress.lower_bound, progress.certified_gap_percent)}"
    )
    return (
        length_and_gap(progress.length, progress.gap_percent) + bound,
        f"{clock}, {workers} {place}, {size_text(progress.memory_bytes)}",
    )


@contextlib.contextmanager
def progress_display() -> Iterator[Callable[["Progress"], None]]:
    if not sys.stderr.isatty():
        yield _PlainLines()
        return
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:

        def show(progress: "Progress") -> None:
            tour, run = status_parts(progress)
            total = None if progress.seconds_left is None else progress.seconds + progress.seconds_left
            bar = ProgressBar(total=total, completed=progress.seconds, width=50)
            # The bar does not end its line, so it comes last.
            live.update(Group(Text(tour, style="bold"), Text(run), bar), refresh=True)

        yield show


class _PlainLines:
    """Lines come further apart as the run goes on, so that a log of hours stays readable."""

    def __init__(self) -> None:
        self._next_line = 0.0

    def __call__(self, progress: "Progress") -> None:
        if progress.seconds >= self._next_line:
            self._next_line = progress.seconds + min(max(1.0, progress.seconds / 10), 60.0)
            say(f"{progress.seconds:7.1f} s  {', '.join(status_parts(progress))}")
