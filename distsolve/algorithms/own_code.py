"""The files of a user's algorithm: finding them, and making them importable on another machine."""

import ast
import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import inspect
import os
import pickle
import shutil
import site
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from distsolve.errors import InputError
from distsolve.sizes import MIB, size_text
from distsolve.user_cache import user_cache_folders

_MOST_BYTES = 16 * MIB
_LONGEST_FILE_NAME = 255
# A process that was sent an algorithm may have to pass it on.
_received: dict[str, bytes] = {}


@dataclass(frozen=True)
class OwnCode:
    """The modules, packages and data files that some algorithms use, and that no installed library provides."""

    files: dict[str, bytes]
    """The content of each, by its path below the folder from which it is imported."""

    @classmethod
    def of_modules(cls, modules: Iterable[str]) -> "OwnCode":
        """The code of these modules, which have been imported."""
        files: dict[str, bytes] = {}
        for name in dict.fromkeys(modules):
            if name not in sys.modules:
                files |= _received
            elif (path := getattr(sys.modules.get(name), "__file__", None)) and not _is_installed(name, Path(path)):
                files |= _files_from(Path(path).absolute(), name)
        return cls(files)

    def install(self) -> None:
        """Let this process import the files. They are unpacked once on a machine."""
        folder = _code_folder() / hashlib.sha256(pickle.dumps(sorted(self.files.items()))).hexdigest()[:16]
        if not folder.exists():
            draft = Path(tempfile.mkdtemp(dir=folder.parent))
            for name, content in self.files.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_bytes(content)
            # Another worker may have been quicker.
            with contextlib.suppress(OSError):
                draft.rename(folder)
            shutil.rmtree(draft, ignore_errors=True)
        _received.update(self.files)
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))


def pickled(message: object, algorithms: Iterable[type], *, with_files: bool = True) -> bytes:
    """Pickle a message. A user's algorithm goes by value, and `with_files`, so does what it imports."""
    own = _users_own(algorithms)
    if not own:
        return pickle.dumps(message)
    import cloudpickle

    modules = {each.__module__ for each in own}
    with contextlib.ExitStack() as stack:
        for name in modules.intersection(sys.modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        content: bytes = cloudpickle.dumps(message)
    has_helpers = with_files and len(_code_of(own).files) > 1
    return pickle.dumps(_WithCode(_code_of(own), content)) if has_helpers else content


def import_trial(algorithms: Iterable[type]) -> bytes | None:
    """A pickle that a node can load only if it can import these algorithms. None if all are built in."""
    own = _users_own(algorithms)
    return pickled(own, own) if own else None


def code_digest(algorithms: Iterable[type]) -> str | None:
    """A digest that changes with the code of the user's algorithms. None if all are built in.

    Of a script or a notebook it covers only the class, since the rest is the study that runs it.
    """
    texts: list[bytes] = []
    for each in _users_own(algorithms):
        if each.__module__ != "__main__":
            texts += sorted(_code_of((each,)).files.values())
            continue
        for function in filter(inspect.isfunction, vars(each).values()):
            with contextlib.suppress(OSError):
                texts.append(inspect.getsource(function).encode())
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:12] if texts else None


def package_root(path: Path) -> Path:
    """The folder from which a file is imported: its own, or the one that holds its outermost package."""
    return next(folder for folder in path.parents if not (folder / "__init__.py").is_file() or folder == folder.parent)


def has_relative_imports(path: Path) -> bool:
    return any(isinstance(node, ast.ImportFrom) and node.level for node in _syntax(path))


def root_of(path: Path, module: str) -> Path:
    """The folder on the import path that holds the module of this name and file."""
    return path.parents[module.count(".") + (path.stem == "__init__")]


@dataclass(frozen=True)
class _WithCode:
    """A pickle that installs the code which it needs, as it is loaded."""

    code: OwnCode
    content: bytes

    def __reduce__(self) -> tuple[object, ...]:
        return _load_with_code, (self.code, self.content)


def _users_own(algorithms: Iterable[type]) -> tuple[type, ...]:
    return tuple(each for each in algorithms if each.__module__.partition(".")[0] != "distsolve")


