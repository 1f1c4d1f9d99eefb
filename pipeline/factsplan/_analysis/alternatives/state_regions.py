"""Searches regions of a study that is split by state."""

from collections.abc import Callable, Sequence

from factsplan._analysis.alternatives.plan_pool import PlanPool
from factsplan._analysis.alternatives.regions import RegionSearch
from factsplan._arrays import Bools, Signs
from factsplan._record.alternatives import Entry
from factsplan._record.cuts import TakenCut
from factsplan._record.plan import Plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.polish import Polisher
from factsplan._solve.search.step import NodeSolver
from factsplan._solve.search.tree import Stepper


class StateRegionSearch(RegionSearch):
    _decomposition: Decomposition

    def __init__(
        self,
        job: Job,
        run: Incumbent,
        pool: PlanPool,
        cuts: Sequence[TakenCut],
        on_step: Callable[[], None],
    ) -> None:
        super().__init__(job, run, pool, on_step)
        self._decomposition = Decomposition(job, self._incumbent, cuts)
        self._polisher = Polisher(self._decomposition)
        self._last_directions: tuple[Plan, Signs] | None = None

    def _like(self, region: Region, entry: Entry) -> Region:
        return region.with_directions(self._directions(entry))

    def _stepper(self, gap: float, patience: float, *, proves: bool) -> Stepper:
        repair = [self._polisher.repair] if proves else []
        return NodeSolver(self._decomposition, gap, self._pseudocosts, *repair)

    def _operate(self, built: Bools, like: Entry, tolerance: float) -> None:
        self._polisher.polish(built, self._directions(like), tolerance)

    def _directions(self, entry: Entry) -> Signs:
        plan = entry.plan or self._pool.best.plan
        assert plan is not None
        if self._last_directions is None or self._last_directions[0] is not plan:
            self._last_directions = plan, self._decomposition.directions_of(plan)
        return self._last_directions[1]
