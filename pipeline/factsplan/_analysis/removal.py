"""What plans next to a run's own would cost, such as that plan less one device."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing

from factsplan._arrays import Bools, Floats
from factsplan._model.devices.directions import direction_of
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.methods import level_pool
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.phases import operate_plan
from factsplan._solve.search.polish import Polisher
from factsplan._solve.year.groups import with_split


def plan_costs(
    job: Job, placements: Sequence[Bools], site_flows_mw: Callable[[], Floats]
) -> list[float | None]:
    """For each placement of new devices, the total in $/year; None if it is infeasible.

    With few levels, the search for the best operation starts from the run's own flows. Those are
    by `State.cell` and site.
    """
    job, sites, tolerance = with_split(job), job.problem.sites, job.tuning.removal_tolerance
    placements = [own | sites.installed for own in placements]
    if job.group_of_level is not None:
        with closing(level_pool(job)) as levels:
            totals = [
                math.fsum(sites.annual_cost[own]) + levels.operating_cost(own, tolerance)
                for own in placements
            ]
        return [total if math.isfinite(total) else None for total in totals]
    with closing(Decomposition(job, Incumbent(job))) as decomposition:
        polisher, directions = Polisher(decomposition), direction_of(site_flows_mw())
        plans = (
            polisher.polish(own, directions, tolerance) or operate_plan(job, own)
            for own in placements
        )
        return [None if plan is None else plan.total_cost for plan in plans]
