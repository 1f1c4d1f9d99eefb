"""What rank 0 asks of some levels, and what comes back."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._record.insights import Marginals


class PlacementAsk(NamedTuple):
    """Try a placement on every level."""

    placement: Floats
    # In $/h: how far a level's floor may stay under its cost.
    allowance: float
    # Without, the outage states are only estimated, and there is no cost.
    sweeps: bool = True
    # Each step lets a level search its directions up to eight times as long.
    depth: int = 0
    seconds_left: float = math.inf
    # Whether even a whole placement gets only the floors that the devices' hulls give.
    is_relaxed: bool = False


class Collect(NamedTuple):
    """Give the operations that the last placement was found to have."""

    # For the outages of no weight, as in `SweepAsk`.
    quiet_gap_per_hour: float = 0.0
    seconds_left: float = math.inf


class Sweeps(NamedTuple):
    """Go on, with what each bundle has found, or else with how it has stalled."""

    by_level: Mapping[int, Sequence[Any]]


class LevelsReply(NamedTuple):
    """Money is in $/year. A cut is its constant, and then its slopes in delta."""

    cut: Floats
    # Infinite unless every level has an operation.
    cost: float
    # Of the levels that no operation can serve. The cut is under their overload in MW.
    hopeless: list[int]
    feasibility_cut: Floats
    # (35): with each unit at its cheapest output, whatever is built.
    plain_floor: float
    dispatch_mw: Floats
    # By level, in $/h: its floor at this placement.
    level_floors: Floats
    # If the pool was made for them, and every level has an operation.
    marginals: Marginals | None


def floor_of(replies: Sequence[LevelsReply], placement: Floats) -> float:
    return math.fsum(reply.cut[0] + reply.cut[1:] @ placement for reply in replies)


def joined(replies: Sequence[LevelsReply], hours: Sequence[float]) -> LevelsReply:
    """The reply for all their levels, in that order."""
    cuts, costs, hopeless, feasibility_cuts, floors, dispatch_mw, level_floors, by_piece = zip(
        *replies, strict=True
    )
    marginals = None
    if all(found is not None for found in by_piece):
        prices, *by_branch, angle_rad = zip(*by_piece, strict=True)
        dearer, cheaper, by_push, by_rating = np.sum(by_branch, axis=1)
        marginals = Marginals(
            np.vstack(prices), dearer, cheaper, by_push, by_rating, np.max(angle_rad, axis=0)
        )
    return LevelsReply(
        np.sum(cuts, axis=0),
        math.fsum(costs),
        [level for levels in hopeless for level in levels],
        np.sum(feasibility_cuts, axis=0),
        math.fsum(floors),
        np.average(dispatch_mw, axis=0, weights=hours),
        np.concatenate(level_floors),
        marginals,
    )
