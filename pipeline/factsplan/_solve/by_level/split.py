"""The answers of a study that is split by level."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Signs
from factsplan._model.level_operation import LevelOperation, LevelPricer
from factsplan._model.operation import Operation
from factsplan._record.cuts import TakenCut
from factsplan._record.insights import Marginals
from factsplan._record.plan import Plan
from factsplan._solve.by_level.decomposition import LevelDecomposition
from factsplan._solve.by_level.new_lines import level_pool
from factsplan._solve.by_level.sample import is_long
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.master.region import Region
from factsplan._solve.split import Split


class ByLevel(Split):
    has_least_settings = True

    def everything(self) -> Region:
        return Region.everything(self.problem, with_directions=False)

    def decompose(
        self, incumbent: Incumbent, cuts: Sequence[TakenCut], *, counts_size: bool = True
    ) -> LevelDecomposition:
        return LevelDecomposition(self.job, incumbent, cuts, counts_size=counts_size)

    def marginals(self, plan: Plan | None = None) -> Marginals | None:
        built = plan.built if plan else self.problem.investments.installed
        tuning = self.job.tuning
        tolerance = tuning.sample.rough_tolerance if is_long(self.job) else tuning.tolerances.final
        with closing(level_pool(self.job, with_marginals=True)) as levels:
            return levels.marginals(built, tolerance)

    def base_states(self) -> Sequence[Operation] | None:
        operations = self._without_new_devices()
        return None if operations is None else [one.base_state(self.problem) for one in operations]

    def outage_costs_per_hour(self, base: Sequence[Operation]) -> Floats:
        operations, pricer = self._without_new_devices(), LevelPricer(self.problem)
        assert operations is not None
        return np.array([pricer(operation).total[1:] for operation in operations])

    def plan_costs(
        self, placements: Sequence[Bools], directions: Callable[[], Signs]
    ) -> list[float | None]:
        annual_cost, tolerance = (
            self.problem.investments.annual_cost,
            self.job.tuning.tolerances.removal,
        )
        with closing(level_pool(self.job)) as levels:
            totals = [
                math.fsum(annual_cost[built]) + levels.operating_cost(built, tolerance)
                for built in placements
            ]
        return [total if math.isfinite(total) else None for total in totals]

    def unserved_levels(self, built: Bools) -> list[int]:
        with closing(level_pool(self.job)) as levels:
            return levels.unserved(built)

    def _without_new_devices(self) -> Sequence[LevelOperation] | None:
        installed = self.problem.investments.installed
        with closing(level_pool(self.job)) as levels:
            cost = levels.operating_cost(installed, self.job.tuning.tolerances.search)
            return None if math.isinf(cost) else levels.plan(installed).levels
