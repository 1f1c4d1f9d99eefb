"""Searches regions of a study that is split by level."""

import math
from collections.abc import Callable, Sequence

from factsplan._analysis.alternatives.plan_pool import PlanPool
from factsplan._analysis.alternatives.regions import RegionSearch
from factsplan._arrays import Bools
from factsplan._record.alternatives import Entry
from factsplan._record.cuts import TakenCut
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.tree import Stepper
from factsplan._solve.year.decomposition import LevelDecomposition
from factsplan._solve.year.step import PlacementSolver


class LevelRegionSearch(RegionSearch):
    _decomposition: LevelDecomposition

    def __init__(
        self,
        job: Job,
        run: Incumbent,
        pool: PlanPool,
        cuts: Sequence[TakenCut],
        on_step: Callable[[], None],
    ) -> None:
        super().__init__(job, run, pool, on_step)
        # The efforts allowed for alternatives are in passes, however large each is.
        self._decomposition = LevelDecomposition(job, self._incumbent, cuts, counts_size=False)

    def _like(self, region: Region, entry: Entry) -> Region:
        return region

    def _stepper(self, gap: float, patience: float, *, proves: bool) -> Stepper:
        to_the_end = math.isinf(patience)
        return PlacementSolver(self._decomposition, gap, self._pseudocosts, to_the_end=to_the_end)

    def _operate(self, built: Bools, like: Entry, tolerance: float) -> None:
        self._decomposition.operate(built, tolerance)
