"""A cut that holds for a state's true, mixed-integer cost. docs/proofs.md has the proof.

The base dispatch is set free and charged at the cut's slope. The least cost that is left, over
every choice of directions, is the cut's value; the duals of the search give its slopes in delta.
"""

from factsplan._basics.arrays import Floats
from factsplan._compiling.marks import compiled
from factsplan._solve.kernel.outage_lp import OutageLp, end_units
from factsplan._solve.kernel.units import add_unit, begin_units, extend_unit


@compiled
def free_dispatch(outage_lp: OutageLp, slope_per_mwh: Floats) -> None:
    """Units whose cost at each output is its least, less `slope * base`, over all base outputs."""
    net, units, hour = outage_lp.net, outage_lp.units, outage_lp.net.hour
    begin_units(net)
    for unit in range(len(units.bus)):
        slope, low_mw, high_mw = (
            slope_per_mwh[unit],
            hour.min_output_mw[unit],
            hour.max_output_mw[unit],
        )
        # What is gained on each MW by which the base output lies above, or below, the new one.
        above = max(slope - units.down_cost_per_mwh[unit], 0.0)
        below = max(-slope - units.up_cost_per_mwh[unit], 0.0)
        down_mw = min(units.ramp_down_mw[unit], high_mw - low_mw)
        # On one side of this output the ramp holds the base back, and on the other its limit.
        kink_mw = high_mw - down_mw if above > 0 else min(low_mw + units.ramp_up_mw[unit], high_mw)
        add_unit(net, units, unit, low_mw, 1.0)
        net.lp.heights[net.lp.point_count - 1] -= slope * low_mw + above * down_mw
        extend_unit(net.lp, units, unit, kink_mw, 1.0, -slope - below)
        extend_unit(net.lp, units, unit, high_mw, 1.0, -slope + above)
    end_units(outage_lp)
