"""One level under one placement: Benders between its base state and its outage states, inside a
branch and bound on the directions of its devices' flows. docs/year.md has the proof of its cut.
"""

from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Ints, IntTable
from factsplan._compiling.loops import add_multiple, copy_into, dot, grown, grown_table
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE, worst_excess
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.by_level.kernel.base import (
    Base,
    add_cut,
    begin_level,
    cut_share,
    estimate_per_hour,
    floor_with_blend,
    least_physical_setting,
    let_hold,
    new_base,
    solve_base,
)
from factsplan._solve.by_level.kernel.sweep import Sweeper, new_sweeper, sweep
from factsplan._solve.kernel.changes import Changes, new_changes, note_base
from factsplan._solve.kernel.floors import cost_per_hour
from factsplan._solve.kernel.inputs import AFTER_OUTAGE, Devices, Grid, Hour, Outages, Units
from factsplan._solve.kernel.network_lp import follow_directions, new_network_lp
from factsplan._solve.kernel.starts import keep_start, new_starts, take_start

# The columns of a node: where it came from, the direction that it fixes, and how it stands.
_PARENT, _STATE, _SITE, _WAY, _STANDING = range(5)
_OPEN, _SPLIT, _CLOSED, _OVERLOADED = range(4)
_MOST_SWEEPS_AT_A_NODE = 200
# Most levels end with no shortfall at all. So the few whose cuts tail off may leave a larger one.
_PATIENT_SWEEPS = 3


class Effort(NamedTuple):
    # In $/h: how far the floor may stay under the cost.
    allowance: float
    # Once an operation is known, it branches only so far, and after an outage only so long.
    most_nodes: int
    # With none, the cuts from earlier sweeps stand for the outage states.
    most_sweeps: int
    # On every cost. At 0, the floor is under the overload that cannot be avoided.
    weight: float


@struct
class LevelSolver:
    base: Base
    sweeper: Sweeper
    # The operation being tried, and the best.
    changes: Changes
    best: Changes
    best_cost: float
    node_count: int
    nodes: IntTable
    # By node: its floor at this placement, then that floor's slopes in delta.
    floors: FloatTable
    # By cut: the last node above it to fix a direction after an outage, or else the root.
    cut_node: Ints
    marginals: Floats
    best_node: int
    sweep_count: int


@compiled
def new_level_solver(
    grid: Grid, units: Units, devices: Devices, outages: Outages, hour: Hour, marginal_count: int
) -> LevelSolver:
    base = new_base(units, new_network_lp(grid, devices, outages, hour), marginal_count)
    sites, states = len(devices.branch), len(outages.outage)
    net = new_network_lp(grid, devices, outages, hour)
    sweeper = new_sweeper(units, net, new_starts(states), marginal_count)
    dense_count = len(units.bus) + sites + len(grid.dc_min_mw)
    # fmt: off
    return LevelSolver(
        base, sweeper, new_changes(dense_count, states), new_changes(dense_count, states), 0.0, 0,
        np.zeros((1, 5), np.int64), np.zeros((1, 1 + sites)), np.zeros(0, np.int64),
        np.zeros(marginal_count), 0, 0,
    )
    # fmt: on


@compiled
def solve_level(solver: LevelSolver, effort: Effort, kept: Floats, cut: Floats) -> float:
    """Gives the best cost in $/h, which is infinite if there is no operation or delta is not whole.

    `kept` is cuts of the outage states from earlier placements, the first being a plain floor or
    NaN, and is brought up to date. `cut` gets the constant, and then the slopes in delta.
    """
    base, hour = solver.base, solver.base.net.hour
    weight = effort.weight * base.net.outages.probability[0]
    begin_level(base, weight, kept[0, 0] if effort.weight else np.nan)
    take_start(solver.sweeper.starts, 0, base.net, weight)
    for own in range(1, len(kept) if base.estimate != NONE else 0):
        if not np.isnan(kept[own, 0]):
            add_cut(base, kept[own])
    solver.cut_node = np.zeros(base.cut_count, np.int64)
    solver.node_count, solver.sweep_count, solver.best_cost, solver.best_node = 0, 0, np.inf, NONE
    is_whole = True
    for delta in hour.placement:
        is_whole &= delta == 0 or delta == 1

    node = _add_node(solver, NONE, (0, NONE, 0))
    while node != NONE:
        state, site, way = _settle(solver, node, effort, is_whole)
        has_time = solver.node_count < effort.most_nodes and (
            base.net.outages.limits[state] != AFTER_OUTAGE
            or solver.sweep_count < effort.most_sweeps
        )
        if site != NONE and (has_time or np.isinf(solver.best_cost)):
            solver.nodes[node, _STANDING] = _SPLIT
            _add_node(solver, node, (state, site, -way))
            node = _add_node(solver, node, (state, site, way))
        else:
            node = _lowest_open(solver, effort)
    if np.isinf(solver.best_cost):
        # Its dispatch is stored, and would otherwise be another level's.
        note_base(solver.best, base.net)
    _join_leaves(solver, cut)
    if effort.most_sweeps and base.estimate != NONE:
        _keep_cuts(solver, kept)
    return solver.best_cost


