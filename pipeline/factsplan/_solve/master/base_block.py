"""One base state inside the master: (19)-(28), with limits added as they are violated."""

import numpy as np

from factsplan._arrays import Floats, Ints, Signs
from factsplan._lp.generation import LazyRows
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.devices.sites import RAY_COUNT
from factsplan._model.operation import Operation
from factsplan._model.problem import State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.master.overloads import Overloads
from factsplan._solve.tuning import Tuning


class BaseBlock:
    def __init__(
        self,
        lp: WarmLp,
        shift_factors: ShiftFactors,
        state: State,
        placement: Ints,
        weight: float,
        overloads: Overloads | None,
        tuning: Tuning,
    ) -> None:
        """`placement` is the columns of delta. `weight` turns $/h into the LP's money."""
        self._lp, self._state, self._placement = lp, state, placement
        self._problem = problem = shift_factors.problem
        self._overloads, self._overload_cost = overloads, weight * problem.imbalance_cost_per_mwh
        self._level = problem.levels[state.level]
        self._state_factors = shift_factors.of(state)
        self._lower_mw, self._upper_mw = self._state_factors.bounds_mw()
        self._add_generators(weight)
        lines, sites, site_count = problem.network.dc_lines, problem.sites, len(problem.sites)
        # These bounds never bind. Without them, HiGHS often fails to prove a node infeasible.
        widest_mw = self._state_factors.capacity_mw * sites.rating_factor + sites.push_mw
        self._ample_mw = ample_mw = 2 * widest_mw + 1
        ample_u_mw = ample_mw * (1 + np.abs(sites.ray_u).max(axis=1))
        self._u = lp.add_columns(np.zeros(site_count), -ample_u_mw, ample_u_mw)
        self._dc_lines = lp.add_columns(np.zeros(len(lines)), lines.min_mw, lines.max_mw)
        ample_flow_mw = sites.by_line(ample_mw)
        self._flow = lp.add_columns(np.zeros(len(ample_flow_mw)), -ample_flow_mw, ample_flow_mw)
        rays = lp.add_columns(np.zeros(site_count * RAY_COUNT), 0, np.inf)
        self.rays = rays.reshape(site_count, RAY_COUNT)
        self._control_columns = np.concatenate([self.output, self._u, self._dc_lines])
        self._controls = np.concatenate(
            [problem.generators.bus, shift_factors.site_controls, shift_factors.dc_line_controls]
        )
        nothing = Operation(np.zeros(len(self.output)), np.zeros(site_count), np.zeros(len(lines)))
        self._rest_mw = self._state_factors.measure(state, nothing)
        self.limits = LazyRows(
            self._add_limit_rows, tuning.base_limits_per_round, sites.line_branch
        )
        self._add_devices()
        self.limits.add(shift_factors.islands)

    def _add_generators(self, weight: float) -> None:
        """Their cost (16), and their limits (27)."""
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
        """The convex hull, in place of (11)-(14) and (21)-(24)."""
        lp, sites, capacity_mw = self._lp, self._problem.sites, self._state_factors.capacity_mw
        ones, flows = np.ones((len(self._flow), 1)), self._flow[:, None]
        factors = self._state_factors.factors(sites.line_branch, self._controls)
        rest_mw = self._rest_mw[sites.line_branch]
        columns = np.hstack([np.tile(self._control_columns, (len(flows), 1)), flows])
        self.limit_rows = lp.add_rows(-rest_mw, -rest_mw, np.hstack([factors, -ones]), columns)
        self._soften(self.limit_rows)
        u_entries = np.column_stack([sites.ray_u, -np.ones(len(sites))])
        self.u_rows = lp.add_rows(0, 0, u_entries, np.column_stack([self.rays, self._u]))
        columns = np.column_stack([self.rays, self._placement])
        sums = np.column_stack([np.ones(self.rays.shape), -sites.ray_room_mw(capacity_mw)])
        lp.add_rows(-np.inf, 0, sums, columns)
        for side in (1, -1):
            idle = np.column_stack([-side * sites.ray_flow, capacity_mw * sites.idle_share])
            lp.add_rows(
                -np.inf,
                capacity_mw[sites.first_of_line],
                np.hstack([sites.side_by_side(idle), side * ones]),
                np.hstack([sites.side_by_side(columns), flows]),
            )

    def _add_limit_rows(self, quantities: Ints) -> None:
        rows = self._lp.add_rows(
            (self._lower_mw - self._rest_mw)[quantities],
            (self._upper_mw - self._rest_mw)[quantities],
            self._state_factors.factors(quantities, self._controls),
            self._control_columns,
        )
        self.limit_rows = np.concatenate([self.limit_rows, rows])
        self._soften(rows)

    def _soften(self, rows: Ints) -> None:
        if self._overloads is not None:
            self._overloads.add(rows, self._overload_cost)

    def set_directions(self, directions: Signs) -> None:
        upper_mw = (self._problem.sites.open_rays(directions) * self._ample_mw[:, None]).ravel()
        self._lp.set_column_bounds(self.rays.ravel(), np.zeros(len(upper_mw)), upper_mw)

    def operation(self, values: Floats) -> Operation:
        level = self._level
        output_mw = np.clip(values[self.output], level.min_output_mw, level.max_output_mw)
        return Operation(output_mw, values[self._u], values[self._dc_lines])

    def site_flow_mw(self, values: Floats) -> Floats:
        return values[self._flow[self._problem.sites.line_of]]

    def add_violated_limits(self, values: Floats) -> int:
        measured_mw = self._state_factors.measure(self._state, self.operation(values))
        return self.limits.add_violated(measured_mw, self._lower_mw, self._upper_mw)
