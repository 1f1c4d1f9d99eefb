"""Operates one plan: with its flow directions fixed, Benders is exact and every state an LP."""

import math

import numpy as np

from factsplan._basics.arrays import Bools, Signs
from factsplan._record.plan import Plan
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.findings import Findings
from factsplan._solve.master.region import Region, without


class Polisher:
    def __init__(self, benders: StateBenders) -> None:
        self._benders, self._tuning = benders, benders.job.tuning
        self._everything = Region.everything(benders.problem)
        self._repaired: set[bytes] = set()

    def polish(self, built: Bools, directions: Signs, tolerance: float) -> Plan | None:
        """Turn round the flows that rest at zero, while that gains. None if infeasible."""
        best: Plan | None = None
        tolerance = max(tolerance, self._benders.finest_tolerance)
        # The last sweep often lands on the very optimum, which a plan that is reported should have.
        is_rough = tolerance > self._tuning.tolerances.final
        while True:
            region = self._everything.with_plan(built).with_directions(directions)
            findings = self._benders.converge(region, tolerance, for_plan=is_rough)
            if findings is None or findings.plan is None:
                return best
            cost = findings.plan.total_cost
            gain = math.inf if best is None else best.total_cost - cost
            best = findings.plan if gain > 0 else best
            flips = findings.turns
            if not flips.any() or gain <= tolerance * abs(cost):
                return best
            directions = np.where(flips, -directions, directions)

    def polish_best(self, tolerance: float) -> None:
        if (best := self._benders.incumbent.best) is not None:
            self.polish(best.built, self._benders.best_directions(), tolerance)

    def drop_idle_devices(self) -> None:
        """Leave out of the best plan any device that does not pay, by however little."""
        incumbent, benders = self._benders.incumbent, self._benders
        while (best := incumbent.best) is not None:
            for site in np.flatnonzero(best.built & ~benders.problem.sites.installed).tolist():
                rest, directions = without(best.built, site), benders.best_directions()
                region = self._everything.with_plan(rest).with_directions(directions)
                floor = benders.master.solve(region, best.total_cost)
                if floor is not None and floor.bound < best.total_cost:
                    self.polish(rest, directions, self._tuning.tolerances.final)
                if incumbent.best is not best:
                    break
            else:
                return

    def repair(self, region: Region, findings: Findings) -> None:
        """Make a true plan of a placement, the first time that it comes up."""
        built = findings.proposal.placement > 0.5
        if built.tobytes() not in self._repaired:
            self._repaired.add(built.tobytes())
            self.polish(built, findings.directions(region), self._tuning.tolerances.search)