@compiled
def has_overload(solver: LevelSolver) -> bool:
    return bool((solver.nodes[: solver.node_count, _STANDING] == _OVERLOADED).any())


@compiled
def _add_node(solver: LevelSolver, parent: int, fixing: tuple[int, int, int]) -> int:
    """Until it is solved, it has its parent's floor."""
    node, width = solver.node_count, solver.floors.shape[1]
    solver.nodes = nodes = grown_table(solver.nodes, node + 1, 5)
    solver.floors = floors = grown_table(solver.floors, node + 1, width)
    nodes[node, _PARENT], nodes[node, _STANDING], solver.node_count = parent, _OPEN, node + 1
    nodes[node, _STATE], nodes[node, _SITE], nodes[node, _WAY] = fixing
    floors[node, 0] = -np.inf
    if parent != NONE:
        copy_into(floors[node], floors[parent], width)
    return node


@compiled
def _lowest_open(solver: LevelSolver, effort: Effort) -> int:
    lowest, floor = NONE, solver.best_cost - effort.allowance
    for node in range(solver.node_count):
        if solver.nodes[node, _STANDING] == _OPEN and solver.floors[node, 0] < floor:
            lowest, floor = node, solver.floors[node, 0]
    return lowest


@compiled
def _enter_node(solver: LevelSolver, node: int) -> int:
    """Fix its directions, and let only its cuts hold. Gives the node that owns its new cuts."""
    base, nodes, net = solver.base, solver.nodes, solver.base.net
    owner, is_above = 0, np.zeros(solver.node_count, np.bool_)
    net.hour.directions[:] = 0
    is_above[0] = True
    while node > 0:
        state, is_above[node] = nodes[node, _STATE], True
        net.hour.directions[state, nodes[node, _SITE]] = nodes[node, _WAY]
        if owner == 0 and net.outages.limits[state] == AFTER_OUTAGE:
            owner = node
        node = nodes[node, _PARENT]
    follow_directions(net)
    for cut in range(base.cut_count):
        if base.holds[cut] != is_above[solver.cut_node[cut]]:
            let_hold(base, cut, not base.holds[cut])
    return owner


