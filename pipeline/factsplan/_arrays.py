"""Names for the NumPy array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Signs = NDArray[np.int8]
# Compiled code need not check these for a sign, which makes its gathers twice as fast.
Places = NDArray[np.uint32]
