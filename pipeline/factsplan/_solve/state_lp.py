"""Which limits and levers a state's LP holds, and where they stand in it."""

from typing import NamedTuple

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._solve import hull
from factsplan._solve.levers import Levers
from factsplan._solve.lp import WarmLp
from factsplan._solve.monitor import Monitors
from factsplan._study.problem import State


class Vertex(NamedTuple):
    """An optimum, as its basic levers and its rows: those of `limits`, then the sums of rays."""

    limits: Ints
    levers: Ints
    # By row and lever.
    entries: Floats
    # By row. There are as many tight rows as levers.
    is_tight: Bools
    duals: Floats
    # By lever, then by row: how far each can fall (a negative figure) and rise.
    fall_mw: Floats
    rise_mw: Floats


class StateLp:
    def __init__(self, monitors: Monitors, levers: Levers, state: State) -> None:
        self._monitors, self._catalogue, self._state = monitors, levers, state
        self._monitor = monitors.of(state)
        self._site_branch = monitors.problem.sites.branch
        self._lp = WarmLp(f"the subproblem of {monitors.problem.describe(state)}")
        none = np.zeros(0, dtype=np.int64)
        self.limits: Ints = none
        self.levers: Ints = none
        self._limit_rows = self._lever_columns = self._overload_columns = none
        self._devices = self._device_rows = none
        self._overload_cost_per_mwh = 0.0
        self._room_mw: Floats = np.zeros(0)
        self._row_lower_mw = self._row_upper_mw = self._room_mw
        self._used_limits: set[int] = set()
        self._used_levers: set[int] = set()
        self._used_devices: set[int] = set()
        self.add_limits(monitors.islands)

    def add_limits(self, quantities: Ints) -> None:
        entries = self._entries(quantities, self.levers)
        rows = self._lp.add_rows(0, 0, entries, self._lever_columns)
        columns = self._lp.add_slack_columns(rows, self._overload_cost_per_mwh, np.inf)
        self.limits = np.concatenate([self.limits, quantities])
        self._limit_rows = np.concatenate([self._limit_rows, rows])
        self._overload_columns = np.concatenate([self._overload_columns, columns])

    def add_levers(self, levers: Ints) -> Ints:
        entries = np.zeros((len(levers), self._lp.row_count))
        entries[:, self._limit_rows] = self._entries(self.limits, levers).T
        columns = self._lp.add_columns(self._catalogue.cost_per_mwh[levers], 0, 0, entries)
        self.levers = np.concatenate([self.levers, levers])
        self._lever_columns = np.concatenate([self._lever_columns, columns])
        return columns

    def add_devices(self, sites: Ints) -> None:
        """Give each site that lacks them its flow row, its rays, and the row that sums them."""
        sites = np.array(sorted(set(sites.tolist()) - set(self._devices.tolist())), dtype=np.int64)
        if len(sites) == 0:
            return
        self.add_limits(np.setdiff1d(self._site_branch[sites], self.limits))
        columns = self.add_levers(self._catalogue.rays_of(sites)).reshape(len(sites), -1)
        rows = self._lp.add_rows(0, 0, np.ones(columns.shape), columns)
        self._devices = np.concatenate([self._devices, sites])
        self._device_rows = np.concatenate([self._device_rows, rows])

    def set_overload_cost(self, multiple: float) -> None:
        cost_per_mwh = multiple * self._monitors.problem.imbalance_cost_per_mwh
        if cost_per_mwh != self._overload_cost_per_mwh:
            self._overload_cost_per_mwh = cost_per_mwh
            columns = self._overload_columns
            self._lp.set_costs(columns, np.full(len(columns), cost_per_mwh))

    def solve(
        self, room_mw: Floats, lower_mw: Floats, upper_mw: Floats, built_mw: Floats
    ) -> tuple[Floats, Floats, float]:
        """The MW of each lever, the dual of each limit, and the worst overload in MW."""
        lp = self._lp
        self._room_mw = room_mw[self.levers]
        unlimited_mw = np.full(len(self._devices), -np.inf)
        self._row_lower_mw = np.concatenate([lower_mw[self.limits], unlimited_mw])
        self._row_upper_mw = np.concatenate([upper_mw[self.limits], built_mw[self._devices]])
        lp.set_column_bounds(self._lever_columns, np.zeros(len(self.levers)), self._room_mw)
        lp.set_row_bounds(self._rows, self._row_lower_mw, self._row_upper_mw)
        lp.solve()
        solution = lp.solution()
        values = solution.values()
        return (
            values[self._lever_columns],
            solution.row_duals()[self._limit_rows],
            float(values[self._overload_columns].max()),
        )

    @property
    def _rows(self) -> Ints:
        return np.concatenate([self._limit_rows, self._device_rows])

    def vertex(self) -> Vertex | None:
        """Of the last solve. None if an overload is basic."""
        basic_columns, basic_rows = self._lp.basis()
        is_basic = np.isin(self._lever_columns, basic_columns)
        if is_basic.sum() < len(basic_columns):
            return None
        solution, rows, levers = self._lp.solution(), self._rows, self.levers[is_basic]
        rays = self._catalogue.rays_of(self._devices).reshape(-1, len(hull.RAY_SIGN), 1)
        amount_mw = solution.values()[self._lever_columns[is_basic]]
        row_mw = solution.row_values()[rows]
        return Vertex(
            self.limits,
            levers,
            np.vstack([self._entries(self.limits, levers), (rays == levers).any(axis=1)]),
            ~np.isin(rows, basic_rows),
            solution.row_duals()[rows],
            np.concatenate([-amount_mw, self._row_lower_mw - row_mw]),
            np.concatenate([self._room_mw[is_basic] - amount_mw, self._row_upper_mw - row_mw]),
        )

    def note_use(self, amount_mw: Floats, duals: Floats, built_mw: Floats) -> None:
        self._used_levers.update(self.levers[amount_mw != 0].tolist())
        self._used_limits.update(self.limits[duals != 0].tolist())
        self._used_devices.update(np.flatnonzero(built_mw).tolist())

    def tidied(self) -> "StateLp":
        """A smaller LP, if most of this one has been idle since the last call."""
        devices = np.array(sorted(self._used_devices), dtype=np.int64)
        rays = self._catalogue.rays_of(np.arange(len(self._site_branch)))
        levers = np.setdiff1d(np.array(sorted(self._used_levers), dtype=np.int64), rays)
        limits = np.array(sorted(self._used_limits), dtype=np.int64)
        rows = len(np.union1d(limits, self._site_branch[devices])) + len(devices)
        columns = len(levers) + len(hull.RAY_SIGN) * len(devices)
        for used in (self._used_devices, self._used_levers, self._used_limits):
            used.clear()
        if 2 * rows * columns >= self._lp.row_count * len(self.levers):
            return self
        fresh = StateLp(self._monitors, self._catalogue, self._state)
        fresh.add_limits(np.setdiff1d(limits, fresh.limits))
        fresh.add_levers(levers)
        fresh.add_devices(devices)
        return fresh

    def _entries(self, quantities: Ints, levers: Ints) -> Floats:
        catalogue = self._catalogue
        entries = self._monitor.factors(quantities, catalogue.control[levers])
        entries *= catalogue.gain[levers]
        # A site's rays come off its own flow, which leaves the idle flow in that row.
        places = np.flatnonzero((levers >= catalogue.rays.start) & (levers < catalogue.rays.stop))
        site, ray = np.divmod(levers[places] - catalogue.rays.start, len(hull.RAY_SIGN))
        entries[:, places] -= (quantities[:, None] == self._site_branch[site]) * hull.RAY_SIGN[ray]
        return entries
