"""How a plan's cost moves with each bus's load and each branch's reactance."""

from typing import NamedTuple

import numpy as np

from factsplan._arrays import Floats
from factsplan._model.plan import Plan
from factsplan._solve.flows import by_outage, plan_flows_mw
from factsplan._solve.loop import Clock, Loop
from factsplan._solve.monitor import TOLERANCE_MW, Monitors
from factsplan._solve.polish import FINAL_TOLERANCE
from factsplan._solve.probe import Prober
from factsplan._solve.region import Region
from factsplan._solve.rounds import Executor, Multipliers
from factsplan._study.problem import Problem, State


class Marginals(NamedTuple):
    # By level and bus: the cost of more load in every state of the level, for each of its hours.
    price_per_mwh: Floats
    # By branch, in $/year for a 100% rise in its reactance, to first order. `dearer` sums the
    # states in which a rise costs money, and `cheaper`, which is negative, those in which it saves.
    dearer: Floats
    cheaper: Floats
    # By branch, the widest angle difference in any state.
    angle_rad: Floats


def find_marginals(
    problem: Problem, executor: Executor, clock: Clock, plan: Plan | None = None
) -> Marginals | None:
    """At this plan, or with no new device. None if that is infeasible.

    The plan is solved afresh, since the duals must be those of all the states together.
    """
    prober = Prober(Loop(problem, executor, clock))
    region = Region.everything(problem).with_plan(plan.built if plan else problem.sites.installed)
    if plan is not None and plan.built.any():
        region = region.with_directions(prober.directions_of(plan))
    findings = prober.converge(region, FINAL_TOLERANCE)
    if findings is not None and findings.plan is None:
        region = region.with_directions(findings.directions(region))
        findings = prober.converge(region, FINAL_TOLERANCE)
    if findings is None or findings.plan is None or prober.master.solve(region) is None:
        return None

    monitors, network = prober.master.monitors, problem.network
    price = np.zeros((len(problem.levels), network.bus_count))
    dearer, cheaper, angle_rad = np.zeros((3, network.branch_count))
    blends = prober.master.multipliers()
    states = by_outage(blends)
    for state, flow_mw in zip(states, plan_flows_mw(monitors, findings.plan, states), strict=True):
        level = problem.levels[state.level]
        sensitivity = np.zeros(len(flow_mw))
        for hours, multipliers in blends[state]:
            by_bus, by_u = _prices(monitors, state, multipliers, flow_mw)
            if state.contingency is not None:
                ceiling = np.where(level.load_mw > 0, problem.shedding_cost_per_mwh, np.inf)
                by_bus = np.minimum(by_bus, ceiling)
            price[state.level] += hours / level.hours * by_bus
            # A rise in reactance by a share e acts as u = e * flow.
            sensitivity -= hours * by_u * flow_mw
        dearer += np.maximum(sensitivity, 0)
        cheaper += np.minimum(sensitivity, 0)
        across_rad = network.reactance_rad_per_mw * flow_mw + network.shift_rad
        angle_rad = np.maximum(angle_rad, np.abs(across_rad))
    return Marginals(price, dearer, cheaper, angle_rad)


def _prices(
    monitors: Monitors, state: State, multipliers: Multipliers, flow_mw: Floats
) -> tuple[Floats, Floats]:
    """What one MW is worth, injected at each bus, and as u on each branch."""
    network, site_branch = monitors.problem.network, monitors.problem.sites.branch
    duals = np.zeros(monitors.islands[-1] + 1)
    duals[multipliers.quantities] = multipliers.per_mwh
    by_flow, by_site_angle, by_island = np.split(
        duals, [network.branch_count, monitors.first_island_quantity]
    )
    if not duals[: monitors.first_island_quantity].any():
        return by_island[monitors.grid.island_of_bus], by_flow
    # A limit on an angle holds flow + u, so u bears on it directly too.
    is_at_angle_limit = np.abs(flow_mw) < network.rating_mw - TOLERANCE_MW
    by_angle = by_flow * is_at_angle_limit * (state.contingency is None)
    by_angle[site_branch] = by_site_angle
    by_flow[site_branch] += by_site_angle
    by_bus, by_shift = monitors.grid.respond(
        np.zeros(network.bus_count), monitors.of(state).outage.intact_prices(by_flow)
    )
    by_bus += by_island[monitors.grid.island_of_bus]
    return by_bus, by_shift * network.reactance_rad_per_mw + by_angle
