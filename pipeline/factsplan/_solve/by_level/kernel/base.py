"""A level's base state, (19)-(28), with the short-term states and the cuts of its outage states."""

import numpy as np

from factsplan._basics.arrays import Bools, Floats, FloatTable, Ints
from factsplan._compiling.loops import add_multiple, copy_into, dot, grown, grown_table
from factsplan._compiling.marks import compiled, struct
from factsplan._lp import simplex
from factsplan._lp.piecewise_lp import NONE, extend, set_limits
from factsplan._solve.by_level.kernel.screen import Screen
from factsplan._solve.by_level.kernel.short_term import (
    add_violated_short_term_limits,
    watched_states,
)
from factsplan._solve.kernel.floors import (
    Prices,
    add_gainful_relief,
    find_prices,
    least_net_costs,
    new_prices,
    settle_buses,
)
from factsplan._solve.kernel.inputs import Units
from factsplan._solve.kernel.limits import add_violated_limits
from factsplan._solve.kernel.network_lp import (
    SHARED,
    NetworkLp,
    add_control,
    add_dc_lines,
    add_devices,
    add_given_row,
    restart,
)
from factsplan._solve.kernel.units import add_unit, extend_unit

# In $/h. A cut that adds less is within the solver's tolerance.
_LEAST_CUT = 1e-6
_LEAST_SHARE_OF_CUT = 1e-11
_ESTIMATE_RANGE_PER_HOUR = 1e13
# The estimate can always rise at a cost of 1, so no cut is ever passed at this.
_CUT_PENALTY = 1e3


@struct
class Base:
    units: Units
    net: NetworkLp
    prices: Prices
    screen: Screen
    # At the last optimum, the short-term states that the screen has not cleared.
    watched: Ints
    # On its costs: its probability, or 0 in a search for the least overload.
    weight: float
    # The variable for the outage states' weighted cost, or NONE.
    estimate: int
    # A row for each cut, as `Sweeper` has them. The first is a floor that needs no sweep.
    cut_count: int
    cuts: FloatTable
    # By cut: whether it holds with the directions now fixed, and its row or NONE.
    holds: Bools
    cut_row: Ints
    # At the last optimum, the cuts' mean by their duals. Then the whole floor's slopes: in delta,
    # and in the output of each storage unit. Those are the last units, each at a fixed output.
    blend: Floats
    slopes: Floats
    # Room to work in, by unit.
    unit_price: Floats
    least_cost: Floats


@compiled
def new_base(
    units: Units, net: NetworkLp, screen: Screen, marginal_count: int, storage_count: int
) -> Base:
    count, sites = len(units.bus), len(net.hour.placement)
    width, prices = 1 + count + sites + marginal_count, new_prices(net.grid, sites, marginal_count)
    # fmt: off
    return Base(
        units, net, prices, screen, np.zeros(0, np.int64), 0.0, NONE, 0, np.zeros((1, width)),
        np.zeros(0, np.bool_), np.zeros(0, np.int64), np.zeros(width),
        np.zeros(sites + storage_count), np.zeros(count), np.zeros(count),
    )
    # fmt: on


@compiled
def begin_level(base: Base, weight: float, outage_floor: float) -> None:
    """`outage_floor` is NaN if the outage states are to be left out."""
    net, units = base.net, base.units
    restart(net, 0, 0, 0)
    base.weight, base.cut_count, base.estimate = weight, 0, NONE
    for unit in range(len(units.bus)):
        add_unit(net, units, unit, net.hour.min_output_mw[unit], weight)
        extend_unit(net.lp, units, unit, net.hour.max_output_mw[unit], weight, 0.0)
    add_dc_lines(net)
    if not np.isnan(outage_floor):
        base.estimate = add_control(net, NONE, SHARED, outage_floor, outage_floor)
        extend(net.lp, outage_floor + _ESTIMATE_RANGE_PER_HOUR, 1.0)
        base.blend[:] = 0
        base.blend[0] = outage_floor
        add_cut(base, base.blend)
    add_devices(net, 0)


