"""Searches parts of the space of plans on one warm master, after a run has its answer."""

import math
from collections.abc import Callable, Sequence

from factsplan._analysis.alternatives.plan_pool import PlanPool
from factsplan._basics.arrays import Bools
from factsplan._record.alternatives import Entry
from factsplan._record.cuts import TakenCut
from factsplan._record.iteration import GroupSweep, Phase, Sweep
from factsplan._record.plan import Plan, Standing
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region, without
from factsplan._solve.search.tree import Tree
from factsplan._solve.splitting import split_of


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

    def wants(self, built: Bools, total_cost: float) -> bool:
        return self._pool.would_add(built, total_cost)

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
    """Closing it frees the ranks."""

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
        # The efforts allowed for alternatives are in passes, however large each is.
        self._decomposition = split_of(job).decompose(self._incumbent, cuts, counts_size=False)
        self._everything = self._decomposition.everything
        # By placement, its cost when it was finished.
        self._finished: dict[bytes, float] = {}

    def close(self) -> None:
        self._decomposition.close()

    @property
    def effort(self) -> int:
        return self._decomposition.benders.effort

    def floor(self, region: Region, cutoff: float = math.inf) -> float:
        """What the cuts so far prove, without a sweep."""
        optimum = self._decomposition.benders.master.solve(region, cutoff)
        return math.inf if optimum is None else optimum.bound

    def _like(self, region: Region, entry: Entry) -> Region:
        return self._decomposition.like(region, self._plan_of(entry))

    def _operate(self, built: Bools, like: Entry, tolerance: float) -> None:
        self._decomposition.operate(built, self._plan_of(like), tolerance)

    def _plan_of(self, entry: Entry) -> Plan:
        """Of an earlier attempt's entries, only the best has its operation."""
        plan = entry.plan or self._pool.best.plan
        assert plan is not None
        return plan

    def _tree(self, root: Region, gap: float, patience: float, *, proves: bool) -> Tree:
        to_the_end = math.isinf(patience)
        return Tree(
            self._decomposition.node_solver(gap, proves=proves, to_the_end=to_the_end), root
        )

    def search(self, region: Region, like: Entry, target: float, patience: float) -> None:
        """Look for plans under the target that are like the one given. This proves nothing."""
        root = self._like(region, like)
        self._incumbent.focus(region, target)
        self._tree(root, self.tuning.tolerances.alternative, patience, proves=False).search(
            patience
        )
        self._incumbent.focus(None)
        self._on_step()

    def prove(self, region: Region, target: float, gap: float, patience: float) -> float:
        """A floor under the region. Infinite if it has no plan."""
        self._incumbent.focus(region, target)
        tree = self._tree(region, gap, patience, proves=True)
        tree.search(patience, proves=True)
        self._incumbent.focus(None)
        return tree.bound

    def floors_without_each(self, entry: Entry, cutoff: float = math.inf) -> dict[int, float]:
        """By site, among the plans like the entry, so only an estimate."""
        alike = self._like(self._everything, entry)
        return {
            site: self.floor(alike.with_plan(without(entry.built, site)), cutoff)
            for site in self._pool.new_sites(entry)
        }

    def price_without(self, entry: Entry, site: int, tolerance: float) -> None:
        self._operate(without(entry.built, site), entry, tolerance)

    def finish(self, shown: Callable[[], Sequence[Entry]]) -> None:
        """Treat each plan shown as the run's own: operate it closely, and drop idle devices."""
        while entry := next(filter(self._is_unfinished, shown()), None):
            self._operate(entry.built, entry, self.tuning.tolerances.final)
            entry = self._pool.cheapest_in(self._everything.with_plan(entry.built)) or entry
            self._finished[entry.key] = entry.total_cost
            for site, floor in self.floors_without_each(entry, entry.total_cost).items():
                if floor < entry.total_cost:
                    self.price_without(entry, site, self.tuning.tolerances.final)
            self._on_step()

    def _is_unfinished(self, entry: Entry) -> bool:
        return entry.total_cost < self._finished.get(entry.key, math.inf)
