"""How many secants stand for each quadratic cost."""

from collections.abc import Sequence
from typing import NamedTuple

from factsplan._arrays import Floats
from factsplan._study import costs
from factsplan._study.spec import MAX_COST_SEGMENTS

# Enough for an estimate of the relaxed cost, from which their own error is then taken.
_SECANTS_OF_AN_ESTIMATE = 32


class Demand(NamedTuple):
    """A level without its network."""

    hours: float
    demand_mw: float
    min_output_mw: Floats
    max_output_mw: Floats


def choose_secants(
    curves: Sequence[costs.Curve],
    min_mw: Floats,
    max_mw: Floats,
    demands: Sequence[Demand],
    *,
    relaxed: bool,
) -> tuple[int, list[str]]:
    """The count, and a note on it."""
    error_per_hour = costs.secant_error_per_hour(curves, min_mw, max_mw)
    if error_per_hour == 0:
        return 1, []
    overstated_per_hour = 0.0
    if relaxed:
        fine = costs.piecewise_linear(curves, min_mw, max_mw, _SECANTS_OF_AN_ESTIMATE)
        fine = costs.relaxed(fine, min_mw, max_mw)
        curves = [
            costs.Curve(list(map(costs.Line, *own)))
            for own in zip(
                fine.slope_per_mwh.tolist(), fine.intercept_per_hour.tolist(), strict=True
            )
        ]
        overstated_per_hour = error_per_hour / _SECANTS_OF_AN_ESTIMATE**2
    least_cost = sum(
        hours * costs.copper_plate_cost_per_hour(curves, least_mw, most_mw, demand_mw)
        for hours, demand_mw, least_mw, most_mw in demands
    )
    least_per_hour = least_cost / sum(own.hours for own in demands) - overstated_per_hour
    secants = costs.enough_secants(error_per_hour, least_per_hour)
    if secants is None:
        return MAX_COST_SEGMENTS, [
            f"Each quadratic cost is {MAX_COST_SEGMENTS:,} secants, the most allowed. They may "
            f"overstate the cost by ${error_per_hour / MAX_COST_SEGMENTS**2:.3g} an hour."
        ]
    note = f"Each quadratic cost is {secants} secants, which keeps the total within 0.01%."
    return secants, [note]
