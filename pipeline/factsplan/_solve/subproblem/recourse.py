"""Everything that an operator can move after an outage, as the columns that an LP may take."""

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._model.devices.sites import RAY_COUNT
from factsplan._model.operation import NO_POWERS, BusPowers, Operation
from factsplan._model.problem import Level
from factsplan._model.shift_factors import ShiftFactors


class Recourse:
    """Action i costs `cost_per_mwh[i]`, and moves `control[i]` by `gain[i]`, for each MW.

    In order: each cost segment up, then down; shedding, deficit and surplus at each bus; the four
    rays of each site; each DC line above its minimum.
    """

    def __init__(self, shift_factors: ShiftFactors) -> None:
        self._problem = problem = shift_factors.problem
        generators = problem.generators
        slope = generators.costs.slope_per_mwh
        self.segment_count = slope.shape[1]
        segment_bus = np.repeat(generators.bus, self.segment_count)
        buses, site_controls = shift_factors.bus_controls, shift_factors.site_controls
        # The costs are the terms of (37). The fourth and fifth families are the slacks, (39).
        families: list[tuple[Ints, Floats | float, Floats | float]] = [
            (segment_bus, 1, (generators.up_cost_per_mwh[:, None] + slope).ravel()),
            (segment_bus, -1, (generators.down_cost_per_mwh[:, None] - slope).ravel()),
            (buses, 1, problem.shedding_cost_per_mwh),
            (buses, 1, problem.imbalance_cost_per_mwh),
            (buses, -1, problem.imbalance_cost_per_mwh),
            (np.repeat(site_controls, RAY_COUNT), problem.sites.ray_u.ravel(), 0),
            (shift_factors.dc_line_controls, 1, 0),
        ]
        self.control: Ints = np.concatenate([control for control, _, _ in families])
        self.gain: Floats = np.concatenate([np.ones(len(c)) * gain for c, gain, _ in families])
        self.cost_per_mwh: Floats = np.concatenate([np.ones(len(c)) * x for c, _, x in families])
        edges = np.cumsum([0] + [len(control) for control, _, _ in families]).tolist()
        self.up, self.down, self.shed, self.deficit, self.surplus, self.rays, self.dc_lines = map(
            slice, edges, edges[1:]
        )
        self.redispatch = slice(self.up.start, self.down.stop)
        self._corners_mw = {
            level: generators.costs.corners_mw(level.min_output_mw, level.max_output_mw)
            for level in problem.levels
        }

    def corners_mw(self, level: Level) -> Floats:
        return self._corners_mw[level]

    def room_mw(self, level: Level, base_mw: Floats, running: Floats, ray_mw: Floats) -> Floats:
        """How far each action can go from this base dispatch: (27) and (30)-(33)."""
        generators, lines = self._problem.generators, self._problem.network.dc_lines
        corners_mw, start_mw = self._corners_mw[level], base_mw[:, None]
        room_mw = np.full(len(self.control), np.inf)
        top_mw = start_mw + (generators.ramp_up_mw * running)[:, None]
        bottom_mw = start_mw - (generators.ramp_down_mw * running)[:, None]
        above_mw = np.minimum(np.maximum(corners_mw, start_mw), top_mw)
        below_mw = np.maximum(np.minimum(corners_mw, start_mw), bottom_mw)
        room_mw[self.up] = (above_mw[:, 1:] - above_mw[:, :-1]).ravel()
        room_mw[self.down] = (below_mw[:, 1:] - below_mw[:, :-1]).ravel()
        room_mw[self.shed] = level.sheddable_mw
        room_mw[self.rays] = ray_mw.ravel()
        room_mw[self.dc_lines] = lines.max_mw - lines.min_mw
        return room_mw

    def rays_of(self, sites: Ints) -> Ints:
        count = RAY_COUNT
        return np.asarray((self.rays.start + count * sites[:, None] + np.arange(count)).ravel())

    def at_rest(self, output_mw: Floats) -> Operation:
        problem = self._problem
        return Operation(output_mw, np.zeros(len(problem.sites)), problem.network.dc_lines.min_mw)

    def taken(self, rest: Operation, actions: Ints, amount_mw: Floats) -> Operation:
        """The operation after these actions. Its output is that of (29)."""
        move_mw = np.zeros(len(self.control))
        move_mw[actions] = amount_mw * self.gain[actions]
        by_segment_mw = move_mw[self.up] + move_mw[self.down]
        used = actions[amount_mw != 0]
        uses_buses = ((used >= self.shed.start) & (used < self.surplus.stop)).any()
        return Operation(
            rest.output_mw + by_segment_mw.reshape(-1, self.segment_count).sum(axis=1),
            move_mw[self.rays].reshape(-1, RAY_COUNT).sum(axis=1),
            rest.dc_line_mw + move_mw[self.dc_lines],
            BusPowers.from_dense(move_mw[self.shed]) if uses_buses else NO_POWERS,
            BusPowers.from_dense(move_mw[self.deficit] + move_mw[self.surplus])
            if uses_buses
            else NO_POWERS,
        )
