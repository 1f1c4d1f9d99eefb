"""Looks for good plans: the cuts say which are worth pricing on every level."""

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._solve.by_level.benders import LevelBenders
from factsplan._solve.master.region import Region


def dive(benders: LevelBenders, region: Region) -> None:
    """Settle the largest fraction of a device, again and again, and price where that ends.

    A small share of a device may do much on a line that can carry much. It is built if the bound
    is lower that way.
    """
    master, tuning = benders.master, benders.job.tuning
    optimum = master.solve(region)
    while optimum is not None:
        placement = optimum.placement
        fractions = np.where(region.lower < region.upper, placement, 0) * (placement < 1 - 1e-9)
        if fractions.max(initial=0) < tuning.level_search.least_fraction_to_settle:
            built = placement > 0.5
            while master.solve(region.with_plan(built)) is not None:
                if not benders.try_closer(built, 0, tuning.tolerances.search):
                    break
            return
        site = int(np.argmax(fractions))
        built_side = master.solve(region.with_site(site, 1))
        builds = built_side is not None
        if built_side is not None and fractions[site] < tuning.tree.build_above:
            unbuilt_side = master.solve(region.with_site(site, 0))
            builds = unbuilt_side is None or built_side.bound < unbuilt_side.bound
        region = region.with_site(site, int(builds))
        if (optimum := master.solve(region)) is not None:
            benders.iterate(optimum.placement, tuning.tolerances.search, sweeps=False)
            optimum = master.solve(region)


def search_neighbours(benders: LevelBenders, region: Region, *, only_drops: bool = False) -> None:
    """Drop, add or swap one device of the best plan, while that gains.

    It goes on for as long as the base states alone show a gain, and only then solves the outages.
    """
    incumbent, tuning, best, deadline = benders.incumbent, benders.job.tuning, None, 0.0
    end = benders.effort + tuning.level_search.most_neighbour_effort
    while incumbent.best is not None and (target := incumbent.upper_bound) is not None:
        if incumbent.best is not best:
            best = incumbent.best
            deadline = min(benders.effort + tuning.level_search.neighbour_effort, end)
        built = best.built
        while incumbent.best is best and (
            step := _step(benders, region, (built, target), deadline, only_drops=only_drops)
        ):
            built, target = step
        if incumbent.best is best and built is best.built:
            return
        if incumbent.best is best:
            benders.try_closer(built, 0, tuning.tolerances.search)


def _step(
    benders: LevelBenders,
    region: Region,
    start: tuple[Bools, float],
    deadline: float,
    *,
    only_drops: bool,
) -> tuple[Bools, float] | None:
    """From a placement and its cost in $/year, to a neighbour that is or seems cheaper."""
    (built, target), master, tuning = start, benders.master, benders.job.tuning
    is_free, before = region.lower < region.upper, benders.incumbent.best
    may_add = is_free & ~built & (not only_drops)
    if (optimum := master.solve(region)) is not None:
        benders.incumbent.prove(optimum.bound)
        # Those that the relaxation likes best.
        order = np.argsort(optimum.placement_reduced_cost, kind="stable")
        may_add[order[tuning.level_search.most_sites_to_add :]] = False
    moves, passes = _neighbours(built, is_free & built, may_add, tuning.level_search.most_swaps), 0
    while benders.effort < deadline and benders.incumbent.best is before:
        is_drop, floors = moves.sum(axis=1) < built.sum(), master.floors(1.0 * moves)
        is_hopeful = floors < target - ~is_drop * tuning.tolerances.search * abs(target)
        is_hopeful &= is_drop | (passes <= tuning.level_search.neighbour_passes)
        moves, is_drop, floors = moves[is_hopeful], is_drop[is_hopeful], floors[is_hopeful]
        if len(moves) == 0:
            break
        depths = list(map(benders.depth_tried, moves))
        # One whose base states have been solved comes first, and then dropping.
        first = np.lexsort((floors, ~is_drop, [depth is None for depth in depths]))[0]
        if depths[first] == -1 and not benders.is_hopeless(moves[first]):
            return moves[first], floors[first]
        if depths[first] is None and master.solve(region.with_plan(moves[first])) is not None:
            passes += benders.try_closer(moves[first], 0, tuning.tolerances.search)
        else:
            moves = np.delete(moves, first, axis=0)
    return None


def _neighbours(built: Bools, may_drop: Bools, may_add: Bools, most_swaps: int) -> Bools:
    sites = np.arange(len(built))
    drops, adds = (np.flatnonzero(may)[:, None] == sites for may in (may_drop, may_add))
    swaps = drops[:, None] | adds if len(drops) * len(adds) <= most_swaps else []
    return np.asarray(built ^ np.concatenate([adds, drops, *swaps]))
