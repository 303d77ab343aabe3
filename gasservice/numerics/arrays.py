"""The types of the arrays that are passed around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Places: TypeAlias = NDArray[np.uint32]  # indices for kernels, which need not test unsigned ones for being negative
Mask: TypeAlias = NDArray[np.bool_]
