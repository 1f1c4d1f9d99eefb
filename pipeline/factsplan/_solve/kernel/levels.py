"""Levels and placements, as the arrays that the compiled code reads."""

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model import limits
from factsplan._model.problem import Problem
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.kernel.setting_up import PlacementArrays


def placement_arrays(
    shift_factors: ShiftFactors, placement: Floats, rating_factor: Floats | None = None
) -> PlacementArrays:
    """For `set_hour`. `rating_factor` is by site, if it is not the usual one."""
    sites, widening = shift_factors.problem.sites, np.ones(shift_factors.quantity_count)
    factor = sites.rating_factor if rating_factor is None else rating_factor
    widening[sites.line_branch] += sites.by_line((factor - 1) * placement)
    has_u = (sites.rating_factor == 1) & (sites.factor_column < 0)
    return placement.copy(), widening, np.flatnonzero((placement > 0) & has_u), factor.copy()


def level_limits_mw(shift_factors: ShiftFactors, problem: Problem, level: int) -> Floats:
    """Lower then upper, by kind of limit and quantity. The problem may have other levels."""
    usual = [(after, problem.limit_mw(level, after_outage=after), False) for after in (False, True)]
    kinds = [
        limits.quantity_limits_mw(problem, shift_factors.grid.island_count, *kind)
        for kind in (*usual, (True, problem.short_term_limit_mw(level), True))
    ]
    return np.array(kinds).swapaxes(0, 1).copy()


class LevelArrays:
    """Of a problem's levels, with a row for each."""

    def __init__(self, shift_factors: ShiftFactors, problem: Problem, limits_mw: Floats) -> None:
        """`limits_mw` is any level's. All of a rank's pieces share it, and write to it."""
        levels, grid = problem.levels, shift_factors.grid
        self.hours = np.array([level.hours for level in levels], dtype=float)
        self.load_mw = np.array([level.load_mw for level in levels], dtype=float)
        self.output_mw = np.array(
            [(level.min_output_mw, level.max_output_mw) for level in levels], float
        )
        injection_mw = -self.load_mw - problem.fixed_demand_mw
        no_u_mw = np.zeros((len(levels), len(problem.sites)))
        flow_mw = shift_factors.intact_flows_mw(injection_mw, no_u_mw)
        mismatch_mw = injection_mw @ (grid.island_of_bus[:, None] == np.arange(grid.island_count))
        angle_mw = flow_mw[:, problem.sites.line_branch]
        parts = flow_mw, angle_mw, problem.interfaces.sums(flow_mw), mismatch_mw
        self.rest_mw = np.ascontiguousarray(np.hstack(parts))
        self._shift_factors, self.dynamic = shift_factors, problem.sites.dynamic
        columns = problem.sites.factor_column[self.dynamic]
        self.dynamic_factors = np.array([level.rating_factors[columns] for level in levels], float)
        self.limits_mw, self.rated = limits_mw, problem.rated_branches
        self.rated_limits_mw = np.zeros((len(levels), *limits_mw.shape[:2], len(self.rated)))
        for row in range(len(levels)) if len(self.rated) else ():
            self.rated_limits_mw[row] = level_limits_mw(shift_factors, problem, row)[
                ..., self.rated
            ]

    def placement(self, row: int, arrays: PlacementArrays) -> PlacementArrays:
        """With the dynamic ratings of that row."""
        if not len(self.dynamic):
            return arrays
        rating_factor = arrays[3].copy()
        rating_factor[self.dynamic] = self.dynamic_factors[row]
        return placement_arrays(self._shift_factors, arrays[0], rating_factor)

    def level(self, row: int) -> tuple[Floats, Floats, Floats, Floats]:
        """For `set_hour`. It holds until another level is taken."""
        if len(self.rated):
            self.limits_mw[..., self.rated] = self.rated_limits_mw[row]
        return self.load_mw[row], self.output_mw[row], self.rest_mw[row], self.limits_mw
