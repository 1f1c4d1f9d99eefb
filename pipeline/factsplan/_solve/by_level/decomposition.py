"""The split by level, as the search sees it. docs/year.md explains it."""

from collections.abc import Sequence
from contextlib import closing

from factsplan._basics.arrays import Bools, Floats
from factsplan._record.cuts import TakenCut
from factsplan._record.iteration import Phase
from factsplan._record.plan import Plan
from factsplan._solve.by_level.benders import LevelBenders
from factsplan._solve.by_level.plan_search import dive, search_neighbours
from factsplan._solve.by_level.relaxation import relax
from factsplan._solve.by_level.sample import is_long, sample_for_search
from factsplan._solve.by_level.step import LevelNodeSolver
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.phases import default_goal


class LevelDecomposition(Decomposition):
    benders: LevelBenders

    def __init__(
        self, job: Job, incumbent: Incumbent, cuts: Sequence[TakenCut], *, counts_size: bool
    ) -> None:
        self.benders = LevelBenders(job, incumbent, cuts, counts_size=counts_size)
        self.proof_patience = job.tuning.level_search.level_proof_patience
        self.everything = Region.everything(job.problem, with_directions=False)
        self.root = Region.allowed(job.problem, with_directions=False)
        self._pseudocosts = Pseudocosts(self.everything, job.tuning)
        self._has_choice = job.problem.given_plan is None
        self._is_sampled = is_long(job)
        if self._is_sampled:
            # A pass is so dear that only the proof, which ends at its goal, is worth it.
            self.proof_patience = 0

    def find_baseline(self) -> None:
        incumbent, installed = self.benders.incumbent, self.everything.lower == 1

        def take(plan: Plan) -> None:
            if incumbent.baseline is None or plan.total_cost < incumbent.baseline.total_cost:
                incumbent.set_baseline(plan)
            # It is no way to operate a given plan's devices, so it then stays out of the bounds.
            if (self.root.lower == installed).all():
                incumbent.offer(plan)

        self.benders.operate(installed, self.benders.job.tuning.tolerances.final, take)
        if incumbent.baseline is None:
            incumbent.set_baseline(None)

    def relax(self) -> bool:
        """Phase 2 needs only the cuts, which a run that resumes there has."""
        benders, incumbent = self.benders, self.benders.incumbent
        if not (self._has_choice and benders.phase is Phase.RELAXED):
            return True
        if not self._is_sampled:
            return relax(benders, self.root) is not None
        incumbent.prove(benders.levels.plain_floor)
        start = self._start_on_a_sample()
        return relax(benders, self.root, start, default_goal(incumbent)) is not None

    def _start_on_a_sample(self) -> Floats | None:
        """Prices the sample's best plan on every level, and gives its best fractions of devices."""
        benders, job = self.benders, self.benders.job
        job.announce("looking for a plan on a sample of the hours")
        job = sample_for_search(job, benders.levels.base_floors)
        found, wants_plan = Incumbent(job), not benders.incumbent.has_new_devices
        with closing(LevelDecomposition(job, found, [], counts_size=True)) as sample:
            sample.benders.gathers_operations = False
            sample.find_baseline()
            start = relax(sample.benders, self.root)
            if start is not None and wants_plan:
                sample.find_plans()
        job.team.ledger.book("sample")
        if wants_plan and found.has_new_devices and found.best:
            benders.iterate(1.0 * found.best.built, job.tuning.sample.rough_tolerance)
        return start

    def find_plans(self) -> None:
        """On every level of a long series, the tree finds them sooner than these passes would."""
        if self._has_choice and not (self._is_sampled and self.benders.incumbent.has_new_devices):
            dive(self.benders, self.root)
            self.improve_best()

    def node_solver(self, gap: float, *, proves: bool, to_the_end: bool) -> LevelNodeSolver:
        return LevelNodeSolver(self.benders, gap, self._pseudocosts, to_the_end=to_the_end)

    def improve_best(self) -> None:
        search_neighbours(self.benders, self.root, only_drops=self._is_sampled)

    def operate(self, built: Bools, like: Plan, tolerance: float) -> None:
        self.benders.operate(built, tolerance)

    @property
    def operates_best(self) -> bool:
        """A large study's last digits are not worth a pass of their own."""
        return not self.benders.levels.is_large
