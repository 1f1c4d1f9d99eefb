"""What one iteration broadcasts, and what it gathers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from factsplan._arrays import Floats, Ints, Signs
from factsplan._model.plan import PricedOperation
from factsplan._solve.hull import FORWARD, REVERSE
from factsplan._study.problem import State


class Exactness(NamedTuple):
    """Asks the states for physical operations, and for cuts that reach their true costs."""

    # In $/year: how far a state's cuts may fall short of its cost before it looks for a better one.
    allowance: float
    # By level and contingency: what the master's cuts say already.
    estimates_per_hour: Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """The master's choice, (40)-(41). `directions` is by `State.cell` and site."""

    dispatch_mw: Floats
    placement: Floats
    directions: Signs
    # Only at a whole placement.
    exactness: Exactness | None = field(default=None, kw_only=True)

    def key(self, level: int, directions: Signs) -> bytes:
        """Equal wherever a level's states, with these directions, face the same LPs."""
        parts = self.dispatch_mw[level], self.placement, directions
        return b"".join(part.tobytes() for part in parts)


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

    def at(self, level: int, trial: Trial, directions: Signs) -> Floats:
        by_site = placement_slope(self.forward_slope, self.reverse_slope, directions)
        by_unit = self.dispatch_slope @ trial.dispatch_mw[level]
        return np.asarray(self.constant + by_unit + by_site @ trial.placement)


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
    # Forward then reverse, by member and site: what that member's direction adds to the slope.
    # Neither these nor the members' multipliers are stored.
    rises: Floats | None = None
    multipliers: Sequence[Multipliers | None] = ()

    def rise(self, directions: Signs) -> Floats | float:
        """By site, given the directions of all the level's outage states."""
        if self.rises is None:
            return 0.0
        forward, reverse = self.rises
        return np.asarray(placement_slope(forward, reverse, directions[self.contingencies]).sum(0))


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


class Executor(Protocol):
    """Holds items of work, on one process or many: as a rule states, which are asked trials."""

    def scatter(
        self,
        make_solver: Callable[[], Callable[[Any, Any], Any]],
        items: Sequence[Any],
        bundles: Sequence[int] | None = None,
        /,
    ) -> None:
        """Give each item a home. Each home calls `make_solver` once.

        Items with the same number in `bundles` share a home, and are solved one after another.
        """

    def sweep(self, question: Any, /) -> Sequence[tuple[Any, int, float]]:
        """Every item's answer, with the rank and seconds that it took, in the items' order.

        A state answers a trial with its outcome, or None if its rank must stop.
        """
