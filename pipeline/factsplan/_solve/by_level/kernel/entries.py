"""What Python calls of the compiled code for whole levels."""

from typing import Annotated, Any

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Ints, IntTable
from factsplan._compiling.loops import add_multiple, copy_into
from factsplan._compiling.marks import entry
from factsplan._solve.by_level.kernel.base import new_base
from factsplan._solve.by_level.kernel.level import (
    LevelSolver,
    advance,
    begin_search,
    end_search,
    new_search,
)
from factsplan._solve.by_level.kernel.sweep import Sweeper, SweepSums, no_sums, sweep
from factsplan._solve.kernel.changes import add_changes, changes_of, new_changes, packed
from factsplan._solve.kernel.direction_tree import fix_directions, new_tree
from factsplan._solve.kernel.network_lp import new_network_lp
from factsplan._solve.kernel.outage_lp import new_outage_lp
from factsplan._solve.kernel.setting_up import Inputs, Setting, as_records, set_hour
from factsplan._solve.kernel.starts import Starts, new_starts

# What a bundle gives back: its sums, and its states' operations as `changes_of` has them.
Swept = tuple[Annotated[Any, SweepSums], tuple[Ints, Ints, Ints, Ints, Floats]]
# Where a sweep is wanted: the base state, the nodes of the tree, the node, and if delta is whole.
SweepPoint = tuple[Floats, IntTable, int, bool]


@entry
def new_solvers(inputs: Inputs, marginal_count: int) -> tuple[LevelSolver, Sweeper]:
    grid, units, devices, outages, hour = as_records(inputs)
    base = new_base(units, new_network_lp(grid, devices, outages, hour), marginal_count)
    sites, states, cut_length = len(devices.branch), len(outages.outage), len(base.blend)
    dense_count = len(units.bus) + sites + len(grid.dc_min_mw)
    search = new_search((0.0, 0, 0, 0.0), hour.placement, 0)
    # fmt: off
    solver = LevelSolver(
        base, new_starts(1), new_tree(sites), search, new_changes(dense_count, states),
        no_sums(cut_length), new_changes(dense_count, states), np.zeros(marginal_count),
    )
    # fmt: on
    # The sweeper may serve another rank's level meanwhile.
    hour = as_records(inputs)[4]
    hour.directions = np.zeros(hour.directions.shape, np.int8)
    lp = new_outage_lp(units, new_network_lp(grid, devices, outages, hour), marginal_count)
    return solver, Sweeper(lp, new_changes(dense_count, states), no_sums(cut_length))


@entry
def empty_starts(count: int) -> Starts:
    return new_starts(count)


@entry
def begin_level(
    solver: LevelSolver,
    setting: Setting,
    start: Starts,
    effort: tuple[float, int, int, float],
    kept: FloatTable,
) -> None:
    set_hour(solver.base.net.hour, setting)
    solver.start = start
    begin_search(solver, effort, kept)


@entry
def advance_level(solver: LevelSolver) -> int:
    return advance(solver)


@entry
def sweep_point(solver: LevelSolver) -> SweepPoint:
    search = solver.search
    return (
        solver.changes.base_mw,
        solver.tree.nodes[: search.node + 1],
        search.node,
        search.is_whole,
    )


@entry
def sweep_bundle(
    sweeper: Sweeper, setting: Setting, point: SweepPoint, states: Ints, starts: Starts
) -> Swept:
    hour, (base_mw, nodes, node, is_whole) = sweeper.lp.net.hour, point
    set_hour(hour, setting)
    copy_into(sweeper.changes.base_mw, base_mw, len(base_mw))
    # A sweep that stalled has left its directions.
    for state in states:
        hour.directions[state] = 0
    fix_directions(nodes, node, hour.directions)
    sweep(sweeper, states, starts, is_whole)
    sums = sweeper.sums
    summed = sums.cut, sums.floor, sums.cost, sums.is_overloaded, sums.doubt
    return summed, changes_of(sweeper.changes, states)


@entry
def add_bundle(solver: LevelSolver, swept: Swept) -> None:
    sums, (cut, floor, cost, is_overloaded, doubt) = solver.sums, swept[0]
    add_multiple(sums.cut, 1.0, cut, len(cut))
    sums.floor, sums.cost = sums.floor + floor, sums.cost + cost
    sums.is_overloaded |= is_overloaded
    if doubt[3] > sums.doubt[3]:
        sums.doubt = doubt
    add_changes(solver.changes, swept[1])


@entry
def end_level(
    solver: LevelSolver, kept: FloatTable, cut: Floats
) -> tuple[float, bool, tuple[Floats, Ints, Ints, Floats], Floats]:
    """The best cost in $/h, whether a limit was passed, the best operation, and its marginals."""
    is_overloaded = end_search(solver, kept, cut)
    return solver.search.best_cost, is_overloaded, packed(solver.best), solver.marginals.copy()
