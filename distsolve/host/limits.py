"""The limits on open files (`ulimit -n`) and on threads (`ulimit -u`). Ray's actors soon pass the usual ones."""

import contextlib

FILES_PER_ACTOR, FILES_FOR_RAY = 4, 64
OPEN_FILES, THREADS = "RLIMIT_NOFILE", "RLIMIT_NPROC"
# Linux allows no more open files, where the hard limit is infinite.
_UNLIMITED = 2**20


def raise_limits() -> None:
    """Raise both as far as is allowed, for this process and those that it starts."""
    import resource

    for name in (OPEN_FILES, THREADS):
        soft, hard = resource.getrlimit(getattr(resource, name))
        if soft != resource.RLIM_INFINITY:
            # macOS refuses more than its own maximum.
            with contextlib.suppress(OSError, ValueError):
                resource.setrlimit(getattr(resource, name), (max(soft, limit_on(name, is_hard=True)), hard))


def limit_on(name: str, *, is_hard: bool = False) -> int:
    import resource

    limit = resource.getrlimit(getattr(resource, name))[is_hard]
    return _UNLIMITED if limit == resource.RLIM_INFINITY else min(limit, _UNLIMITED)
