"""What rank 0 asks of some outage states, and what comes back."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints, Signs
from factsplan._model.level_operation import LevelOperation
from factsplan._model.problem import State
from factsplan._record.cuts import Multipliers, TakenCut
from factsplan._record.trial import Trial

# In dollars a year. A cut that adds less is within the master's own tolerance.
LEAST_CUT = 0.01
# In dollars a year for each device.
LEAST_GAIN_OF_TURNING = 1.0


class Bundle(NamedTuple):
    """Outage states that are solved in a row, on one rank."""

    level: int
    contingencies: Ints


class PriceList(NamedTuple):
    """The slopes of a cut with a free placement, for which one state is to find the constant."""

    state: State
    dispatch_slope: Floats
    # In $/h, by site: what the state pays for a device. The cut's slope is at least minus this.
    prices: Floats
    # In $/h: a constant so high will do.
    goal: float
    most_nodes: int


class TrialAsk(NamedTuple):
    trial: Trial
    # By level, as in `LevelOperation`.
    base_mw: Floats
    # By level and contingency: what the master's cuts say already, and whether the state's cut is
    # to be joined with others.
    estimates_per_hour: Floats
    is_joined: Bools
    # The sites at which a joined cut keeps each member's two slopes.
    watched: Ints = np.zeros(0, dtype=np.int64)
    # In $/year: how far a state's cuts may fall short of its cost before it looks for a better one.
    # If that is finite and the placement whole, no device is left relaxed.
    allowance: float = math.inf
    wants_multipliers: bool = False
    # The master's own placement, if the trial's is a rounding of it. Cuts are judged there.
    aim: Floats | None = None
    price_lists: Sequence[PriceList] = ()
    seconds_left: float = math.inf

    @property
    def judged_at(self) -> Floats:
        return self.trial.placement if self.aim is None else self.aim


class Joined(NamedTuple):
    """Some states' cuts, each with its lower slopes, summed with their hours as weights."""

    contingencies: Ints
    constant: float
    # The first member's slope in P, and the sum of the others' offsets from it.
    first_slope: Floats
    offsets: Floats
    by_site: Floats
    # As in `Group`, but weighted by hours.
    rises: Floats
    multipliers: list[Multipliers]


class BundleReply(NamedTuple):
    """Arrays have a row for each state."""

    # As in `Sweep`, and then in $/h: the hull's cut, and the best cut known, at the trial.
    results: Floats
    floors: Floats
    reached: Floats
    is_overloaded: Bools
    is_physical: Bools
    # The site whose direction is most to blame if the cuts fall short of the cost, or -1. Then an
    # estimate of that shortfall, in $/year.
    doubtful_site: Ints
    doubts: Floats
    # By site: which way the flow runs, or EITHER at rest, and whether turning it round looks good.
    ways: Signs
    turns: Bools
    # In pivots, or their like.
    work: Floats
    # Those that raise an estimate.
    cuts: list[TakenCut]
    joined: Joined | None
    # Only at a whole placement. Its states are the bundle's, without the base state.
    operation: LevelOperation | None
    # As `work`, for the price lists.
    buying_work: int = 0
