"""The quiet outage states of a sweep: those that are operated as the state that loses nothing.

They need no LP. Where a line limits that state, it is operated a margin inside the limit, which is
enough for most outages, and its prices give each of them a floor. docs/year.md has the proof.
"""

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._compiling.loops import add_multiple, copy_into, dot
from factsplan._compiling.marks import compiled, struct
from factsplan._solve.by_level.kernel.screen import NEAR_LIMIT_MW, Screen, find_suspects, is_clear
from factsplan._solve.kernel.changes import Changes, note_state
from factsplan._solve.kernel.floors import Prices, is_any_dearer
from factsplan._solve.kernel.inputs import AFTER_OUTAGE
from factsplan._solve.kernel.limits import turn_resting_flows
from factsplan._solve.kernel.measuring import u_mw
from factsplan._solve.kernel.network_lp import NetworkLp, set_margin
from factsplan._solve.kernel.outage_lp import (
    OutageLp,
    is_overloaded,
    make_physical,
    price_units,
    solve_for_operation,
    take_cut,
)
from factsplan._solve.kernel.power_flow import factors_of

# Of the scale of each quantity that has a price. A margin that costs too much is narrowed.
_WIDEST_MARGIN, _NARROWING, _MARGINS_TRIED = 0.02, 4, 3
# On a line that carries less, rounding would decide a TCSC's compensation.
_LEAST_FLOW_MW = 0.01


@struct
class Quiet:
    screen: Screen
    # Of the state that loses nothing, before any direction or margin: its prices, its floor in $/h,
    # and its cut's constant and slopes in P.
    prices: Prices
    floor: float
    constant: float
    dispatch_slope: Floats
    # In $/h, of its operation. Infinite if delta is not whole.
    cost: float
    # By state of the bundle.
    is_quiet: Bools


@compiled
def find_quiet(
    quiet: Quiet, lp: OutageLp, changes: Changes, states: Ints, gap_per_hour: float, is_whole: bool
) -> bool:
    """After `solve_state`, of the state that loses nothing. False if no state can be quiet.

    Its margin may cost half of `gap_per_hour`.
    """
    net, screen, quiet.is_quiet = lp.net, quiet.screen, np.zeros(len(states), np.bool_)
    if is_overloaded(lp):
        return False
    quiet.floor, quiet.constant = take_cut(lp, changes.base_mw), lp.constant
    copy_into(quiet.dispatch_slope, lp.dispatch_slope, len(lp.dispatch_slope))
    quiet.prices, lp.prices = lp.prices, quiet.prices
    margin_mw = _margin_mw(quiet, net, gap_per_hour / 2) if quiet.prices.is_congested else 0.0
    if quiet.prices.is_congested and margin_mw < 2 * NEAR_LIMIT_MW:
        return False
    tcscs: tuple[Ints, Floats] = np.zeros(0, np.int64), np.zeros(0)
    quiet.cost = np.inf
    if is_whole:
        quiet.cost = _operate(quiet, lp, margin_mw, gap_per_hour / 2)
        tcscs = _compensations(net)
        if np.isinf(quiet.cost) or np.isnan(tcscs[1].sum()):
            return False
        note_state(changes, net, net.state)
    # Fractions of devices need only floors, which hold whatever is overloaded.
    distance_mw = NEAR_LIMIT_MW if is_whole else -margin_mw
    find_suspects(screen, net, net.flow_mw, AFTER_OUTAGE, distance_mw, tcscs)
    for slot, state in enumerate(states):
        quiet.is_quiet[slot] = is_clear(screen, state)
    return True


@compiled
def _margin_mw(quiet: Quiet, net: NetworkLp, cost_per_hour: float) -> float:
    """That would cost so much, at these prices."""
    by_quantity, is_balance, total, widest_mw = (
        quiet.prices.by_quantity,
        net.grid.is_balance,
        0.0,
        np.inf,
    )
    for quantity in range(len(by_quantity)):
        if by_quantity[quantity] != 0 and not is_balance[quantity]:
            total += abs(by_quantity[quantity])
            widest_mw = min(widest_mw, _WIDEST_MARGIN * quiet.screen.scale_mw[quantity])
    return min(0.9 * cost_per_hour / total, widest_mw) if total > 0 else 0.0


