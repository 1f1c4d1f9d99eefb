"""What else could be built: the next best plans, and the best with fewer devices or types."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing

from factsplan._analysis.alternatives.best_plans import BestPlans
from factsplan._analysis.alternatives.device_counts import DeviceCounts
from factsplan._analysis.alternatives.future_plans import best_in_future
from factsplan._analysis.alternatives.plan_pool import PlanPool
from factsplan._analysis.alternatives.regions import RegionSearch
from factsplan._analysis.alternatives.type_plans import TypePlans
from factsplan._model.horizon import Horizon
from factsplan._record.alternatives import Earlier, Entry, Found
from factsplan._record.bounds import checked_bound, is_proven
from factsplan._record.cuts import TakenCut
from factsplan._record.options import Options, target_gap
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of


class AlternativeSearch:
    """What it has found can be had at any time. The incumbent must have a plan."""

    def __init__(self, job: Job, incumbent: Incumbent, options: Options, earlier: Earlier) -> None:
        self._job, self._incumbent, self._wanted = job, incumbent, options.alternatives
        self._to_the_end, self._is_finished = options.gap is not None, False
        known_entries = [
            Entry.of(plan) for plan in (incumbent.best, incumbent.baseline) if plan is not None
        ]
        self._pool = PlanPool(job, self._wanted, [*known_entries, *earlier.entries])
        bound = -math.inf if incumbent.lower_bound is None else incumbent.lower_bound
        shared = self._pool, split_of(job).everything(), bound, target_gap(options.gap)
        self._plans, self._counts = BestPlans(*shared), DeviceCounts(*shared, earlier.count_bounds)
        self._gap, self._futures = options.gap, {plan.future: plan for plan in earlier.futures}
        self._types = TypePlans(*shared, job.problem.investments, earlier.type_bounds)

    def found(self) -> Found:
        plans, listed = self._plans, self._pool.listed if self._wanted.list_length else []
        return Found(
            [
                (entry, checked_bound(plans.bound_of(entry.built), entry.total_cost))
                for entry in listed
            ],
            plans.is_proven,
            plans.unlisted_bound,
            self._counts.found() if self._wanted.by_device_count else [],
            self._types.found() if self._wanted.by_type else [],
            self._is_finished,
            list(self._futures.values()),
        )

    def run(self, cuts: Sequence[TakenCut], on_step: Callable[[], None]) -> None:
        job, incumbent = self._job, self._incumbent
        if self._wanted.searches_regions:
            job.announce("searching for alternatives")
            with closing(RegionSearch(job, incumbent, self._pool, cuts, on_step)) as regions:
                self._run(regions)
        if self._wanted.by_future and isinstance(job.problem, Horizon):
            for future in filter(None, dict.fromkeys(one.future for one in job.problem.periods)):
                if not self._knows(future):
                    found = best_in_future(job, incumbent.standing, cuts, future, self._gap)
                    self._futures[future] = found
                    on_step()
        self._is_finished = True

    def _knows(self, future: str) -> bool:
        """From an earlier attempt, and as closely as is asked for now."""
        if (known := self._futures.get(future)) is None:
            return False
        cost, gap = known.entry.total_cost, self._gap
        return gap is None or is_proven(cost, known.bound, target_gap(gap))

    def _run(self, regions: RegionSearch) -> None:
        """Plans come before proofs, so that a time limit leaves the most that is of use."""
        length, by_count = self._wanted.list_length, self._wanted.by_device_count
        if length:
            self._plans.search(regions, length)
        if by_count:
            self._counts.search(regions)
        if self._wanted.by_type:
            self._types.search(regions)
        regions.finish(self.shown)
        # Each proof may find a plan that gives the other more to do.
        before = None
        while regions.effort != before:
            before = regions.effort
            if self._wanted.by_type:
                self._types.prove(regions, to_the_end=self._to_the_end)
            if by_count:
                self._counts.prove(regions, to_the_end=self._to_the_end)
            if length:
                self._plans.prove(regions, length, to_the_end=self._to_the_end)
            regions.finish(self.shown)

    def shown(self) -> list[Entry]:
        counts = self._counts.entries() if self._wanted.by_device_count else []
        return self._pool.listed + counts + (self._types.entries() if self._wanted.by_type else [])
