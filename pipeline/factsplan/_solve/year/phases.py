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
from factsplan._solve.year.step import PlacementSolver


def solve_by_level(job: Job, incumbent: Incumbent, start: Checkpoint, gap: float | None) -> None:
    problem, target = job.problem, target_gap(gap)
    with closing(LevelDecomposition(job, incumbent, start.cuts)) as decomposition:
        region = Region.allowed(problem, with_directions=False)
        if start.phase is Phase.BASELINE and incumbent.baseline is None:
            _find_baseline(decomposition)
        if start.phase < Phase.DIRECTED and problem.given_plan is None:
            decomposition.phase = Phase.RELAXED
            if not _relax(decomposition, region, target):
                return
        decomposition.phase = Phase.EXACT
        stepper = PlacementSolver(
            decomposition, target, Pseudocosts(job), to_the_end=gap is not None
        )
        tree = Tree(stepper, region, incumbent.unfinished_proof)
        incumbent.follow_proof(tree.unfinished)
        tree.search_for_a_plan(job.tuning.proof_patience if gap is None else math.inf, proves=True)


def _find_baseline(decomposition: LevelDecomposition) -> None:
    incumbent, problem = decomposition.incumbent, decomposition.problem

    def take(plan: Plan) -> None:
        incumbent.set_baseline(plan)
        # It is not a way to operate a given plan, so it then stays out of the bounds.
        if problem.given_plan is None:
            incumbent.offer(plan)

    tolerance = decomposition.job.tuning.final_tolerance
    decomposition.iterate(1.0 * problem.sites.installed, tolerance, offer=take)


def _relax(decomposition: LevelDecomposition, region: Region, gap: float) -> bool:
    """False if no placement is feasible."""
    import os

    for _ in range(int(os.environ.get("RELAX", 10))):
        if (optimum := decomposition.master.solve(region)) is None:
            return False
        decomposition.incumbent.prove(optimum.bound)
        priced = decomposition.iterate(optimum.placement, gap / 10, sweeps=False)
        if not priced.hopeless and priced.floor - optimum.bound <= gap / 4 * abs(optimum.bound):
            break
    return True
