"""What one iteration gathers from the states, and its place in the run."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from factsplan._arrays import Floats
from factsplan._model.operation import PricedOperation
from factsplan._model.problem import State
from factsplan._record.cuts import Cut, TakenCut
from factsplan._record.trial import Trial


class Phase(IntEnum):
    BASELINE = 0
    RELAXED = 1
    DIRECTED = 2
    EXACT = 3
    ALTERNATIVES = 4


# By phase, as the progress lines and the report name them.
PHASE_NAMES = ("without devices", "relaxed", "directions fixed", "exact", "alternatives")


class Outcome(NamedTuple):
    """One state's answer to a trial."""

    priced: PricedOperation
    site_flow_mw: Floats
    u_price_per_mwh: Floats
    cut: Cut
    # Above zero if no operation, slacks included, keeps every flow within its limit.
    overload_mw: float = 0.0
    # Only if exactness was asked for, and the hull's operation was not physical.
    lagrangian_cut: Cut | None = None
    # Likewise: the site whose direction is most to blame if the cuts fall short of the cost.
    doubtful_site: int | None = None


class Sweep(NamedTuple):
    trial: Trial
    outcomes: dict[State, Outcome]
    ranks: list[int]
    state_seconds: list[float]
    seconds: float


class GroupSweep(NamedTuple):
    """A placement tried on every level. The rest is by group of levels."""

    placement: Floats
    # Means over the group's hours. The cost is infinite unless every state was operated.
    dispatch_mw: Floats
    cost_per_hour: Floats
    ranks: list[int]
    group_seconds: list[float]
    seconds: float


class Iteration(NamedTuple):
    number: int
    phase: Phase
    lower_bound: float | None
    upper_bound: float | None
    sweep: Sweep | GroupSweep
    cuts: Sequence[TakenCut]
    master_seconds: float
    elapsed_seconds: float
