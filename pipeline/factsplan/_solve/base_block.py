"""One base state inside the master: (19)-(28), with limits added as they are violated."""

import numpy as np

from factsplan._arrays import Floats, Ints, Signs
from factsplan._model.plan import Operation
from factsplan._solve import hull
from factsplan._solve.lp import WarmLp
from factsplan._solve.monitor import Monitors, worst_violations
from factsplan._solve.overloads import Overloads
from factsplan._study.problem import State

_LIMITS_PER_ROUND = 50


class BaseBlock:
    def __init__(
        self,
        lp: WarmLp,
        monitors: Monitors,
        state: State,
        placement: Ints,
        weight: float,
        overloads: Overloads | None,
    ) -> None:
        """`placement` is the columns of delta. `weight` turns $/h into the LP's money."""
        self._lp, self._state, self._placement = lp, state, placement
        self._problem = problem = monitors.problem
        self._overloads, self._overload_cost = overloads, weight * problem.imbalance_cost_per_mwh
        self._level = problem.levels[state.level]
        self._monitor = monitors.of(state)
        self._lower_mw, self._upper_mw = self._monitor.bounds_mw()
        self._add_generators(weight)
        lines, site_count = problem.network.dc_lines, len(problem.sites)
        # These bounds never bind. Without them, HiGHS often fails to prove a node infeasible.
        self._ample_mw = ample_mw = 2 * self._monitor.capacity_mw + 1
        ample_u_mw = ample_mw * (1 + np.abs(hull.ray_u(problem.sites)).max(axis=1))
        self._u = lp.add_columns(np.zeros(site_count), -ample_u_mw, ample_u_mw)
        self._dc_lines = lp.add_columns(np.zeros(len(lines)), lines.min_mw, lines.max_mw)
        self._flow = lp.add_columns(np.zeros(site_count), -ample_mw, ample_mw)
        self.rays = lp.add_columns(np.zeros(site_count * len(hull.RAY_SIGN)), 0, np.inf).reshape(
            site_count, len(hull.RAY_SIGN)
        )
        self._control_columns = np.concatenate([self.output, self._u, self._dc_lines])
        self._controls = np.concatenate(
            [problem.generators.bus, monitors.site_controls, monitors.dc_line_controls]
        )
        nothing = Operation(np.zeros(len(self.output)), np.zeros(site_count), np.zeros(len(lines)))
        self._rest_mw = self._monitor.measure(state, nothing)
        self.limits = problem.sites.branch
        self._add_devices()
        self._add_limits(monitors.islands)

    def _add_generators(self, weight: float) -> None:
        costs, level, lp = self._problem.generators.costs, self._level, self._lp
        corners_mw = costs.corners_mw(level.min_output_mw, level.max_output_mw)
        width_mw = np.diff(corners_mw)
        # The first stretch with any width prices the output; later ones pay only their extra.
        first = np.argmax(width_mw > 0, axis=1)
        slope = costs.slope_per_mwh[np.arange(len(first)), first]
        self.output_cost = weight * slope
        self.output = lp.add_dense_columns(
            self.output_cost, level.min_output_mw, level.max_output_mw
        )
        self.constant_cost = weight * float(
            costs.cost_per_hour(level.min_output_mw).sum() - slope @ level.min_output_mw
        )
        for unit in np.flatnonzero((width_mw > 0).sum(axis=1) > 1).tolist():
            later = np.flatnonzero(width_mw[unit] > 0)[1:]
            extra = weight * (costs.slope_per_mwh[unit, later] - slope[unit])
            stretches = lp.add_columns(extra, 0, width_mw[unit, later])
            lp.add_rows(
                -np.inf,
                corners_mw[unit, later[0]],
                np.array([[1.0] + [-1.0] * len(later)]),
                np.append(self.output[unit], stretches),
            )

    def _add_devices(self) -> None:
        lp, sites, capacity_mw = self._lp, self._problem.sites, self._monitor.capacity_mw
        ones = np.ones(len(sites))
        signs = np.outer(ones, hull.RAY_SIGN)
        factors = self._monitor.factors(sites.branch, self._controls)
        rest_mw = self._rest_mw[sites.branch]
        columns = np.column_stack([np.tile(self._control_columns, (len(sites), 1)), self._flow])
        self.limit_rows = lp.add_rows(
            -rest_mw, -rest_mw, np.column_stack([factors, -ones]), columns
        )
        self._soften(self.limit_rows)
        u_entries = np.column_stack([hull.ray_u(sites), -ones])
        self.u_rows = lp.add_rows(0, 0, u_entries, np.column_stack([self.rays, self._u]))
        columns = np.column_stack([self.rays, self._placement, self._flow])
        lp.add_rows(-np.inf, 0, np.column_stack([abs(signs), -capacity_mw, 0 * ones]), columns)
        for side in (1, -1):
            idle = np.column_stack([-side * signs, capacity_mw, side * ones])
            lp.add_rows(-np.inf, capacity_mw, idle, columns)

    def _add_limits(self, quantities: Ints) -> None:
        rows = self._lp.add_rows(
            (self._lower_mw - self._rest_mw)[quantities],
            (self._upper_mw - self._rest_mw)[quantities],
            self._monitor.factors(quantities, self._controls),
            self._control_columns,
        )
        self.limits = np.concatenate([self.limits, quantities])
        self.limit_rows = np.concatenate([self.limit_rows, rows])
        self._soften(rows)

    def _soften(self, rows: Ints) -> None:
        if self._overloads is not None:
            self._overloads.add(rows, self._overload_cost)

    def set_directions(self, directions: Signs) -> None:
        upper_mw = (hull.open_rays(directions) * self._ample_mw[:, None]).ravel()
        self._lp.set_column_bounds(self.rays.ravel(), np.zeros(len(upper_mw)), upper_mw)

    def operation(self, values: Floats) -> Operation:
        level = self._level
        output_mw = np.clip(values[self.output], level.min_output_mw, level.max_output_mw)
        return Operation(output_mw, values[self._u], values[self._dc_lines])

    def site_flow_mw(self, values: Floats) -> Floats:
        return values[self._flow]

    def add_violated_limits(self, values: Floats) -> int:
        measured_mw = self._monitor.measure(self._state, self.operation(values))
        violated = worst_violations(
            measured_mw, self._lower_mw, self._upper_mw, self.limits, _LIMITS_PER_ROUND
        )
        if len(violated):
            self._add_limits(violated)
        return len(violated)
