"""What one iteration broadcasts, and what it gathers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from factsplan._arrays import Floats, Ints, Signs
from factsplan._model.plan import PricedOperation
from factsplan._solve.hull import FORWARD, REVERSE
from factsplan._study.problem import State


@dataclass(frozen=True, eq=False)
class Trial:
    """The master's choice, (40)-(41). `directions` is by `State.cell` and site."""

    dispatch_mw: Floats
    placement: Floats
    directions: Signs


class Multipliers(NamedTuple):
    """The duals of a state's limits, by the quantities of its monitor."""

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


def placement_slope(forward: Floats, reverse: Floats, directions: Signs) -> Floats:
    """Where the direction is open, only the lower slope is valid."""
    either = np.minimum(forward, reverse)
    return np.where(
        directions == FORWARD, forward, np.where(directions == REVERSE, reverse, either)
    )


class Outcome(NamedTuple):
    """One state's answer to a trial."""

    priced: PricedOperation
    site_flow_mw: Floats
    u_price_per_mwh: Floats
    cut: Cut
    # Above zero if no operation, slacks included, keeps every flow within its limit.
    overload_mw: float = 0.0


class StateSolver(Protocol):
    def __call__(self, state: State, trial: Trial, /) -> Outcome | None:
        """None if this rank must stop, which abandons the iteration."""


class Executor(Protocol):
    """Holds the outage states, on one process or many."""

    def scatter(self, make_solver: Callable[[], StateSolver], states: Sequence[State], /) -> None:
        """Give each state a home. Each home calls `make_solver` once."""

    def sweep(self, trial: Trial, /) -> Sequence[tuple[Outcome | None, int, float]]:
        """Every state's outcome, with the rank and seconds that it took, in the states' order."""
