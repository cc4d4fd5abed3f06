"""A run's folder: its settings, versions, best tour, trace and checkpoints. One run uses it at a time."""

import contextlib
import dataclasses
import datetime
import hashlib
import importlib.metadata
import json
import logging
import math
import os
import platform
import secrets
from pathlib import Path
from typing import Any

from distsolve.errors import InputError
from distsolve.formats.tour_file import read_tour
from distsolve.instances.catalogue import best_known_length, fingerprint, known_optimum
from distsolve.instances.instance import Instance
from distsolve.instances.route import Route
from distsolve.kernels.arrays import Ints
from distsolve.locks import PathLock
from distsolve.runs.checkpoint import Checkpoint, DamagedCheckpointError, read_checkpoint, write_checkpoint
from distsolve.runs.files import remove_partial_files, replace_file, replacing, safe_file_name
from distsolve.runs.journal_file import JournalWriter, journal_path
from distsolve.runs.origin import Origin, in_copy_of_job
from distsolve.runs.population_file import SavedRound, read_population
from distsolve.runs.row_files import FORMAT_VERSION
from distsolve.runs.trace import Trace
from distsolve.version import __version__

_log = logging.getLogger("distsolve")
_RECORD, _LOCK, _TOUR = "run.json", "run.lock", "best.tour"
_CHECKPOINT, _PREVIOUS_CHECKPOINT = "checkpoint.parquet", "checkpoint.previous.parquet"
_POPULATION = "population.parquet"
_LIBRARIES = ("numba", "numpy", "pyarrow", "ray")


def new_folder_name(name: str) -> Path:
    """A fresh path for a run folder, under ./distsolve-runs."""
    stamp = f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
    return Path("distsolve-runs") / f"{safe_file_name(name)}-{stamp}"


def runs_in(path: Path) -> list[Path]:
    """The run folders directly inside a folder that is no run itself, or else that path alone.

    A run that has saved no tour is left out, with a warning.
    """
    inside = [] if (path / _RECORD).exists() else sorted(each.parent for each in path.glob(f"*/{_RECORD}"))
    with_tours = [each for each in inside if (each / _TOUR).exists()]
    if with_tours and (others := [each.name for each in inside if each not in with_tours]):
        _log.warning("These runs in %s have saved no tour, and are left out: %s.", path, ", ".join(others))
    return with_tours or inside or [path]


