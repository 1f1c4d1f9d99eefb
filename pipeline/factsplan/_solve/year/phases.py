"""The phases of a study that is split by level. docs/year.md explains them."""

import math
from collections.abc import Callable
from contextlib import closing

from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Phase
from factsplan._record.plan import Plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.proof import prove_as_by_default, prove_gap
from factsplan._solve.search.tree import Tree
from factsplan._solve.year.decomposition import LevelDecomposition
from factsplan._solve.year.plan_search import dive, search_neighbours
from factsplan._solve.year.relaxation import relax
from factsplan._solve.year.step import PlacementSolver


def solve_by_level(job: Job, incumbent: Incumbent, start: Checkpoint, gap: float | None) -> None:
    problem = job.problem
    with closing(LevelDecomposition(job, incumbent, start.cuts)) as decomposition:
        region = Region.allowed(problem, with_directions=False)
        if not start.cuts:
            _find_baseline(decomposition)
        if start.phase < Phase.DIRECTED and problem.given_plan is None:
            decomposition.phase = Phase.RELAXED
            if not relax(decomposition, region):
                return
        if start.phase < Phase.EXACT and problem.given_plan is None:
            decomposition.phase = Phase.DIRECTED
            dive(decomposition, region)
            search_neighbours(decomposition, region)
        decomposition.phase, prover = Phase.EXACT, _Prover(decomposition, region)
        prove_as_by_default(prover, incumbent, gap)
        prover.operate_best()
        if prove_gap(prover, incumbent, gap):
            prover.operate_best()


class _Prover:
    def __init__(self, decomposition: LevelDecomposition, root: Region) -> None:
        self._decomposition, self._root, self._tuning = (
            decomposition,
            root,
            decomposition.job.tuning,
        )
        self._pseudocosts = Pseudocosts(decomposition.job)

    def begin(self, gap: float) -> None:
        self._tree(gap, to_the_end=False).search_for_a_plan(
            self._tuning.level_proof_patience, proves=True
        )

    def go_on(self, gap: float, goal: Callable[[], float], *, to_the_end: bool) -> None:
        effort = math.inf if to_the_end else self._tuning.default_proof_effort
        self._tree(gap, to_the_end=to_the_end).prove(goal, effort)

    def finish_plan(self) -> None:
        search_neighbours(self._decomposition, self._root)

    def operate_best(self) -> None:
        """A large study's last digits are not worth a pass of their own."""
        decomposition, best = self._decomposition, self._decomposition.incumbent.best
        if (
            best
            and best is not decomposition.incumbent.baseline
            and not decomposition.levels.is_large
        ):
            decomposition.operate(best.built, self._tuning.final_tolerance)

    def _tree(self, gap: float, *, to_the_end: bool) -> Tree:
        incumbent = self._decomposition.incumbent
        stepper = PlacementSolver(
            self._decomposition, gap, self._pseudocosts, to_the_end=to_the_end
        )
        tree = Tree(stepper, self._root, incumbent.unfinished_proof)
        incumbent.follow_proof(tree.unfinished)
        return tree


def _find_baseline(decomposition: LevelDecomposition) -> None:
    incumbent, problem = decomposition.incumbent, decomposition.problem

    def take(plan: Plan) -> None:
        if incumbent.baseline is None or plan.total_cost < incumbent.baseline.total_cost:
            incumbent.set_baseline(plan)
        # It is not a way to operate a given plan's devices, so it then stays out of the bounds.
        if problem.given_plan is None or (problem.given_plan <= problem.sites.installed).all():
            incumbent.offer(plan)

    tolerance = decomposition.job.tuning.final_tolerance
    decomposition.operate(problem.sites.installed, tolerance, take)
