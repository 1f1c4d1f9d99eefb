"""One outage state that buys its own devices, each whole and at a given price.

Branch and bound over what it builds, and which way those flows run, gives a floor under its cost
plus those prices. docs/proofs.md has the proof, under "Cuts with a free placement".
"""

import heapq

import numpy as np

from factsplan._basics.arrays import Bools, Floats, FloatTable, Ints, IntTable
from factsplan._compiling.loops import copy_into
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE
from factsplan._model.devices.directions import EITHER, FORWARD, REVERSE
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.kernel.floors import cost_per_hour
from factsplan._solve.kernel.limits import off_mw
from factsplan._solve.kernel.measuring import u_mw
from factsplan._solve.kernel.network_lp import add_devices
from factsplan._solve.kernel.outage_lp import (
    OutageLp,
    begin_state,
    is_overloaded,
    solve_state,
    take_cut,
)
from factsplan._solve.kernel.starts import keep_start, new_starts, take_start

# What a node says of a site. One that is built has its direction, which may be EITHER.
_UNBUILT, _OPEN = 2, 3
# The columns of a node: where it came from, and the choice that it makes.
_PARENT, _SITE, _CHOICE = range(3)
# Added to a choice, these give its two columns of `rises`.
_RISEN, _GUESSED, RISES_WIDTH = 1, 5, 8
_SITES_PER_ROUND = 8
# In a branching's score, neither side counts for less than this share of the other.
_LEAST_SHARE = 0.02
_LEAST_GAIN_PER_HOUR = 1e-3


@struct
class PlacementSearch:
    """Money is in $/h. Python fills it in, and reads `gains`."""

    # By site.
    prices: Floats
    # A floor so high will do. It falls to the cost, with the prices, of any operation found.
    goal: float
    most_nodes: int
    # By site and choice: the sums of the rises that it gave, and then of those that were guessed.
    rises: FloatTable
    # By site: the most that it would have gained at any node's duals. Infinite if branched on.
    gains: Floats


