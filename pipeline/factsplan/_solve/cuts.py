"""Turns the duals of a state's network limits into a cut.

With those limits priced, the state falls apart into one small problem for each generator, bus,
site and DC line, and each is solved in closed form. The sum is a floor under the state's cost for
any duals at all, so a cut does not rest on the solver's tolerances, nor on which rows and columns
the LP happened to hold. docs/method.md has the derivation.
"""

from typing import NamedTuple

import numpy as np

from factsplan._arrays import Floats
from factsplan._solve import hull
from factsplan._solve.levers import Levers
from factsplan._solve.monitor import TOLERANCE_MW, Monitors
from factsplan._solve.rounds import Cut, Multipliers
from factsplan._study.problem import Generators, State


class NetworkPrices(NamedTuple):
    """All in $/MWh, but for `rent_per_hour`."""

    multipliers: Multipliers
    by_control: Floats
    by_site_flow: Floats
    # What the limits allow, less what they carry with every control at zero, at these prices.
    rent_per_hour: float


def make_cut(
    monitors: Monitors,
    levers: Levers,
    state: State,
    prices: NetworkPrices,
    base_output_mw: Floats,
    output_mw: Floats,
) -> Cut:
    problem = monitors.problem
    level, lines = problem.levels[state.level], problem.network.dc_lines
    # Slacks have no upper bound, so no bus price may pass their cost, even by rounding.
    dearest = np.abs(prices.by_control[monitors.bus_controls]).max()
    scale = problem.imbalance_cost_per_mwh / max(dearest, problem.imbalance_cost_per_mwh)
    by_control, by_flow = scale * prices.by_control, scale * prices.by_site_flow
    by_bus = by_control[monitors.bus_controls]
    by_u = by_control[monitors.site_controls]
    by_line = by_control[monitors.dc_line_controls]

    running = problem.running(state)
    intercept, slope = _generator_floors(
        problem.generators,
        levers.corners_mw(level),
        by_bus[problem.generators.bus],
        base_output_mw,
        output_mw,
    )
    constant = scale * prices.rent_per_hour + intercept @ running
    constant += np.minimum(problem.shedding_cost_per_mwh - by_bus, 0) @ level.sheddable_mw
    constant -= np.maximum(by_line * lines.min_mw, by_line * lines.max_mw).sum()

    # Building gives up the idle flow's range, and gains the best ray of the direction.
    ray_cost = by_flow[:, None] * hull.RAY_SIGN - by_u[:, None] * hull.ray_u(problem.sites)
    best_ray = np.minimum(ray_cost.reshape(-1, 2, 2).min(axis=2), 0)
    forward, reverse = monitors.of(state).capacity_mw * (best_ray.T + np.abs(by_flow))
    return Cut(float(constant), slope * running, forward, reverse, prices.multipliers)


def _generator_floors(
    generators: Generators, corners_mw: Floats, price: Floats, base_mw: Floats, output_mw: Floats
) -> tuple[Floats, Floats]:
    """A line in the base output under each unit's least cost, net of its income at `price`.

    Any slope gives a valid line with the intercept below. The slope chosen touches at `base_mw`.
    """
    costs, units = generators.costs, np.arange(len(generators))
    up, down = generators.up_cost_per_mwh, generators.down_cost_per_mwh
    below_mw, above_mw = output_mw - TOLERANCE_MW, output_mw + TOLERANCE_MW
    left = costs.slope_per_mwh[units, (costs.kinks_mw < below_mw[:, None]).sum(axis=1)] - price
    right = costs.slope_per_mwh[units, (costs.kinks_mw < above_mw[:, None]).sum(axis=1)] - price

    at_top = above_mw >= base_mw + generators.ramp_up_mw
    at_bottom = below_mw <= base_mw - generators.ramp_down_mw
    slope = (left + right) / 2
    slope = np.maximum(slope, np.where(at_top, -np.inf, np.where(above_mw < base_mw, down, -up)))
    slope = np.minimum(slope, np.where(at_bottom, np.inf, np.where(below_mw > base_mw, -up, down)))
    slope = np.maximum(slope, np.where(below_mw <= corners_mw[:, 0], -np.inf, left))
    slope = np.minimum(slope, np.where(above_mw >= corners_mw[:, -1], np.inf, right))

    margin = costs.slope_per_mwh - (price + slope)[:, None]
    lowest_mw = corners_mw[:, 0]
    intercept = costs.cost_per_hour(lowest_mw) - (price + slope) * lowest_mw
    intercept += (np.minimum(margin, 0) * (corners_mw[:, 1:] - corners_mw[:, :-1])).sum(axis=1)
    intercept += np.minimum(up + slope, 0) * generators.ramp_up_mw
    intercept += np.minimum(down - slope, 0) * generators.ramp_down_mw
    return intercept, slope
