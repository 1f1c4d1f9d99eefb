"""The default method: its phases, in order. docs/method.md explains them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from factsplan._arrays import Bools, Signs
from factsplan._model.plan import Plan
from factsplan._solve.loop import DEFAULT_GAP, SMALLEST_GAP, Clock, Loop, Phase
from factsplan._solve.monitor import TOLERANCE_MW
from factsplan._solve.probe import Findings, Prober
from factsplan._solve.region import Region
from factsplan._solve.rounds import Executor
from factsplan._solve.subproblem import Subproblems
from factsplan._solve.tree import Pseudocosts, Tree
from factsplan._study.problem import Problem

# Relative to the total cost.
_FINAL_TOLERANCE = 1e-9
_RELAXED_TOLERANCE = 1e-6
_SEARCH_TOLERANCE = 1e-5
# The search also resolves this share of the most that devices could save.
_SHARE_OF_SAVING = 2e-3
# Effort is counted in solves, not seconds, so that the answer does not depend on the machine.
_SEARCH_PATIENCE = 400
_NEIGHBOUR_PATIENCE = 40
_PROOF_PATIENCE = 300
# In dollars a year for each device, or for each MW in a base state.
_LEAST_FLIP_GAIN = 1.0


def solve_benders(loop: Loop, gap: float | None) -> None:
    _Benders(loop).run(gap)


def find_baseline(problem: Problem, executor: Executor, clock: Clock) -> Plan | None:
    """The best operation with no new device, outside any run's record. None if infeasible."""
    loop = Loop(problem, executor, lambda _: None, clock)
    _Benders(loop).find_baseline()
    return loop.baseline


class _Benders:
    def __init__(self, loop: Loop) -> None:
        self._loop, self._problem = loop, loop.problem
        loop.executor.scatter(partial(Subproblems, loop.problem), loop.problem.outage_states)
        self._prober = Prober(loop)
        self._everything = Region.everything(loop.problem)
        self._pseudocosts = Pseudocosts(len(loop.problem.sites))
        self._repaired: set[bytes] = set()

    def run(self, gap: float | None) -> None:
        loop, prober = self._loop, self._prober
        self.find_baseline()

        prober.phase = Phase.RELAXED
        relaxed = prober.converge(self._everything, _RELAXED_TOLERANCE, proves=True)
        if relaxed is None:
            return

        prober.phase = Phase.DIRECTED
        self._search_plans(relaxed)

        prober.phase = Phase.EXACT
        target = max(DEFAULT_GAP if gap is None else gap, SMALLEST_GAP)
        if not loop.is_within(target):
            before = loop.best
            # Without a plan the search must go on: only its end proves that there is none.
            tree = Tree(prober, self._everything, target, self._pseudocosts, self._repair)
            tree.search(_PROOF_PATIENCE if gap is None else math.inf, proves=True)
            while loop.best is None and not tree.is_exhausted:
                tree.search(_PROOF_PATIENCE, proves=True)
            if loop.best is not before:
                self._polish_best(_FINAL_TOLERANCE)

    def find_baseline(self) -> None:
        """The best operation with no new device."""
        region = self._everything.with_plan(self._problem.sites.installed)
        findings = self._prober.converge(region, _FINAL_TOLERANCE)
        if findings is not None and findings.plan is None:
            self._repair(region, findings)
            tree = Tree(self._prober, region, _RELAXED_TOLERANCE, self._pseudocosts)
            tree.search(_PROOF_PATIENCE)
            self._polish_best(_FINAL_TOLERANCE)
        self._loop.baseline = self._loop.best

    def _search_plans(self, relaxed: Findings) -> None:
        """Phase two: search with directions fixed, mend them, and repeat while that gains."""
        loop, prober = self._loop, self._prober
        scale = abs(relaxed.proposal.bound)
        tolerance = _SEARCH_TOLERANCE
        if loop.upper_bound is not None and scale:
            most_saving = (loop.upper_bound - relaxed.proposal.bound) / scale
            tolerance = max(min(tolerance, _SHARE_OF_SAVING * most_saving), _RELAXED_TOLERANCE)
        # The baseline's flows are the better start: relaxed flows lean on impossible settings.
        directions = self._best_directions if loop.best else relaxed.directions(self._everything)
        while not loop.is_within(tolerance):
            before = math.inf if loop.upper_bound is None else loop.upper_bound
            directed = self._everything.with_directions(directions)
            if prober.converge(directed, _SEARCH_TOLERANCE) is not None:
                Tree(prober, directed, tolerance, self._pseudocosts).search(_SEARCH_PATIENCE)
            if loop.upper_bound is None:
                return
            self._search_neighbours(tolerance)
            if before - loop.upper_bound <= tolerance * scale:
                break
            directions = self._best_directions
        if loop.best is not loop.baseline:
            self._polish_best(_FINAL_TOLERANCE)

    def _search_neighbours(self, tolerance: float) -> None:
        """Try the best plan with more devices, and with each of its own swapped for others."""
        installed = self._problem.sites.installed
        self._polish_best(tolerance / 10)
        for site in [None, *np.flatnonzero(self._best_built & ~installed).tolist()]:
            before = self._loop.best
            region = replace(
                self._everything, lower=1.0 * self._best_built, directions=self._best_directions
            )
            if site is not None:
                region = region.with_site(site, 0)
            Tree(self._prober, region, tolerance, self._pseudocosts).search(_NEIGHBOUR_PATIENCE)
            if self._loop.best is not before:
                self._polish_best(tolerance / 10)

    @property
    def _best_built(self) -> Bools:
        assert self._loop.best is not None
        return self._loop.best.built

    @property
    def _best_directions(self) -> Signs:
        assert self._prober.best_directions is not None
        return self._prober.best_directions

    def _repair(self, region: Region, findings: Findings) -> None:
        """Make a true plan of a placement, the first time that it comes up."""
        built = findings.proposal.placement > 0.5
        if built.tobytes() not in self._repaired:
            self._repaired.add(built.tobytes())
            self._polish(built, findings.directions(region), _SEARCH_TOLERANCE)

    def _polish_best(self, tolerance: float) -> None:
        if self._loop.best is not None:
            self._polish(self._best_built, self._best_directions, tolerance)

    def _polish(self, built: Bools, directions: Signs, tolerance: float) -> None:
        """Operate one plan, turning round the flows that rest at zero while that gains."""
        cost = math.inf
        while True:
            region = self._everything.with_plan(built).with_directions(directions)
            findings = self._prober.converge(region, tolerance)
            if findings is None or findings.plan is None:
                return
            gain, cost = cost - findings.plan.total_cost, findings.plan.total_cost
            at_rest = np.abs(findings.site_flow_mw) <= TOLERANCE_MW
            flips = built & at_rest & (findings.flip_gain > _LEAST_FLIP_GAIN)
            if not flips.any() or gain <= tolerance * abs(cost):
                return
            directions = np.where(flips, -directions, directions)
