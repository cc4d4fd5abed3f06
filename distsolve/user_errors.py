"""An error in the user's own code, as text that shows its place."""

import sysconfig
import traceback
from pathlib import Path

# Errors pass through these on their way to and from the user's code.
_NOT_THE_USERS = (f"{Path(__file__).parent}/", sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), "<frozen")


def error_text(error: BaseException) -> str:
    """The error. If it came through the user's code, also its last place there, and the traceback from the first."""
    summary, frames = f"{type(error).__name__}: {error}", traceback.extract_tb(error.__traceback__)
    places = [place for place, frame in enumerate(frames) if not frame.filename.startswith(_NOT_THE_USERS)]
    if not places:
        return summary
    last = frames[places[-1]]
    shown = "".join(traceback.format_list(frames[places[0] :])).rstrip()
    return f"{summary} ({Path(last.filename).name}, line {last.lineno})\nTraceback (most recent call last):\n{shown}"
