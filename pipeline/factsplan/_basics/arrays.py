"""Names for the NumPy array types."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Signs = NDArray[np.int8]
# Compiled code need not check these for a sign, which makes its gathers twice as fast.
Places = NDArray[np.uint32]

# Compiled code must know how many dimensions an array has. It takes those above to have one.
FloatTable = Annotated[Floats, 2]
IntTable = Annotated[Ints, 2]
BoolTable = Annotated[Bools, 2]
SignTable = Annotated[Signs, 2]
