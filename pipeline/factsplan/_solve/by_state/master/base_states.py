"""The base states inside the master: (19)-(28), with limits added as they are violated."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from factsplan._basics.arrays import Floats
from factsplan._lp.generation import VIOLATION
from factsplan._lp.numbered_lp import NumberedLp
from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.by_state.master.base_rows import BaseRows, limits_of
from factsplan._solve.by_state.master.base_units import BaseUnits
from factsplan._solve.by_state.master.hulls import Hulls
from factsplan._solve.master.placement import Placement
from factsplan._solve.tuning import Tuning


class Operated(NamedTuple):
    """By level."""

    output_mw: Floats
    dc_line_mw: Floats
    # By line that has sites.
    u_mw: Floats
    # By quantity.
    measured_mw: Floats


class BaseStates:
    def __init__(
        self, lp: NumberedLp, shift_factors: ShiftFactors, placement: Placement, tuning: Tuning
    ) -> None:
        self._shift_factors, self._placement, self._tuning = shift_factors, placement, tuning
        problem, network, grid = (
            shift_factors.problem,
            shift_factors.problem.network,
            shift_factors.grid,
        )
        self._sites, count = problem.sites, len(problem.levels)
        self.units = BaseUnits(lp, problem)
        self.hulls = Hulls(problem.sites, shift_factors.capacity_mw[False])
        buses, lines = sparse.eye_array(network.bus_count, format="csc"), network.dc_lines
        delivered = buses[:, lines.to_bus] @ sparse.diags_array(lines.efficiency)
        by_kind = buses[:, problem.generators.bus], delivered - buses[:, lines.from_bus]
        self._to_buses = sparse.hstack(by_kind, format="csr")
        self._in_island = grid.island_of_bus[:, None] == np.arange(grid.island_count)
        self._demand_mw = (
            np.array([level.load_mw for level in problem.levels]) + problem.fixed_demand_mw
        )
        no_u_mw = np.zeros((count, len(problem.sites.line_branch)))
        rest_mw = self._measure(np.zeros((count, self._to_buses.shape[1])), no_u_mw)
        hours = np.array(list(map(problem.hours, problem.base_states)))
        overload_cost = hours / DOLLARS_PER_UNIT * problem.imbalance_cost_per_mwh
        is_large = len(problem.generators) >= tuning.master.fewest_units_to_sift
        parts = self.units, placement, self.hulls
        self.rows = BaseRows(lp, shift_factors, parts, rest_mw, overload_cost if is_large else None)
        level, island = np.indices((count, grid.island_count)).reshape(2, -1)
        self.rows.add(limits_of(level, shift_factors.islands[island], 1.0, 0.0))

    def operate(self, values: Floats) -> Operated:
        output_mw, dc_line_mw = self.units.output_mw(values), values[self.units.dc_lines]
        u_mw = np.where(self.rows.u >= 0, values[self.rows.u], 0)
        measured_mw = self._measure(np.hstack([output_mw, dc_line_mw]), u_mw)
        return Operated(output_mw, dc_line_mw, u_mw, measured_mw)

    def add_violated_limits(self, operated: Operated, placement: Floats) -> int:
        """The worst few of each level, and the worst facet of each line that has some device."""
        rows, sites, hulls, measured_mw = self.rows, self._sites, self.hulls, operated.measured_mw
        excess_mw = np.maximum(rows.lower_mw - measured_mw, measured_mw - rows.upper_mw)
        found = []
        if len(active := np.flatnonzero(placement)):
            lines, starts = np.unique(sites.line_of[active], return_index=True)
            branches, active_lines = sites.line_branch[lines], sites.line_of[active]
            excess_mw[:, branches] = 0
            # By level, facet and line.
            a, b, ways = hulls.a[lines].T, hulls.b[lines].T, rows.directions[:, None, active]
            slopes = (
                hulls.slope(active, hulls.a[active_lines].T, hulls.b[active_lines].T, ways)
                * placement[active]
            )
            outside_mw = a * measured_mw[:, None, branches] + b * operated.u_mw[:, None, lines]
            outside_mw -= np.abs(a) * hulls.capacity_mw[lines] + np.add.reduceat(
                slopes, starts, axis=2
            )
            levels, place = np.nonzero(outside_mw.max(axis=1) > VIOLATION)
            if len(levels):
                facet = outside_mw[levels, :, place].argmax(axis=1)
                found.append(limits_of(levels, branches[place], a[facet, place], b[facet, place]))
        for level in np.flatnonzero((excess_mw > VIOLATION).any(axis=1)).tolist():
            violated = np.flatnonzero(excess_mw[level] > VIOLATION)
            worst_first = violated[np.argsort(-excess_mw[level, violated], kind="stable")]
            # Limits that contradict each other need both of their rows.
            for side, outside in (
                (1.0, measured_mw[level] - rows.upper_mw),
                (-1.0, rows.lower_mw - measured_mw[level]),
            ):
                worst = worst_first[outside[worst_first] > VIOLATION][
                    : self._tuning.master.base_limits_per_round
                ]
                found.append(limits_of(np.full(len(worst), level), worst, side, 0.0))
        if not found:
            return 0
        # One that is held and still violated is an overload, or the solver's rounding.
        limits, held = np.concatenate(found), set(rows.limits.tolist())
        limits = limits[[limit not in held for limit in limits.tolist()]]
        if len(limits):
            rows.add(limits)
        return len(limits)

    def site_slopes(self, duals: Floats) -> tuple[Floats, Floats, Floats]:
        """By level and site, at these duals: its delta's slopes, forward and reverse; u's price."""
        by_flow, by_u = (prices[:, self._sites.line_of] for prices in self.rows.prices(duals))
        forward, reverse = self.hulls.slopes(slice(None), by_flow, -by_u)
        return -forward, -reverse, by_u

    def site_u_mw(self, operated: Operated, placement: Floats) -> Floats:
        """By level and site. A line's u is shared among its devices."""
        sites = self._sites
        share = placement * sites.ray_u.any(axis=1)
        share = share / np.maximum(sites.by_line(share), 1e-300)[sites.line_of]
        return np.asarray(operated.u_mw[:, sites.line_of] * share)

    def _measure(self, power_mw: Floats, u_mw: Floats) -> Floats:
        """The flows are those of (19) and (20). `power_mw` is of the units, then the DC lines."""
        shift_factors, sites = self._shift_factors, self._sites
        injection_mw = (self._to_buses @ power_mw.T).T - self._demand_mw
        site_u_mw = np.zeros((len(u_mw), len(sites)))
        site_u_mw[:, sites.first_of_line] = u_mw
        flow_mw = shift_factors.intact_flows_mw(injection_mw, site_u_mw)
        across_mw = shift_factors.problem.interfaces.sums(flow_mw)
        angle_mw = flow_mw[:, sites.line_branch] + u_mw
        return np.hstack([flow_mw, angle_mw, across_mw, injection_mw @ self._in_island])
