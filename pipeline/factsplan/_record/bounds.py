"""How a lower bound compares with a cost. Both are in $/year."""

import math

from factsplan._basics.errors import FalseBoundError

# Rounding may carry a bound this far past a plan's cost, as a share of it. More is a fault.
_CROSSING_TOLERANCE = 1e-7


def relative_gap(total_cost: float | None, lower_bound: float | None) -> float | None:
    if total_cost is None or lower_bound is None:
        return None
    if total_cost == lower_bound:
        return 0.0
    return (total_cost - lower_bound) / abs(lower_bound) if lower_bound else None


def is_proven(cost: float | None, bound: float | None, gap: float) -> bool:
    """Either may be infinite."""
    if cost is None or bound is None or bound == -math.inf:
        return False
    proven = relative_gap(cost, min(bound, cost))
    return proven is not None and proven <= gap


def checked_bound(bound: float, cost: float) -> float:
    """A floor under some plans, of which one has this cost. Only rounding is taken off it."""
    if bound > cost + _CROSSING_TOLERANCE * abs(cost) + 1:
        raise FalseBoundError(
            f"A lower bound ({bound:,.2f}) passed the cost of a plan ({cost:,.2f}), so the "
            "solver's numbers cannot be trusted. Check the case for extreme reactances."
        )
    return min(bound, cost)
