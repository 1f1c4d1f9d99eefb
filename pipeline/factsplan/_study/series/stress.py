"""How each row of a series loads the grid, when its units run in order of price.

This takes no notice of the lines' limits, so it shows where and how hard they would bind.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Floats, Ints
from factsplan._grid.case import GenColumn
from factsplan._grid.dc_power_flow import IntactGrid
from factsplan._grid.network import bus_indices
from factsplan._model.problem import CostCurves
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.series.levels import RowValues

_BLOCK_VALUES = 1_000_000
_SAMPLE_ROWS = 500
_MOST_BRANCHES = 200
# One branch with a tiny rating must not drown the others.
_MOST_LOADING = 2.0


class Stress(NamedTuple):
    """By row. An interface counts as one more branch."""

    load_mw: Floats
    capacity_mw: Floats
    cost_per_hour: Floats
    # The greatest flow, as a share of its limit; and the MW over the limits on all branches.
    worst_loading: Floats
    overload_mw: Floats
    # By row and by the branches where it varies most: the loading squared, with its sign. The
    # square makes a change count for more on a branch that is nearly full.
    pressure: Floats


class MeritOrder:
    def __init__(
        self, values: RowValues, grid: EditedGrid, costs: CostCurves, min_mw: Floats, max_mw: Floats
    ) -> None:
        self._values, self._network, self._costs = values, grid.network, costs
        self._interfaces = grid.interfaces
        self._limits_mw, self._flows = (min_mw, max_mw), IntactGrid(grid.network)
        buses = grid.case.gen[grid.generator_rows - 1, GenColumn.BUS]
        self._bus = bus_indices(grid.network.bus_numbers, buses)
        corners_mw = costs.corners_mw(min_mw, max_mw)
        # Each stretch of each unit's curve, and the place of its price among all prices.
        self._unit, line = np.nonzero(np.diff(corners_mw) > 0)
        self._from_mw, self._to_mw = corners_mw[self._unit, line], corners_mw[self._unit, line + 1]
        prices, self._step = np.unique(costs.slope_per_mwh[self._unit, line], return_inverse=True)
        self._step_count = len(prices)

    def stress(self) -> Stress:
        count, network = len(self._values.series), self._network
        # Steps of the golden ratio fall in no pattern of days or weeks.
        sample = np.unique(
            (np.arange(_SAMPLE_ROWS) * (5**0.5 - 1) / 2 % 1 * count).astype(np.int64)
        )
        size = network.bus_count + network.branch_count + self._costs.slope_per_mwh.size
        step = max(1, _BLOCK_VALUES // size)

        def of_rows(rows: Ints, branches: Ints) -> Stress:
            blocks = [
                self._block(rows[at : at + step], branches) for at in range(0, len(rows), step)
            ]
            return Stress(*map(np.concatenate, zip(*blocks, strict=True)))

        every = np.arange(network.branch_count + len(self._interfaces))
        spread = of_rows(sample, every).pressure.var(axis=0)
        return of_rows(np.arange(count), np.argsort(-spread, kind="stable")[:_MOST_BRANCHES])

    def _block(self, rows: Ints, branches: Ints) -> Stress:
        values, network = self._values, self._network
        load_mw = values.load_mw(rows) + network.shunt_mw
        least_mw, most_mw = values.output_limits_mw(rows, *self._limits_mw)
        output_mw = self._dispatch_mw(load_mw.sum(axis=1), least_mw, most_mw)
        # What the units cannot match is taken from all loads alike.
        drawn_mw = np.maximum(load_mw, 0)
        short_mw = load_mw.sum(axis=1) - output_mw.sum(axis=1)
        short = short_mw / np.maximum(drawn_mw.sum(axis=1), 1e-9)
        injection_mw = _summed(output_mw, self._bus, network.bus_count) - load_mw
        injection_mw += short[:, None] * drawn_mw
        shift_rad = np.tile(network.shift_rad, (len(rows), 1))
        flow_mw = self._flows.respond(injection_mw, shift_rad)[1]
        limit_mw = np.tile(network.rating_mw, (len(rows), 1))
        limit_mw[:, values.rated_branches] = values.rating_mw(rows)
        interfaces = self._interfaces
        loading = np.hstack([flow_mw / limit_mw, interfaces.loading(flow_mw, after_outage=False)])
        excess_mw = np.abs(flow_mw) - limit_mw, interfaces.sums(flow_mw) - interfaces.limit_mw
        clipped = loading[:, branches].clip(-_MOST_LOADING, _MOST_LOADING)
        return Stress(
            load_mw.sum(axis=1),
            most_mw.sum(axis=1),
            self._costs.cost_per_hour(output_mw).sum(axis=1),
            np.abs(loading).max(axis=1),
            np.maximum(np.hstack(excess_mw), 0).sum(axis=1),
            clipped * np.abs(clipped),
        )

    def _dispatch_mw(self, demand_mw: Floats, least_mw: Floats, most_mw: Floats) -> Floats:
        """Units of one price share what is wanted of them."""
        room_mw = np.maximum(np.minimum(self._to_mw, most_mw[:, self._unit]) - self._from_mw, 0)
        step_mw = _summed(room_mw, self._step, self._step_count)
        wanted_mw = (demand_mw - least_mw.sum(axis=1))[:, None] - step_mw.cumsum(axis=1) + step_mw
        share = (wanted_mw / np.maximum(step_mw, 1e-9)).clip(0, 1)
        return least_mw + _summed(room_mw * share[:, self._step], self._unit, least_mw.shape[1])


def _summed(values: Floats, group: Ints, count: int) -> Floats:
    """Each row's sum over the columns of each group."""
    columns = np.arange(len(group))
    members = csr_array((np.ones(len(group)), (columns, group)), shape=(len(group), count))
    return np.asarray(values @ members)
