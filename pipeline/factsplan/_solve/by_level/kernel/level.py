"""One level under one placement: Benders between its base state and its outage states, inside a
branch and bound on the directions of its devices' flows. docs/year.md has the proof of its cut.

It hands back to Python for each sweep, which other ranks may share, and so that it can be stopped.
"""

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Ints
from factsplan._compiling.loops import add_multiple, copy_into, grown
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
    let_hold,
    solve_base,
)
from factsplan._solve.by_level.kernel.short_term import least_physical_setting
from factsplan._solve.by_level.kernel.sweep import SweepSums, no_sums
from factsplan._solve.kernel.changes import Changes, note_base
from factsplan._solve.kernel.direction_tree import (
    CLOSED,
    NEXT_SITE,
    NEXT_STATE,
    NEXT_WAY,
    OPEN,
    OVERLOADED,
    PARENT,
    STANDING,
    STATE,
    DirectionTree,
    add_node,
    fix_directions,
    free_directions,
    join_leaves,
    lowest_leaf,
    set_floor,
    set_next,
)
from factsplan._solve.kernel.floors import cost_per_hour
from factsplan._solve.kernel.inputs import AFTER_OUTAGE
from factsplan._solve.kernel.network_lp import follow_directions
from factsplan._solve.kernel.starts import Starts, keep_start, take_start

# Why `advance` has handed back.
SOLVED, PAUSED, WANTS_SWEEP, HAS_OPERATION = range(4)
_NODES_BETWEEN_PAUSES = 16
_MOST_SWEEPS_AT_A_NODE = 200
# Most levels end with no shortfall at all. So the few whose cuts tail off may leave a larger one.
_PATIENT_SWEEPS = 3
# Of the allowance, for the base state's devices that gain next to nothing.
_IDLING_SHARE = 0.25

# The first four fields of a `LevelSearch`.
Effort = tuple[float, int, int, float]


@struct
class LevelSearch:
    """How hard to search one level, and how far that has got."""

    # In $/h: how far the floor may stay under the cost.
    allowance: float
    # Once an operation is known, it branches only so far, and after an outage only so long.
    # With no nodes at all, it finds only a floor, from the hulls.
    most_nodes: int
    # With none, the cuts from earlier sweeps stand for the outage states.
    most_sweeps: int
    # On every cost. At 0, the floor is under the overload that cannot be avoided.
    weight: float
    is_whole: bool
    # Infinite while there is no operation, or if delta is not whole.
    best_cost: float
    best_node: int
    # How far its outage states' cost lies above their floor. Only branching in them closes that.
    best_doubt: float
    # The node in hand, and the last above it to fix a direction after an outage, or else the root.
    node: int
    cut_owner: int
    # By cut, its owner.
    cut_node: Ints
    sweep_count: int
    sweeps_at_node: int
    is_sweeping: bool
    # Sweeps are dear, so the base state's directions are first searched without.
    is_scouting: bool


@struct
class LevelSolver:
    base: Base
    start: Starts
    tree: DirectionTree
    search: LevelSearch
    # The operation being tried, with what its sweep has found, and the best.
    changes: Changes
    sums: SweepSums
    best: Changes
    marginals: Floats


@compiled
def new_search(effort: Effort, placement: Floats, cuts: int) -> LevelSearch:
    is_whole = effort[1] > 0
    for site in range(len(placement)):
        is_whole &= (placement[site] == 0) | (placement[site] == 1)
    (allowance, nodes, sweeps, weight), owners = effort, np.zeros(cuts, np.int64)
    return LevelSearch(
        allowance,
        nodes,
        sweeps,
        weight,
        is_whole,
        np.inf,
        NONE,
        0.0,
        0,
        0,
        owners,
        0,
        0,
        False,
        False,
    )


@compiled
def begin_search(solver: LevelSolver, effort: Effort, kept: FloatTable) -> None:
    """`kept` is cuts of the outage states from earlier placements, after a plain floor or NaN."""
    base, weight = solver.base, effort[3] * solver.base.net.outages.probability[0]
    free_directions(solver.tree.nodes[: solver.tree.count], base.net.hour.directions)
    base.net.idling_per_hour = _IDLING_SHARE * effort[0] * effort[3]
    begin_level(base, weight, kept[0, 0] if effort[3] else np.nan)
    take_start(solver.start, 0, base.net, weight)
    for row in range(1, len(kept) if base.estimate != NONE else 0):
        if not np.isnan(kept[row, 0]):
            add_cut(base, kept[row])
    solver.search = new_search(effort, base.net.hour.placement, base.cut_count)
    solver.search.is_scouting = (
        solver.search.is_whole and effort[2] > 0 and len(base.net.hour.active) > 0
    ) and base.estimate != NONE
    add_node(solver.tree, NONE, (0, NONE, 0))