@compiled
def add_cut(base: Base, cut: Floats) -> None:
    count = base.cut_count
    base.cuts = grown_table(base.cuts, count + 1, len(cut))
    base.holds, base.cut_row = grown(base.holds, count + 1), grown(base.cut_row, count + 1)
    copy_into(base.cuts[count], cut, len(cut))
    base.holds[count], base.cut_row[count], base.cut_count = True, NONE, count + 1


@compiled
def let_hold(base: Base, cut: int, holds: bool) -> None:
    base.holds[cut] = holds
    if base.cut_row[cut] != NONE:
        set_limits(
            base.net.lp, base.cut_row[cut], _at_placement(base, cut) if holds else -np.inf, np.inf
        )


@compiled
def solve_base(base: Base) -> float:
    """Gives a floor under the level's cost, in $/h, whose slopes are then in `slopes`."""
    net, prices = base.net, base.prices
    while True:
        simplex.solve(net.lp)
        has_grown = add_violated_limits(net)
        if _add_violated_cut(base) or has_grown:
            continue
        base.watched = watched_states(base.screen, net)
        if add_violated_short_term_limits(net, base.watched):
            continue
        find_prices(net, prices, base.weight)
        if not add_gainful_relief(net, prices, base.weight):
            break
    settle_buses(net, prices, base.weight)
    _blend_cuts(base)
    return floor_with_blend(base)


@compiled
def floor_with_blend(base: Base) -> float:
    """As `solve_base`, at its last prices. Any cut that holds may stand in `blend`."""
    net, prices = base.net, base.prices
    count, sites, blend, price = (
        len(base.unit_price),
        len(net.hour.placement),
        base.blend,
        base.unit_price,
    )
    by_control, bus = prices.by_control, base.units.bus
    for unit in range(count):
        price[unit] = by_control[bus[unit]] - blend[1 + unit]
    least_net_costs(net.lp, count, price, base.least_cost)
    copy_into(base.slopes, prices.by_site, sites)
    add_multiple(base.slopes, 1.0, blend[1 + count :], sites)
    for place in range(sites, len(base.slopes)):
        base.slopes[place] = -price[count - len(base.slopes) + place]
    floor = prices.constant + blend[0] + base.least_cost.sum()
    return float(floor + dot(base.slopes, net.hour.placement, sites))


@compiled
def estimate_per_hour(base: Base) -> float:
    return 0.0 if base.estimate == NONE else float(base.net.lp.value[base.estimate])


@compiled
def _at_placement(base: Base, cut: int) -> float:
    terms, placement = base.cuts[cut], base.net.hour.placement
    return float(terms[0] + dot(terms[1 + len(base.unit_price) :], placement, len(placement)))


@compiled
def _add_violated_cut(base: Base) -> bool:
    lp, count, estimate = base.net.lp, len(base.unit_price), estimate_per_hour(base)
    worst, highest = NONE, estimate + _LEAST_CUT + _LEAST_SHARE_OF_CUT * abs(estimate)
    for cut in range(1, base.cut_count):
        if base.holds[cut] and base.cut_row[cut] == NONE:
            floor = _at_placement(base, cut) + dot(base.cuts[cut, 1:], lp.value, count)
            if floor > highest:
                worst, highest = cut, floor
    if worst != NONE:
        lp.new_row[: lp.variable_count] = 0
        add_multiple(lp.new_row, -1.0, base.cuts[worst, 1:], count)
        lp.new_row[base.estimate] = 1
        lowest = _at_placement(base, worst)
        base.cut_row[worst] = add_given_row(base.net, 0, NONE, lowest, np.inf, _CUT_PENALTY)
    return worst != NONE


@compiled
def cut_share(base: Base, cut: int) -> float:
    has_row = base.holds[cut] and base.cut_row[cut] != NONE
    return float(max(base.net.lp.duals[base.cut_row[cut]], 0.0)) if has_row else 0.0


@compiled
def _blend_cuts(base: Base) -> None:
    """The shares must sum to 1 exactly. The first cut takes what the others leave."""
    total, width = 0.0, len(base.blend)
    base.blend[:] = 0
    for cut in range(base.cut_count):
        total += cut_share(base, cut)
    for cut in range(base.cut_count):
        share = cut_share(base, cut) / max(total, 1.0) if cut else max(1 - total, 0.0)
        if share > 0:
            add_multiple(base.blend, share, base.cuts[cut], width)
