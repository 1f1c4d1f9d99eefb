"""The default method: its phases, in order. docs/method.md explains them."""

import math
from contextlib import closing

from factsplan._arrays import Bools
from factsplan._options import target_gap
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Phase
from factsplan._record.plan import Plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.decomposition import Decomposition, Findings
from factsplan._solve.search.plan_search import PlanSearch
from factsplan._solve.search.polish import Polisher
from factsplan._solve.search.step import NodeSolver
from factsplan._solve.search.tree import Tree


def solve_benders(job: Job, incumbent: Incumbent, start: Checkpoint, gap: float | None) -> None:
    problem, best = job.problem, incumbent.best
    # A plan is stored ahead of its iteration, so it may be of a later phase than the last stored.
    has_devices = best is not None and (best.built != problem.sites.installed).any()
    lacks_baseline = start.phase is Phase.BASELINE and not (incumbent.baseline or has_devices)
    # The baseline is not a way to operate a given plan, so it then stays out of the bounds.
    if lacks_baseline and problem.given_plan is not None:
        incumbent.set_baseline(operate_plan(job, problem.sites.installed))
    with closing(Decomposition(job, incumbent, start.cuts)) as decomposition:
        phases, region = _Phases(decomposition), Region.allowed(problem)
        if lacks_baseline and problem.given_plan is None:
            incumbent.set_baseline(phases.operate(problem.sites.installed))
        if start.phase < Phase.EXACT:
            relaxed = phases.relax(region, max(start.phase, Phase.RELAXED))
            if relaxed is None:
                return
            phases.find_plans(region, relaxed, gap)
        phases.prove(region, gap)


def operate_plan(job: Job, built: Bools) -> Plan | None:
    """The best operation with these devices, outside any run's record. None if infeasible."""
    with closing(Decomposition(job, Incumbent(job))) as decomposition:
        return _Phases(decomposition).operate(built)


class _Phases:
    def __init__(self, decomposition: Decomposition) -> None:
        self._decomposition, self._incumbent = decomposition, decomposition.incumbent
        self._problem, self._tuning = decomposition.problem, decomposition.job.tuning
        self._polisher = Polisher(decomposition)
        self._pseudocosts = Pseudocosts(decomposition.job)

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

    def find_plans(self, region: Region, relaxed: Findings, gap: float | None) -> None:
        incumbent, decomposition, polisher = self._incumbent, self._decomposition, self._polisher
        decomposition.phase = Phase.DIRECTED
        # The flows of a true plan are the better start: relaxed ones lean on impossible settings.
        known = incumbent.best or incumbent.baseline
        start = decomposition.directions_of(known) if known else relaxed.directions(region)
        if self._problem.given_plan is None:
            PlanSearch(decomposition, polisher, self._pseudocosts).run(start, gap)
        else:
            polisher.polish(region.lower == 1, start, self._tuning.search_tolerance)
        if incumbent.best is not incumbent.baseline:
            self._finish_best()

    def prove(self, region: Region, gap: float | None) -> None:
        incumbent, before = self._incumbent, self._incumbent.best
        self._decomposition.phase = Phase.EXACT
        if not incumbent.is_within(target := target_gap(gap)):
            tree = Tree(self._stepper(target), region, incumbent.unfinished_proof)
            incumbent.follow_proof(tree.unfinished)
            patience = self._tuning.proof_patience if gap is None else math.inf
            tree.search_for_a_plan(patience, proves=True)
        if incumbent.best is not before:
            self._finish_best()

    def _finish_best(self) -> None:
        self._polisher.polish_best(self._tuning.final_tolerance)
        if self._problem.given_plan is None:
            self._polisher.drop_idle_devices()

    def _stepper(self, gap: float) -> NodeSolver:
        return NodeSolver(self._decomposition, gap, self._pseudocosts, self._polisher.repair)