class RunFolder:
    """The folder that holds one run's record, best tour, checkpoints and trace."""

    def __init__(self, path: Path, origin: Origin) -> None:
        """Nothing is written until `begin`."""
        self.path, self.origin, self._as_given = path.absolute(), origin, path
        self.record: dict[str, Any] = {}
        self.trace = Trace(self.path)
        self.journal = JournalWriter()
        self._lock = PathLock(self.path / _LOCK)
        self._has_sound_checkpoint = False

    @classmethod
    def view(cls, path: Path, moved_instance: str | os.PathLike[str] | None = None) -> "RunFolder":
        """Open a run's folder only to read it. `moved_instance` is where the instance's file is now."""
        record = _read_record(path)
        source = record["instance"]["source"] if moved_instance is None else str(Path(moved_instance).absolute())
        described = record["instance"]
        origin = Origin(
            source=source and in_copy_of_job(source, path),
            distance=described["distance"],
            missing=described.get("missing"),
            revisit=bool(described.get("revisit")),
            read_as=described.get("read_as"),
        )
        folder = cls(path, origin)
        folder.record = record
        return folder

    @classmethod
    def reopen(cls, path: Path, moved_instance: str | os.PathLike[str] | None = None) -> "RunFolder":
        """Lock a folder that holds a run, to go on with it."""
        folder = cls.view(path, moved_instance)
        try:
            folder._take_lock()
            remove_partial_files(folder.path)
        except OSError as error:
            raise InputError(f"cannot write the run folder {path}: {error.strerror}") from None
        return folder

    @property
    def tour_path(self) -> Path:
        return self.path / _TOUR

    @property
    def population_path(self) -> Path:
        return self.path / _POPULATION

    def launches(self) -> list[dict[str, Any]]:
        """The settings and versions of the run itself, and of each resume."""
        launches = (
            [self.record, *self.record.get("resumed", [])] if isinstance(self.record.get("resumed", []), list) else []
        )
        parts = [
            each.get(key) if isinstance(each, dict) else None for each in launches for key in ("settings", "versions")
        ]
        if not parts or not all(isinstance(part, dict) for part in parts):
            raise InputError(f"{self._as_given / _RECORD}: the record is damaged: it lacks settings or versions")
        return launches

    def begin(self, instance: Instance, settings: dict[str, Any], plan: dict[str, Any], start: Checkpoint) -> None:
        """Record a new run with any tours that it was given, or the settings with which a reopened one goes on."""
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        versions = {"distsolve": __version__, "python": platform.python_version()}
        versions |= {name: importlib.metadata.version(name) for name in _LIBRARIES}
        try:
            if self.record:
                self.record["instance"] |= dataclasses.asdict(self.origin)
                self.record.setdefault("resumed", []).append(
                    {"started": now, "settings": settings, "versions": versions, "before": self._last_part(start)}
                )
            else:
                self._claim()
                self.origin.keep(instance, self.path)
                described = {"name": instance.name, "cities": instance.size, "metric": str(instance.metric)}
                described |= {"fingerprint": fingerprint(instance), **dataclasses.asdict(self.origin)}
                described |= {"route": dataclasses.asdict(instance.route), "optimum": known_optimum(instance)}
                described["best_known"] = best_known_length(instance)
                self.record = {"format_version": FORMAT_VERSION, "started": now, "instance": described}
                self.record |= {"settings": settings, "versions": versions}
                self.record["initial_tour"] = _initial_tour(instance, start)
            if start.is_given and start.best is not None:
                self.save_checkpoint(dataclasses.replace(start, seconds_left=settings["time_limit"]))
            self.journal = JournalWriter(journal_path(self.path, len(self.launches()) - 1))
            self.save_record(plan=plan, timing=None, nodes=None, result=None)
        except OSError as error:
            raise InputError(f"cannot write the run folder {self._as_given}: {error.strerror}") from None

    def close(self) -> None:
        self._lock.release()

    def load_instance(self) -> Instance:
        instance = self.origin.load(self.path)
        if fingerprint(instance) != self.record["instance"]["fingerprint"]:
            raise InputError(
                f"{self.origin.source or 'the instance'} has changed since the run in {self._as_given} began, or is "
                "another one, so its tours do not apply. Give the original with --instance, or start a new run"
            )
        route = self.record["instance"].get("route")
        return dataclasses.replace(instance, route=Route(**route)) if route and Route(**route) != Route() else instance

    def load_checkpoint(self, instance: Instance) -> Checkpoint:
        """Load the latest undamaged checkpoint, or else an empty one.

        Its best tour is no worse than the one in best.tour.
        """
        for path in self.trace.load():
            _log.warning("%s is damaged, and starts again.", path)
        checkpoint = self._sound_checkpoint(instance)
        tours = [] if checkpoint.best is None else [checkpoint.best]
        if self.tour_path.exists():
            try:
                tours.append(read_tour(self.tour_path, instance))
            except InputError as error:
                _log.warning("The saved tour is damaged, and is passed over: %s", error)
        spent = max(checkpoint.seconds_spent, self.trace.last_seconds)
        return dataclasses.replace(
            checkpoint, best=min(tours, key=instance.tour_length, default=None), seconds_spent=spent
        )

    def read_tours(self, instance: Instance) -> list[Ints]:
        """The run's best tour and its pool, the shortest first. The run may still be going."""
        if self.record["instance"]["fingerprint"] != fingerprint(instance):
            raise InputError(
                f"{self._as_given} holds a run of another instance, or of other distances. "
                f"If its cities are the same, give {self._as_given / self.tour_path.name}"
            )
        if not self.tour_path.exists():
            raise InputError(f"the run in {self._as_given} has saved no tour")
        tours = [read_tour(self._as_given / self.tour_path.name, instance, may_turn=True)]
        try:
            pool = read_checkpoint(self.path / _CHECKPOINT, dataclasses.replace(instance, route=Route())).elites
            arranged = [instance.route.arranged(tour, directed=not instance.symmetric) for tour in pool]
            tours += [tour for tour in arranged if _is_tour(instance, tour)]
        except DamagedCheckpointError as error:
            _log.warning("Only the best tour of %s is taken, and not its checkpoint: %s.", self._as_given, error)
        except FileNotFoundError:
            pass
        return sorted(tours, key=instance.tour_length)

    def load_population(self, checkpoint: Checkpoint) -> SavedRound | None:
        """The populations of the round that was under way, if they were saved and are sound."""
        try:
            saved = read_population(self.population_path)
            if saved.seed != checkpoint.seed:
                raise DamagedCheckpointError("it belongs to another run")
        except FileNotFoundError:
            return None
        except DamagedCheckpointError as error:
            _log.warning("%s is damaged: %s. Going on from the best tour.", self.population_path, error)
            return None
        return saved if saved.round >= checkpoint.round and checkpoint.seconds_left != 0 else None

    def save_checkpoint(self, checkpoint: Checkpoint) -> None:
        with replacing(self.path / _CHECKPOINT) as file:
            write_checkpoint(file, checkpoint)
            file.flush()
            # A damaged checkpoint must not push out the sound one before it.
            if self._has_sound_checkpoint:
                with contextlib.suppress(FileNotFoundError):
                    (self.path / _CHECKPOINT).replace(self.path / _PREVIOUS_CHECKPOINT)
        self._has_sound_checkpoint = True

    def save_record(self, **entries: object) -> None:
        self.record |= entries
        replace_file(self.path / _RECORD, f"{json.dumps(self.record, indent=2, default=str)}\n".encode())

    def _last_part(self, start: Checkpoint) -> dict[str, Any]:
        """What a resume keeps of the part before it, whose result it replaces. A killed part has only its plan."""
        figures = next((each for key in ("result", "plan") if isinstance(each := self.record.get(key), dict)), {})
        kept = {key: figures.get(key) for key in ("workers", "peak_memory_bytes")}
        return kept | {"until_seconds": start.seconds_spent}

    def _claim(self) -> None:
        path = self._as_given
        if path.exists() and not path.is_dir():
            raise InputError(f"cannot use {path} as the run folder: it is a file")
        path.mkdir(parents=True, exist_ok=True)
        self._take_lock()
        if (path / _RECORD).exists() or self.tour_path.exists():
            raise InputError(f"{path} already holds a run: go on with `distsolve resume`, or name another folder")

    def _take_lock(self) -> None:
        if not self._lock.acquire():
            raise InputError(f"another run is using {self._as_given}")

    def _sound_checkpoint(self, instance: Instance) -> Checkpoint:
        seed = self.record["settings"]["seed"]
        for name in (_CHECKPOINT, _PREVIOUS_CHECKPOINT):
            try:
                checkpoint = read_checkpoint(self.path / name, instance)
                if checkpoint.seed != seed:
                    raise DamagedCheckpointError("it belongs to another run")
            except FileNotFoundError:
                continue
            except DamagedCheckpointError as error:
                _log.warning("%s is damaged: %s. Falling back to what was saved before.", self.path / name, error)
                continue
            self._has_sound_checkpoint = name == _CHECKPOINT
            return checkpoint
        return Checkpoint(seed, seconds_left=self.record["settings"]["time_limit"])


