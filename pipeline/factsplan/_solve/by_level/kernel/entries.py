"""What Python calls of the compiled code for whole levels."""

from factsplan._basics.arrays import Floats, FloatTable, Ints
from factsplan._compiling.loops import copy_into
from factsplan._compiling.marks import entry
from factsplan._solve.by_level.kernel.level import (
    Effort,
    LevelSolver,
    has_overload,
    new_level_solver,
    solve_level,
)
from factsplan._solve.by_level.kernel.sweep import sweep
from factsplan._solve.kernel.changes import packed
from factsplan._solve.kernel.setting_up import (
    Inputs,
    LevelInputs,
    PlacementInputs,
    as_records,
    set_level,
    set_placement,
)
from factsplan._solve.kernel.starts import forget_starts


@entry
def new_solver(inputs: Inputs, marginal_count: int) -> LevelSolver:
    grid, units, devices, outages, hour = as_records(inputs)
    return new_level_solver(grid, units, devices, outages, hour, marginal_count)


@entry
def place(solver: LevelSolver, placement: PlacementInputs) -> None:
    set_placement(solver.base.net.hour, placement)
    forget_starts(solver.sweeper.starts)


@entry
def load(solver: LevelSolver, level: LevelInputs, penalty: float) -> None:
    set_level(solver.base.net.hour, level, penalty)
    solver.base.net.hour.directions[:] = 0


@entry
def solve(
    solver: LevelSolver,
    allowance: float,
    most_nodes: int,
    most_sweeps: int,
    weight: float,
    kept: FloatTable,
    cut: Floats,
) -> tuple[float, bool]:
    cost = solve_level(solver, Effort(allowance, most_nodes, most_sweeps, weight), kept, cut)
    return cost, has_overload(solver)


@entry
def operation(solver: LevelSolver) -> tuple[Floats, Ints, Ints, Floats]:
    return packed(solver.best)


@entry
def all_outages(solver: LevelSolver, base_mw: Floats) -> tuple[Floats, Ints, Ints, Floats]:
    """The outage states at this base state, even those of no weight."""
    changes = solver.changes
    copy_into(changes.base_mw, base_mw, len(base_mw))
    changes.count = changes.start[:] = changes.end[:] = 0
    forget_starts(solver.sweeper.starts)
    sweep(solver.sweeper, changes, True, True)
    return packed(changes)


@entry
def marginals(solver: LevelSolver) -> Floats:
    return solver.marginals.copy()
