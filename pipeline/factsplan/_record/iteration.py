"""What one iteration gathers from the states, and its place in the run."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from factsplan._basics.arrays import Floats
from factsplan._record.cuts import TakenCut
from factsplan._record.trial import Trial


class Phase(IntEnum):
    BASELINE = 0
    RELAXED = 1
    DIRECTED = 2
    EXACT = 3
    ALTERNATIVES = 4


# By phase, as the progress lines and the report name them.
PHASE_NAMES = ("without devices", "relaxed", "directions fixed", "exact", "alternatives")


class Sweep(NamedTuple):
    """A trial, tried on every outage state. The rest is by `Problem.outage_states`."""

    trial: Trial
    # The cost in $/h, then the MW redispatched, shed and out of balance.
    results: Floats
    ranks: list[int]
    state_seconds: list[float]
    seconds: float


class BundleWork(NamedTuple):
    """The sweeps of some of a level's outage states, where the ranks share those."""

    level: int
    rank: int
    seconds: float


class GroupSweep(NamedTuple):
    """A placement tried on every level. The rest is by group of levels."""

    placement: Floats
    # Means over the group's hours. The cost is infinite unless every state was operated.
    dispatch_mw: Sequence[Floats]
    cost_per_hour: Floats
    ranks: list[int]
    group_seconds: list[float]
    seconds: float
    bundles: Sequence[BundleWork] = ()
    # Of a horizon: each group's place among the distinct periods.
    periods: Sequence[int] = ()


class Iteration(NamedTuple):
    number: int
    phase: Phase
    lower_bound: float | None
    upper_bound: float | None
    sweep: Sweep | GroupSweep
    cuts: Sequence[TakenCut]
    master_seconds: float
    elapsed_seconds: float
    # If the iteration stands for one of a round's tasks, the number of that round's first.
    round: int | None = None
