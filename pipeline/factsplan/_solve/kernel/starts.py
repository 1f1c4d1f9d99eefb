"""Each state's last basis, which is a good start for its next LP."""

import numpy as np

from factsplan._basics.arrays import FloatTable, Ints, IntTable
from factsplan._compiling.loops import grown_table
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE, enter
from factsplan._solve.kernel.network_lp import (
    SHARED,
    NetworkLp,
    add_limit,
    add_relief,
    item_limits_mw,
    parts_of,
)


@struct
class Starts:
    """By slot. A state is given as SHARED if it is the LP's own."""

    tight_count: Ints
    basic_count: Ints
    # For each tight row in turn: its state, item and side.
    tight: IntTable
    # For each basic variable in turn: its number, control and state. Then the slope of its cost.
    basic: IntTable
    slopes: FloatTable


@compiled
def new_starts(count: int) -> Starts:
    counts, table = np.zeros(count, np.int64), np.zeros((count, 3), np.int64)
    return Starts(counts, counts.copy(), table, table.copy(), np.zeros((count, 1)))


@compiled
def keep_start(starts: Starts, slot: int, net: NetworkLp) -> None:
    lp, slots, rows, variables = net.lp, len(starts.tight_count), 0, 0
    if lp.row_count > starts.slopes.shape[1]:
        starts.slopes = grown_table(starts.slopes, slots, lp.row_count)
        starts.tight = grown_table(starts.tight, slots, 3 * starts.slopes.shape[1])
        starts.basic = grown_table(starts.basic, slots, 3 * starts.slopes.shape[1])
    tight, basic, slopes = starts.tight[slot], starts.basic[slot], starts.slopes[slot]
    row_state, row_item, control, acts_in = net.row_state, net.row_item, net.control, net.acts_in
    for row in range(lp.row_count):
        slack, variable = lp.slack[row], lp.basic[row]
        if lp.position[slack] == NONE and row_item[row] >= 0:
            tight[3 * rows] = SHARED if row_state[row] == net.state else row_state[row]
            tight[3 * rows + 1], tight[3 * rows + 2] = (
                row_item[row],
                lp.place[slack] - lp.first[slack],
            )
            rows += 1
        if control[variable] != NONE:
            basic[3 * variables], basic[3 * variables + 1] = variable, control[variable]
            basic[3 * variables + 2] = (
                SHARED if acts_in[variable] == net.state else acts_in[variable]
            )
            slopes[variables] = lp.slopes[lp.place[variable]]
            variables += 1
    starts.tight_count[slot], starts.basic_count[slot] = rows, variables


@compiled
def take_start(starts: Starts, slot: int, net: NetworkLp, weight: float) -> None:
    """Give an LP with no rows as much of that basis as suits it. `weight` is on shedding."""
    lp, tight, basic, slopes = net.lp, starts.tight[slot], starts.basic[slot], starts.slopes[slot]
    sides = np.zeros(starts.tight_count[slot], np.int64)
    for place in range(len(sides)):
        state = net.state if tight[3 * place] == SHARED else tight[3 * place]
        item = tight[3 * place + 1]
        if _can_bind(net, state, item):
            sides[add_limit(net, state, item)] = tight[3 * place + 2]
    shared_count, buses = len(net.hour.min_output_mw) + len(net.grid.dc_min_mw), net.grid.bus_count
    for place in range(starts.basic_count[slot]):
        variable, control = basic[3 * place], basic[3 * place + 1]
        if variable >= shared_count and control < buses:
            add_relief(net, control, weight)
            variable = net.relief[control]
        elif variable >= shared_count:
            state = net.state if basic[3 * place + 2] == SHARED else basic[3 * place + 2]
            variable = net.u[state, control - buses]
        if variable != NONE:
            _enter_at(net, variable, slopes[place])
    for row in range(lp.row_count):
        if lp.position[lp.slack[row]] == NONE:
            lp.place[lp.slack[row]] = lp.first[lp.slack[row]] + sides[row]


@compiled
def _can_bind(net: NetworkLp, state: int, item: int) -> bool:
    site = parts_of(net, item)[2]
    if site == NONE:
        return True
    lower_mw, upper_mw = item_limits_mw(net, state, item)
    is_out = net.outages.site_is_out[net.outages.outage[state], site]
    return bool(net.hour.placement[site] > 0 and not is_out and min(-lower_mw, upper_mw) < np.inf)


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
