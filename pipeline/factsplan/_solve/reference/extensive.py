"""The undecomposed method: every state in one MILP."""

from factsplan._basics.arrays import Floats
from factsplan._lp.milp import solve_milp
from factsplan._lp.program import Program, Solution
from factsplan._model.horizon import Horizon
from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._record.options import Options
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.reference.undecomposed import Undecomposed, UndecomposedHorizon

_EXACT_GAP = 1e-9
# Keeps rounding from leaving the proven gap just above the one asked for.
_GAP_MARGIN = 0.99


def solve_extensive(job: Job, incumbent: Incumbent, options: Options) -> None:
    clock, installed, gap = job.clock, job.problem.investments.installed, options.gap
    problem = job.problem
    whole = (
        UndecomposedHorizon(problem, clock)
        if isinstance(problem, Horizon)
        else Undecomposed(problem, clock)
    )

    def solve(program: Program, target: float, start: Floats | None = None) -> Solution:
        solution = solve_milp(options.solver, program, target, clock, start)
        if solution.values is not None:
            incumbent.offer(whole.plan(solution.values))
        return solution

    baseline = Solution()
    if incumbent.baseline is None:
        baseline = solve(whole.without_new_devices(), _EXACT_GAP)
        if installed.all():
            incumbent.prove(baseline.bound * DOLLARS_PER_UNIT)
        if not baseline.is_finished:
            clock.check()
        incumbent.set_baseline(None if baseline.values is None else whole.plan(baseline.values))
        if installed.all():
            return
    best = solve(whole.program, _EXACT_GAP if gap is None else _GAP_MARGIN * gap, baseline.values)
    incumbent.prove(best.bound * DOLLARS_PER_UNIT)
    if not best.is_finished:
        clock.check()
