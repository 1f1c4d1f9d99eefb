"""Which way a site's flow runs. EITHER leaves that open."""

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Signs

FORWARD, EITHER, REVERSE = 1, 0, -1


def direction_of(flow_mw: NDArray[np.floating]) -> Signs:
    return np.where(flow_mw >= 0, FORWARD, REVERSE).astype(np.int8)
