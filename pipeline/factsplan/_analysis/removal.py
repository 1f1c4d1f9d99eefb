"""What plans next to a run's own would cost, such as that plan less one device."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

from threadpoolctl import threadpool_limits

from _factsplan_mpi.team import Team
from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.stopping import Clock
from factsplan._model.devices.directions import direction_of
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of, with_split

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
    placements = [placement | job.problem.sites.installed for placement in placements]
    directions = cache(lambda: direction_of(site_flows_mw()))

    def price(part: Sequence[Bools]) -> list[float | None]:
        return split_of(replace(job, team=Team())).plan_costs(part, directions)

    count, costs = min(_THREADS, len(placements)), list[float | None]([None] * len(placements))
    # The compiled code and HiGHS both let other threads run.
    with threadpool_limits(1), ThreadPoolExecutor(_THREADS) as threads:
        try:
            parts = [placements[first::count] for first in range(count)]
            for first, part_costs in enumerate(threads.map(price, parts)):
                costs[first::count] = part_costs
        finally:
            has_ended.set()
    return costs
