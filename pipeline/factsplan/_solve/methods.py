"""Runs the chosen method, and says how it ended."""

from contextlib import closing

from factsplan._basics.stopping import Stop
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.options import Method, Options, target_gap
from factsplan._record.status import Ending, Status
from factsplan._solve.hopeless import find_hopeless_state
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.search.phases import solve_benders
from factsplan._solve.splitting import split_of


def answered(incumbent: Incumbent, options: Options) -> Ending:
    is_optimal = incumbent.is_within(target_gap(options.gap))
    return Ending(Status.OPTIMAL if is_optimal else Status.CONVERGED)


def stopped(stop: Stop, incumbent: Incumbent, options: Options) -> Ending:
    status = Status.INTERRUPTED if stop.is_interrupted else Status.TIME_LIMIT
    if incumbent.best is None:
        return Ending(status, "The run was stopped before it had found a plan.")
    is_done = not stop.is_interrupted and incumbent.is_within(target_gap(options.gap))
    return Ending(Status.OPTIMAL if is_done else status)


def run_method(job: Job, incumbent: Incumbent, start: Checkpoint, options: Options) -> Ending:
    """Raises Stop if it does not come to its end."""
    _solve(job, incumbent, start, options)
    return Ending(Status.INFEASIBLE) if incumbent.best is None else answered(incumbent, options)


def _solve(job: Job, incumbent: Incumbent, start: Checkpoint, options: Options) -> None:
    """A method returns without a plan only when it has proven that there is none."""
    for period in job.periods():
        must_carry_power = period.problem.interfaces.must_carry_power
        # A new line might serve such a state.
        must_carry_power &= not period.problem.projects.is_line.any()
        if must_carry_power and find_hopeless_state(period, 0, with_devices=True):
            return
    if options.method is Method.BENDERS:
        with closing(split_of(job).decompose(incumbent, start.cuts)) as decomposition:
            solve_benders(decomposition, start, options.gap)
        return
    # Pyomo takes a second to import, and most runs do without it.
    from factsplan._solve.reference.extensive import solve_extensive
    from factsplan._solve.reference.paper import solve_in_two_phases

    if options.method is Method.EXTENSIVE:
        solve_extensive(job, incumbent, options)
    else:
        solve_in_two_phases(job, incumbent, start, options)