def _initial_tour(instance: Instance, start: Checkpoint) -> dict[str, Any] | None:
    """What the user gave to start from, for run.json."""
    if start.best is None:
        return None
    length = instance.tour_length(start.best)
    digest = hashlib.sha256(start.best.astype("<i4").tobytes()).hexdigest()
    return {"length": length if length < math.inf else None, "sha256": digest, "tours": max(1, len(start.elites))}


def _is_tour(instance: Instance, tour: Ints) -> bool:
    try:
        instance.check_tour(tour)
    except InputError:
        return False
    return True


def _read_record(folder: Path) -> dict[str, Any]:
    path = folder / _RECORD
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        if not isinstance(version := record["format_version"], int | float):
            raise TypeError("format_version")
        if version > FORMAT_VERSION:
            raise InputError(f"{path}: its format, {version}, is that of a newer distsolve. Upgrade to open it")
        for key in ("source", "distance", "fingerprint"):
            if not isinstance(record["instance"][key], str | None):
                raise TypeError(key)
        route = Route(**record["instance"].get("route", {}))
        if not all(isinstance(part, int | None) for part in dataclasses.astuple(route)):
            raise TypeError("route")
        if not {"algorithms", "seed", "time_limit"} <= record["settings"].keys():
            raise KeyError("settings")
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a run folder: it has no {_RECORD}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: the record is damaged: {error.msg}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the record is not UTF-8 text") from None
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the record is damaged: an entry is missing or wrong ({error})") from None
    return record