def _load_with_code(code: OwnCode, content: bytes) -> object:
    code.install()
    return pickle.loads(content)


@functools.lru_cache(maxsize=16)
def _code_of(algorithms: tuple[type, ...]) -> OwnCode:
    """Read once, so that an edit during a run reaches no worker."""
    return OwnCode.of_modules(each.__module__ for each in algorithms)


def _files_from(first: Path, module: str) -> dict[str, bytes]:
    """A module's file, and all that it leads to."""
    files: dict[str, bytes] = {}
    waiting = [(root_of(first, module), first), *_top_level_files(module.partition(".")[0])]
    while waiting:
        root, path = waiting.pop()
        if (name := path.relative_to(root).as_posix()) in files or not path.is_file():
            continue
        if path.stat().st_size + sum(map(len, files.values())) > _MOST_BYTES:
            raise InputError(
                f"{path}: with this file, the algorithm in {first.name} is above the {size_text(_MOST_BYTES)} "
                "that is sent to workers. Install it as a package on every node"
            )
        files[name] = path.read_bytes()
        for node in _syntax(path) if path.suffix == ".py" else ():
            waiting += [each for imported in _imported_by(node) for each in _top_level_files(imported)]
            waiting += [(root, named) for named in _file_named_by(node, path.parent)]
    return files


def _syntax(path: Path) -> Iterator[ast.AST]:
    try:
        return ast.walk(ast.parse(path.read_bytes()))
    except (SyntaxError, ValueError):
        return iter(())


def _imported_by(node: ast.AST) -> list[str]:
    """The top-level names in an import statement."""
    if isinstance(node, ast.Import):
        return [alias.name.partition(".")[0] for alias in node.names]
    if isinstance(node, ast.ImportFrom) and node.module and not node.level:
        return [node.module.partition(".")[0]]
    return []


def _file_named_by(node: ast.AST, folder: Path) -> list[Path]:
    """The file in or below a module's folder whose name some strings give, if there is one."""
    text = "/".join(_path_parts(node))
    if not 0 < len(text) < _LONGEST_FILE_NAME or Path(text).is_absolute():
        return []
    return [folder / text] if ".." not in Path(text).parts and os.path.isfile(folder / text) else []  # noqa: PTH113


def _path_parts(node: ast.AST) -> list[str]:
    """The strings in `"a"`, `folder / "a" / "b"` or `join(folder, "a", "b")`."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        return [*_path_parts(node.left), *_path_parts(node.right)]
    parts = node.args if isinstance(node, ast.Call) else [node]
    return [each.value for each in parts if isinstance(each, ast.Constant) and isinstance(each.value, str)]


def _top_level_files(name: str) -> list[tuple[Path, Path]]:
    """The root and the path of each source file of a module or package, unless it is installed."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations is None:
        is_own = spec.has_location and spec.origin is not None and not _is_installed(name, Path(spec.origin))
        return [(Path(str(spec.origin)).parent, Path(str(spec.origin)))] if is_own else []
    folders = [Path(each) for each in spec.submodule_search_locations if not _is_installed(name, Path(each))]
    return [(folder.parent, path) for folder in folders for path in folder.rglob("*.py")]


def _is_installed(module: str, path: Path) -> bool:
    top = module.partition(".")[0]
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return top == "distsolve" or any(map(path.is_relative_to, libraries)) or _has_metadata(top, path)


def _has_metadata(top: str, path: Path) -> bool:
    """Whether a library was installed here by a packaging tool, as those on a cluster's PYTHONPATH are."""
    root = next((each.parent for each in (path, *path.parents) if each.name.partition(".")[0] == top), path.parent)
    return top in _installed_in(root)


@functools.cache
def _installed_in(root: Path) -> set[str]:
    found = (each for each in importlib.metadata.distributions(path=[str(root)]) if each.read_text("RECORD"))
    return {file.parts[0].partition(".")[0] for each in found for file in each.files or ()}


def _code_folder() -> Path:
    for cache in user_cache_folders():
        with contextlib.suppress(OSError):
            (cache / "algorithms").mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(cache / "algorithms", os.W_OK):
                return cache / "algorithms"
    return _temporary_folder()


@functools.cache
def _temporary_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="distsolve-"))
