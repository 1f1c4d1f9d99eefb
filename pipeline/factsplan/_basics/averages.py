"""Averages that NumPy has no short name for."""

import numpy as np

from factsplan._basics.arrays import Floats


def weighted_median(values: Floats, weights: Floats) -> float:
    """It is one of the values, even if all the weights are 0."""
    return float(np.quantile(values, 0.5, weights=weights + 1e-12, method="inverted_cdf"))
