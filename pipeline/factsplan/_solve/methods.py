"""Runs the chosen method, and says how it ended."""

from typing import NamedTuple

from factsplan._options import Method, Options
from factsplan._solve.benders import solve_benders
from factsplan._solve.diagnosis import explain_infeasibility
from factsplan._solve.loop import DEFAULT_GAP, SMALLEST_GAP, Loop, Stop


class Ending(NamedTuple):
    status: str
    message: str | None = None


def run_method(loop: Loop, options: Options) -> Ending:
    method, gap = options.method, options.gap
    target = max(DEFAULT_GAP if gap is None else gap, SMALLEST_GAP)
    try:
        if method is Method.EXTENSIVE:
            # Pyomo takes a second to import, and the default method does without it.
            from factsplan._solve.extensive import solve_extensive

            solve_extensive(loop, gap)
        else:
            solve_benders(loop, gap)
    except Stop as stop:
        if loop.best is None:
            return Ending(stop.status, "The run was stopped before it had found a plan.")
        is_done = stop.status == "time_limit" and loop.is_within(target)
        return Ending("optimal" if is_done else stop.status)
    if loop.best is None:
        return Ending("infeasible", explain_infeasibility(loop.problem))
    return Ending("optimal" if loop.is_within(target) else "converged")
