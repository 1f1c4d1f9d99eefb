"""Phase one: the bound with fractions of devices allowed."""

import math

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._solve.by_level.benders import LevelBenders
from factsplan._solve.master.region import Region


def relax(
    benders: LevelBenders, region: Region, start: Floats | None = None, goal: float = math.inf
) -> Floats | None:
    """The best placement tried, or None if none is feasible. It ends if the bound reaches `goal`.

    The outage states are dear, so they are solved only where the base states have come to rest.
    """
    tuning, centre = benders.job.tuning, region.lower if start is None else start
    # The first cuts are so steep that the master's bound may lie far below this.
    benders.incumbent.prove(benders.levels.plain_floor)
    if start is not None:
        benders.iterate(start, tuning.tolerances.search, sweeps=False)
    for rounds_left in reversed(range(1 + tuning.relaxation.most_relaxed_outage_passes)):
        if (found := _converge(benders, region, centre, goal)) is None:
            return None
        centre, floor = found
        if not (rounds_left and benders.has_weighty_outages) or _has_reached(benders, goal):
            break
        tolerance = tuning.tolerances.search if start is None else tuning.sample.rough_tolerance
        rise = benders.iterate(centre, tolerance).floor - floor
        if rise <= tuning.relaxation.outage_share_of_saving * _most_saving(benders):
            found = _converge(benders, region, centre, goal)
            return None if found is None else found[0]
    return centre


def _has_reached(benders: LevelBenders, goal: float) -> bool:
    return (benders.incumbent.lower_bound or -math.inf) >= goal


def _converge(
    benders: LevelBenders, region: Region, centre: Floats, goal: float
) -> tuple[Floats, float] | None:
    """The best placement tried, and its floor.

    The master's first choices are wild, so each trial lies between its choice and that best.
    """
    tuning, least, last_bound, idle = benders.job.tuning, math.inf, -math.inf, 0
    for _ in range(tuning.relaxation.most_relaxed_iterations):
        if (optimum := benders.master.solve(region)) is None:
            return None
        benders.incumbent.prove(optimum.bound)
        enough = tuning.relaxation.relaxed_share_of_saving * _most_saving(benders)
        idle, last_bound = (idle + 1 if optimum.bound <= last_bound else 0), optimum.bound
        rounding = tuning.tolerances.relaxed * abs(optimum.bound)
        if (
            least - optimum.bound <= max(enough, rounding)
            or idle > 2
            or _has_reached(benders, goal)
        ):
            break
        # If the last trial told the master nothing, its own choice is tried.
        trial = optimum.placement + (not idle) * tuning.relaxation.pull_of_centre * (
            centre - optimum.placement
        )
        trial[(optimum.placement == 0) & (trial < tuning.relaxation.least_relaxed_fraction)] = 0
        if not idle and (trial > region.lower).sum() > tuning.relaxation.most_devices_tried:
            # The first cuts promise a gain from every line that is near any congestion.
            promise = np.where(trial > region.lower, optimum.placement_reduced_cost, np.inf)
            order = np.lexsort((promise, region.lower - centre))
            left_out = order[tuning.relaxation.most_devices_tried :]
            trial[left_out] = region.lower[left_out]
        priced = benders.iterate(trial, tuning.tolerances.search, sweeps=False)
        if priced.hopeless:
            centre = optimum.placement
        elif priced.floor < least:
            centre, least = trial, priced.floor
    return centre, least


def _most_saving(benders: LevelBenders) -> float:
    """With no plan yet, a hundredth of the bound stands for it."""
    incumbent = benders.incumbent
    cost = incumbent.baseline.total_cost if incumbent.baseline else incumbent.upper_bound
    bound = incumbent.lower_bound
    assert bound is not None
    return 0.01 * abs(bound) if cost is None else cost - bound
