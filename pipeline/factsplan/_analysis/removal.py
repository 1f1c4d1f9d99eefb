"""What a plan would cost without each of its devices."""

from contextlib import closing

import numpy as np

from factsplan._arrays import Bools, Floats
from factsplan._model.devices.directions import direction_of
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.phases import operate_plan
from factsplan._solve.search.polish import Polisher, without


def removal_costs(job: Job, built: Bools, directions_flow_mw: Floats) -> list[float | None]:
    """For each new device in turn, the total in $/year without it alone; None if infeasible.

    The search for the best operation starts from the plan's flows, given by `State.cell` and site.
    """
    installed, directions = job.problem.sites.installed, direction_of(directions_flow_mw)
    costs = []
    with closing(Decomposition(job, Incumbent(job))) as decomposition:
        polisher = Polisher(decomposition)
        for site in np.flatnonzero(built & ~installed).tolist():
            rest = without(built | installed, site)
            plan = polisher.polish(rest, directions, job.tuning.removal_tolerance)
            plan = plan or operate_plan(job, rest)
            costs.append(None if plan is None else plan.total_cost)
    return costs