@compiled
def advance(solver: LevelSolver) -> int:
    """A sweep is at the base state of `changes`, and goes into those and `sums`."""
    search = solver.search
    for _ in range(_NODES_BETWEEN_PAUSES):
        is_settled = search.is_sweeping and _take_sweep(solver)
        search.is_sweeping = not (is_settled or _settle_base(solver))
        if search.is_sweeping:
            solver.sums = no_sums(len(solver.sums.cut))
            return WANTS_SWEEP
        search.node, search.sweeps_at_node = _next_node(solver), 0
        if search.node == NONE and search.is_scouting:
            _end_scouting(solver)
        if search.node == NONE:
            return SOLVED
        _enter_node(solver)
    return PAUSED


@compiled
def end_search(solver: LevelSolver, kept: FloatTable, cut: Floats) -> bool:
    """Brings `kept` up to date, and gives `cut` the constant and then the slopes of `Base`.

    Says whether some node passed a limit.
    """
    net, tree, search = solver.base.net, solver.tree, solver.search
    if np.isinf(search.best_cost):
        # Its dispatch is stored, and would otherwise be another level's.
        note_base(solver.best, net, solver.base.watched)
    placement, is_harmless = np.zeros(len(cut) - 1), net.devices.is_harmless
    copy_into(placement, net.hour.placement, len(net.hour.placement))
    given, reverse = np.zeros(len(placement), np.int8), np.zeros(len(placement))
    cut[0] = join_leaves(tree, placement, given, is_harmless, np.zeros(0), cut[1:], reverse)
    if search.most_sweeps and solver.base.estimate != NONE:
        _keep_cuts(solver, kept)
    is_overloaded = False
    for node in range(tree.count):
        is_overloaded |= tree.nodes[node, STANDING] == OVERLOADED
    return is_overloaded


@compiled
def _next_node(solver: LevelSolver) -> int:
    """A child of the node in hand, or else the lowest that is open, or NONE."""
    search, tree, row = solver.search, solver.tree, solver.tree.nodes[solver.search.node]
    state, site, way = row[NEXT_STATE], row[NEXT_SITE], row[NEXT_WAY]
    if site != NONE and not _is_high_enough(search, tree.floors[search.node]):
        is_dear = solver.base.net.outages.limits[state] == AFTER_OUTAGE
        has_time = not is_dear or search.sweep_count < search.most_sweeps
        if (has_time and tree.count < search.most_nodes) or np.isinf(search.best_cost):
            add_node(tree, search.node, (state, site, -way))
            return add_node(tree, search.node, (state, site, way))
    lowest = lowest_leaf(tree, True)
    return NONE if lowest == NONE or _is_high_enough(search, tree.floors[lowest]) else lowest


@compiled
def _end_scouting(solver: LevelSolver) -> None:
    """Its costs were only estimates, but its floors hold. The search goes on at its best node."""
    search, nodes = solver.search, solver.tree.nodes
    for node in range(solver.tree.count):
        if nodes[node, STANDING] == CLOSED:
            nodes[node, STANDING] = OPEN
    search.node, search.is_scouting = search.best_node, False
    search.best_cost, search.best_node = np.inf, NONE


@compiled
def _is_high_enough(search: LevelSearch, floor: float) -> bool:
    doubt = search.best_doubt if search.sweep_count >= search.most_sweeps else 0.0
    return floor >= search.best_cost - search.allowance - doubt


@compiled
def _enter_node(solver: LevelSolver) -> None:
    """Fix its directions, and let only its cuts hold."""
    base, search, nodes, net = solver.base, solver.search, solver.tree.nodes, solver.base.net
    free_directions(nodes[: solver.tree.count], net.hour.directions)
    fix_directions(nodes, search.node, net.hour.directions)
    follow_directions(net)
    node, search.cut_owner, is_above = search.node, 0, np.zeros(solver.tree.count, np.bool_)
    is_above[0] = True
    while node > 0:
        if search.cut_owner == 0 and net.outages.limits[nodes[node, STATE]] == AFTER_OUTAGE:
            search.cut_owner = node
        is_above[node], node = True, nodes[node, PARENT]
    for cut in range(base.cut_count):
        if base.holds[cut] != is_above[search.cut_node[cut]]:
            let_hold(base, cut, not base.holds[cut])


