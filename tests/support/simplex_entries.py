"""The simplex method by itself, as a kernel."""

from typing import Annotated

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable
from factsplan._compiling.marks import entry
from factsplan._lp import simplex
from factsplan._lp.piecewise_lp import add_row, add_variable, extend, new_lp, set_limits

PENALTY = 1e4


@entry
def optima(
    points: FloatTable, slopes: FloatTable, entries: FloatTable, limits: Annotated[Floats, 3]
):
    """With each set of limits in turn, from the basis of the last: the values, and the duals."""
    lp, count, found = new_lp(), len(points), []
    for variable in range(count):
        add_variable(lp, points[variable, 0], 0.0)
        for piece in range(slopes.shape[1]):
            extend(lp, points[variable, piece + 1], slopes[variable, piece])
    for row in range(len(entries)):
        lp.new_row[: lp.variable_count] = 0
        for variable in range(count):
            lp.new_row[variable] = entries[row, variable]
        add_row(lp, -np.inf, np.inf, PENALTY)
    for pair in limits:
        for row in range(len(entries)):
            set_limits(lp, row, pair[0, row], pair[1, row])
        simplex.solve(lp)
        found.append((lp.value[:count].copy(), lp.duals[: len(entries)].copy()))
    return found
