"""study.json, which says what a study's folder is to hold once it is finished."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from distsolve.errors import InputError
from distsolve.runs.files import replace_file
from distsolve.runs.row_files import FORMAT_VERSION
from distsolve.runs.status import checked

STUDY_FILE = "study.json"


@dataclass(frozen=True)
class StudyRecord:
    """What is known of a study beside its results."""

    cells: int | None = None
    best_known: float | int | None = None
    """A length that the user gave, to take gaps from."""


def save_study_record(folder: Path, record: StudyRecord) -> None:
    replace_file(folder / STUDY_FILE, json.dumps({"format_version": FORMAT_VERSION, **asdict(record)}).encode())


def read_study_record(folder: Path) -> StudyRecord:
    """An earlier release wrote none."""
    path = folder / STUDY_FILE
    try:
        return checked(StudyRecord, dict(json.loads(path.read_bytes())))
    except FileNotFoundError:
        return StudyRecord()
    except (OSError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). The results do not need it, so it may be deleted") from None