@compiled
def _settle_base(solver: LevelSolver) -> bool:
    """Raises the node's floor. False if the outage states must be solved to get further."""
    base, search, net, node = solver.base, solver.search, solver.base.net, solver.search.node
    floor = solve_base(base)
    if node == 0:
        keep_start(solver.start, 0, net)
    _raise_floor(solver, floor)
    is_overloaded = worst_excess(net.lp, net.row_item) > TOLERANCE_MW
    solver.tree.nodes[node, STANDING] = OVERLOADED if is_overloaded else CLOSED
    fixing = 0, NONE, 0
    if search.is_whole and not is_overloaded:
        fixing = least_physical_setting(net, base.watched, base.prices.by_control)
    set_next(solver.tree, node, fixing)
    if is_overloaded or fixing[1] != NONE:
        return True
    if node == search.best_node:
        _note_marginals(solver)
    if _is_high_enough(search, floor):
        return True
    note_base(solver.changes, net, base.watched)
    if base.estimate == NONE or not search.most_sweeps or search.is_scouting:
        _offer(solver, estimate_per_hour(base), 0.0)
        return True
    return False


@compiled
def _take_sweep(solver: LevelSolver) -> bool:
    """False if the base state should be solved again, with the sweep's cut."""
    base, search, sums = solver.base, solver.search, solver.sums
    search.sweep_count += 1
    if sums.is_overloaded:
        # No dispatch cures that. The cut has the penalty in it, and so rules the node out.
        copy_into(base.blend, sums.cut, len(base.blend))
        _raise_floor(solver, floor_with_blend(base))
        solver.tree.nodes[search.node, STANDING] = OVERLOADED
        return True
    _offer(solver, sums.cost, sums.cost - sums.floor)
    search.cut_node = grown(search.cut_node, base.cut_count + 1)
    search.cut_node[base.cut_count] = search.cut_owner
    add_cut(base, sums.cut)
    set_next(solver.tree, search.node, (sums.doubt[0], sums.doubt[1], sums.doubt[2]))
    shortfall, doubt = sums.floor - estimate_per_hour(base), sums.cost - sums.floor
    allowed = search.allowance / 2 * (1 + (search.sweeps_at_node / _PATIENT_SWEEPS) ** 2)
    search.sweeps_at_node += 1
    is_enough = np.isinf(doubt) or shortfall <= max(allowed, search.is_whole * doubt / 4)
    return bool(is_enough or search.sweeps_at_node == _MOST_SWEEPS_AT_A_NODE)


@compiled
def _raise_floor(solver: LevelSolver, floor: float) -> None:
    tree, node, slopes = solver.tree, solver.search.node, solver.base.slopes
    if not floor < tree.floors[node]:
        set_floor(tree, node, floor, slopes, slopes)
        if not solver.search.is_whole:
            _note_marginals(solver)


@compiled
def _offer(solver: LevelSolver, outage_cost: float, doubt: float) -> None:
    """The operation in `changes`."""
    base, search = solver.base, solver.search
    cost = cost_per_hour(base.net, len(base.unit_price), base.weight) + outage_cost
    if search.is_whole and cost < search.best_cost:
        search.best_cost, search.best_node, search.best_doubt = cost, search.node, doubt
        solver.best, solver.changes = solver.changes, solver.best
        _note_marginals(solver)


@compiled
def _note_marginals(solver: LevelSolver) -> None:
    base, count = solver.base, len(solver.marginals)
    copy_into(solver.marginals, base.prices.marginals, count)
    add_multiple(solver.marginals, 1.0, base.blend[len(base.blend) - count :], count)


@compiled
def _keep_cuts(solver: LevelSolver, kept: FloatTable) -> None:
    """Of those that hold for every direction: the last, then those that bind, then the newest."""
    base, place = solver.base, 1
    for takes_binding in (True, False):
        for cut in range(base.cut_count - 1, 0, -1):
            binds = cut == base.cut_count - 1 or cut_share(base, cut) > 0
            if place < len(kept) and solver.search.cut_node[cut] == 0 and binds == takes_binding:
                copy_into(kept[place], base.cuts[cut], kept.shape[1])
                place += 1
