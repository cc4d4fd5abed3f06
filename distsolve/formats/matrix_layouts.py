"""The orders in which TSPLIB lists the cells of a matrix."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from distsolve.instances.metrics import Numbers


@dataclass(frozen=True)
class Layout:
    """The parts of the matrix that are listed, row by row."""

    lower: bool
    diagonal: bool
    upper: bool

    @property
    def full(self) -> bool:
        return self.lower and self.upper

    def count(self, size: int) -> int:
        return (self.lower + self.upper) * size * (size - 1) // 2 + self.diagonal * size

    def unpack(self, weights: Numbers, size: int) -> Numbers:
        """The whole matrix. A triangle is mirrored."""
        if self.full:
            return weights.reshape(size, size)
        matrix = np.zeros((size, size), weights.dtype)
        listed = self._listed(size)
        matrix[listed] = matrix.T[listed] = weights
        return cast(Numbers, matrix)

    def position(self, row: int, column: int, size: int) -> int:
        """Where in the list a cell, or else its mirror image, is given."""
        listed = self._listed(size)
        if not listed[row, column]:
            row, column = column, row
        return int(np.count_nonzero(listed.ravel()[: row * size + column]))

    def _listed(self, size: int) -> NDArray[np.bool_]:
        below = np.tri(size, k=-1, dtype=np.bool_)
        listed: NDArray[np.bool_] = (below & self.lower) | (below.T & self.upper)
        np.fill_diagonal(listed, self.diagonal)
        return listed


# In a symmetric matrix, one triangle by columns is the other by rows.
LAYOUTS = {
    "FULL_MATRIX": Layout(lower=True, diagonal=True, upper=True),
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), Layout(lower=False, diagonal=False, upper=True)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), Layout(lower=True, diagonal=False, upper=False)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), Layout(lower=False, diagonal=True, upper=True)),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), Layout(lower=True, diagonal=True, upper=False)),
}
