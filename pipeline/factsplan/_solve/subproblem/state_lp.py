"""Which limits and actions a state's LP holds, and where they stand in it."""

from typing import NamedTuple

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._lp.generation import LazyRows
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.devices.sites import RAY_COUNT
from factsplan._model.problem import State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.subproblem.recourse import Recourse
from factsplan._solve.tuning import Tuning


class Vertex(NamedTuple):
    """An optimum, as its basic actions and its rows: those of `limits`, then the sums of rays."""

    limits: Ints
    actions: Ints
    # By row and action.
    entries: Floats
    # By row. There are as many tight rows as actions.
    is_tight: Bools
    duals: Floats
    # By action, then by row: how far each can fall (a negative figure) and rise.
    fall_mw: Floats
    rise_mw: Floats


class StateLp:
    def __init__(
        self, shift_factors: ShiftFactors, recourse: Recourse, state: State, tuning: Tuning
    ) -> None:
        self._shift_factors, self._recourse, self._state = shift_factors, recourse, state
        self._state_factors = shift_factors.of(state)
        self._sites, self._tuning = shift_factors.problem.sites, tuning
        self._lp = WarmLp(f"the subproblem of {shift_factors.problem.describe(state)}")
        none = np.zeros(0, dtype=np.int64)
        self.limits = LazyRows(self._add_limit_rows, tuning.state_limits_per_round)
        self.actions: Ints = none
        self._limit_rows = self._action_columns = self._overload_columns = none
        self._devices = self._device_rows = none
        self._overload_cost_per_mwh = 0.0
        self._room_mw: Floats = np.zeros(0)
        self._row_lower_mw = self._row_upper_mw = self._room_mw
        # Of the last solve: by action, by limit, and the worst.
        self.amount_mw: Floats = np.zeros(0)
        self.duals: Floats = np.zeros(0)
        self.overload_mw = 0.0
        self._used_limits: set[int] = set()
        self._used_actions: set[int] = set()
        self._used_devices: set[int] = set()
        self.limits.add(shift_factors.islands)

    def _add_limit_rows(self, quantities: Ints) -> None:
        entries = self._entries(quantities, self.actions)
        rows = self._lp.add_rows(0, 0, entries, self._action_columns)
        columns = self._lp.add_slack_columns(rows, self._overload_cost_per_mwh, np.inf)
        self._limit_rows = np.concatenate([self._limit_rows, rows])
        self._overload_columns = np.concatenate([self._overload_columns, columns])

    def add_actions(self, actions: Ints) -> Ints:
        entries = np.zeros((len(actions), self._lp.row_count))
        entries[:, self._limit_rows] = self._entries(self.limits.held, actions).T
        columns = self._lp.add_columns(self._recourse.cost_per_mwh[actions], 0, 0, entries)
        self.actions = np.concatenate([self.actions, actions])
        self._action_columns = np.concatenate([self._action_columns, columns])
        return columns

    def add_devices(self, sites: Ints) -> None:
        """Give each site that lacks them its flow row, its rays, and the row that sums them.

        These are the convex hull, in place of (11)-(14) and (21)-(24).
        """
        sites = np.array(sorted(set(sites.tolist()) - set(self._devices.tolist())), dtype=np.int64)
        if len(sites) == 0:
            return
        self.limits.add(np.setdiff1d(self._sites.branch[sites], self.limits.held))
        columns = self.add_actions(self._recourse.rays_of(sites)).reshape(len(sites), -1)
        rows = self._lp.add_rows(0, 0, np.ones(columns.shape), columns)
        self._devices = np.concatenate([self._devices, sites])
        self._device_rows = np.concatenate([self._device_rows, rows])

    def set_overload_cost(self, multiple: float) -> None:
        cost_per_mwh = multiple * self._shift_factors.problem.imbalance_cost_per_mwh
        if cost_per_mwh != self._overload_cost_per_mwh:
            self._overload_cost_per_mwh = cost_per_mwh
            columns = self._overload_columns
            self._lp.set_costs(columns, np.full(len(columns), cost_per_mwh))

    def solve(self, room_mw: Floats, lower_mw: Floats, upper_mw: Floats, built_mw: Floats) -> bool:
        """Overloads make it feasible."""
        lp = self._lp
        self._room_mw = room_mw[self.actions]
        unlimited_mw = np.full(len(self._devices), -np.inf)
        self._row_lower_mw = np.concatenate([lower_mw[self.limits.held], unlimited_mw])
        self._row_upper_mw = np.concatenate([upper_mw[self.limits.held], built_mw[self._devices]])
        lp.set_column_bounds(self._action_columns, np.zeros(len(self.actions)), self._room_mw)
        lp.set_row_bounds(self._rows, self._row_lower_mw, self._row_upper_mw)
        lp.solve()
        solution = lp.solution()
        values = solution.values()
        self.amount_mw = values[self._action_columns]
        self.duals = solution.row_duals()[self._limit_rows]
        # An interface has no lower limit, so a price on that side is the solver's rounding.
        self.duals[(self.duals > 0) & np.isinf(lower_mw[self.limits.held])] = 0
        self.overload_mw = float(values[self._overload_columns].max())
        return True

    @property
    def _rows(self) -> Ints:
        return np.concatenate([self._limit_rows, self._device_rows])

    def vertex(self) -> Vertex | None:
        """Of the last solve. None if an overload is basic."""
        basic_columns, basic_rows = self._lp.basis()
        is_basic = np.isin(self._action_columns, basic_columns)
        if is_basic.sum() < len(basic_columns):
            return None
        solution, rows, actions = self._lp.solution(), self._rows, self.actions[is_basic]
        rays = self._recourse.rays_of(self._devices).reshape(-1, RAY_COUNT, 1)
        amount_mw = solution.values()[self._action_columns[is_basic]]
        row_mw = solution.row_values()[rows]
        return Vertex(
            self.limits.held,
            actions,
            np.vstack([self._entries(self.limits.held, actions), (rays == actions).any(axis=1)]),
            ~np.isin(rows, basic_rows),
            solution.row_duals()[rows],
            np.concatenate([-amount_mw, self._row_lower_mw - row_mw]),
            np.concatenate([self._room_mw[is_basic] - amount_mw, self._row_upper_mw - row_mw]),
        )

    def note_use(self, devices: Ints) -> None:
        self._used_actions.update(self.actions[self.amount_mw != 0].tolist())
        self._used_limits.update(self.limits.held[self.duals != 0].tolist())
        self._used_devices.update(devices.tolist())

    def tidied(self) -> "StateLp":
        """A smaller LP, if most of this one has been idle since the last call."""
        devices = np.array(sorted(self._used_devices), dtype=np.int64)
        rays = self._recourse.rays_of(np.arange(len(self._sites)))
        actions = np.setdiff1d(np.array(sorted(self._used_actions), dtype=np.int64), rays)
        limits = np.array(sorted(self._used_limits), dtype=np.int64)
        rows = len(np.union1d(limits, self._sites.branch[devices])) + len(devices)
        columns = len(actions) + RAY_COUNT * len(devices)
        for used in (self._used_devices, self._used_actions, self._used_limits):
            used.clear()
        if 2 * rows * columns >= self._lp.row_count * len(self.actions):
            return self
        fresh = StateLp(self._shift_factors, self._recourse, self._state, self._tuning)
        fresh.limits.add(np.setdiff1d(limits, fresh.limits.held))
        fresh.add_actions(actions)
        fresh.add_devices(devices)
        return fresh

    def _entries(self, quantities: Ints, actions: Ints) -> Floats:
        recourse = self._recourse
        entries = self._state_factors.factors(quantities, recourse.control[actions])
        entries *= recourse.gain[actions]
        # A site's rays come off its own flow, which leaves the idle flow in that row.
        places = np.flatnonzero((actions >= recourse.rays.start) & (actions < recourse.rays.stop))
        site, ray = np.divmod(actions[places] - recourse.rays.start, RAY_COUNT)
        entries[:, places] -= (
            quantities[:, None] == self._sites.branch[site]
        ) * self._sites.ray_flow[site, ray]
        return entries
