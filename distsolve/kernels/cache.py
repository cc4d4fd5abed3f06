"""Where compiled kernels are kept."""

import contextlib
import functools
import hashlib
import os
import platform
import re
import sys
import tempfile
from pathlib import Path

import llvmlite.binding
import numba
from numba.core import caching

from distsolve.user_cache import user_cache_folders

_PACKAGE = Path(__file__).resolve().parent
COMPLETE = "complete"
"""The file that shows that a folder has all of its module's kernels."""
_KERNEL_IMPORT = re.compile(r"^from distsolve\.kernels\.([\w.]+) import", re.MULTILINE)


@functools.cache
def cache_root() -> Path | None:
    """The first writable folder of: the user's choice, the user's cache, a private temporary one."""
    for folder in user_cache_folders():
        if _is_writable(folder):
            return folder.resolve()
    if not hasattr(os, "getuid"):
        return None
    # Cached kernels are executable code, so a shared place must belong to this user alone.
    try:
        fallback = Path(tempfile.gettempdir()) / f"distsolve-cache-{os.getuid()}"
    except OSError:
        return None
    if _is_writable(fallback, mode=0o700):
        status = fallback.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return fallback
    return None


@functools.cache
def cache_folder(module: str) -> Path | None:
    """The folder for one module's kernels: the first that has them, even if it is read-only, or else a writable one.

    numba notices a change only in the file that defines a function, though it compiles callees into their
    callers. So the folder's name depends on every kernel file that the module imports.
    """
    within = Path("kernels", _fingerprint(module.removeprefix("distsolve.kernels.")))
    for folder in user_cache_folders():
        if _is_writable(folder):
            break
        if os.access(folder / within / COMPLETE, os.R_OK):
            return folder.resolve() / within
    return (root := cache_root()) and root / within


class ReadOnlyLocator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """Finds kernels in the cache folder. numba's own locator passes over a folder that it cannot write to."""

    def ensure_cache_path(self) -> None:
        with contextlib.suppress(OSError):
            super().ensure_cache_path()


def _is_writable(folder: Path, mode: int = 0o755) -> bool:
    try:
        folder.mkdir(mode=mode, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _fingerprint(module: str) -> str:
    path = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8")
    imported = [_fingerprint(name) for name in _KERNEL_IMPORT.findall(source)]
    # The place is in numba's own key. File times are not, and must not be here: an image's layers round them.
    identity = (source, str(path), imported, sys.version, numba.__version__, _processor())
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:20]


@functools.cache
def _processor() -> tuple[object, ...]:
    """What kernels are compiled for. Nodes that share a home folder may have one model, but other features enabled."""
    try:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    chosen = (numba.config.CPU_NAME, numba.config.CPU_FEATURES, bool(numba.config.ENABLE_AVX))
    return platform.machine(), llvmlite.binding.get_host_cpu_name(), features, chosen
