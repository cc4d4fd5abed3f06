"""Copying a job's folder to this machine. A later pull takes only what is new, and replaces no local work."""

import base64
import contextlib
import json
from pathlib import Path

from distsolve.errors import InputError
from distsolve.machines.batch.service import CHUNK_BYTES, path_within, stamp
from distsolve.machines.launchers.conversation import Conversation
from distsolve.runs.files import make_output_folder, replace_file, replacing
from distsolve.runs.row_files import FORMAT_VERSION
from distsolve.runs.status import PULLED_FILE

_Stamps = dict[str, dict[str, list[int]]]


def pull_folder(conversation: Conversation, job: str, folder: Path) -> None:
    there: dict[str, list[int]] = conversation.ask("files", job=job)
    pulled = _earlier_pull(folder, job)
    for name in there.keys() | pulled.keys():
        path = path_within(folder, name)
        # Taking a lock changes its file.
        if path.exists() and not name.endswith(".lock") and stamp(path) != pulled.get(name, {}).get("here"):
            raise InputError(f"{path} has changed here, and a pull would replace it. Name another folder with --output")
    make_output_folder(folder)
    try:
        for name, version in there.items():
            path = path_within(folder, name)
            is_current = path.exists() and version == pulled.get(name, {}).get("there")
            if not is_current and (copied := _copy(conversation, job, name, path)):
                pulled[name] = {"there": copied, "here": stamp(path)}
        for name in pulled.keys() - there.keys():
            path_within(folder, name).unlink(missing_ok=True)
            del pulled[name]
    finally:
        content = {"format_version": FORMAT_VERSION, "job": job, "files": pulled}
        replace_file(folder / PULLED_FILE, json.dumps(content).encode())


def is_copy_of(folder: Path, job: str) -> bool:
    with contextlib.suppress(InputError):
        return bool(_earlier_pull(folder, job))
    return False


def _earlier_pull(folder: Path, job: str) -> _Stamps:
    """The version of each file, there and here, at the last pull into this folder."""
    with contextlib.suppress(AttributeError, KeyError, OSError, TypeError, ValueError):
        earlier = json.loads((folder / PULLED_FILE).read_bytes())
        if earlier["job"] == job:
            return {name: {"there": each["there"], "here": each["here"]} for name, each in earlier["files"].items()}
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} holds other files. Name a new folder with --output")
    return {}


def _copy(conversation: Conversation, job: str, name: str, path: Path) -> list[int] | None:
    """Returns the version that was copied, or None if the file has gone."""
    version: list[int] | None = conversation.ask("open", job=job, name=name)
    if version is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            while file.write(base64.b64decode(conversation.ask("read"))) == CHUNK_BYTES:
                pass
    return version
