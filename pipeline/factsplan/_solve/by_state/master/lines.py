"""Which lines the master's LP holds. The rest are priced, and come in when they would gain."""

from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._lp.numbered_lp import NumberedLp
from factsplan._model.devices.sites import Sites
from factsplan._record.cuts import placement_slope
from factsplan._solve.by_state.master.base_states import BaseStates
from factsplan._solve.master.cut_pool import CutPool
from factsplan._solve.master.placement import Placement

# HiGHS's own tolerance on a reduced cost.
_DUAL_TOLERANCE = 1e-7


class HeldLines:
    def __init__(
        self,
        lp: NumberedLp,
        sites: Sites,
        placement: Placement,
        base: BaseStates,
        pools: Sequence[CutPool],
    ) -> None:
        self._lp, self._sites, self._placement = lp, sites, placement
        self._base, self._pools = base, pools
        # By line: for how many solves it has had no share of a device.
        self.idle_solves = np.zeros(len(sites.line_branch), dtype=np.int64)

    @property
    def held(self) -> Ints:
        return np.flatnonzero(self._base.rows.u[0] >= 0)

    def hold(self, lines: Ints) -> None:
        rows = self._base.rows
        if len(lines := np.unique(lines[rows.u[0, lines] < 0])) == 0:
            return
        sites = np.flatnonzero(np.isin(self._sites.line_of, lines))
        in_cuts, places = zip(*(pool.site_entries(sites) for pool in self._pools), strict=True)
        entries = np.hstack([*in_cuts, rows.site_entries(rows.limits, sites).T])
        self._placement.hold(sites, entries, np.concatenate([*places, rows.rows]))
        rows.hold(lines)
        self.idle_solves[lines] = 0

    def note_use(self, placement: Floats, duals: Floats) -> None:
        rows = self._base.rows
        rows.idle_solves = (rows.idle_solves + 1) * (duals[rows.rows] == 0)
        self.idle_solves += 1
        self.idle_solves[self._sites.line_of[placement > 0]] = 0

    def reduced_costs(self, duals: Floats, weight: float = 1.0) -> Floats:
        """By site that is not held, and 0 for the others. `weight` is on what devices cost.

        With these duals for the rows in the LP, and the best for the rows that a site would bring.
        """
        forward, reverse, _ = self._base.site_slopes(duals)
        reduced_cost = placement_slope(forward, reverse, self._base.rows.directions).sum(axis=0)
        reduced_cost += self._placement.reduced_costs(duals, weight)
        for pool in self._pools:
            reduced_cost += pool.site_slope(duals)
        reduced_cost[self._placement.held] = 0
        return np.asarray(reduced_cost)

    def wanted(self, gains: Floats, most: int) -> Ints:
        """The lines of the sites that would gain most."""
        sites = np.flatnonzero(gains > _DUAL_TOLERANCE)
        return self._sites.line_of[sites[np.argsort(-gains[sites], kind="stable")[:most]]]

    def drop_idle(self, cut_solves: int, limit_solves: int, line_solves: int) -> None:
        """Once there is enough to be worth it. Each counts as idle after so many solves."""
        rows, held, lp = self._base.rows, self.held, self._lp
        lines = held[self.idle_solves[held] > line_solves]
        is_idle = (rows.idle_solves > limit_solves) & (rows.limits["a"] != 0)
        is_idle &= rows.limits["quantity"] < rows.first_balance
        count = sum(pool.idle_count(cut_solves) for pool in self._pools) + np.count_nonzero(is_idle)
        if count + 2 * len(rows.u) * len(lines) <= 0.1 * lp.row_count:
            return
        limit_rows, line_columns = rows.remove(is_idle & lp.basis()[1][rows.rows], lines)
        sites = np.flatnonzero(np.isin(self._sites.line_of, lines))
        rival_rows, columns = self._placement.release(sites)
        cut_rows = [pool.unload(cut_solves) for pool in self._pools]
        lp.delete(
            np.concatenate([limit_rows, rival_rows, *cut_rows]), np.append(line_columns, columns)
        )
