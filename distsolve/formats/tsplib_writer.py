"""Write an instance in TSPLIB's format."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.formats.text import header_value
from distsolve.instances.checks import LARGEST_WHOLE_FLOAT, Ids
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Floats

_NUMBERS_PER_CHUNK = 1 << 16


def format_tsplib(instance: Instance) -> str:
    """The text of a file that reads back with the same distances. A matrix's cities are numbered 1 to n."""
    parts = [
        f"NAME : {header_value(instance.name)}\n",
        f"TYPE : {'TSP' if instance.symmetric else 'ATSP'}\n",
        f"DIMENSION : {instance.size}\n",
        f"EDGE_WEIGHT_TYPE : {instance.metric}\n",
    ]
    if instance.points is not None:
        ids = instance.city_numbers()
        if instance.points.shape[1] == 3:
            parts.append("NODE_COORD_TYPE : THREED_COORDS\n")
        parts += ["NODE_COORD_SECTION\n", *_coordinate_lines(ids, instance.points)]
    else:
        matrix = instance.roads.as_matrix() if instance.roads else instance.matrix
        assert matrix is not None
        ids = np.arange(1, instance.size + 1, dtype=np.int64)
        parts += ["EDGE_WEIGHT_FORMAT : FULL_MATRIX\nEDGE_WEIGHT_SECTION\n", *format_rows(matrix)]
    if len(instance.fixed_edges):
        parts += ["FIXED_EDGES_SECTION\n", *format_rows(ids[instance.fixed_edges]), "-1\n"]
    return "".join([*parts, "EOF\n"])


def format_rows(rows: NDArray[Any], template: str | None = None) -> Iterator[str]:
    """A line for each row, many lines at a time. By default floats keep every digit that matters."""
    template = template or " ".join(["%r"] * rows.shape[1]) + "\n"
    step = max(1, _NUMBERS_PER_CHUNK // rows.shape[1])
    for start in range(0, len(rows), step):
        chunk = rows[start : start + step]
        yield template * len(chunk) % tuple(chunk.ravel().tolist())


def _coordinate_lines(ids: Ids, points: Floats) -> Iterator[str]:
    whole = np.abs(points).max() < LARGEST_WHOLE_FLOAT and np.array_equal(points, np.floor(points))
    template = "%d" + (" %d" if whole else " %r") * points.shape[1] + "\n"
    return format_rows(np.column_stack([ids, points]), template)
