"""Looks for good plans: the cuts say which are worth pricing on every level."""

import numpy as np

from factsplan._arrays import Bools
from factsplan._solve.master.region import Region
from factsplan._solve.year.decomposition import LevelDecomposition


def dive(decomposition: LevelDecomposition, region: Region) -> None:
    """Build the largest fraction of a device, again and again, and price where that ends."""
    master, tuning = decomposition.master, decomposition.job.tuning
    optimum = master.solve(region)
    while optimum is not None:
        placement = optimum.placement
        fractions = np.where(region.lower < region.upper, placement, 0) * (placement < 1 - 1e-9)
        if fractions.max(initial=0) < tuning.build_above:
            built = placement > 0.5
            while master.solve(region.with_plan(built)) is not None:
                if not decomposition.try_closer(built, 0, tuning.search_tolerance):
                    break
            return
        site = int(np.argmax(fractions))
        is_allowed = master.solve(region.with_site(site, 1)) is not None
        region = region.with_site(site, int(is_allowed))
        if (optimum := master.solve(region)) is not None:
            decomposition.iterate(optimum.placement, tuning.search_tolerance, sweeps=False)
            optimum = master.solve(region)


def search_neighbours(decomposition: LevelDecomposition, region: Region) -> None:
    """Drop, add or swap one device of the best plan, while that gains. Dropping comes first."""
    incumbent, master, tuning = (
        decomposition.incumbent,
        decomposition.master,
        decomposition.job.tuning,
    )
    best, moves = None, np.zeros((0, len(region.lower)), dtype=bool)
    passes, deadline = 0, decomposition.effort + tuning.neighbour_effort
    while incumbent.best is not None and (target := incumbent.upper_bound) is not None:
        if incumbent.best is not best:
            best, passes = incumbent.best, 0
            moves = _neighbours(best.built, region)
            if (optimum := master.solve(region)) is not None:
                incumbent.prove(optimum.bound)
            deadline = decomposition.effort + tuning.neighbour_effort
        is_drop, floors = moves.sum(axis=1) < best.built.sum(), master.floors(1.0 * moves)
        is_hopeful = floors < target - ~is_drop * tuning.search_tolerance * abs(target)
        is_hopeful &= is_drop | (passes < tuning.neighbour_passes)
        moves, is_drop, floors = moves[is_hopeful], is_drop[is_hopeful], floors[is_hopeful]
        if len(moves) == 0 or decomposition.effort >= deadline:
            return
        first = np.lexsort((floors, ~is_drop))[0]
        is_allowed = master.solve(region.with_plan(moves[first])) is not None
        if is_allowed and decomposition.try_closer(moves[first], 0, tuning.search_tolerance):
            passes += 1
        else:
            moves = np.delete(moves, first, axis=0)


def _neighbours(built: Bools, region: Region) -> Bools:
    is_free, single = region.lower < region.upper, np.eye(len(built), dtype=bool)
    none = np.zeros((1, len(built)), dtype=bool)
    drops, adds = (np.vstack([none, single[is_free & own]]) for own in (built, ~built))
    return np.asarray(built ^ np.concatenate(drops[:, None] | adds)[1:])
