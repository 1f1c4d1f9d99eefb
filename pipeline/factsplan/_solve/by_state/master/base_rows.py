"""The rows that the master's base states hold, (25), (26) and the hulls' facets.

Each is `a * quantity + b * u <= h`, for one level. With b, the quantity is the flow on a line that
has sites, and u is theirs.
"""

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats, Ints, Signs
from factsplan._lp.numbered_lp import NumberedLp
from factsplan._model.problem import State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.by_state.master.base_units import BaseUnits
from factsplan._solve.by_state.master.hulls import Hulls
from factsplan._solve.master.placement import Placement

LIMIT = np.dtype([("level", int), ("quantity", int), ("a", float), ("b", float)])
Limits = NDArray[np.void]
# A tenth of HiGHS's tolerance on a row.
_NOTICED_MW = 1e-8


def limits_of(level: Ints, quantity: Ints, a: Floats | float, b: Floats | float) -> Limits:
    limits = np.empty(len(level), LIMIT)
    limits["level"], limits["quantity"], limits["a"], limits["b"] = level, quantity, a, b
    return limits


class BaseRows:
    """Towards an infeasible node of a large grid, the dual simplex pivots on the tiny factors of
    distant buses, and may never recover. So there a row may be passed at a price, which stops each
    such step first. That only relaxes the LP, so bounds hold.
    """

    def __init__(
        self,
        lp: NumberedLp,
        shift_factors: ShiftFactors,
        parts: tuple[BaseUnits, Placement, Hulls],
        rest_mw: Floats,
        overload_cost: Floats | None,
    ) -> None:
        """By level: each quantity with every control at zero, and any price of a MW too many."""
        self._lp, self._shift_factors, self._rest_mw = lp, shift_factors, rest_mw
        self._units, self._placement, self._hulls = parts
        problem, self._sites = shift_factors.problem, shift_factors.problem.sites
        self._overload_cost, self._most_overload_mw = overload_cost, np.inf
        self.lower_mw, self.upper_mw = shift_factors.of(State(0)).bounds_mw()
        self.first_balance = shift_factors.first_island_quantity
        self._fixed_controls = np.append(problem.generators.bus, shift_factors.dc_line_controls)
        self._fixed_columns = np.hstack([self._units.output, self._units.dc_lines])
        self._line_controls = shift_factors.site_controls[self._sites.first_of_line]
        self.line_of_quantity = np.full(shift_factors.quantity_count, -1)
        self.line_of_quantity[self._sites.line_branch] = np.arange(len(self._line_controls))
        # By level and line, the column of u, or -1. By level and site.
        self.u = np.full((len(rest_mw), len(self._line_controls)), -1)
        self.directions: Signs = np.zeros((len(rest_mw), len(self._sites)), dtype=np.int8)
        # By row: its limit, its number, and that of its overload's column or -1.
        self.limits: Limits = np.zeros(0, LIMIT)
        self.rows = self._overloads = self.idle_solves = np.zeros(0, dtype=np.int64)

    def add(self, limits: Limits) -> None:
        level, quantity, a, b = (limits[name] for name in ("level", "quantity", "a", "b"))
        lines, held = np.flatnonzero(self.u[0] >= 0), self._placement.held
        entries = self._entries(limits, np.append(self._fixed_controls, self._line_controls[lines]))
        entries[:, len(self._fixed_controls) :] += b[:, None] * (
            self.line_of_quantity[quantity, None] == lines
        )
        by_site = np.tile(self._placement.columns[held], (len(limits), 1))
        columns = self._fixed_columns[level], self.u[level][:, lines], by_site
        limit_mw = np.where(a > 0, self.upper_mw[quantity], self.lower_mw[quantity])
        most_mw = a * (limit_mw - self._rest_mw[level, quantity])
        is_balance = quantity >= self.first_balance
        rows = self._lp.add_rows(
            np.where(is_balance, most_mw, -np.inf),
            most_mw,
            np.hstack([entries, self.site_entries(limits, held)]),
            np.hstack(columns),
        )
        overloads = np.full(len(rows), -1)
        if self._overload_cost is not None and len(soft := np.flatnonzero((a != 0) & ~is_balance)):
            cost, ones = self._overload_cost[level[soft]], np.ones((len(soft), 1))
            overloads[soft] = self._lp.add_columns(
                cost, 0, self._most_overload_mw, -ones, rows[soft, None]
            )
        self.limits, self.rows = np.append(self.limits, limits), np.append(self.rows, rows)
        self._overloads = np.append(self._overloads, overloads)
        self.idle_solves = np.append(self.idle_solves, np.zeros_like(rows))

    def _entries(self, limits: Limits, controls: Ints) -> Floats:
        entries, factors = (
            np.zeros((len(limits), len(controls))),
            self._shift_factors.intact_factors,
        )
        for row, (_, quantity, a, _) in zip(entries, limits.tolist(), strict=True):
            if a:
                factors(quantity).take(controls, out=row)
        return np.asarray(entries * limits["a"][:, None])

    def site_entries(self, limits: Limits, sites: Ints) -> Floats:
        """By limit and site."""
        entries = np.zeros((len(limits), len(sites)))
        lines = self.line_of_quantity[limits["quantity"]]
        rows, places = np.nonzero(lines[:, None] == self._sites.line_of[sites])
        row_limits, site = limits[rows], sites[places]
        directions = self.directions[row_limits["level"], site]
        entries[rows, places] = -self._hulls.slope(
            site, row_limits["a"], row_limits["b"], directions
        )
        return entries

    def hold(self, lines: Ints) -> None:
        """After their sites. A u stays at zero until its delta rises."""
        ample_mw, count = self._hulls.ample_u_mw[lines], len(self.u)
        for level in range(count):
            is_in_level = self.limits["level"] == level
            entries, costs = (
                self._entries(self.limits[is_in_level], self._line_controls[lines]).T,
                np.zeros(len(lines)),
            )
            self.u[level, lines] = self._lp.add_columns(
                costs, -ample_mw, ample_mw, entries, self.rows[is_in_level]
            )
        levels, line, side = np.indices((count, len(lines), 2)).reshape(3, -1)
        self.add(limits_of(levels, self._sites.line_branch[lines[line]], 0.0, 2.0 * side - 1))

    def remove(self, is_removed: Bools, lines: Ints) -> tuple[Ints, Ints]:
        """Those rows, and all that these lines bring. Gives the rows and the columns to delete."""
        kept = ~is_removed & ~self.is_of(lines)
        rows, columns = self.rows[~kept], np.append(self._overloads[~kept], self.u[:, lines])
        self.limits, self.rows = self.limits[kept], self.rows[kept]
        self._overloads, self.idle_solves = self._overloads[kept], self.idle_solves[kept]
        self.u[:, lines] = -1
        return rows, columns[columns >= 0]

    def is_of(self, lines: Ints) -> Bools:
        """By row: whether it has the u of one of these lines for its own."""
        is_on_line = np.isin(self.line_of_quantity[self.limits["quantity"]], lines)
        return np.asarray(is_on_line & (self.limits["b"] != 0))

    def set_directions(self, directions: Signs) -> None:
        held = self._placement.held
        sites = held[(directions != self.directions).any(axis=0)[held]]
        before, self.directions = self.site_entries(self.limits, sites), directions
        after = self.site_entries(self.limits, sites)
        for row, place in np.argwhere(after != before).tolist():
            self._lp.set_entry(
                self.rows[row], self._placement.columns[sites[place]], after[row, place]
            )

    def prices(self, duals: Floats) -> tuple[Floats, Floats]:
        """By level and line: what its flow is worth to the rows, and what its u costs them."""
        by_flow, by_control = (
            np.zeros(self.u.shape),
            np.zeros((len(self.u), self._shift_factors.control_count)),
        )
        weights = -duals[self.rows] * self.limits["a"]
        binding = np.flatnonzero(weights)
        for (level, quantity, _, _), weight in zip(
            self.limits[binding].tolist(), weights[binding].tolist(), strict=True
        ):
            by_control[level] += weight * self._shift_factors.intact_factors(quantity)
            if (line := self.line_of_quantity[quantity]) >= 0:
                by_flow[level, line] += weight
        return by_flow, by_control[:, self._line_controls]

    def is_overloaded(self, values: Floats) -> bool:
        columns = self._overloads[self._overloads >= 0]
        return self._most_overload_mw > 0 and bool((values[columns] > _NOTICED_MW).any())

    def allow_overloads(self, *, is_allowed: bool) -> None:
        if (most_mw := np.inf if is_allowed else 0.0) != self._most_overload_mw:
            columns, self._most_overload_mw = self._overloads[self._overloads >= 0], most_mw
            self._lp.set_column_bounds(
                columns, np.zeros(len(columns)), np.full(len(columns), most_mw)
            )
