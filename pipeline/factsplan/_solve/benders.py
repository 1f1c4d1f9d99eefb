"""The default method: its phases, in order. docs/method.md explains them."""

import math

from factsplan._arrays import Bools
from factsplan._model.plan import Plan
from factsplan._options import target_gap
from factsplan._solve.branching import Pseudocosts
from factsplan._solve.loop import Clock, Loop, Phase
from factsplan._solve.plan_search import PlanSearch
from factsplan._solve.polish import FINAL_TOLERANCE, SEARCH_TOLERANCE, Polisher
from factsplan._solve.probe import Findings, Prober
from factsplan._solve.region import Region
from factsplan._solve.rounds import Executor
from factsplan._solve.tree import Tree
from factsplan._study.problem import Problem

_RELAXED_TOLERANCE = 1e-6
# The effort that the exact phase may spend without a better plan, when no gap is asked for.
_PROOF_PATIENCE = 300


def solve_benders(loop: Loop, gap: float | None) -> None:
    problem = loop.problem
    reached = loop.restored.phase if loop.restored else Phase.BASELINE
    # A plan is stored ahead of its iteration, so it may be of a later phase than the last stored.
    has_devices = loop.best is not None and (loop.best.built != problem.sites.installed).any()
    lacks_baseline = reached is Phase.BASELINE and loop.baseline is None and not has_devices
    # The baseline is not a way to operate a given plan, so it then stays out of the bounds.
    if lacks_baseline and problem.given_plan is not None:
        loop.baseline = find_baseline(problem, loop.executor, loop.clock)
    method, region = _Benders(loop), Region.allowed(problem)
    if lacks_baseline and problem.given_plan is None:
        loop.baseline = method.operate(problem.sites.installed)
    if reached < Phase.EXACT:
        relaxed = method.relax(region, max(reached, Phase.RELAXED))
        if relaxed is None:
            return
        method.find_plans(region, relaxed, gap)
    method.prove(region, gap)


def find_baseline(problem: Problem, executor: Executor, clock: Clock) -> Plan | None:
    """The best operation with no new device, outside any run's record. None if infeasible."""
    return operate_plan(problem, problem.sites.installed, executor, clock)


def operate_plan(problem: Problem, built: Bools, executor: Executor, clock: Clock) -> Plan | None:
    return _Benders(Loop(problem, executor, clock)).operate(built)


class _Benders:
    def __init__(self, loop: Loop) -> None:
        self._loop, self._problem = loop, loop.problem
        self._prober = Prober(loop)
        self._polisher = Polisher(self._prober)
        self._pseudocosts = Pseudocosts(loop.problem)

    def operate(self, built: Bools) -> Plan | None:
        """The loop must know of no other placement."""
        region = Region.everything(self._problem).with_plan(built)
        findings = self._prober.converge(region, FINAL_TOLERANCE)
        if findings is not None and findings.plan is None:
            self._polisher.repair(region, findings)
            self._branch(self._tree(region, _RELAXED_TOLERANCE), _PROOF_PATIENCE, proves=False)
            self._polisher.polish_best(FINAL_TOLERANCE)
        return self._loop.best

    def relax(self, region: Region, phase: Phase) -> Findings | None:
        self._prober.phase = phase
        return self._prober.converge(region, _RELAXED_TOLERANCE, proves=True)

    def find_plans(self, region: Region, relaxed: Findings, gap: float | None) -> None:
        loop, prober, polisher = self._loop, self._prober, self._polisher
        prober.phase = Phase.DIRECTED
        # The flows of a true plan are the better start: relaxed ones lean on impossible settings.
        known = loop.best or loop.baseline
        start = prober.directions_of(known) if known else relaxed.directions(region)
        if self._problem.given_plan is None:
            PlanSearch(prober, polisher, self._pseudocosts).run(start, gap)
        else:
            polisher.polish(region.lower == 1, start, SEARCH_TOLERANCE)
        if loop.best is not loop.baseline:
            self._finish_best()

    def prove(self, region: Region, gap: float | None) -> None:
        loop, before = self._loop, self._loop.best
        self._prober.phase = Phase.EXACT
        target = target_gap(gap)
        if not loop.is_within(target):
            tree = self._tree(region, target)
            loop.frontier = tree.take_over(loop.frontier)
            self._branch(tree, _PROOF_PATIENCE if gap is None else math.inf, proves=True)
        if loop.best is not before:
            self._finish_best()

    def _finish_best(self) -> None:
        self._polisher.polish_best(FINAL_TOLERANCE)
        if self._problem.given_plan is None:
            self._polisher.drop_idle_devices()

    def _tree(self, region: Region, gap: float) -> Tree:
        return Tree(self._prober, region, gap, self._pseudocosts, self._polisher.repair)

    def _branch(self, tree: Tree, patience: float, *, proves: bool) -> None:
        tree.search(patience, proves=proves)
        # Without a plan the search must go on: only its end proves that there is none.
        while self._loop.best is None and not tree.is_exhausted:
            tree.search(patience, proves=proves)
