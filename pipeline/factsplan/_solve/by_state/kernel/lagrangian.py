"""A cut that holds for a state's true, mixed-integer cost. docs/proofs.md has the proof.

The base dispatch is set free and charged at the cut's slope. The least cost that is left, over
every choice of directions, is the cut's value; the duals of the search give its slopes in delta.
"""

from typing import Any

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._compiling.marks import compiled
from factsplan._model.devices.directions import EITHER
from factsplan._solve.by_state.kernel.direction_search import (
    IS_LEAF,
    PARENT,
    SITE,
    Search,
    set_directions,
)
from factsplan._solve.kernel.floors import slope_of
from factsplan._solve.kernel.outage_lp import OutageLp, end_units
from factsplan._solve.kernel.units import add_unit, begin_units, extend_unit

# A blend is chosen for the sites that are aimed at. Any other counts as this share of a device.
_ANY_SITE = 0.02


@compiled
def free_dispatch(own: OutageLp, slope_per_mwh: Floats) -> None:
    """Units whose cost at each output is its least, less `slope * base`, over all base outputs."""
    net, units, hour = own.net, own.units, own.net.hour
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
    end_units(own)


@compiled
def lift(
    search: Search,
    own: OutageLp,
    floor: float,
    is_harmless: Bools,
    aim: Floats,
    forward: Floats,
    reverse: Floats,
) -> float:
    """Gives the constant, and the slopes in delta, of the cut from a search with a free dispatch.

    `floor` is that of its lowest leaf.
    """
    placement, nodes, given = own.net.hour.placement, search.nodes, search.given
    built: Any = np.flatnonzero(placement)
    directions = own.net.hour.directions[own.net.state]
    # The lowest change of cost that any leaf gives, if a site is made unbuilt, forward or reverse.
    unbuilt = np.zeros(len(built)) + np.inf
    forward[:] = reverse[:] = np.inf
    promise = np.zeros(search.count)
    for node in range(search.count):
        own_forward, own_reverse = search.forward[node], search.reverse[node]
        for site in range(len(placement)):
            promise[node] += (
                min(own_forward[site], own_reverse[site])
                * (1 - placement[site])
                * (aim[site] + _ANY_SITE)
            )
    now = np.zeros(len(placement))
    for leaf in range(search.count):
        if not nodes[leaf, IS_LEAF]:
            continue
        node, share = _gentlest_blend(search, own, leaf, floor, promise)
        near_forward, near_reverse = search.forward[leaf], search.reverse[leaf]
        far_forward, far_reverse = search.forward[node], search.reverse[node]
        for place, site in enumerate(built):
            near = slope_of(near_forward[site], near_reverse[site], directions[site])
            far = slope_of(far_forward[site], far_reverse[site], directions[site])
            now[site] = far + share * (near - far)
            unbuilt[place] = min(unbuilt[place], -now[site])
        for site in range(len(placement)):
            change = far_forward[site] + share * (near_forward[site] - far_forward[site])
            forward[site] = min(forward[site], change - now[site])
            change = far_reverse[site] + share * (near_reverse[site] - far_reverse[site])
            reverse[site] = min(reverse[site], change - now[site])
    set_directions(search, own, 0)
    for place, site in enumerate(built):
        if given[site] == EITHER:
            # The leaves cover both directions.
            forward[site] = reverse[site] = 0
            # Removing a device that could have done nothing saves nothing.
            unbuilt[place] = max(unbuilt[place], 0.0 if is_harmless[site] else -np.inf)
        forward[site] -= unbuilt[place]
        reverse[site] -= unbuilt[place]
    return float(floor + unbuilt.sum())


@compiled
def _gentlest_blend(
    search: Search, own: OutageLp, leaf: int, floor: float, promise: Floats
) -> tuple[int, float]:
    """A node above the leaf, and the share of the leaf's own cut in a blend that reaches the floor.

    A leaf far above the floor has steep duals. The cut of any node above it holds there too.
    """
    nodes, directions = search.nodes, own.net.hour.directions[own.net.state]
    set_directions(search, own, leaf)
    best, node, top = (leaf, 1.0, promise[leaf]), leaf, search.floors[leaf]
    # What the directions that are fixed below a node add to its cut.
    below = [leaf][:0]
    while node > 0:
        below.append(nodes[node, SITE])
        node = nodes[node, PARENT]
        value = search.floors[node]
        for site in below:
            forward, reverse = search.forward[node, site], search.reverse[node, site]
            value += slope_of(forward, reverse, directions[site]) - min(forward, reverse)
        if value >= floor or top > floor:
            share = 0.0 if value >= floor else (floor - value) / (top - value)
            blended = promise[node] + share * (promise[leaf] - promise[node])
            if blended > best[2]:
                best = node, share, blended
    return best[0], best[1]
