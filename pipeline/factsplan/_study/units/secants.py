"""How many secants stand for each quadratic cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._study.spec import MAX_COST_SEGMENTS
from factsplan._study.units import costs

# Half of the 0.01% promised, which leaves room for outage hours that cost less than base hours.
_SECANT_ERROR = 5e-5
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
    error_per_hour = _errors_per_hour(curves, min_mw, max_mw)
    if not error_per_hour.any():
        return 1, []
    overstated_per_hour = 0.0
    if relaxed:
        fine = costs.piecewise_linear(curves, min_mw, max_mw, _SECANTS_OF_AN_ESTIMATE)
        fine = costs.relaxed(fine, min_mw, max_mw)
        curves = [
            costs.Curve(list(map(costs.Line, *lines)))
            for lines in zip(
                fine.slope_per_mwh.tolist(), fine.intercept_per_hour.tolist(), strict=True
            )
        ]
        overstated_per_hour = error_per_hour[_SECANTS_OF_AN_ESTIMATE - 1]
    least_cost = sum(
        hours * costs.copper_plate_cost_per_hour(curves, least_mw, most_mw, demand_mw)
        for hours, demand_mw, least_mw, most_mw in demands
    )
    least_per_hour = least_cost / sum(level.hours for level in demands) - overstated_per_hour
    is_enough = error_per_hour < _SECANT_ERROR * abs(least_per_hour)
    if not is_enough.any():
        return MAX_COST_SEGMENTS, [
            f"Each quadratic cost is {MAX_COST_SEGMENTS:,} secants, the most allowed. They may "
            f"overstate the cost by ${error_per_hour[-1]:.3g} an hour."
        ]
    secants = int(is_enough.argmax()) + 1
    note = f"Each quadratic cost is {secants} secants, which keeps the total within 0.01%."
    return secants, [note]


def _errors_per_hour(curves: Sequence[costs.Curve], min_mw: Floats, max_mw: Floats) -> Floats:
    """The most that the cost is overstated, for each allowed count from 1.

    A secant that is w MW wide overstates it by at most `quadratic * w^2 / 4`.
    """
    above = below = 0.0
    for curve, least_mw, most_mw in zip(curves, min_mw.tolist(), max_mw.tolist(), strict=True):
        pmin_mw = curve.held_mw[-1] if curve.held_mw else least_mw
        above += curve.quadratic * (most_mw - pmin_mw) ** 2 / 4
        if not curve.meets_each_held_output:
            below += curve.quadratic * (pmin_mw - least_mw) ** 2 / 4
    counts = np.arange(1, MAX_COST_SEGMENTS + 1)
    return np.asarray(
        above / counts**2 + below / counts.clip(costs.LEAST_SECANTS_BELOW_MINIMUM) ** 2
    )
