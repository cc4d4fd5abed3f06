"""A certificate of a lower bound, and its file. docs/bounds.md gives the format, and why it proves its bound."""

import zipfile
import zlib
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.catalogue import fingerprint
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Longs

FORMAT_VERSION = 1
NO_CERTIFICATE = "cuts and certificates are for four or more points, or a symmetric matrix with no missing road"


class Certificate(NamedTuple):
    """A value for each node and a multiplier for each cut, in units of 2 ** -`shift` of a length.

    The nodes are the cities, and after them the hub of an open route.
    """

    shift: int
    values: Longs
    order: Longs
    """All the nodes, in an order in which each of the nested sets is a run."""
    run_starts: Longs
    run_stops: Longs
    run_multipliers: Longs
    cut_multipliers: Longs
    cut_sizes: Longs
    """The number of each cut's sets. The first is its handle, and any others are its teeth."""
    set_sizes: Longs
    set_nodes: Longs


def can_be_certified(instance: Instance) -> bool:
    return instance.symmetric and instance.roads is None and instance.size > 3


def subject_of(instance: Instance) -> str:
    """What a certificate holds for: the distances, the fixed edges, and the ends of an open route."""
    route = instance.route
    return fingerprint(instance) + f" open from {route.start} to {route.end}" * route.open


def write_certificate(file: IO[bytes], certificate: Certificate, instance: Instance) -> None:
    entries = {"format_version": FORMAT_VERSION, "instance": subject_of(instance), **certificate._asdict()}
    np.savez_compressed(file, **entries)


def read_certificate(path: Path, instance: Instance) -> Certificate:
    """Raises InputError if the file is damaged or is for another instance. Its cuts are not checked here."""
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
            if (version := int(file["format_version"])) > FORMAT_VERSION:
                raise InputError(f"{path}: its format, {version}, is that of a newer distsolve. Upgrade to open it")
            subject, shift = str(file["instance"]), int(file["shift"])
            arrays = [file[name].astype(np.int64, casting="safe") for name in Certificate._fields[1:]]
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (
        EOFError,
        KeyError,
        MemoryError,
        RuntimeError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path} is damaged, or is no certificate: {error}") from None
    if subject != subject_of(instance):
        raise InputError(f"{path} is the certificate of another instance, or of other distances or another route")
    return Certificate(shift, *arrays)
