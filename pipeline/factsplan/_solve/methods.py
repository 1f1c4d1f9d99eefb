"""Runs the chosen method, and says how it ended."""

from typing import NamedTuple

from factsplan._options import Method, Options, target_gap
from factsplan._solve.benders import solve_benders
from factsplan._solve.diagnosis import explain_infeasibility
from factsplan._solve.loop import Loop, Stop

# The statuses of a run that came to its own end, with a plan.
ANSWERED = ("optimal", "converged")


class Ending(NamedTuple):
    status: str
    message: str | None = None


def answered(loop: Loop, options: Options) -> Ending:
    return Ending("optimal" if loop.is_within(target_gap(options.gap)) else "converged")


def run_method(loop: Loop, options: Options) -> Ending:
    target = target_gap(options.gap)
    try:
        _solve(loop, options, target)
    except Stop as stop:
        if loop.best is None:
            return Ending(stop.status, "The run was stopped before it had found a plan.")
        is_done = stop.status == "time_limit" and loop.is_within(target)
        return Ending("optimal" if is_done else stop.status)
    if loop.best is None:
        return Ending("infeasible", explain_infeasibility(loop.problem))
    return answered(loop, options)


def _solve(loop: Loop, options: Options, target: float) -> None:
    """A method returns without a plan only when it has proven that there is none."""
    if options.method is Method.BENDERS:
        solve_benders(loop, options.gap)
        return
    # Pyomo takes a second to import, and the default method does without it.
    from factsplan._solve.extensive import solve_extensive
    from factsplan._solve.paper import solve_mbd, solve_paper

    if options.method is Method.EXTENSIVE:
        solve_extensive(loop, options.gap, options.solver)
    elif options.method is Method.PAPER:
        solve_paper(loop, target, options.solver)
    else:
        solve_mbd(loop, target, options.solver)
