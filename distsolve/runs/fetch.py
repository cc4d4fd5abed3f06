"""Downloading a public instance into the user's cache."""

import http.client
import logging
import os
import time
import urllib.error
import urllib.request
import warnings
from pathlib import Path

from distsolve.errors import InputError, SolverError, unknown_name
from distsolve.formats.data_folders import fetch_folder, find_file, where_to_put
from distsolve.formats.load import parse_file
from distsolve.formats.text import RawFile, read_raw
from distsolve.instances.catalogue import Listing, listings
from distsolve.instances.generators import is_generator_spec
from distsolve.runs.files import replace_file

MIRROR_VARIABLE = "DISTSOLVE_MIRROR"
_TSPLIB = "https://comopt.ifi.uni-heidelberg.de/software/TSPLIB95"
_WATERLOO = "https://www.math.uwaterloo.ca/tsp"
_PUBLISHED_AT = {
    "tsp": f"{_TSPLIB}/tsp/{{}}.gz",
    "atsp": f"{_TSPLIB}/atsp/{{}}.gz",
    "national": f"{_WATERLOO}/world/{{}}",
    "vlsi": f"{_WATERLOO}/vlsi/{{}}",
    "art": f"{_WATERLOO}/data/art/{{}}",
}
_PUBLISHED_APART = {"mona-lisa100K": f"{_WATERLOO}/data/ml/{{}}"}
_LONGEST_SILENCE, _LONGEST_DOWNLOAD = 20.0, 600.0
# The largest file of the catalogue that no generator makes has about 20 MiB.
_MOST_BYTES = 32 << 20
_log = logging.getLogger("distsolve")


def find_listing(name: str) -> Listing:
    listing = listings().get(name.lower().removesuffix(".gz").removesuffix(".tsp").removesuffix(".atsp"))
    if listing is None:
        raise unknown_name("public instance", name, [each.name for each in listings().values()])
    return listing


def addresses(listing: Listing, mirror: str | None) -> list[str]:
    """The addresses to try. A mirror has its files side by side, or in TSPLIB's folders, gzipped or not."""
    mirror = mirror or os.environ.get(MIRROR_VARIABLE)
    if not mirror and is_generator_spec(listing.name):
        raise InputError(f"{listing.name} needs no file. Give its name to any command, which generates it")
    if not mirror and listing.collection not in _PUBLISHED_AT:
        raise InputError(f"no address is known for {listing.name}. Give a --mirror, or {where_to_put(listing)}")
    if not mirror:
        return [_PUBLISHED_APART.get(listing.name, _PUBLISHED_AT[listing.collection]).format(listing.file_name)]
    if not mirror.lower().startswith(("http://", "https://", "file://")):
        raise InputError(f"the mirror must be an address that starts with https://, http:// or file://, not {mirror!r}")
    folders = ("", f"{listing.collection}/")
    return [f"{mirror.rstrip('/')}/{folder}{listing.file_name}{end}" for folder in folders for end in (".gz", "")]


def fetch(listing: Listing, mirror: str | None = None) -> Path:
    """Download and check an instance, and return its path.

    Nothing is downloaded if it is there already, and a file that fails the check is never kept.
    """
    sources, folder = addresses(listing, mirror), fetch_folder()
    if present := find_file(listing.name, [folder]):
        try:
            _check(read_raw(present), listing)
            return present
        except InputError as error:
            _log.warning("%s. It is fetched again.", error)
    faults: list[str] = []
    for source in sources:
        try:
            file = RawFile(source, _download(source)).expanded()
            _check(file, listing)
        except InputError as error:
            faults.insert(0, str(error))
            continue
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", None) or error
            if isinstance(error, urllib.error.HTTPError) or isinstance(cause, FileNotFoundError):
                faults.append(f"{source}: {cause}")
                continue
            faults.insert(0, f"{source}: {cause}")
            break
        folder.mkdir(parents=True, exist_ok=True)
        replace_file(folder / listing.file_name, bytes(file.data))
        return folder / listing.file_name
    raise SolverError(f"cannot fetch {listing.name}: {faults[0]}. Try another --mirror, or {where_to_put(listing)}")


def _download(address: str) -> bytes:
    data, deadline = b"", time.monotonic() + _LONGEST_DOWNLOAD
    with urllib.request.urlopen(address, timeout=_LONGEST_SILENCE) as response:
        while block := response.read(1 << 16):
            data += block
            if len(data) > _MOST_BYTES or time.monotonic() > deadline:
                raise InputError(f"{address}: the download does not end")
    return data


def _check(file: RawFile, listing: Listing) -> None:
    with warnings.catch_warnings(action="ignore"):
        if not listing.matches(parse_file(file)):
            raise InputError(f"{file.label}: its content is not that of {listing.name}")
