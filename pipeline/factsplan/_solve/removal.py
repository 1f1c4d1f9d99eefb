"""What a plan would cost without each of its devices."""

import numpy as np

from _factsplan_mpi.team import Team
from factsplan._arrays import Bools, Floats
from factsplan._solve import hull
from factsplan._solve.benders import operate_plan
from factsplan._solve.loop import Clock, Loop
from factsplan._solve.polish import Polisher, without
from factsplan._solve.probe import Prober
from factsplan._study.problem import Problem

_TOLERANCE = 1e-7


def removal_costs(problem: Problem, built: Bools, directions_flow_mw: Floats) -> list[float | None]:
    """For each new device in turn, the total in $/year without it alone; None if infeasible.

    The search for the best operation starts from the plan's flows, given by `State.cell` and site.
    """
    built = built | problem.sites.installed
    polisher = Polisher(Prober(Loop(problem, Team(), Clock())))
    directions = hull.direction_of(directions_flow_mw)
    costs = []
    for site in np.flatnonzero(built & ~problem.sites.installed).tolist():
        rest = without(built, site)
        plan = polisher.polish(rest, directions, _TOLERANCE)
        plan = plan or operate_plan(problem, rest, Team(), Clock())
        costs.append(None if plan is None else plan.total_cost)
    return costs
