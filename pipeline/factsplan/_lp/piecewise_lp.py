"""A small, dense LP for compiled code: each variable has a convex, piecewise-linear cost.

    minimise the sum of the costs, with  entries @ value = 0

A row's limits are the cost of its slack: nothing between them, and a penalty outside. So there is
always an optimum. `simplex.py` finds it.
"""

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Ints
from factsplan._compiling.loops import add_multiple, grown, grown_table
from factsplan._compiling.marks import compiled, struct

NONE = -1
# What an infinite limit counts as, and how far past a limit a slack can go.
AMPLE = 1e11
_BEYOND = 1e16
_LEAST_PIVOT = 1e-7


@struct
class PiecewiseLp:
    row_count: int
    variable_count: int
    point_count: int
    # Ever since it was made. It measures work, which no clock may.
    pivot_count: int
    # A solve ends early, with good duals and no solution, once the optimum is known to pass this.
    cutoff: float
    is_cut_off: bool
    entries: FloatTable
    # The corners of all the cost curves: where, how high, and the slope that follows.
    points: Floats
    heights: Floats
    slopes: Floats
    # By variable. A basic one lies between its `place` and the next point, and any other on it.
    first: Ints
    last: Ints
    place: Ints
    value: Floats
    # What the rows pay for one unit of it.
    price: Floats
    # Its position in the basis, and the row whose slack it is. Either may be NONE.
    position: Ints
    row_of: Ints
    # By row, or by position.
    slack: Ints
    basic: Ints
    duals: Floats
    # During a solve: each row's sum over the variables that are not basic.
    resting_sums: Floats
    inverse: FloatTable
    # Room to work in: by variable, by variable again, and by row.
    new_row: Floats
    keys: Floats
    heap: Ints
    column: Floats


@compiled
def new_lp() -> PiecewiseLp:
    table, none, places = np.zeros((1, 1)), np.zeros(0), np.zeros(0, np.int64)
    # fmt: off
    return PiecewiseLp(
        0, 0, 0, 0, np.inf, False, table.copy(), none, none, none, places, places, places, none,
        none, places, places, places, places, none, none, table.copy(), none, none, places, none,
    )
    # fmt: on


@compiled
def keep_first(lp: PiecewiseLp, variable_count: int, point_count: int) -> None:
    """Drop every row, and all later variables."""
    lp.row_count, lp.variable_count, lp.point_count = 0, variable_count, point_count
    lp.position[:variable_count] = NONE


@compiled
def add_variable(lp: PiecewiseLp, start: float, cost: float) -> int:
    """Fixed at `start` until it is extended. The caller fills in its entries."""
    variable, count = lp.variable_count, lp.variable_count + 1
    if count >= len(lp.first):
        _make_room(lp, count + 1)
    lp.variable_count = count
    point = _add_point(lp, start, cost)
    lp.first[variable] = lp.last[variable] = lp.place[variable] = point
    lp.position[variable] = lp.row_of[variable] = NONE
    lp.value[variable] = start
    lp.entries[: lp.row_count, variable] = 0
    return variable


@compiled
def extend(lp: PiecewiseLp, end: float, slope: float) -> None:
    """Give the newest variable one more piece, unless it reaches that far already."""
    last = lp.point_count - 1
    if end > lp.points[last]:
        lp.slopes[last] = slope
        height = lp.heights[last] + slope * (end - lp.points[last])
        lp.last[lp.variable_count - 1] = _add_point(lp, end, height)


@compiled
def add_row(lp: PiecewiseLp, lower: float, upper: float, penalty: float) -> int:
    """Its entries are those that the caller has put in `new_row`."""
    row, count = lp.row_count, lp.variable_count
    slack = add_variable(lp, -_BEYOND, 0.0)
    for end, slope in ((-1.0, -penalty), (1.0, 0.0), (_BEYOND, penalty)):
        extend(lp, end, slope)
    if row >= len(lp.slack):
        lp.slack, lp.basic = grown(lp.slack, row + 1), grown(lp.basic, row + 1)
        lp.duals, lp.column = grown(lp.duals, row + 1), grown(lp.column, row + 1)
        lp.resting_sums = grown(lp.resting_sums, row + 1)
        lp.inverse = grown_table(lp.inverse, len(lp.slack), len(lp.slack))
        lp.entries = grown_table(lp.entries, len(lp.slack), len(lp.first))
    entries, inverse, new_row, basic = lp.entries, lp.inverse, lp.new_row, lp.basic
    for variable in range(count):
        entries[row, variable] = new_row[variable]
    entries[row, slack] = -1
    inverse[row, :row] = inverse[:row, row] = 0
    inverse[row, row] = -1
    for position in range(row):
        entry = new_row[basic[position]]
        if entry != 0:
            add_multiple(inverse[row], entry, inverse[position], row)
    lp.row_count = row + 1
    lp.slack[row] = basic[row] = slack
    lp.position[slack] = lp.row_of[slack] = row
    lp.place[slack] = lp.first[slack] + 1
    set_limits(lp, row, lower, upper)
    return row


