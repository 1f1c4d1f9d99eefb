"""A `PiecewiseLp`'s basis, to come back to."""

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Ints
from factsplan._compiling.loops import copy_into, grown, grown_table
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import PiecewiseLp


@struct
class Snapshot:
    row_count: int
    variable_count: int
    point_count: int
    inverse: FloatTable
    basic: Ints
    place: Ints
    position: Ints


@compiled
def new_snapshot() -> Snapshot:
    none = np.zeros(0, np.int64)
    return Snapshot(0, 0, 0, np.zeros((1, 1)), none, none, none)


@compiled
def take_snapshot(kept: Snapshot, lp: PiecewiseLp) -> None:
    rows, variables = lp.row_count, lp.variable_count
    kept.row_count, kept.variable_count, kept.point_count = rows, variables, lp.point_count
    kept.inverse, kept.basic = grown_table(kept.inverse, rows, rows), grown(kept.basic, rows)
    kept.place, kept.position = grown(kept.place, variables), grown(kept.position, variables)
    _copy_square(kept.inverse, lp.inverse, rows)
    copy_into(kept.basic, lp.basic, rows)
    copy_into(kept.place, lp.place, variables)
    copy_into(kept.position, lp.position, variables)


@compiled
def go_back(kept: Snapshot, lp: PiecewiseLp) -> None:
    """Any rows and variables that have been added since are dropped."""
    rows, variables = kept.row_count, kept.variable_count
    lp.row_count, lp.variable_count, lp.point_count = rows, variables, kept.point_count
    _copy_square(lp.inverse, kept.inverse, rows)
    copy_into(lp.basic, kept.basic, rows)
    copy_into(lp.place, kept.place, variables)
    copy_into(lp.position, kept.position, variables)


@compiled
def _copy_square(target: Floats, source: Floats, size: int) -> None:
    for row in range(size):
        for column in range(size):
            target[row, column] = source[row, column]
