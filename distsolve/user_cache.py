"""Where compiled kernels and fetched instances are kept."""

import os
from pathlib import Path

CACHE_VARIABLE = "DISTSOLVE_CACHE_DIR"


def user_cache_folders() -> list[Path]:
    """The user's choice, if there is one, and then the usual place."""
    chosen = os.environ.get(CACHE_VARIABLE)
    # A user with no home must not get a folder named "~" in the current one.
    in_home = Path(os.sep, os.path.expanduser("~/.cache"))  # noqa: PTH111
    usual = Path(os.environ.get("XDG_CACHE_HOME") or in_home)
    return [*([Path(chosen)] if chosen else []), usual / "distsolve"]