@compiled
def search_placements(lp: OutageLp, state: int, search: PlacementSearch) -> float:
    """Gives the floor. It always splits the lowest leaf, since only that one counts."""
    net, prices, sites = lp.net, search.prices, len(search.prices)
    at_root = np.full(sites, _OPEN)
    for site in range(sites):
        if prices[site] == 0 and net.devices.is_harmless[site]:
            at_root[site] = EITHER
    nodes: IntTable = np.full((1 + 2 * search.most_nodes, 3), NONE)
    # By node: the slot of its parent's basis, and the rise that was guessed for it.
    slots, guesses = np.zeros(len(nodes), np.int64), np.zeros(len(nodes))
    choices, is_held, starts = (
        at_root.copy(),
        np.zeros(sites, np.bool_),
        new_starts(len(nodes) // 2),
    )
    # A leaf that waits has its parent's floor.
    waiting, closed, count = [(-np.inf, 0)], np.inf, 1
    for slot in range(search.most_nodes):
        if len(waiting) == 0 or waiting[0][0] >= min(closed, search.goal):
            break
        before, node = heapq.heappop(waiting)
        _read_choices(nodes, node, at_root, choices)
        net.lp.cutoff = search.goal - _begin_node(lp, state, prices, choices, is_held)
        if node > 0:
            take_start(starts, slots[node], net, 1.0)
        floor = max(before, _solve_node(lp, search, choices, is_held))
        if node > 0:
            site, choice = nodes[node, _SITE], nodes[node, _CHOICE]
            search.rises[site, _RISEN + choice] += min(floor, search.goal) - before
            search.rises[site, _GUESSED + choice] += guesses[node]
        if net.lp.is_cut_off:
            closed = min(closed, floor)
            continue
        search.goal = min(search.goal, _physical_cost(lp, prices, choices))
        site, sides = _choose(lp, search, choices)
        if site == NONE or floor >= search.goal:
            closed = min(closed, floor)
            continue
        keep_start(starts, slot, net)
        search.gains[site] = np.inf
        for choice, guess in sides:
            nodes[count, _PARENT], nodes[count, _SITE], nodes[count, _CHOICE] = node, site, choice
            slots[count], guesses[count] = slot, guess
            heapq.heappush(waiting, (floor, count))
            count += 1
    return min(closed, waiting[0][0] if len(waiting) else np.inf)


@compiled
def _read_choices(nodes: IntTable, node: int, at_root: Ints, choices: Ints) -> None:
    copy_into(choices, at_root, len(choices))
    while node > 0:
        site = nodes[node, _SITE]
        # A direction is fixed below the node that builds its device.
        if choices[site] != FORWARD and choices[site] != REVERSE:
            choices[site] = nodes[node, _CHOICE]
        node = nodes[node, _PARENT]


@compiled
def _begin_node(lp: OutageLp, state: int, prices: Floats, choices: Ints, is_held: Bools) -> float:
    """Gives the prices of what it builds."""
    hour, paid = lp.net.hour, 0.0
    directions, placement = hour.directions[state], hour.placement
    for site, choice in enumerate(choices):
        is_built = choice < _UNBUILT
        directions[site] = choice if is_built else EITHER
        placement[site] = is_built or (choice == _OPEN and is_held[site])
        paid += prices[site] if is_built else 0.0
    hour.active = np.flatnonzero(placement)
    begin_state(lp, state)
    _charge_for_u(lp, prices, choices)
    return paid


@compiled
def _charge_for_u(lp: OutageLp, prices: Floats, choices: Ints) -> None:
    """An open site has a whole device's range, and pays for the share of it that it uses."""
    net = lp.net
    first, last, points, heights, slopes = (
        net.lp.first,
        net.lp.last,
        net.lp.points,
        net.lp.heights,
        net.lp.slopes,
    )
    u = net.u[net.state]
    for site in net.hour.active:
        if choices[site] == _OPEN and u[site] != NONE and last[u[site]] == first[u[site]] + 2:
            at = first[u[site]]
            heights[at], heights[at + 1], heights[at + 2] = prices[site], 0.0, prices[site]
            slopes[at], slopes[at + 1] = prices[site] / points[at], prices[site] / points[at + 2]


@compiled
def _solve_node(lp: OutageLp, search: PlacementSearch, choices: Ints, is_held: Bools) -> float:
    """Gives its floor. An open site comes into the LP when it would gain more than its price."""
    net, prices, by_site = lp.net, search.prices, lp.prices.by_site
    while True:
        solve_state(lp)
        take_cut(lp, np.zeros(len(lp.dispatch_slope)))
        floor, added = _floor(lp, search, choices), 0
        while added < _SITES_PER_ROUND and floor < search.goal:
            best, least = NONE, -_LEAST_GAIN_PER_HOUR
            for site in range(len(prices)):
                net_cost = prices[site] + by_site[site]
                if net_cost < least and choices[site] == _OPEN and not is_held[site]:
                    best, least = site, net_cost
            if best == NONE:
                break
            is_held[best], net.hour.placement[best], added = True, 1.0, added + 1
        if added == 0:
            break
        net.hour.active = np.flatnonzero(net.hour.placement)
        add_devices(net, net.state)
        _charge_for_u(lp, prices, choices)
    gains = search.gains
    for site in range(len(prices)):
        gains[site] = max(gains[site], -by_site[site])
    return floor


@compiled
def _floor(lp: OutageLp, search: PlacementSearch, choices: Ints) -> float:
    """After `take_cut`: the least of that cut plus the prices, over the node's placements."""
    floor, prices, by_site = lp.constant, search.prices, lp.prices.by_site
    for site, choice in enumerate(choices):
        if choice != _UNBUILT:
            net_cost = prices[site] + by_site[site]
            floor += min(net_cost, 0.0) if choice == _OPEN else net_cost
    return floor


@compiled
def _is_used(lp: OutageLp, choices: Ints, site: int) -> bool:
    if choices[site] != _OPEN and not lp.net.devices.is_harmless[site]:
        return True
    return abs(u_mw(lp.net, lp.net.state, site)) > TOLERANCE_MW


@compiled
def _physical_cost(lp: OutageLp, prices: Floats, choices: Ints) -> float:
    """With the price of each device that the solution uses. Infinite if it is not physical."""
    net, paid = lp.net, 0.0
    for site in net.hour.active:
        if _is_used(lp, choices, site):
            if off_mw(net, net.state, site) > TOLERANCE_MW:
                return np.inf
            paid += prices[site]
    return np.inf if is_overloaded(lp) else cost_per_hour(net, len(lp.dispatch_slope), 1.0) + paid


@compiled
def _choose(
    lp: OutageLp, search: PlacementSearch, choices: Ints
) -> tuple[int, tuple[tuple[int, float], tuple[int, float]]]:
    """A site or NONE, and its two choices, each with a first-order guess at its rise."""
    net, rises = lp.net, search.rises
    best, most = (NONE, ((0, 0.0), (0, 0.0))), 0.0
    for site in net.hour.active:
        if not _is_used(lp, choices, site):
            continue
        error_mw = off_mw(net, net.state, site)
        worth = abs(lp.prices.by_control[net.grid.bus_count + site]) + _LEAST_GAIN_PER_HOUR
        if choices[site] == _OPEN:
            setting_mw = abs(u_mw(net, net.state, site))
            unpaid = 1 - setting_mw / net.lp.points[net.lp.last[net.u[net.state, site]]]
            near = EITHER, search.prices[site] * max(unpaid, 0.0) + worth * error_mw
            far = _UNBUILT, worth * setting_mw
        elif choices[site] == EITHER and error_mw > TOLERANCE_MW:
            flow_mw = net.flow_mw[net.devices.branch[site]]
            way = FORWARD if flow_mw >= 0 else REVERSE
            near, far = (way, worth * error_mw), (-way, worth * (error_mw + abs(flow_mw)))
        else:
            continue
        one = near[1] * rises[site, _RISEN + near[0]] / rises[site, _GUESSED + near[0]]
        other = far[1] * rises[site, _RISEN + far[0]] / rises[site, _GUESSED + far[0]]
        score = (one + _LEAST_SHARE * other) * (other + _LEAST_SHARE * one)
        if best[0] == NONE or score > most:
            best, most = (site, (near, far)), score
    return best
