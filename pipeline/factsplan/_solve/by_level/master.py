"""The master of a study that is split by level: delta, and an estimate for each group of levels."""

from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._lp.generation import solve_until_complete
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


class PlacementMaster:
    def __init__(self, job: Job, group_hours: Floats) -> None:
        self._clock, self._lp = job.clock, NumberedLp(WarmLp("the master problem"))
        self._placement = Placement(self._lp, job.problem)
        count, none = len(job.problem.sites), np.zeros(0, dtype=np.int64)
        self._placement.hold(np.arange(count), np.zeros((count, 0)), none)
        no_floors = np.full(len(group_hours), -np.inf)
        estimates = Estimates(self._lp, group_hours / DOLLARS_PER_UNIT, no_floors, 0)
        room = job.tuning.level_groups.cuts_kept_per_group
        self._idle_solves = job.tuning.level_groups.idle_solves_of_group_cut
        self._cuts = CutPool(self._lp, none, self._placement, estimates, room)
        self._annual_cost, self.solve_count = job.problem.sites.annual_cost, 0

    def add_cuts(self, cuts: Sequence[TakenCut]) -> None:
        """Until each group has one, there is no optimum."""
        groups, floors = [], []
        for group, cut, kind, _ in cuts:
            assert isinstance(group, LevelGroup)
            if kind == CutKind.FEASIBILITY:
                most = TOLERANCE_MW / 2 - cut.constant
                self._lp.add_rows(-np.inf, most, cut.forward_slope[None], self._placement.columns)
            else:
                groups.append(group.number)
                floors.append(cut)
        if floors:
            self._cuts.add(Kept(groups, CutRows.of(floors)))

    def floors(self, placements: Floats) -> Floats:
        """In $/year, for each row: what the cuts so far say of it, whether or not it is allowed."""
        return placements @ self._annual_cost + DOLLARS_PER_UNIT * self._cuts.floors(placements)

    def solve(self, region: Region, cutoff: float = np.inf) -> Optimum | None:
        """None if the region is empty. At or past `cutoff`, only the bound is of use."""
        lp, columns = self._lp, self._placement.columns
        if self._cuts.idle_count(self._idle_solves) > 0.1 * lp.row_count:
            lp.delete(self._cuts.unload(self._idle_solves), columns[:0])
        self._placement.restrict(region)

        def solve() -> bool:
            self._clock.check()
            self.solve_count += 1
            # A dollar more, so that rounding cannot leave a solve that ended early short of it.
            return lp.solve(may_be_infeasible=True, cutoff=(cutoff + 1) / DOLLARS_PER_UNIT)

        def add_cuts() -> int:
            is_open, values = lp.objective() * DOLLARS_PER_UNIT < cutoff, lp.solution()[0]
            return is_open and self._cuts.load_violated(values, values[columns])

        if not solve_until_complete(solve, add_cuts):
            return None
        values, reduced_cost, _ = lp.solution()
        bound = lp.objective() * DOLLARS_PER_UNIT
        return Optimum(
            bound, self._placement.read(values), reduced_cost[columns] * DOLLARS_PER_UNIT
        )
