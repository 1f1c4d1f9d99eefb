"""Phase one: the bound with fractions of devices allowed."""

import math

from factsplan._arrays import Floats
from factsplan._solve.master.region import Region
from factsplan._solve.year.decomposition import LevelDecomposition


def relax(decomposition: LevelDecomposition, region: Region) -> bool:
    """False if no placement is feasible.

    The outage states are dear, so they are solved only where the base states have come to rest.
    """
    tuning, centre = decomposition.job.tuning, region.lower
    for rounds_left in reversed(range(1 + tuning.most_relaxed_outage_passes)):
        if (found := _converge(decomposition, region, centre)) is None:
            return False
        centre, floor = found
        if not (rounds_left and decomposition.has_weighty_outages):
            break
        rise = decomposition.iterate(centre, tuning.search_tolerance).floor - floor
        if rise <= tuning.outage_share_of_saving * _most_saving(decomposition):
            return _converge(decomposition, region, centre) is not None
    return True


def _converge(
    decomposition: LevelDecomposition, region: Region, centre: Floats
) -> tuple[Floats, float] | None:
    """The best placement tried, and its floor.

    The master's first choices are wild, so each trial lies between its choice and that best.
    """
    tuning, least, last_bound, idle = decomposition.job.tuning, math.inf, -math.inf, 0
    for _ in range(tuning.most_relaxed_iterations):
        if (optimum := decomposition.master.solve(region)) is None:
            return None
        decomposition.incumbent.prove(optimum.bound)
        enough = tuning.relaxed_share_of_saving * _most_saving(decomposition)
        idle, last_bound = (idle + 1 if optimum.bound <= last_bound else 0), optimum.bound
        rounding = tuning.relaxed_tolerance * abs(optimum.bound)
        if least - optimum.bound <= max(enough, rounding) or idle > 2:
            break
        # If the last trial told the master nothing, its own choice is tried.
        trial = optimum.placement + (not idle) * tuning.pull_of_centre * (
            centre - optimum.placement
        )
        trial[(optimum.placement == 0) & (trial < tuning.least_relaxed_fraction)] = 0
        priced = decomposition.iterate(trial, tuning.search_tolerance, sweeps=False)
        if priced.hopeless:
            centre = optimum.placement
        elif priced.floor < least:
            centre, least = trial, priced.floor
    return centre, least


def _most_saving(decomposition: LevelDecomposition) -> float:
    """With no plan yet, a hundredth of the bound stands for it."""
    cost, bound = decomposition.incumbent.upper_bound, decomposition.incumbent.lower_bound
    assert bound is not None
    return 0.01 * abs(bound) if cost is None else cost - bound
