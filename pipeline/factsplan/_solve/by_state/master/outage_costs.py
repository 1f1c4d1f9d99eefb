"""What the master knows of the outage states' costs: a pool of cuts for each level."""

import math
from collections.abc import Sequence

import numpy as np

from factsplan._lp.numbered_lp import NumberedLp
from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._model.problem import Level, State
from factsplan._record.cuts import Cut, CutRows, Group, TakenCut
from factsplan._solve.by_state.master.base_units import BaseUnits
from factsplan._solve.job import Job
from factsplan._solve.master.cut_pool import CutPool, Kept
from factsplan._solve.master.estimates import Estimates
from factsplan._solve.master.placement import Placement

# For the memory that cuts may take, a level counts as having at most so many estimates.
_TYPICAL_ESTIMATES = 100


class OutageCosts:
    def __init__(self, lp: NumberedLp, job: Job, units: BaseUnits, placement: Placement) -> None:
        self._lp, self._units, self._problem, self._tuning = lp, units, job.problem, job.tuning
        room = self._room(job.tuning.master.cuts_kept_per_estimate)
        self.pools = [
            CutPool(lp, output, placement, self._estimates(level), room)
            for level, output in zip(job.problem.levels, units.output, strict=True)
        ]

    def _estimates(self, level: Level) -> Estimates:
        problem, costs = self._problem, self._problem.generators.costs
        # Each estimate is weighted by its hours, where (42)-(44) weight the cuts and sum them.
        weights = np.array([outage.probability * level.hours for outage in problem.contingencies])
        # (35): no state costs less than each of its units at its cheapest output.
        cheapest = costs.least_per_hour(level.min_output_mw, level.max_output_mw)
        lost = [
            sum(cheapest[unit] for unit in outage.generators) for outage in problem.contingencies
        ]
        floors, groups = cheapest.sum() - np.array(lost), self._tuning.outage_groups.count(problem)
        return Estimates(self._lp, weights / DOLLARS_PER_UNIT, floors, groups)

    def _room(self, most: int) -> int:
        """In cuts for each estimate."""
        problem, tuning = self._problem, self._tuning
        estimates = 1 + len(problem.levels) * min(len(problem.contingencies), _TYPICAL_ESTIMATES)
        values = estimates * (1 + len(problem.generators) + 4 * len(problem.sites))
        share = tuning.master.bytes_of_cuts / (8 * values * tuning.master.cuts_kept_per_estimate)
        return math.ceil(min(share, 1) * most)

    def take(self, cuts: Sequence[TakenCut]) -> None:
        by_level: dict[int, list[tuple[int | Group, Cut]]] = {}
        for state, cut, _, _ in cuts:
            assert isinstance(state, State | Group)
            subject = state if isinstance(state, Group) else state.contingency
            assert subject is not None
            by_level.setdefault(state.level, []).append((subject, cut))
        for level, pairs in by_level.items():
            subjects, level_cuts = zip(*pairs, strict=True)
            multipliers = [cut.multipliers for cut in level_cuts]
            self.add(level, Kept(subjects, CutRows.of(level_cuts), None, multipliers))

    def add(self, level: int, cuts: Kept) -> None:
        pool, units = self.pools[level], self._units
        shared_slope = pool.shared_slope
        pool.add(cuts)
        if pool.shared_slope is not shared_slope:
            self._lp.set_costs(units.output[level], units.output_cost[level] + pool.shared_cost)

    def kept(self) -> list[Kept]:
        """By level, for another master."""
        room = self._room(self._tuning.master.cuts_handed_on_per_estimate)
        return [pool.kept(room) for pool in self.pools]
