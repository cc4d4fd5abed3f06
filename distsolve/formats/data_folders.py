"""Finding a public instance by its name: in the user's data folder, or where `fetch` put it."""

import difflib
import os
from pathlib import Path

from distsolve.errors import InputError
from distsolve.formats.text import FilePath
from distsolve.instances import dimacs_challenge
from distsolve.instances.catalogue import Listing, listings
from distsolve.user_cache import user_cache_folders

DATA_VARIABLE = "DISTSOLVE_DATA_DIR"


def locate(source: FilePath, data_dir: FilePath | None = None) -> FilePath:
    """The file that a bare name stands for. Anything else is left as it is. A file goes before a DIMACS generator."""
    if not isinstance(source, str) or source == "-" or os.sep in source:
        return source
    if os.path.isfile(source):  # noqa: PTH113
        return Path(source) if source.lower() in dimacs_challenge.NAMES else source
    listing, folders = listings().get(source.lower()), data_folders(data_dir)
    known = {key: each.name for key, each in listings().items()} | dimacs_challenge.NAMES
    if found := find_file(known.get(source.lower(), source), folders):
        return found
    if source.lower() in dimacs_challenge.NAMES:
        return source
    if listing is None:
        # A generator and a member of a set are no files either.
        is_plain = not (os.path.lexists(source) or ":" in source or "#" in source)
        if is_plain and (close := difflib.get_close_matches(source.lower().removesuffix(".tsp"), known, 1, 0.75)):
            raise InputError(f"cannot read {source}: there is no such file. Did you mean {known[close[0]]}?")
        return source
    raise InputError(
        f"{listing.name} is not on this machine. Run `distsolve fetch {listing.name}`, or {where_to_put(listing)}"
    )


def data_folders(data_dir: FilePath | None = None) -> list[Path]:
    named = data_dir or os.environ.get(DATA_VARIABLE)
    if data_dir and not Path(data_dir).is_dir():
        raise InputError(f"the data folder {data_dir} does not exist")
    return [*([Path(named)] if named else []), *(cache / "instances" for cache in user_cache_folders())]


def fetch_folder() -> Path:
    return user_cache_folders()[0] / "instances"


def find_file(name: str, folders: list[Path]) -> Path | None:
    paths = (folder / f"{name}{end}" for folder in folders for end in ("", ".tsp", ".atsp", ".tsp.gz", ".atsp.gz"))
    return next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113


def where_to_put(listing: Listing) -> str:
    own_folder = f"a folder named by --data-dir or {DATA_VARIABLE}"
    return f"put {listing.file_name} (or its .gz) in {fetch_folder()}, or in {own_folder}"
