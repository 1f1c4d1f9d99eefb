"""A cut that holds for a state's true, mixed-integer cost. docs/method.md has the proof.

The base dispatch is set free and charged at the cut's slope. The least cost that is left, over
every choice of directions, is the cut's value; the duals of the search give its slopes in delta.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._arrays import Bools, Floats, Signs
from factsplan._model.devices.directions import EITHER
from factsplan._model.devices.sites import Sites
from factsplan._model.problem import CostCurves, Generators, Level
from factsplan._record.cuts import Cut, placement_slope
from factsplan._solve.subproblem.direction_search import Leaf


def with_free_base(generators: Generators, level: Level, slope_per_mwh: Floats) -> Generators:
    """Units whose cost at each output is its least, less `slope * base`, over all base outputs."""
    costs, low_mw, high_mw = generators.costs, level.min_output_mw, level.max_output_mw
    up_mw, down_mw = generators.ramp_up_mw, generators.ramp_down_mw
    # What is gained on each MW by which the base output lies above, or below, the new one.
    above = np.maximum(slope_per_mwh - generators.down_cost_per_mwh, 0)
    below = np.maximum(-slope_per_mwh - generators.up_cost_per_mwh, 0)
    # On one side of this output the ramp holds the base output back, and on the other its limit.
    kink_mw = np.select([above > 0, below > 0], [high_mw - down_mw, low_mw + up_mw], high_mw)

    lines = np.arange(costs.slope_per_mwh.shape[1] + 1)
    is_past_kink = lines > (costs.kinks_mw < kink_mw[:, None]).sum(axis=1, keepdims=True)

    def merged(own: Floats, before_kink: Floats, past_kink: Floats) -> Floats:
        added = np.where(is_past_kink, past_kink[:, None], before_kink[:, None])
        return np.asarray(np.take_along_axis(own, lines - is_past_kink, axis=1) + added)

    free, unbounded_mw = np.zeros(len(generators)), high_mw - low_mw + 1
    return replace(
        generators,
        costs=CostCurves(
            merged(costs.slope_per_mwh, -slope_per_mwh - below, -slope_per_mwh + above),
            merged(
                costs.intercept_per_hour,
                below * low_mw - above * down_mw,
                -above * high_mw - below * up_mw,
            ),
            np.sort(np.column_stack([costs.kinks_mw, kink_mw]), axis=1),
        ),
        ramp_up_mw=unbounded_mw,
        ramp_down_mw=unbounded_mw,
        up_cost_per_mwh=free,
        down_cost_per_mwh=free,
    )


def lifted_cut(
    sites: Sites,
    leaves: Sequence[Leaf],
    base_mw: Floats,
    slope_per_mwh: Floats,
    built: Bools,
    directions: Signs,
) -> Cut:
    """`leaves` are those of the search with a free base dispatch, begun at `directions`."""
    floor = leaves[0].floor_per_hour
    unbuilt, forward, reverse = np.min(
        [_changes(leaf, base_mw, built, floor) for leaf in leaves], axis=0
    )
    # The leaves cover both directions of these sites.
    covered = built & (directions == EITHER)
    forward[covered] = reverse[covered] = 0
    # Removing a device that could have done nothing saves nothing.
    harmless = covered & sites.is_harmless
    unbuilt[harmless] = np.maximum(unbuilt[harmless], 0)
    return Cut(floor + float(unbuilt.sum()), slope_per_mwh, forward - unbuilt, reverse - unbuilt)


def _changes(leaf: Leaf, base_mw: Floats, built: Bools, floor_per_hour: float) -> Floats:
    """How far the cost in this leaf may move from the floor, if each site is made unbuilt,
    forward or reverse.

    A leaf far above the floor has steep duals. So they are blended with those of an earlier node,
    just so far that the floor is reached.
    """
    values, changes = [], []
    for cut in leaf.path:
        now = built * placement_slope(cut.forward_slope, cut.reverse_slope, leaf.directions)
        values.append(cut.constant + cut.dispatch_slope @ base_mw + now.sum())
        changes.append(np.array([-now, cut.forward_slope - now, cut.reverse_slope - now]))
    blends = [changes[-1]]
    for value, change in zip(values[:-1], changes[:-1], strict=True):
        if value >= floor_per_hour:
            blends.append(change)
        elif values[-1] > floor_per_hour:
            share = (floor_per_hour - value) / (values[-1] - value)
            blends.append(change + share * (changes[-1] - change))
    return max(blends, key=lambda blend: blend[1:, ~built].min(axis=0).sum())
