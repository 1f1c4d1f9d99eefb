"""The split by state, as the search sees it. docs/method.md explains it."""

from collections.abc import Callable, Sequence
from contextlib import closing

from factsplan._basics.arrays import Bools
from factsplan._record.cuts import TakenCut
from factsplan._record.plan import Plan
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.findings import Findings
from factsplan._solve.by_state.lanes.rounds import Rounds
from factsplan._solve.by_state.lanes.tasks import Tasks
from factsplan._solve.by_state.plan_search import PlanSearch
from factsplan._solve.by_state.polish import Polisher
from factsplan._solve.by_state.step import StateNodeSolver
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.tree import Tree
from factsplan._solve.search.visit import cutoff_within


def operate_plan(job: Job, built: Bools) -> Plan | None:
    """The best operation with these devices, outside any run's record. None if infeasible."""
    with closing(StateDecomposition(job, Incumbent(job))) as decomposition:
        return decomposition.operate_afresh(built)


class StateDecomposition(Decomposition):
    benders: StateBenders

    def __init__(self, job: Job, incumbent: Incumbent, cuts: Sequence[TakenCut] = ()) -> None:
        self.benders, self.proof_patience = (
            StateBenders(job, incumbent, cuts),
            job.tuning.tree.proof_patience,
        )
        self.everything, self.root = Region.everything(job.problem), Region.allowed(job.problem)
        self._job, self._incumbent, self._tolerances = job, incumbent, job.tuning.tolerances
        self._polisher = Polisher(self.benders)
        self._pseudocosts = Pseudocosts(self.everything, job.tuning)
        self._tasks = Tasks(self.benders, self._pseudocosts)
        self._rounds: Rounds | None = None
        self._relaxed: Findings | None = None

    def close(self) -> None:
        super().close()
        self._tasks.close()

    def find_baseline(self) -> None:
        installed = self._job.problem.sites.installed
        if self._job.problem.given_plan is None:
            self._incumbent.set_baseline(self.operate_afresh(installed))
        else:
            # It is not a way to operate the given plan, so it stays out of the bounds.
            self._incumbent.set_baseline(operate_plan(self._job, installed))

    def operate_afresh(self, built: Bools) -> Plan | None:
        """The incumbent must know of no other placement."""
        tolerances, region = self._tolerances, self.everything.with_plan(built)
        findings = self.benders.converge(region, tolerances.final)
        if findings is not None and findings.plan is None:
            self._polisher.repair(region, findings)
            tree = Tree(self.node_solver(tolerances.relaxed, proves=True, to_the_end=False), region)
            tree.search_for_a_plan(self.proof_patience, proves=False)
            self._polisher.polish_best(tolerances.final)
        return self._incumbent.best

    def relax(self) -> bool:
        self._relaxed = self.benders.converge(self.root, self._tolerances.relaxed, proves=True)
        return self._relaxed is not None

    def find_plans(self) -> None:
        incumbent, benders, relaxed = self._incumbent, self.benders, self._relaxed
        assert relaxed is not None
        # The flows of a true plan are the better start: relaxed ones lean on impossible settings.
        known = incumbent.best or incumbent.baseline
        start = benders.directions_of(known) if known else relaxed.directions(self.root)
        if self._job.problem.given_plan is None:
            search = PlanSearch(benders, self._polisher, self._pseudocosts, self._tasks)
            search.run(start, relaxed.proposal.placement)
        else:
            self._polisher.polish(self.root.lower == 1, start, self._tolerances.search)
        if incumbent.best is not incumbent.baseline:
            self.improve_best()

    def node_solver(self, gap: float, *, proves: bool, to_the_end: bool) -> StateNodeSolver:
        repair = [self._polisher.repair] if proves else []
        return StateNodeSolver(self.benders, gap, self._pseudocosts, *repair)

    def improve_best(self) -> None:
        self._polisher.polish_best(self._tolerances.final)
        self._incumbent.note_best_operated()
        if self._job.problem.given_plan is None:
            self._polisher.drop_idle_devices()
            self._incumbent.note_best_operated()

    def operate(self, built: Bools, like: Plan, tolerance: float) -> None:
        self._polisher.polish(built, self.benders.directions_of(like), tolerance)

    def like(self, region: Region, plan: Plan) -> Region:
        """Where the flows run as in that plan."""
        return region.with_directions(self.benders.directions_of(plan))

    def run_tree(self, gap: float, *, to_the_end: bool) -> Tree:
        """It takes over from any rounds."""
        self._rounds = None
        return super().run_tree(gap, to_the_end=to_the_end)

    def prove(self, gap: float, goal: Callable[[], float], effort: float) -> None:
        """A long proof goes on in rounds."""
        incumbent, rounds = self._incumbent, self._rounds
        if not self._tasks.are_worth_it:
            super().prove(gap, goal, effort)
            return
        if rounds is None or rounds.closed_bound < cutoff_within(gap, incumbent.upper_bound):
            tree = self.run_tree(gap, to_the_end=False)
            # Most proofs are short, and a root alone could keep only one rank busy.
            tree.prove(goal, self._job.tuning.lanes.effort_before_rounds)
            if (left := tree.unfinished()) is None or tree.bound >= goal():
                return
            rounds = self._rounds = Rounds(self._job, incumbent, self._tasks, left)
            incumbent.follow_proof(rounds.unfinished)
        rounds.prove(gap, goal, effort)
