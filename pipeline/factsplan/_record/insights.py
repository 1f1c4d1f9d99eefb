"""Prices and rankings."""

from typing import NamedTuple

from factsplan._basics.arrays import Floats


class Marginals(NamedTuple):
    # By level and bus: the cost of more load in every state of the level, for each of its hours.
    price_per_mwh: Floats
    # By branch, in $/year for a 100% rise in its reactance, to first order. `dearer` sums the
    # states in which a rise costs money, and `cheaper`, which is negative, those in which it saves.
    dearer: Floats
    cheaper: Floats
    # By branch, in $/year: what one MW of u either way saves, and what a 100% higher rating does.
    by_push: Floats
    by_rating: Floats
    # By branch, the widest angle difference in any state.
    angle_rad: Floats


class Ranked(NamedTuple):
    """One line of a ranking. Money is in dollars a year."""

    kind: str
    stage: str
    position: int
    branch: int
    score: float | None
    sensitivity: float | None = None
    annual_cost: float | None = None
    chosen: bool = False
    device_type: str | None = None
