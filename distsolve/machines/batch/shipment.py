"""The files that go with a job, and the names that they have there."""

import base64
import io
import os
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

import tomli_w

from distsolve.algorithms.own_code import OwnCode, root_of
from distsolve.algorithms.registry import find_algorithms, load_source
from distsolve.errors import InputError
from distsolve.formats.data_folders import data_folders, find_file, locate
from distsolve.formats.text import read_text
from distsolve.instances.catalogue import listings
from distsolve.instances.generators import generate, is_generator_spec
from distsolve.locks import LEASE_ENDING
from distsolve.machines.batch.service import CHUNK_BYTES
from distsolve.machines.launchers.conversation import Conversation
from distsolve.runs.files import INPUT_FOLDER
from distsolve.runs.folder import RunFolder, runs_in

_MEMBER = re.compile(r"(.+)(#\d+)", re.DOTALL)
_OF_A_JOB = re.compile(r"job\.json|job\.log|job-result\.json|pulled\.json|status\.json|stop\.request|\..*")


class Shipment:
    """The files to send. Each method takes one of the user's names, and returns the name for the job to use.

    A file in or below the current folder keeps its relative path, so most commands stay as they were typed.
    """

    def __init__(self, data_dir: str | None) -> None:
        self._data_dir = data_dir
        self._files: dict[str, Path | bytes] = {}
        self._other_folders: dict[Path, int] = {}
        self.import_folders: list[str] = []

    def file(self, given: str) -> str:
        path = Path(given)
        if given == "-" or (path.exists() and not path.is_file() and not path.is_dir()):
            raise InputError("a job cannot read from a pipe: save the input in a file")
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"cannot read {given}: {error.strerror}") from None
        self._add(name := self._name_of(path), path)
        return name

    def instance(self, given: str) -> str:
        """A generator needs no file. Nor does a public instance that is not here, which the head may have."""
        if is_generator_spec(given) and not os.path.isfile(locate(given, self._data_dir)):  # noqa: PTH113
            generate(given)
            return given
        if not os.path.lexists(given) and (member := _MEMBER.fullmatch(given)):
            return self.instance(member[1]) + member[2]
        if self._is_public_and_absent(given):
            return given
        return self.file(os.fspath(locate(given, self._data_dir)))

    def tours(self, given: str) -> str:
        """A tour file, or what a new run reads of a run folder, or of each in a folder of runs."""
        if not Path(given).is_dir():
            return self.file(given)
        for run in runs_in(Path(given)):
            RunFolder.view(run)
            self._folder(run, ["run.json", "best.tour", "checkpoint.parquet"])
        return self._folder(Path(given), [])

    def measured_run(self, given: str) -> str:
        """A run folder from which a study projects."""
        return self._folder(Path(given), [each.name for each in _run_files(Path(given))])

    def run_to_resume(self, folder: Path, moved_instance: str | None) -> str | None:
        """Make a run folder the job's own. Returns the name of its instance's file, if it has one."""
        source = RunFolder.view(folder, moved_instance).origin.source
        self._files |= {path.name: path for path in _run_files(folder)}
        if source is None or is_generator_spec(source):
            return None
        if not Path(source).is_file():
            raise InputError(f"the run's instance, {source}, is gone. If it has moved, give --instance PATH")
        return self.file(source)

    def algorithms(self, given: str, separators: str = ",") -> str:
        """Each of the user's own is loaded here, so that a mistake in it shows at once."""
        parts = re.split(f"([{separators}])", given)
        return "".join(self._algorithm(part.strip()) if ":" in part else part for part in parts)

    def plan(self, given: str) -> str:
        """A study's plan, with all that it names. It has been checked already."""
        path, name = Path(given), self.file(given)
        values = tomllib.loads(read_text(path).tabbed)

        def moved(text: str, ship: Callable[[str], str], file_name: str) -> str:
            """A name in the plan is that of a file beside it, if there is such a file."""
            shipped = ship(str(path.parent / text) if os.path.isfile(path.parent / file_name) else text)  # noqa: PTH113
            is_file = str(PurePosixPath(INPUT_FOLDER, _file_in(shipped))) in self._files
            return os.path.relpath(shipped, PurePosixPath(name).parent) if is_file else shipped

        def moved_word(word: str) -> str:
            """An outside solver's files beside the plan go with it. Its program must be on the nodes."""
            is_beside = not Path(word).is_absolute() and os.path.isfile(path.parent / word)  # noqa: PTH113
            return moved(word, self.file, word) if is_beside else word

        tables = [values]
        for key, ship in (("instances", self.instance), ("algorithms", lambda text: self.algorithms(text, "+,"))):
            entries = [each if isinstance(each, dict) else {"name": each} for each in values.get(key, [])]
            for entry in entries:
                if "command" in entry:
                    entry["command"] = [moved_word(str(word)) for word in entry["command"]]
                else:
                    entry["name"] = moved(entry["name"], ship, _file_in(entry["name"]))
            values |= {key: entries} if entries else {}
            tables += entries
        for table in (each for each in tables if "stops" in each):
            table["stops"] = moved(str(path.parent / table["stops"]), self.file, "")
        self._add(name, tomli_w.dumps(values).encode())
        return name

    def send(self, conversation: Conversation) -> None:
        for name, content in self._files.items():
            with content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file:
                while True:
                    chunk = file.read(CHUNK_BYTES)
                    conversation.ask("put", name=name, data=base64.b64encode(chunk).decode())
                    if len(chunk) < CHUNK_BYTES:
                        break

    def _algorithm(self, given: str) -> str:
        (algorithm,), (source, _, class_name) = find_algorithms([given]), given.rpartition(":")
        module = load_source(source)
        code = OwnCode.of_modules([module.__name__, algorithm.__module__])
        if not code.files:
            return given
        path = Path(str(module.__file__)).absolute()
        root = root_of(path, module.__name__)
        folder = PurePosixPath(self._name_of(root / "_")).parent
        for name, content in code.files.items():
            self._add(str(folder / name), content)
        if source.endswith(".py"):
            return f"{folder / path.relative_to(root)}:{class_name}"
        self.import_folders += [str(folder)] * (str(folder) not in self.import_folders)
        return given

    def _is_public_and_absent(self, given: str) -> bool:
        listing = listings().get(given.lower())
        is_here = listing and (os.path.isfile(given) or find_file(listing.name, data_folders(self._data_dir)))  # noqa: PTH113
        return listing is not None and not is_here

    def _folder(self, folder: Path, names: list[str]) -> str:
        for path in (folder / name for name in names if (folder / name).is_file()):
            self._add(self._name_of(path), path)
        return str(PurePosixPath(self._name_of(folder / "_")).parent)

    def _name_of(self, path: Path) -> str:
        folder, here = path.absolute().parent.resolve(), Path.cwd().resolve()
        if folder.is_relative_to(here):
            return (folder.relative_to(here) / path.name).as_posix()
        return f"elsewhere/{self._other_folders.setdefault(folder, len(self._other_folders) + 1)}/{path.name}"

    def _add(self, name: str, content: Path | bytes) -> None:
        self._files[str(PurePosixPath(INPUT_FOLDER, name))] = content


def _file_in(name: str) -> str:
    """An algorithm's name without its class, or an instance's without its number in a set."""
    return re.sub(r"(?<=\.py):.*$|#\d+$", "", name)


def _run_files(folder: Path) -> Iterator[Path]:
    files = (path for path in folder.iterdir() if path.is_file() and not path.name.endswith(LEASE_ENDING))
    return (path for path in files if not _OF_A_JOB.fullmatch(path.name))
