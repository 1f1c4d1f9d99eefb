"""The default method: its phases, in order. docs/method.md explains them."""

import math
from collections.abc import Callable
from contextlib import closing

from factsplan._arrays import Bools
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Phase
from factsplan._record.plan import Plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.findings import Findings
from factsplan._solve.search.plan_search import PlanSearch
from factsplan._solve.search.polish import Polisher
from factsplan._solve.search.proof import prove_as_by_default, prove_gap
from factsplan._solve.search.rounds import Rounds
from factsplan._solve.search.step import NodeSolver
from factsplan._solve.search.tasks import Tasks
from factsplan._solve.search.tree import Tree, cutoff_within


def solve_benders(job: Job, incumbent: Incumbent, start: Checkpoint, gap: float | None) -> None:
    problem, best = job.problem, incumbent.best
    # A plan is stored ahead of its iteration, so it may be of a later phase than the last stored.
    has_devices = best is not None and (best.built != problem.sites.installed).any()
    lacks_baseline = start.phase is Phase.BASELINE and not (incumbent.baseline or has_devices)
    # The baseline is not a way to operate a given plan, so it then stays out of the bounds.
    if lacks_baseline and problem.given_plan is not None:
        incumbent.set_baseline(operate_plan(job, problem.sites.installed))
    with closing(_Phases(decomposition := Decomposition(job, incumbent, start.cuts))) as phases:
        region = Region.allowed(problem)
        if lacks_baseline and problem.given_plan is None:
            incumbent.set_baseline(phases.operate(problem.sites.installed))
        if start.phase < Phase.EXACT:
            relaxed = phases.relax(region, max(start.phase, Phase.RELAXED))
            if relaxed is None:
                return
            phases.find_plans(region, relaxed)
        decomposition.phase = Phase.EXACT
        prove_as_by_default(phases, incumbent, gap)
        prove_gap(phases, incumbent, gap)


def operate_plan(job: Job, built: Bools) -> Plan | None:
    """The best operation with these devices, outside any run's record. None if infeasible."""
    with closing(_Phases(Decomposition(job, Incumbent(job)))) as phases:
        return phases.operate(built)


class _Phases:
    def __init__(self, decomposition: Decomposition) -> None:
        self._decomposition, self._incumbent = decomposition, decomposition.incumbent
        self._problem, self._tuning = decomposition.problem, decomposition.job.tuning
        self._polisher = Polisher(decomposition)
        self._pseudocosts = Pseudocosts(decomposition.job)
        self._tasks = Tasks(decomposition, self._pseudocosts)
        self._rounds: Rounds | None = None

    def close(self) -> None:
        self._decomposition.close()
        self._tasks.close()

    def operate(self, built: Bools) -> Plan | None:
        """The incumbent must know of no other placement."""
        tuning, region = self._tuning, Region.everything(self._problem).with_plan(built)
        findings = self._decomposition.converge(region, tuning.final_tolerance)
        if findings is not None and findings.plan is None:
            self._polisher.repair(region, findings)
            tree = Tree(self._stepper(tuning.relaxed_tolerance), region)
            tree.search_for_a_plan(tuning.proof_patience, proves=False)
            self._polisher.polish_best(tuning.final_tolerance)
        return self._incumbent.best

    def relax(self, region: Region, phase: Phase) -> Findings | None:
        self._decomposition.phase = phase
        return self._decomposition.converge(region, self._tuning.relaxed_tolerance, proves=True)

    def find_plans(self, region: Region, relaxed: Findings) -> None:
        incumbent, decomposition, polisher = self._incumbent, self._decomposition, self._polisher
        decomposition.phase = Phase.DIRECTED
        # The flows of a true plan are the better start: relaxed ones lean on impossible settings.
        known = incumbent.best or incumbent.baseline
        start = decomposition.directions_of(known) if known else relaxed.directions(region)
        if self._problem.given_plan is None:
            PlanSearch(decomposition, polisher, self._pseudocosts, self._tasks).run(
                start, relaxed.proposal.placement
            )
        else:
            polisher.polish(region.lower == 1, start, self._tuning.search_tolerance)
        if incumbent.best is not incumbent.baseline:
            self.finish_plan()

    def begin(self, gap: float) -> None:
        self._tree(gap).search_for_a_plan(self._tuning.proof_patience, proves=True)

    def go_on(self, gap: float, goal: Callable[[], float], *, to_the_end: bool) -> None:
        incumbent, tuning = self._incumbent, self._tuning
        effort = math.inf if to_the_end else tuning.default_proof_effort
        if not self._tasks.are_worth_it:
            self._tree(gap).prove(goal, effort)
            return
        if self._rounds is None or self._rounds.closed_bound < cutoff_within(
            gap, incumbent.upper_bound
        ):
            tree = self._tree(gap)
            # Most proofs are short, and a root alone could keep only one rank busy.
            tree.prove(goal, tuning.effort_before_rounds)
            if (left := tree.unfinished()) is None or tree.bound >= goal():
                return
            self._rounds = Rounds(self._decomposition.job, incumbent, self._tasks, left)
            incumbent.follow_proof(self._rounds.unfinished)
        self._rounds.prove(gap, goal, effort)

    def _tree(self, gap: float) -> Tree:
        root = Region.allowed(self._problem)
        tree = Tree(self._stepper(gap), root, self._incumbent.unfinished_proof)
        self._incumbent.follow_proof(tree.unfinished)
        return tree

    def finish_plan(self) -> None:
        self._polisher.polish_best(self._tuning.final_tolerance)
        if self._problem.given_plan is None:
            self._polisher.drop_idle_devices()

    def _stepper(self, gap: float) -> NodeSolver:
        return NodeSolver(self._decomposition, gap, self._pseudocosts, self._polisher.repair)