@compiled
def set_limits(lp: PiecewiseLp, row: int, lower: float, upper: float) -> None:
    first = lp.first[lp.slack[row]]
    lp.points[first + 1], lp.points[first + 2] = max(lower, -AMPLE), min(upper, AMPLE)


@compiled
def raise_penalties(lp: PiecewiseLp, penalty: float) -> None:
    """On every row, to at least this."""
    for row in range(lp.row_count):
        first = lp.first[lp.slack[row]]
        lp.slopes[first + 2] = max(lp.slopes[first + 2], penalty)
        lp.slopes[first] = -lp.slopes[first + 2]


@compiled
def enter(lp: PiecewiseLp, variable: int) -> None:
    """Make it basic in place of a slack, if one will do. This only suggests a start."""
    find_column(lp, variable)
    best, column, basic, row_of = NONE, lp.column, lp.basic, lp.row_of
    for position in range(lp.row_count):
        is_larger = abs(column[position]) > (_LEAST_PIVOT if best == NONE else abs(column[best]))
        if is_larger and row_of[basic[position]] != NONE:
            best = position
    if best != NONE:
        pivot(lp, best, variable)


@compiled
def find_column(lp: PiecewiseLp, variable: int) -> None:
    count, entries, inverse, column, keys = lp.row_count, lp.entries, lp.inverse, lp.column, lp.keys
    for row in range(count):
        keys[row] = entries[row, variable]
    for position in range(count):
        total = 0.0
        for row in range(count):
            total += inverse[position, row] * keys[row]
        column[position] = total


@compiled
def pivot(lp: PiecewiseLp, position: int, variable: int) -> None:
    """`find_column` has been called for the variable."""
    count, inverse, column = lp.row_count, lp.inverse, lp.column
    for row in range(count):
        inverse[position, row] /= column[position]
    for other in range(count):
        factor = column[other]
        if other != position and factor != 0:
            for row in range(count):
                inverse[other, row] -= factor * inverse[position, row]
    lp.pivot_count += 1
    lp.position[lp.basic[position]] = NONE
    lp.position[variable], lp.basic[position] = position, variable


@compiled
def objective(lp: PiecewiseLp) -> float:
    """With each basic variable's piece extended to its value. At good duals, that is a floor."""
    total, place, value, row_of, first = 0.0, lp.place, lp.value, lp.row_of, lp.first
    points, heights, slopes = lp.points, lp.heights, lp.slopes
    for variable in range(lp.variable_count):
        at = place[variable]
        if row_of[variable] == NONE:
            total += heights[at] + slopes[at] * (value[variable] - points[at])
        else:
            total += slopes[at] * (value[variable] - points[max(at, first[variable] + 1)])
    return total


@compiled
def worst_excess(lp: PiecewiseLp, rows: Ints) -> float:
    """How far past its limits any row lies for which `rows` is not negative."""
    worst, points, first, value = 0.0, lp.points, lp.first, lp.value
    for row in range(lp.row_count):
        if rows[row] >= 0:
            slack = lp.slack[row]
            lower, upper = points[first[slack] + 1], points[first[slack] + 2]
            worst = max(worst, lower - value[slack], value[slack] - upper)
    return worst


@compiled
def _add_point(lp: PiecewiseLp, at: float, height: float) -> int:
    point = lp.point_count
    if point >= len(lp.points):
        lp.points, lp.heights = grown(lp.points, point + 1), grown(lp.heights, point + 1)
        lp.slopes = grown(lp.slopes, point + 1)
    lp.points[point], lp.heights[point], lp.slopes[point], lp.point_count = at, height, 0, point + 1
    return point


@compiled
def _make_room(lp: PiecewiseLp, count: int) -> None:
    lp.first, lp.last = grown(lp.first, count), grown(lp.last, count)
    lp.place, lp.heap = grown(lp.place, count), grown(lp.heap, count)
    lp.position, lp.row_of = grown(lp.position, count), grown(lp.row_of, count)
    lp.value, lp.price = grown(lp.value, count), grown(lp.price, count)
    lp.new_row, lp.keys = grown(lp.new_row, count), grown(lp.keys, count)
    lp.entries = grown_table(lp.entries, 1, len(lp.first))
