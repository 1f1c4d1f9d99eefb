"""Branch and bound on the flow directions of one state's devices, at a whole placement."""

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from factsplan._arrays import Bools, Floats, Signs
from factsplan._model.devices.directions import EITHER, FORWARD, REVERSE
from factsplan._model.devices.sites import Sites
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.cuts import Cut
from factsplan._record.iteration import Outcome
from factsplan._solve.tuning import Tuning

# Among settings that have no price, the one that is furthest off is branched on.
_LEAST_PRICE_PER_MWH = 1e-3

# Solves the state with these directions. Gives the outcome, and its cut's value there in $/h.
DirectedSolver = Callable[[Signs], tuple[Outcome, float]]


class Leaf(NamedTuple):
    floor_per_hour: float
    order: int
    directions: Signs
    outcome: Outcome
    # The cuts of the nodes from the root to this one. Each of them holds here.
    path: tuple[Cut, ...]


def unphysical_gain(sites: Sites, outcome: Outcome, is_open: Bools) -> Floats:
    """By site, in $/h: above zero for each of these devices whose setting is impossible."""
    off_mw = sites.unphysical_mw(outcome.site_flow_mw, outcome.priced.operation.u_mw)
    is_off = is_open & (off_mw > TOLERANCE_MW)
    return np.asarray(is_off * off_mw * (np.abs(outcome.u_price_per_mwh) + _LEAST_PRICE_PER_MWH))


def search_directions(
    sites: Sites,
    solve: DirectedSolver,
    built: Bools,
    directions: Signs,
    enough_per_hour: float,
    tuning: Tuning,
) -> list[Leaf]:
    """Leaves that cover every way to settle the open directions, the lowest first.

    It stops when the lowest is physical or has reached `enough_per_hour`, or the effort is spent.
    """
    order, leaves = itertools.count(), list[Leaf]()

    def visit(own: Signs, path: tuple[Cut, ...]) -> None:
        outcome, floor = solve(own)
        heapq.heappush(leaves, Leaf(floor, next(order), own, outcome, (*path, outcome.cut)))

    visit(directions, ())
    for _ in range(tuning.most_direction_branchings):
        is_open = built & (leaves[0].directions == EITHER)
        gain = unphysical_gain(sites, leaves[0].outcome, is_open)
        if leaves[0].floor_per_hour >= enough_per_hour or not gain.any():
            break
        parent, site = heapq.heappop(leaves), np.argmax(gain)
        for direction in (FORWARD, REVERSE):
            own = parent.directions.copy()
            own[site] = direction
            visit(own, parent.path)
    return sorted(leaves)
