"""The units of a state's LP, which are its first variables."""

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._compiling.marks import compiled
from factsplan._lp.piecewise_lp import PiecewiseLp, add_variable, extend
from factsplan._solve.kernel.inputs import Units
from factsplan._solve.kernel.network_lp import SHARED, NetworkLp, add_control, restart

# A unit that is lost rests on the LP's first point, which is at no output and no cost.
LOST = 0


@compiled
def begin_units(net: NetworkLp) -> None:
    """Empty the LP, for an outage state's units."""
    restart(net, 0, 0, 0)
    add_variable(net.lp, 0.0, 0.0)
    net.lp.variable_count = 0


@compiled
def add_unit(net: NetworkLp, units: Units, unit: int, start_mw: float, weight: float) -> None:
    cost, slopes, intercepts = -np.inf, units.slope_per_mwh, units.intercept_per_hour
    for line in range(slopes.shape[1]):
        cost = max(cost, slopes[unit, line] * start_mw + intercepts[unit, line])
    add_control(net, units.bus[unit], SHARED, start_mw, weight * cost)


@compiled
def extend_unit(
    lp: PiecewiseLp, units: Units, unit: int, end_mw: float, weight: float, extra: float
) -> None:
    ends_mw, slopes = units.ends_mw, units.slope_per_mwh
    for line in range(slopes.shape[1]):
        extend(lp, min(ends_mw[unit, line], end_mw), weight * slopes[unit, line] + extra)
        if ends_mw[unit, line] >= end_mw:
            break


@compiled
def add_ramped_units(net: NetworkLp, units: Units, base_mw: Floats, slopes: Floats) -> None:
    """Their outputs, within (27) and (29)-(32).

    `slopes` gets, by unit, its cost's slope at the base output and at each end of its ramp.
    """
    hour = net.hour
    for unit in range(len(units.bus)):
        output_mw, low_mw, high_mw = (
            base_mw[unit],
            hour.min_output_mw[unit],
            hour.max_output_mw[unit],
        )
        bottom_mw, top_mw = output_mw - units.ramp_down_mw[unit], output_mw + units.ramp_up_mw[unit]
        add_unit(net, units, unit, max(bottom_mw, low_mw), 1.0)
        down_cost = units.down_cost_per_mwh[unit]
        net.lp.heights[net.lp.point_count - 1] += down_cost * (output_mw - max(bottom_mw, low_mw))
        extend_unit(net.lp, units, unit, output_mw, 1.0, -down_cost)
        extend_unit(net.lp, units, unit, min(top_mw, high_mw), 1.0, units.up_cost_per_mwh[unit])
        left, right = _slopes_at(units, unit, output_mw)
        inner = (right if output_mw <= low_mw else left) + (left if output_mw >= high_mw else right)
        below, above = _slopes_at(units, unit, bottom_mw)[0], _slopes_at(units, unit, top_mw)[1]
        slopes[unit, 0] = inner / 2
        slopes[unit, 1] = below if bottom_mw > low_mw else -np.inf
        slopes[unit, 2] = above if top_mw < high_mw else np.inf


@compiled
def _slopes_at(units: Units, unit: int, output_mw: float) -> tuple[float, float]:
    ends_mw, left = units.ends_mw, 0
    while ends_mw[unit, left] < output_mw:
        left += 1
    right = left
    while ends_mw[unit, right] <= output_mw:
        right += 1
    return units.slope_per_mwh[unit, left], units.slope_per_mwh[unit, right]


@compiled
def lose_units(net: NetworkLp, state: int) -> list[tuple[int, int, int]]:
    """Fixes each at nothing, and gives what its curve was."""
    lp, outages, outage = net.lp, net.outages, net.outages.outage[state]
    curves = [(0, 0, 0)][:0]
    for place in range(outages.lost_start[outage], outages.lost_start[outage + 1]):
        unit = outages.lost_unit[place]
        curves.append((unit, lp.first[unit], lp.last[unit]))
        lp.first[unit] = lp.last[unit] = lp.place[unit] = LOST
    return curves


@compiled
def restore_units(lp: PiecewiseLp, curves: list[tuple[int, int, int]]) -> None:
    for unit, first, last in curves:
        lp.first[unit], lp.last[unit], lp.place[unit] = first, last, first
