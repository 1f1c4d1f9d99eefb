"""Solves some levels in turn. A call from Python takes longer than most levels do."""

from typing import Annotated

from factsplan._basics.arrays import Bools, Floats, FloatTable, Ints
from factsplan._compiling.loops import copy_into
from factsplan._compiling.marks import compiled, struct
from factsplan._solve.by_level.kernel.level import (
    HAS_OPERATION,
    PAUSED,
    SOLVED,
    Effort,
    LevelSolver,
    advance,
    begin_search,
    end_search,
)

_LEVELS_BETWEEN_PAUSES = 32


@struct
class Levels:
    solver: LevelSolver
    # By row, as in `LevelArrays`.
    load_mw: FloatTable
    output_mw: Annotated[Floats, 3]
    rest_mw: FloatTable
    limits_mw: Annotated[Floats, 3]
    rated: Ints
    rated_limits_mw: Annotated[Floats, 4]
    dynamic: Ints
    dynamic_factors: FloatTable
    # By row: its outage states' cuts, as `end_search` keeps them.
    kept: Annotated[Floats, 3]
    # The rows to solve, and in its one element, how many of them are done.
    rows: Ints
    done: Ints
    is_begun: bool
    effort: Effort
    gives_operations: bool
    # What is found, by row, in $/h. A cut is its constant, and then the slopes of `Base`.
    cuts: FloatTable
    costs: Floats
    is_overloaded: Bools
    dispatch_mw: FloatTable
    marginals: FloatTable


@compiled
def advance_through(levels: Levels) -> int:
    """As `advance`. After HAS_OPERATION, the solver's best is that of the last row that is done."""
    solver = levels.solver
    for _ in range(_LEVELS_BETWEEN_PAUSES):
        if levels.done[0] == len(levels.rows):
            return SOLVED
        row = levels.rows[levels.done[0]]
        if not levels.is_begun:
            _begin(levels, row)
        standing = advance(solver)
        if standing != SOLVED:
            return standing
        levels.is_overloaded[row] = end_search(solver, levels.kept[row], levels.cuts[row])
        copy_into(levels.dispatch_mw[row], solver.best.base_mw, levels.dispatch_mw.shape[1])
        copy_into(levels.marginals[row], solver.marginals, len(solver.marginals))
        levels.costs[row], levels.is_begun = solver.search.best_cost, False
        levels.done[0] += 1
        if levels.gives_operations:
            return HAS_OPERATION
    return PAUSED


@compiled
def _begin(levels: Levels, row: int) -> None:
    hour, limits_mw = levels.solver.base.net.hour, levels.limits_mw
    for side in range(limits_mw.shape[0]):
        for kind in range(limits_mw.shape[1]):
            for place, quantity in enumerate(levels.rated):
                limits_mw[side, kind, quantity] = levels.rated_limits_mw[row, side, kind, place]
    grid = levels.solver.base.net.grid
    for place, site in enumerate(levels.dynamic):
        branch, hour.rating_factor[site] = (
            grid.site_branch[site],
            levels.dynamic_factors[row, place],
        )
        gain = 0.0
        for rival in range(grid.first_site[branch], grid.first_site[branch + 1]):
            gain += (hour.rating_factor[rival] - 1) * hour.placement[rival]
        hour.widening[branch] = 1 + gain
    hour.load_mw, hour.rest_mw = levels.load_mw[row], levels.rest_mw[row]
    hour.min_output_mw, hour.max_output_mw = levels.output_mw[row, 0], levels.output_mw[row, 1]
    hour.lower_mw, hour.upper_mw = limits_mw[0], limits_mw[1]
    begin_search(levels.solver, levels.effort, levels.kept[row])
    levels.is_begun = True
