"""Algorithms by name. Each module is imported only when it is asked for."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from distsolve.algorithms.own_code import has_relative_imports, package_root
from distsolve.algorithms.presets import FROM_PAPERS
from distsolve.algorithms.protocol import Algorithm
from distsolve.errors import InputError, unknown_name
from distsolve.user_errors import error_text

BUILT_IN = {
    "auto": "auto:Auto",
    "ilk": "ilk:IteratedLinKernighan",
    "eax": "eax:EdgeAssembly",
    **{name: f"published.{place}" for name, place in FROM_PAPERS.items()},
}


def find_algorithms(choice: str | type[Algorithm] | Sequence[str | type[Algorithm]]) -> list[type[Algorithm]]:
    """The classes for a class, a name, `module:Class`, `file.py:Class`, or several of these."""
    if isinstance(choice, str):
        choice = [name.strip() for name in choice.split(",")]
    chosen = list(choice) if isinstance(choice, Sequence) else [choice]
    if not chosen:
        raise InputError("name at least one algorithm")
    return [_checked(_by_name(each) if isinstance(each, str) else each) for each in chosen]


def name_of(algorithm: type[Algorithm]) -> str:
    """An algorithm's own `name`, or else its class's name. A subclass does not inherit its parent's."""
    return str(vars(algorithm).get("name") or algorithm.__name__)


def load_source(source: str) -> ModuleType:
    """Import the module that stands before the colon in an algorithm's name."""
    return _load_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)


def _by_name(name: str) -> object:
    if name.lower() in BUILT_IN:
        name = f"{__package__}.{BUILT_IN[name.lower()]}"
    source, _, class_name = name.rpartition(":")
    if not source:
        raise unknown_name("algorithm", name, BUILT_IN)
    try:
        return getattr(load_source(source), class_name)
    except Exception as error:
        raise InputError(f"cannot load the algorithm {name}: {error_text(error)}") from error


def _load_file(path: Path) -> ModuleType:
    """Load a file, which may import what lies beside it, or the rest of its package."""
    path = path.resolve(strict=True)
    root = package_root(path)
    # At the end, so that a file beside it cannot hide a library from distsolve.
    sys.path += [str(folder) for folder in dict.fromkeys([path.parent, root]) if str(folder) not in sys.path]
    importlib.invalidate_caches()
    if root != path.parent and has_relative_imports(path):
        return importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"))
    spec = importlib.util.spec_from_file_location(f"user_algorithm_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _checked(found: object) -> type[Algorithm]:
    if not (isinstance(found, type) and issubclass(found, Algorithm)):
        raise InputError(f"an algorithm must be a name or a subclass of distsolve.Algorithm, not {found!r}")
    if inspect.isabstract(found):
        raise InputError(f"{found.__name__} must define {' and '.join(sorted(found.__abstractmethods__))}")
    return found
