"""What plans next to a run's own would cost, such as that plan less one device."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from _factsplan_mpi.team import Team
from factsplan._arrays import Bools, Floats, Signs
from factsplan._model.devices.directions import direction_of
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.methods import level_pool
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.phases import operate_plan
from factsplan._solve.search.polish import Polisher
from factsplan._solve.year.groups import with_split
from factsplan._stopping import Clock

# Fixed, since a plan's last digits depend on those that were priced before it.
_THREADS = 2


def plan_costs(
    job: Job, placements: Sequence[Bools], site_flows_mw: Callable[[], Floats]
) -> list[float | None]:
    """For each placement of new devices, the total in $/year; None if it is infeasible.

    With few levels, the search for the best operation starts from the run's own flows. Those are
    by `State.cell` and site.
    """
    job, has_ended = with_split(job), threading.Event()
    job = replace(job, clock=Clock(interrupted=has_ended.is_set))
    placements = [own | job.problem.sites.installed for own in placements]
    price = (
        _by_level
        if job.group_of_level is not None
        else partial(_by_state, direction_of(site_flows_mw()))
    )
    count, costs = min(_THREADS, len(placements)), list[float | None]([None] * len(placements))
    # The compiled code and HiGHS both let other threads run.
    with threadpool_limits(1), ThreadPoolExecutor(_THREADS) as threads:
        try:
            jobs = [replace(job, team=Team()) for _ in range(count)]
            parts = [placements[first::count] for first in range(count)]
            for first, own in enumerate(threads.map(price, jobs, parts)):
                costs[first::count] = own
        finally:
            has_ended.set()
    return costs


def _by_level(job: Job, placements: Sequence[Bools]) -> list[float | None]:
    annual_cost, tolerance = job.problem.sites.annual_cost, job.tuning.removal_tolerance
    with closing(level_pool(job)) as levels:
        totals = [
            math.fsum(annual_cost[own]) + levels.operating_cost(own, tolerance)
            for own in placements
        ]
    return [total if math.isfinite(total) else None for total in totals]


def _by_state(directions: Signs, job: Job, placements: Sequence[Bools]) -> list[float | None]:
    with closing(Decomposition(job, Incumbent(job))) as decomposition:
        polisher, tolerance = Polisher(decomposition), job.tuning.removal_tolerance
        plans = (
            polisher.polish(own, directions, tolerance) or operate_plan(job, own)
            for own in placements
        )
        return [None if plan is None else plan.total_cost for plan in plans]
