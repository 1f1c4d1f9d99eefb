"""Searches parts of the space of plans on one warm master, after a run has its answer."""

import math
from collections.abc import Callable, Sequence

from factsplan._analysis.alternatives.plan_pool import PlanPool
from factsplan._arrays import Signs
from factsplan._record.alternatives import Entry
from factsplan._record.cuts import TakenCut
from factsplan._record.iteration import GroupSweep, Phase, Sweep
from factsplan._record.plan import Plan, Standing
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.polish import Polisher, without
from factsplan._solve.search.step import NodeSolver
from factsplan._solve.search.tree import Tree


class _RegionIncumbent(Incumbent):
    """Its bounds are for one region only. The run gets its plans and iterations, never those."""

    def __init__(self, job: Job, run: Incumbent, pool: PlanPool) -> None:
        super().__init__(job)
        self._run, self._pool = run, pool
        self._region: Region | None = None
        self._target = math.inf

    def focus(self, region: Region | None, target: float = math.inf) -> None:
        """Only plans of the region that cost less than the target are then sought."""
        self._region, self._target, self._standing = region, target, Standing()

    @property
    def upper_bound(self) -> float | None:
        cost = min(self._target, math.inf if self.best is None else self.best.total_cost)
        return cost if math.isfinite(cost) else None

    def offer(self, plan: Plan) -> None:
        if self._pool.add(plan):
            self._run.offer(plan)
        if self._region is not None and self._pool.holds(self._region, plan.built):
            super().offer(plan)

    def finish_iteration(
        self, phase: Phase, sweep: Sweep | GroupSweep, cuts: Sequence[TakenCut]
    ) -> None:
        self._run.finish_iteration(Phase.ALTERNATIVES, sweep, cuts)


class RegionSearch:
    def __init__(
        self,
        job: Job,
        run: Incumbent,
        pool: PlanPool,
        cuts: Sequence[TakenCut],
        on_step: Callable[[], None],
    ) -> None:
        """`on_step` is called after each search."""
        self._pool, self._on_step, self.tuning = pool, on_step, job.tuning
        self._incumbent = _RegionIncumbent(job, run, pool)
        self._decomposition = Decomposition(job, self._incumbent, cuts)
        self._polisher = Polisher(self._decomposition)
        self._pseudocosts = Pseudocosts(job)
        self._everything = Region.everything(job.problem)
        self._last_directions: tuple[Plan, Signs] | None = None
        # By placement, its cost when it was finished.
        self._finished: dict[bytes, float] = {}

    def close(self) -> None:
        self._decomposition.close()

    @property
    def effort(self) -> int:
        return self._decomposition.effort

    def search(self, region: Region, like: Entry, target: float, patience: float) -> None:
        """Look for plans under the target whose flows run as in `like`. This proves nothing."""
        directed = region.with_directions(self._directions(like))
        self._incumbent.focus(region, target)
        tolerance = self.tuning.alternative_tolerance
        Tree(NodeSolver(self._decomposition, tolerance, self._pseudocosts), directed).search(
            patience
        )
        self._incumbent.focus(None)
        self._on_step()

    def prove(self, region: Region, target: float, gap: float, patience: float) -> float:
        """A floor under the region. Infinite if it has no plan."""
        self._incumbent.focus(region, target)
        stepper = NodeSolver(self._decomposition, gap, self._pseudocosts, self._polisher.repair)
        tree = Tree(stepper, region)
        tree.search(patience, proves=True)
        self._incumbent.focus(None)
        return tree.bound

    def floor(self, region: Region, cutoff: float = math.inf) -> float:
        """What the cuts so far prove, without a sweep."""
        proposal = self._decomposition.master.solve(region, cutoff)
        return math.inf if proposal is None else proposal.bound

    def floors_without_each(self, entry: Entry, cutoff: float = math.inf) -> dict[int, float]:
        """By site, with the entry's flow directions kept, so only an estimate."""
        directed = self._everything.with_directions(self._directions(entry))
        return {
            site: self.floor(directed.with_plan(without(entry.built, site)), cutoff)
            for site in self._pool.new_sites(entry)
        }

    def price_without(self, entry: Entry, site: int, tolerance: float) -> None:
        self._polisher.polish(without(entry.built, site), self._directions(entry), tolerance)

    def finish(self, shown: Callable[[], Sequence[Entry]]) -> None:
        """Treat each plan shown as the run's own: operate it closely, and drop idle devices."""
        while entry := next(filter(self._is_unfinished, shown()), None):
            self._polisher.polish(entry.built, self._directions(entry), self.tuning.final_tolerance)
            entry = self._pool.cheapest_in(self._everything.with_plan(entry.built)) or entry
            self._finished[entry.key] = entry.total_cost
            for site, floor in self.floors_without_each(entry, entry.total_cost).items():
                if floor < entry.total_cost:
                    self.price_without(entry, site, self.tuning.final_tolerance)
            self._on_step()

    def _is_unfinished(self, entry: Entry) -> bool:
        return entry.total_cost < self._finished.get(entry.key, math.inf)

    def _directions(self, entry: Entry) -> Signs:
        plan = entry.plan or self._pool.best.plan
        assert plan is not None
        if self._last_directions is None or self._last_directions[0] is not plan:
            self._last_directions = plan, self._decomposition.directions_of(plan)
        return self._last_directions[1]
