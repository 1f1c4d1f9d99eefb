"""Turns the duals of a state's network limits into a cut.

With those limits priced, the state falls apart into one small problem for each generator, bus,
site and DC line, and each is solved in closed form. The sum is a floor under the state's cost for
any duals at all, so a cut does not rest on the solver's tolerances, nor on which rows and columns
the LP happened to hold. docs/method.md has the derivation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factsplan._arrays import Floats
from factsplan._model.problem import Generators, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.cuts import Cut, Multipliers
from factsplan._solve.subproblem.recourse import Recourse


class NetworkPrices(NamedTuple):
    """A row for each of some states. All in $/MWh, but for `rent_per_hour`."""

    multipliers: Sequence[Multipliers]
    by_control: Floats
    by_site_flow: Floats
    # What the limits allow, less what they carry with every control at zero, at these prices.
    rent_per_hour: Floats


def make_cuts(
    shift_factors: ShiftFactors,
    recourse: Recourse,
    state: State,
    prices: NetworkPrices,
    base_output_mw: Floats,
    output_mw: Floats,
) -> list[Cut]:
    """For states that have the level, and the units and sites in service, of this one.

    A cut's slopes are mu and beta, the duals of (40) and (41).
    """
    problem = shift_factors.problem
    level, lines = problem.levels[state.level], problem.network.dc_lines
    bus_count = problem.network.bus_count
    # Slacks have no upper bound, so no bus price may pass their cost, even by rounding.
    dearest = np.abs(prices.by_control[:, :bus_count]).max(axis=1, keepdims=True)
    scale = problem.imbalance_cost_per_mwh / np.maximum(dearest, problem.imbalance_cost_per_mwh)
    by_control, by_flow = scale * prices.by_control, scale * prices.by_site_flow
    by_bus = by_control[:, :bus_count]
    by_u = by_control.take(shift_factors.site_controls, axis=1)

    running = problem.running(state)
    intercept, slope = _generator_floors(
        problem.generators,
        recourse.corners_mw(level),
        by_bus.take(problem.generators.bus, axis=1),
        base_output_mw,
        output_mw,
    )
    constant = scale[:, 0] * prices.rent_per_hour + intercept @ running
    constant += np.minimum(problem.shedding_cost_per_mwh - by_bus, 0) @ level.sheddable_mw
    if len(lines):
        by_line = by_control[:, shift_factors.dc_line_controls]
        constant -= np.maximum(by_line * lines.min_mw, by_line * lines.max_mw).sum(axis=1)

    # Building gives up the idle flow's range, and gains the best ray of the direction.
    sites = problem.sites
    ray_cost = by_flow[..., None] * sites.ray_flow - by_u[..., None] * sites.ray_u
    best_ray = np.minimum(np.minimum(ray_cost[..., ::2], ray_cost[..., 1::2]), 0)
    in_service = problem.sites_in_service(state)
    capacity_mw, push_mw = shift_factors.capacity_mw[True] * in_service, sites.push_mw * in_service
    forward, reverse = (
        capacity_mw * (ray * sites.is_directed + np.abs(by_flow) * sites.idle_share) + push_mw * ray
        for ray in (best_ray[..., 0], best_ray[..., 1])
    )
    return list(map(Cut, constant.tolist(), slope * running, forward, reverse, prices.multipliers))


def _generator_floors(
    generators: Generators, corners_mw: Floats, price: Floats, base_mw: Floats, output_mw: Floats
) -> tuple[Floats, Floats]:
    """A line in the base output under each unit's least cost, net of its income at `price`.

    Any slope gives a valid line with the intercept below. The slope chosen touches at `base_mw`.
    """
    costs, units = generators.costs, np.arange(len(generators))
    up, down = generators.up_cost_per_mwh, generators.down_cost_per_mwh
    below_mw, above_mw = output_mw - TOLERANCE_MW, output_mw + TOLERANCE_MW
    left = costs.slope_per_mwh[units, (costs.kinks_mw < below_mw[..., None]).sum(axis=-1)] - price
    right = costs.slope_per_mwh[units, (costs.kinks_mw < above_mw[..., None]).sum(axis=-1)] - price

    at_top = above_mw >= base_mw + generators.ramp_up_mw
    at_bottom = below_mw <= base_mw - generators.ramp_down_mw
    slope = (left + right) / 2
    slope = np.maximum(slope, np.where(at_top, -np.inf, np.where(above_mw < base_mw, down, -up)))
    slope = np.minimum(slope, np.where(at_bottom, np.inf, np.where(below_mw > base_mw, -up, down)))
    slope = np.maximum(slope, np.where(below_mw <= corners_mw[:, 0], -np.inf, left))
    slope = np.minimum(slope, np.where(above_mw >= corners_mw[:, -1], np.inf, right))

    margin = costs.slope_per_mwh - (price + slope)[..., None]
    lowest_mw = corners_mw[:, 0]
    intercept = costs.cost_per_hour(lowest_mw) - (price + slope) * lowest_mw
    intercept += (np.minimum(margin, 0) * (corners_mw[:, 1:] - corners_mw[:, :-1])).sum(axis=-1)
    intercept += np.minimum(up + slope, 0) * generators.ramp_up_mw
    intercept += np.minimum(down - slope, 0) * generators.ramp_down_mw
    return intercept, slope