@compiled
def _operate(quiet: Quiet, lp: OutageLp, margin_mw: float, most_per_hour: float) -> float:
    """The cost of the real operation that the LP is left with, or infinity if it will not do."""
    net, directions = lp.net, lp.net.hour.directions[lp.net.state]
    plain_cost = cost = make_physical(lp)
    # A state of its own would try that flow the other way round.
    if turn_resting_flows(net, net.state, np.zeros(len(directions), np.int8)):
        cost = plain_cost = np.inf
    if not quiet.prices.is_congested and cost > quiet.floor + most_per_hour and directions.any():
        cost = plain_cost = np.inf
    for _ in range(_MARGINS_TRIED if margin_mw > 0 and plain_cost < np.inf else 0):
        set_margin(net, margin_mw)
        solve_for_operation(lp)
        cost, margin_mw = make_physical(lp), margin_mw / _NARROWING
        if cost <= plain_cost + most_per_hour:
            break
        cost = np.inf
    net.margin_mw = directions[:] = 0
    return cost


@compiled
def _compensations(net: NetworkLp) -> tuple[Ints, Floats]:
    """Of the TCSCs that are not idle. NaN where it cannot be told."""
    devices, active, count = net.devices, net.hour.active, 0
    sites, compensation = np.zeros(len(active), np.int64), np.zeros(len(active))
    for site in active:
        low, high = devices.min_compensation[site], devices.max_compensation[site]
        setting_mw, flow_mw = u_mw(net, net.state, site), net.flow_mw[devices.branch[site]]
        if devices.is_directed[site] and (setting_mw != 0 or low > 0 or high < 0):
            is_told = abs(flow_mw) >= _LEAST_FLOW_MW
            compensation[count] = min(max(setting_mw / flow_mw, low), high) if is_told else np.nan
            sites[count], count = site, count + 1
    return sites[:count], compensation[:count]


@compiled
def add_quiet_cuts(
    quiet: Quiet, lp: OutageLp, base_mw: Floats, states: Ints, gap_per_hour: float, cut: Floats
) -> tuple[float, float]:
    """Adds their cuts, by probability, and gives that probability and the value added.

    A state stays quiet only if its floor is within half of `gap_per_hour` of the intact one's.
    """
    net, prices, probability = lp.net, quiet.prices, lp.net.outages.probability
    grid, units, sites = net.grid, len(quiet.dispatch_slope), len(prices.by_site)
    weight, floor, unchanged = 0.0, 0.0, 0.0
    pulls = _pulls(quiet, net) if prices.is_congested else np.zeros(len(grid.from_bus))
    most_u_mw, spread = _most_u_mw(net, prices.is_congested), np.zeros(sites)
    for slot, state in enumerate(states):
        if not quiet.is_quiet[slot]:
            continue
        branch, share = quiet.screen.lone_branch[state], probability[state]
        pull = pulls[branch]
        if pull == 0:
            weight, floor, unchanged = (
                weight + share,
                floor + share * quiet.floor,
                unchanged + share,
            )
            continue
        factors = factors_of(grid, branch)
        bare, loss = _floor_after(quiet, lp, branch, pull, most_u_mw)
        value = bare + dot(prices.by_site, net.hour.placement, sites) - loss
        quiet.is_quiet[slot] = value >= quiet.floor - gap_per_hour / 2
        if quiet.is_quiet[slot]:
            weight, floor = weight + share, floor + share * value
            cut[0] += share * (bare - dot(lp.dispatch_slope, base_mw, units))
            add_multiple(cut[1:], share, lp.dispatch_slope, units)
            by_site = factors[grid.bus_count :]
            for site in range(sites):
                spread[site] += abs(share * pull * by_site[site])
            if len(prices.marginals):
                add_multiple(cut[1 + units + sites :], share * pull, factors, grid.bus_count)
    cut[0] += unchanged * quiet.constant
    add_multiple(cut[1:], unchanged, quiet.dispatch_slope, units)
    for site in range(sites):
        cut[1 + units + site] += weight * prices.by_site[site] - spread[site] * most_u_mw[site]
    add_multiple(cut[1 + units + sites :], weight, prices.marginals, len(prices.marginals))
    return weight, floor


