"""The decorators that make kernels, and how one process compiles and loads them.

A kernel's annotations are its one numba signature. Kernels allocate nothing, which lets them run without
reference counts: the caller passes every array, scratch space included.
"""

import contextlib
import importlib
import itertools
import typing
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from distsolve.kernels.cache import COMPLETE, ReadOnlyLocator, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_entry_points: dict[str, list[Any]] = {}


def kernel(function: Function) -> Function:
    """A function that Python may call. It is cached on disk, and releases the GIL."""
    folder = cache_folder(function.__module__)
    users_own = numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_DIR = str(folder or "")
    numba.config.CACHE_LOCATOR_CLASSES = f"{ReadOnlyLocator.__module__}.{ReadOnlyLocator.__name__}"
    try:
        dispatcher = numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES = users_own
    _entry_points.setdefault(function.__module__, []).append(dispatcher)
    return cast(Function, dispatcher)


def internal(function: Function) -> Function:
    """A function that only kernels may call. Having no Python wrapper saves compile time."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small internal function. LLVM inlines it, which compiles far sooner than numba's own inlining."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def is_compiled(modules: Iterable[str]) -> bool:
    """Whether the kernels of these modules can be used without compiling."""
    return all(_is_compiled(module) for module in modules)


def compile_here(modules: Iterable[str]) -> None:
    """Compile the kernels of these modules in this process, and cache them."""
    with pinning() as compile_with_callees:
        for module in modules:
            if _is_compiled(module):
                continue
            for dispatcher in _kernels_of(module):
                compile_with_callees(dispatcher)
            if marker := _marker(module):
                marker.parent.mkdir(parents=True, exist_ok=True)
                marker.touch()


@contextlib.contextmanager
def pinning() -> Iterator[Callable[[Any], None]]:
    """Gives a function that compiles a dispatcher after its callees.

    Each is then pinned to its signature, or numba would compile it again for int32 and literal arguments.
    """
    pinned: set[Any] = set()

    def compile_with_callees(dispatcher: Any) -> None:
        for each in _with_callees([dispatcher]):
            if each not in pinned:
                each.disable_compile(False)
                each.compile(_signature(each))
                each.disable_compile()
                pinned.add(each)

    try:
        yield compile_with_callees
    finally:
        for dispatcher in pinned:
            dispatcher.disable_compile(False)


def functions_of(module: str) -> list[Any]:
    """The dispatchers of a module's kernels and of all that they call, with callees before their callers."""
    return _with_callees(_kernels_of(module))


def load_modules(modules: Iterable[str]) -> None:
    """Bring compiled kernels into this process, which would otherwise happen in the middle of a search."""
    for module in modules:
        for dispatcher in _kernels_of(module):
            if not (dispatcher.signatures or _load_directly(dispatcher)):
                dispatcher.compile(_signature(dispatcher))


def forget_bitcode() -> None:
    """Free the 13 MB that numba keeps for compiling the loaded kernels into others. None may be compiled after this."""
    for dispatcher in itertools.chain(*_entry_points.values()):
        for compiled in dispatcher.overloads.values():
            compiled.library._shared_module = None


def _load_directly(dispatcher: Any) -> bool:
    """Load a cached kernel without numba's compiler, which takes longer to import than all the kernels do to load.

    That needs numba's internal API. Where it fails, the usual way will do.
    """
    with contextlib.suppress(Exception), numba.core.compiler_lock.global_compiler_lock:
        numba.core.runtime.rtsys.initialize(dispatcher.targetctx)
        compiled = dispatcher._cache._load_overload(_signature(dispatcher), dispatcher.targetctx)
        dispatcher.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        dispatcher.add_overload(compiled)
    return bool(dispatcher.signatures)


def _marker(module: str) -> Path | None:
    folder = cache_folder(module)
    return folder and folder / COMPLETE


def _kernels_of(module: str) -> list[Any]:
    importlib.import_module(module)
    return _entry_points.get(module, [])


def _is_compiled(module: str) -> bool:
    marker = _marker(module)
    return marker.exists() if marker else all(each.signatures for each in _kernels_of(module))


def _with_callees(dispatchers: Iterable[Any]) -> list[Any]:
    found: dict[Any, None] = {}

    def visit(dispatcher: Any) -> None:
        function = dispatcher.py_func
        for name in function.__code__.co_names:
            callee = function.__globals__.get(name)
            if numba.extending.is_jitted(callee) and callee not in found:
                visit(callee)
        found[dispatcher] = None

    for dispatcher in dispatchers:
        visit(dispatcher)
    return list(found)


def _signature(dispatcher: Any) -> tuple[Any, ...]:
    hints = typing.get_type_hints(dispatcher.py_func, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is typing.Annotated:
        return hint.__metadata__[0]
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = typing.get_type_hints(hint, include_extras=True).values()
    return numba.types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
