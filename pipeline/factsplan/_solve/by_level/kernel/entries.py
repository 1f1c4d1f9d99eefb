"""What Python calls of the compiled code for whole levels."""

from typing import Annotated, Any

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Ints, IntTable
from factsplan._compiling.loops import add_multiple, copy_into
from factsplan._compiling.marks import entry
from factsplan._solve.by_level.kernel.base import new_base
from factsplan._solve.by_level.kernel.level import LevelSolver, new_search
from factsplan._solve.by_level.kernel.levels import Levels, advance_through
from factsplan._solve.by_level.kernel.quiet import Quiet
from factsplan._solve.by_level.kernel.screen import new_screen
from factsplan._solve.by_level.kernel.sweep import Sweeper, SweepSums, no_sums, sweep
from factsplan._solve.kernel.changes import Listed, add_changes, new_changes, packed
from factsplan._solve.kernel.direction_tree import fix_directions, free_directions, new_tree
from factsplan._solve.kernel.floors import new_prices
from factsplan._solve.kernel.network_lp import new_network_lp
from factsplan._solve.kernel.outage_lp import new_outage_lp
from factsplan._solve.kernel.setting_up import (
    Inputs,
    PlacementArrays,
    Setting,
    as_records,
    set_hour,
)
from factsplan._solve.kernel.starts import Starts, new_starts

# What a bundle gives back: its sums, and the operations of its states that are not quiet.
Swept = tuple[Annotated[Any, SweepSums], Listed]
# Where a sweep is wanted: the base state, the nodes of the tree, the node, and if delta is whole.
SweepPoint = tuple[Floats, IntTable, int, bool]


@entry
def new_solvers(
    inputs: Inputs, lone_branch: Ints, scale_mw: Floats, marginal_count: int, storage_count: int
) -> tuple[LevelSolver, Sweeper]:
    """`lone_branch` and `scale_mw` are as in `Screen`."""
    grid, units, devices, outages, hour = as_records(inputs)
    screen = new_screen(grid, outages, lone_branch, scale_mw)
    base = new_base(
        units, new_network_lp(grid, devices, outages, hour), screen, marginal_count, storage_count
    )
    sites, states, cut_length = len(devices.branch), len(outages.outage), len(base.blend)
    dense_count = len(units.bus) + sites + len(grid.dc_min_mw)
    search = new_search((0.0, 0, 0, 0.0), hour.placement, 0)
    # fmt: off
    solver = LevelSolver(
        base, new_starts(1), new_tree(sites + storage_count), search,
        new_changes(dense_count, states), no_sums(cut_length), new_changes(dense_count, states),
        np.zeros(marginal_count),
    )
    # fmt: on
    # The sweeper may serve another rank's level meanwhile.
    hour = as_records(inputs)[4]
    hour.directions = np.zeros(hour.directions.shape, np.int8)
    lp = new_outage_lp(units, new_network_lp(grid, devices, outages, hour), marginal_count)
    # It has no use for the directions of all the flows.
    lp.ways = np.zeros(0, np.int8)
    prices, none = new_prices(grid, sites, marginal_count), np.zeros(0, np.bool_)
    quiet = Quiet(screen, prices, 0.0, 0.0, np.zeros(len(units.bus)), 0.0, none)
    changes, no_nodes = new_changes(dense_count, states), np.zeros((0, 0), np.int64)
    return solver, Sweeper(lp, quiet, changes, no_sums(cut_length), no_nodes)


@entry
def empty_starts(count: int) -> Starts:
    return new_starts(count)


@entry
def begin_levels(
    solver: LevelSolver,
    fields: Annotated[Any, Levels],
    placement: PlacementArrays,
    penalty_per_mwh: float,
) -> Levels:
    """`placement` is as `placement_arrays` gives it. The first level starts from no basis."""
    hour, solver.start = solver.base.net.hour, new_starts(1)
    hour.placement, hour.widening, hour.active, hour.rating_factor = placement
    hour.penalty_per_mwh = penalty_per_mwh
    return Levels(*((solver,) + fields))  # noqa: RUF005


@entry
def advance_levels(levels: Levels) -> int:
    return advance_through(levels)


@entry
def best_operation(solver: LevelSolver) -> tuple[Floats, Listed]:
    return solver.best.base_mw.copy(), packed(solver.best)


@entry
def searched_nodes(solver: LevelSolver) -> tuple[Floats, FloatTable, IntTable]:
    """Of the level that was solved last: each node's floor, its slopes, and the node itself."""
    tree, count = solver.tree, solver.tree.count
    return tree.floors[:count].copy(), tree.forward[:count].copy(), tree.nodes[:count].copy()


@entry
def sweep_point(solver: LevelSolver) -> SweepPoint:
    search, nodes = solver.search, solver.tree.nodes
    return solver.changes.base_mw, nodes[: search.node + 1].copy(), search.node, search.is_whole


@entry
def sweep_bundle(
    sweeper: Sweeper,
    setting: Setting,
    point: SweepPoint,
    quiet_gap_per_hour: float,
    states: Ints,
    starts: Starts,
) -> Swept:
    net, hour, (base_mw, nodes, node, is_whole) = sweeper.lp.net, sweeper.lp.net.hour, point
    set_hour(hour, setting)
    copy_into(sweeper.changes.base_mw, base_mw, len(base_mw))
    # A sweep that stalled has left these.
    net.margin_mw = hour.directions[net.state] = 0
    free_directions(sweeper.nodes, hour.directions)
    fix_directions(nodes, node, hour.directions)
    sweeper.nodes = nodes
    sweep(sweeper, states, starts, is_whole, quiet_gap_per_hour)
    sums = sweeper.sums
    summed = sums.cut, sums.floor, sums.cost, sums.is_overloaded, sums.doubt
    return summed, packed(sweeper.changes)


@entry
def add_bundle(solver: LevelSolver, swept: Swept) -> None:
    sums, (cut, floor, cost, is_overloaded, doubt) = solver.sums, swept[0]
    add_multiple(sums.cut, 1.0, cut, len(cut))
    sums.floor, sums.cost = sums.floor + floor, sums.cost + cost
    sums.is_overloaded |= is_overloaded
    if doubt[3] > sums.doubt[3]:
        sums.doubt = doubt
    add_changes(solver.changes, swept[1])
