"""Where compiled kernels are kept."""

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

from distsolve.user_cache import user_cache_folders

_PACKAGE = Path(__file__).resolve().parent
_KERNEL_IMPORT = re.compile(r"^from distsolve\.kernels\.([\w.]+) import", re.MULTILINE)


@functools.cache
def cache_root() -> Path | None:
    """The first writable folder of: the user's choice, the user's cache, a private temporary one."""
    for folder in user_cache_folders():
        if _is_writable(folder):
            return folder.resolve()
    # Cached kernels are executable code, so a shared place must belong to this user alone.
    try:
        fallback = Path(tempfile.gettempdir()) / f"distsolve-cache-{os.getuid()}"
    except OSError:
        return None
    if _is_writable(fallback):
        status = fallback.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return fallback
    return None


def cache_folder(module: str) -> Path | None:
    """The folder for one module's kernels, or None where nothing can be written.

    numba notices a change only in the file that defines a function, though it compiles callees into their
    callers. So the folder's name depends on every kernel file that the module imports.
    """
    root = cache_root()
    return root and root / "kernels" / _fingerprint(module.removeprefix("distsolve.kernels."))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _fingerprint(module: str) -> str:
    path = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8")
    imported = [_fingerprint(name) for name in _KERNEL_IMPORT.findall(source)]
    toolchain = (sys.version, numba.__version__, platform.machine(), llvmlite.binding.get_host_cpu_name())
    # The place and the time stamp are in numba's own key, so a reinstall must be seen here too.
    identity = (source, str(path), path.stat().st_mtime_ns, imported, toolchain)
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:20]
