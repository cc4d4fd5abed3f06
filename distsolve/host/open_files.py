"""The limit on a process's open files. Ray needs a few for each actor, and the usual limit is 1,024."""

import contextlib

FILES_PER_ACTOR, FILES_FOR_RAY = 4, 64
# Linux allows no more, where the hard limit is infinite.
_MOST_FILES = 2**20


def raise_open_file_limit() -> None:
    """Raise the limit as far as is allowed, for this process and those that it starts."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY:
        # macOS refuses more than its own maximum.
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most_open_files()), hard))


def most_open_files() -> int:
    import resource

    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return _MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_FILES)