@compiled
def _settle(solver: LevelSolver, node: int, effort: Effort, is_whole: bool) -> tuple[int, int, int]:
    """Raise the node's floor. Gives the state, site and direction to branch on, if any."""
    base, sweeper, net = solver.base, solver.sweeper, solver.base.net
    owner, nothing = _enter_node(solver, node) if node else 0, (0, NONE, 0)
    solver.nodes[node, _STANDING] = _CLOSED
    for sweeps in range(_MOST_SWEEPS_AT_A_NODE):
        floor = solve_base(base)
        if node == 0:
            keep_start(sweeper.starts, 0, net)
        _raise_floor(solver, node, floor)
        if worst_excess(net.lp, net.row_item) > TOLERANCE_MW:
            solver.nodes[node, _STANDING] = _OVERLOADED
            return nothing
        is_closed = floor >= solver.best_cost - effort.allowance
        fixing = least_physical_setting(base) if is_whole else nothing
        if fixing[1] != NONE:
            return nothing if is_closed else fixing
        if node == solver.best_node:
            _note_marginals(solver)
        if is_closed:
            return nothing
        note_base(solver.changes, net)
        cost, estimate = (
            cost_per_hour(net, len(base.unit_price), base.weight),
            estimate_per_hour(base),
        )
        if base.estimate == NONE or not effort.most_sweeps:
            _offer(solver, node, cost + estimate if is_whole else np.inf)
            return nothing
        sweep(sweeper, solver.changes, is_whole, False)
        solver.sweep_count += 1
        if sweeper.is_overloaded:
            # No dispatch cures that. The cut has the penalty in it, and so rules the node out.
            copy_into(base.blend, sweeper.cut, len(base.blend))
            _raise_floor(solver, node, floor_with_blend(base))
            solver.nodes[node, _STANDING] = _OVERLOADED
            return nothing
        _offer(solver, node, cost + sweeper.cost if is_whole else np.inf)
        solver.cut_node = grown(solver.cut_node, base.cut_count + 1)
        solver.cut_node[base.cut_count] = owner
        add_cut(base, sweeper.cut)
        shortfall, doubt = sweeper.floor - estimate, sweeper.cost - sweeper.floor
        allowed = effort.allowance / 2 * (1 + (sweeps / _PATIENT_SWEEPS) ** 2)
        if np.isinf(doubt) or shortfall <= max(allowed, is_whole * doubt / 4):
            break
    is_closed = solver.floors[node, 0] >= solver.best_cost - effort.allowance
    return nothing if is_closed else (sweeper.doubt[0], sweeper.doubt[1], sweeper.doubt[2])


@compiled
def _raise_floor(solver: LevelSolver, node: int, floor: float) -> None:
    if not floor < solver.floors[node, 0]:
        solver.floors[node, 0] = floor
        copy_into(solver.floors[node, 1:], solver.base.by_site, len(solver.base.by_site))


@compiled
def _offer(solver: LevelSolver, node: int, cost: float) -> None:
    if cost < solver.best_cost:
        solver.best_cost, solver.best, solver.changes = cost, solver.changes, solver.best
        solver.best_node = node
        _note_marginals(solver)


@compiled
def _note_marginals(solver: LevelSolver) -> None:
    base, count = solver.base, len(solver.marginals)
    copy_into(solver.marginals, base.prices.marginals, count)
    add_multiple(solver.marginals, 1.0, base.blend[len(base.blend) - count :], count)


@compiled
def _join_leaves(solver: LevelSolver, cut: Floats) -> None:
    """The least floor of any leaf, and for each change of delta the lowest change of any leaf's.

    A leaf far above the least has steep slopes. So they are blended with those of a node above it,
    whose floor holds there too, just so far that the least is reached.
    """
    nodes, floors, placement = solver.nodes, solver.floors, solver.base.net.hour.placement
    least = np.inf
    for node in range(solver.node_count):
        if nodes[node, _STANDING] != _SPLIT:
            least = min(least, floors[node, 0])
    is_first = True
    for leaf in range(solver.node_count):
        if nodes[leaf, _STANDING] == _SPLIT:
            continue
        node, share = leaf, 1.0
        while node > 0 and floors[nodes[node, _PARENT], 0] >= least:
            node = nodes[node, _PARENT]
        parent = max(nodes[node, _PARENT], 0)
        if node > 0:
            share = (least - floors[parent, 0]) / (floors[node, 0] - floors[parent, 0])
        for site in range(1, len(cut)):
            slope = floors[parent, site] + share * (floors[node, site] - floors[parent, site])
            if is_first or (slope > cut[site] if placement[site - 1] == 1 else slope < cut[site]):
                cut[site] = slope
        is_first = False
    cut[0] = least - dot(cut[1:], placement, len(placement))


@compiled
def _keep_cuts(solver: LevelSolver, kept: Floats) -> None:
    """Of those that hold for every direction: the last, then those that bind, then the newest."""
    base, place = solver.base, 1
    for takes_binding in (True, False):
        for cut in range(base.cut_count - 1, 0, -1):
            binds = cut == base.cut_count - 1 or cut_share(base, cut) > 0
            if place < len(kept) and solver.cut_node[cut] == 0 and binds == takes_binding:
                copy_into(kept[place], base.cuts[cut], kept.shape[1])
                place += 1
