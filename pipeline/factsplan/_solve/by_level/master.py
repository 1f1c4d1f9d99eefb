"""The master of a study that is split by level: delta, and an estimate for each group of levels."""

from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._lp.numbered_lp import NumberedLp
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.cuts import CutKind, CutRows, LevelGroup, TakenCut
from factsplan._solve.job import Job
from factsplan._solve.master.cut_pool import CutPool, Kept
from factsplan._solve.master.estimates import Estimates
from factsplan._solve.master.placement import Optimum, Placement
from factsplan._solve.master.region import Region

_FEWEST_CUTS_KEPT = 20
# In the LP's money. HiGHS holds its own columns to the same.
_LEAST_GAIN = 1e-7


class PlacementMaster:
    def __init__(self, job: Job, group_hours: Floats) -> None:
        self._clock, self._lp = job.clock, NumberedLp(WarmLp("the master problem"))
        self._placement, self._investments = (
            Placement(self._lp, job.problem),
            job.problem.investments,
        )
        count, none, tuning = (
            len(self._investments),
            np.zeros(0, dtype=np.int64),
            job.tuning.level_groups,
        )
        if count <= tuning.most_sites_held_at_once:
            self._placement.hold(np.arange(count), np.zeros((count, 0)), none)
        no_floors = np.full(len(group_hours), -np.inf)
        estimates = Estimates(self._lp, group_hours / DOLLARS_PER_UNIT, no_floors, 0)
        room = tuning.bytes_of_group_cuts // (8 * max(count, 1) * len(group_hours))
        room = min(max(room, _FEWEST_CUTS_KEPT), tuning.cuts_kept_per_group)
        self._cuts = CutPool(self._lp, none, self._placement, estimates, room)
        self._feasibility_rows, self._feasibility_slopes = none, np.zeros((0, count))
        self._tuning, self.solve_count = tuning, 0

    def add_cuts(self, cuts: Sequence[TakenCut]) -> None:
        """Until each group has one, there is no optimum."""
        groups, floors = [], []
        for group, cut, kind, _ in cuts:
            assert isinstance(group, LevelGroup)
            if kind == CutKind.FEASIBILITY:
                most, held = TOLERANCE_MW / 2 - cut.constant, self._placement.held
                slopes, columns = cut.forward_slope[None], self._placement.columns[held]
                row = self._lp.add_rows(-np.inf, most, slopes[:, held], columns)
                self._feasibility_rows = np.append(self._feasibility_rows, row)
                self._feasibility_slopes = np.vstack([self._feasibility_slopes, slopes])
            else:
                groups.append(group.number)
                floors.append(cut)
        if floors:
            self._cuts.add(Kept(groups, CutRows.of(floors)))

    def floors(self, placements: Floats) -> Floats:
        """In $/year, for each row: what the cuts so far say of it, whether or not it is allowed."""
        return placements @ self._investments.annual_cost + DOLLARS_PER_UNIT * self._cuts.floors(
            placements
        )

    def solve(self, region: Region, cutoff: float = np.inf) -> Optimum | None:
        """None if the region is empty. At or past `cutoff`, only the bound is of use."""
        lp, placement, idle_solves = (
            self._lp,
            self._placement,
            self._tuning.idle_solves_of_group_cut,
        )
        if self._cuts.idle_count(idle_solves) > 0.1 * lp.row_count:
            lp.delete(self._cuts.unload(idle_solves), np.zeros(0, dtype=np.int64))
        self._hold(region.lower > 0)
        while True:
            self._clock.check()
            placement.restrict(region)
            self.solve_count += 1
            is_outside = (placement.columns < 0) & (region.upper > 0)
            # A dollar more, so that rounding cannot leave a solve that ended early short of it.
            most = np.inf if is_outside.any() else (cutoff + 1) / DOLLARS_PER_UNIT
            if not lp.solve(may_be_infeasible=True, cutoff=most):
                if not (is_outside.any() and len(self._feasibility_rows)):
                    return None
                self._hold(is_outside)
                continue
            values, _, duals = solution = lp.solution()
            delta, reduced_cost = placement.read(values), self._reduced_costs(solution[1], duals)
            # docs/proofs.md, "Lines that are not held".
            gain = np.where(is_outside, np.maximum(-reduced_cost, 0), 0)
            bound = (lp.objective() - gain.sum()) * DOLLARS_PER_UNIT
            if bound < cutoff and self._cuts.load_violated(values, delta):
                continue
            if bound >= cutoff or not (gain > _LEAST_GAIN).any():
                reduced_cost[is_outside] = reduced_cost[is_outside].clip(min=0)
                return Optimum(bound, delta, reduced_cost * DOLLARS_PER_UNIT)
            least = np.sort(gain)[-self._tuning.lines_taken_per_round :][0]
            self._hold((gain > _LEAST_GAIN) & (gain >= least))

    def _reduced_costs(self, by_column: Floats, duals: Floats) -> Floats:
        """By site. A line that is not held has no row for its rivals, which is a dual of 0."""
        placement, reduced_cost = self._placement, np.zeros(len(self._investments))
        if len(placement.held) < len(reduced_cost):
            reduced_cost = placement.reduced_costs(duals, 1.0) + self._cuts.site_slope(duals)
            reduced_cost -= duals[self._feasibility_rows] @ self._feasibility_slopes
        reduced_cost[placement.held] = by_column[placement.columns[placement.held]]
        return reduced_cost

    def _hold(self, is_wanted: Bools) -> None:
        """With the other sites of their lines."""
        is_new, rival_set = is_wanted & (self._placement.columns < 0), self._investments.rival_set
        if is_new.any():
            sites = np.flatnonzero(np.isin(rival_set, rival_set[is_new]))
            entries, rows = self._cuts.site_entries(sites)
            entries = np.hstack([entries, self._feasibility_slopes[:, sites].T])
            self._placement.hold(sites, entries, np.append(rows, self._feasibility_rows))
