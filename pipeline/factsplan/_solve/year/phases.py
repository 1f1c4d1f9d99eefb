"""The phases of a study that is split by level. docs/year.md explains them."""

import math
from contextlib import closing

from factsplan._options import target_gap
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Phase
from factsplan._record.plan import Plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.tree import Tree
from factsplan._solve.year.decomposition import LevelDecomposition
from factsplan._solve.year.plan_search import dive, search_neighbours
from factsplan._solve.year.relaxation import relax
from factsplan._solve.year.step import PlacementSolver


def solve_by_level(job: Job, incumbent: Incumbent, start: Checkpoint, gap: float | None) -> None:
    problem, tuning = job.problem, job.tuning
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
            search_neighbours(decomposition, region, gap)
        decomposition.phase, before = Phase.EXACT, incumbent.best
        if not incumbent.is_within(target := target_gap(gap)):
            stepper = PlacementSolver(
                decomposition, target, Pseudocosts(job), to_the_end=gap is not None
            )
            tree = Tree(stepper, region, incumbent.unfinished_proof)
            incumbent.follow_proof(tree.unfinished)
            tree.search_for_a_plan(
                tuning.level_proof_patience if gap is None else math.inf, proves=True
            )
        if incumbent.best is not before:
            search_neighbours(decomposition, region, gap)
        # A large study's last digits are not worth a pass of their own.
        if incumbent.best not in (None, incumbent.baseline) and not decomposition.levels.is_large:
            assert incumbent.best is not None
            decomposition.operate(incumbent.best.built, tuning.final_tolerance)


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
