"""Array types for kernel annotations. Each carries the numba type that it is compiled for."""

from typing import Annotated

import numba
import numpy as np
from numpy.typing import NDArray

Ints = Annotated[NDArray[np.int32], numba.int32[::1]]
IntTable = Annotated[NDArray[np.int32], numba.int32[:, ::1]]
IntCube = Annotated[NDArray[np.int32], numba.int32[:, :, ::1]]
Longs = Annotated[NDArray[np.int64], numba.int64[::1]]
LongTable = Annotated[NDArray[np.int64], numba.int64[:, ::1]]
Floats = Annotated[NDArray[np.float64], numba.float64[::1]]
FloatTable = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Bytes = Annotated[NDArray[np.uint8], numba.uint8[::1]]
Flags = Annotated[NDArray[np.bool_], numba.boolean[::1]]
FlagTable = Annotated[NDArray[np.bool_], numba.boolean[:, ::1]]
RandomState = Annotated[NDArray[np.uint64], numba.uint64[::1]]

NO_CITY = -1
# Longer than any tour, and small enough that the sum of two cannot overflow.
UNREACHABLE = 1 << 61
