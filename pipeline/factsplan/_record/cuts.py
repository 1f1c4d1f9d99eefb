"""Benders cuts, (36) and (42)-(44), of one state or of a group."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Floats, Ints, Signs
from factsplan._model.devices.directions import FORWARD, REVERSE
from factsplan._model.problem import State
from factsplan._record.trial import Trial


class Multipliers(NamedTuple):
    """The duals of a state's limits, by the quantities that they limit."""

    quantities: Ints
    per_mwh: Floats


class Cut(NamedTuple):
    """A floor under one state's hourly cost, for any base dispatch P and placement delta:

        constant + dispatch_slope . P + placement_slope . delta

    A site's slope depends on which way its flow runs in that state, so both are kept.
    """

    constant: float
    dispatch_slope: Floats
    forward_slope: Floats
    reverse_slope: Floats
    # What the cut was made from. It is not stored.
    multipliers: Multipliers | None = None

    def at(self, state: State, trial: Trial) -> float:
        by_site = placement_slope(
            self.forward_slope, self.reverse_slope, trial.directions[state.cell]
        )
        by_unit = self.dispatch_slope @ trial.dispatch_mw[state.level]
        return float(self.constant + by_unit + by_site @ trial.placement)


class CutRows(NamedTuple):
    """Cuts of one level, with a row for each."""

    constant: Floats
    dispatch_slope: Floats
    forward_slope: Floats
    reverse_slope: Floats

    @classmethod
    def of(cls, cuts: Sequence[Cut]) -> Self:
        *terms, _ = zip(*cuts, strict=True)
        return cls(*map(np.array, terms))


def placement_slope(forward: Floats, reverse: Floats, directions: Signs) -> Floats:
    """Where the direction is open, only the lower slope is valid."""
    either = np.minimum(forward, reverse)
    return np.where(
        directions == FORWARD, forward, np.where(directions == REVERSE, reverse, either)
    )


class Group(NamedTuple):
    """Some outage states of one level, whose cuts are joined in their mean, weighted by hours.

    The joined cut takes each member's lower slope at each site, so it holds for any directions.
    """

    level: int
    contingencies: Ints
    # For some sites, by member: its share of the amount by which its forward slope passes its
    # reverse one. Neither these nor the members' multipliers are stored.
    sites: Ints | None = None
    rises: Floats | None = None
    multipliers: Sequence[Multipliers] = ()

    def rise(self, directions: Signs) -> Floats:
        """By site: what the directions of the level's outage states add to the slope."""
        rise = np.zeros(directions.shape[1])
        if self.sites is not None and self.rises is not None:
            member_directions = directions[:, self.sites][self.contingencies]
            rise[self.sites] = np.maximum(member_directions * self.rises, 0).sum(axis=0)
        return rise


@dataclass(frozen=True)
class LevelGroup:
    """Some levels, whose cuts in delta alone are joined in their mean, weighted by hours."""

    number: int


class CutKind(StrEnum):
    """The values are those of `cuts.kind`. The paper's methods have more of their own."""

    HULL = "hull"
    DIRECTED = "directed"
    LAGRANGIAN = "lagrangian"
    LEVELS = "levels"
    # Its value may not pass zero, where any other is under a cost.
    FEASIBILITY = "feasibility"


class TakenCut(NamedTuple):
    """With no state, it is over all states, in $/year, with each level's slopes in turn."""

    state: State | Group | LevelGroup | None
    cut: Cut
    kind: str
    proven: bool