@compiled
def _pulls(quiet: Quiet, net: NetworkLp) -> Floats:
    """By branch: the price that its loss puts on its flow. NaN where that gives no floor."""
    grid, screen, price, by_quantity = (
        net.grid,
        quiet.screen,
        quiet.prices.by_control,
        quiet.prices.by_quantity,
    )
    count, from_bus, to_bus = len(grid.from_bus), grid.from_bus, grid.to_bus
    # No price may reach that of shedding or imbalance, whose terms are left as they are.
    room = min(grid.shedding_cost_per_mwh, grid.imbalance_cost_per_mwh) / 2
    pulls = np.full(count, np.nan)
    if is_any_dearer(price[: grid.bus_count], room):
        return pulls
    for branch in range(count):
        pulls[branch] = price[from_bus[branch]] - price[to_bus[branch]]
    for member, branch in enumerate(grid.member_branch):
        pulls[branch] -= grid.member_sign[member] * by_quantity[grid.member_quantity[member]]
    for line, branch in enumerate(grid.line_branch):
        pulls[branch] = np.nan if by_quantity[count + line] != 0 else pulls[branch]
    self_share, largest_factor = screen.self_share, screen.largest_factor
    for branch in range(count):
        pull = -pulls[branch] / self_share[branch] if self_share[branch] != 0 else np.nan
        is_sound = by_quantity[branch] == 0 and abs(pull) * largest_factor[branch] <= room
        pulls[branch] = pull if is_sound else np.nan
    return pulls


@compiled
def _most_u_mw(net: NetworkLp, is_needed: bool) -> Floats:
    devices, upper_mw = net.devices, net.hour.upper_mw[AFTER_OUTAGE]
    branch, lows, highs = devices.branch, devices.min_compensation, devices.max_compensation
    most_mw, push_mw = np.zeros(len(branch)), devices.push_mw
    for site in range(len(branch) if is_needed else 0):
        most_mw[site] = max(-lows[site], highs[site]) * upper_mw[branch[site]] + push_mw[site]
    return most_mw


@compiled
def _floor_after(
    quiet: Quiet, lp: OutageLp, branch: int, pull: float, most_u_mw: Floats
) -> tuple[float, float]:
    """With that branch out: the floor but for its sites, and what those lose at this placement.

    It leaves the slopes in P in the LP.
    """
    if np.isnan(pull):
        return -np.inf, 0.0
    net, grid, factors = lp.net, lp.net.grid, factors_of(lp.net.grid, branch)
    price, by_control, bus = lp.unit_price, quiet.prices.by_control, lp.units.bus
    for unit in range(len(bus)):
        price[unit] = by_control[np.uint64(bus[unit])] + pull * factors[np.uint64(bus[unit])]
    bare, loss = quiet.prices.constant - pull * net.hour.rest_mw[branch] + price_units(lp), 0.0
    for line in range(len(grid.dc_min_mw)):
        most_mw = max(abs(grid.dc_min_mw[line]), abs(grid.dc_max_mw[line]))
        bare -= abs(pull * factors[grid.bus_count + len(most_u_mw) + line]) * most_mw
    for site in net.hour.active:
        loss += (
            abs(pull * factors[grid.bus_count + site]) * most_u_mw[site] * net.hour.placement[site]
        )
    return bare, loss
