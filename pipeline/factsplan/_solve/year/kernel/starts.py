"""Each state's last basis. Like levels are solved in a row, so it is a good start for the next."""

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._lp.compiling import compiled, struct
from factsplan._lp.piecewise_lp import NONE, enter
from factsplan._solve.year.kernel.network_lp import (
    SHARED,
    NetworkLp,
    add_limit,
    add_relief,
    parts_of,
)

# A larger basis is kept in part.
_MOST_ROWS = 96


@struct
class Starts:
    """By state."""

    tight_count: Ints
    basic_count: Ints
    # By tight row: its state, item and side.
    tight: Ints
    # By basic variable: its number, control and state, and the slope of its cost.
    basic: Ints
    slopes: Floats


@compiled
def new_starts(state_count: int) -> Starts:
    counts, table = (
        np.zeros(state_count, np.int64),
        np.zeros((state_count, _MOST_ROWS, 3), np.int64),
    )
    return Starts(counts, counts.copy(), table, table.copy(), np.zeros((state_count, _MOST_ROWS)))


@compiled
def forget_starts(starts: Starts) -> None:
    """So that an answer does not depend on what else the rank has solved."""
    starts.tight_count[:] = starts.basic_count[:] = 0


@compiled
def keep_start(starts: Starts, net: NetworkLp) -> None:
    lp, state, rows, variables = net.lp, net.state, 0, 0
    tight, basic, slopes = starts.tight, starts.basic, starts.slopes
    for row in range(lp.row_count):
        slack, variable = lp.slack[row], lp.basic[row]
        if lp.position[slack] == NONE and net.row_item[row] >= 0 and rows < _MOST_ROWS:
            tight[state, rows, 0], tight[state, rows, 1] = net.row_state[row], net.row_item[row]
            tight[state, rows, 2] = lp.place[slack] - lp.first[slack]
            rows += 1
        if net.control[variable] != NONE and variables < _MOST_ROWS:
            basic[state, variables, 0], basic[state, variables, 1] = variable, net.control[variable]
            basic[state, variables, 2] = net.acts_in[variable]
            slopes[state, variables] = lp.slopes[lp.place[variable]]
            variables += 1
    starts.tight_count[state], starts.basic_count[state] = rows, variables


@compiled
def take_start(starts: Starts, net: NetworkLp, source: int, weight: float) -> None:
    """Give an LP with no rows the basis of the state `source`. `weight` is on shedding."""
    lp, tight, basic = net.lp, starts.tight, starts.basic
    sides = np.zeros(starts.tight_count[source], np.int64)
    for place in range(len(sides)):
        state = net.state if tight[source, place, 0] == source else tight[source, place, 0]
        site = parts_of(net, tight[source, place, 1])[2]
        if site == NONE or not net.outages.site_is_out[net.outages.outage[state], site]:
            sides[add_limit(net, state, tight[source, place, 1])] = tight[source, place, 2]
    shared_count = len(net.hour.min_output_mw) + len(net.grid.dc_min_mw)
    for place in range(starts.basic_count[source]):
        variable, control = basic[source, place, 0], basic[source, place, 1]
        if variable >= shared_count and control < net.grid.bus_count:
            add_relief(net, control, weight)
            variable = net.relief[control]
        elif variable >= shared_count:
            state = basic[source, place, 2]
            state = net.state if state in (SHARED, source) else state
            variable = net.u[state, control - net.grid.bus_count]
        if variable != NONE:
            _enter_at(net, variable, starts.slopes[source, place])
    for row in range(lp.row_count):
        if lp.position[lp.slack[row]] == NONE:
            lp.place[lp.slack[row]] = lp.first[lp.slack[row]] + sides[row]


@compiled
def _enter_at(net: NetworkLp, variable: int, slope: float) -> None:
    """On the piece whose slope is nearest, which leaves the duals much as they were."""
    lp = net.lp
    slopes, best = lp.slopes, lp.first[variable]
    for piece in range(best, lp.last[variable]):
        if abs(slopes[piece] - slope) < abs(slopes[best] - slope):
            best = piece
    if best < lp.last[variable]:
        lp.place[variable] = best
        enter(lp, variable)
