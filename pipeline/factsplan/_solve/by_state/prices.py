"""How a plan's cost moves with each bus's load and each branch's reactance."""

from contextlib import closing
from functools import partial

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model.flows import by_outage, flows_mw
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.cuts import Multipliers
from factsplan._record.insights import Marginals
from factsplan._record.plan import Plan
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region


def find_marginals(job: Job, plan: Plan | None = None) -> Marginals | None:
    """At this plan, or with no new device. None if that is infeasible.

    The plan is solved afresh, since the duals must be those of all the states together.
    """
    problem, tolerance = job.problem, job.tuning.tolerances.final
    built = plan.built if plan else problem.sites.installed
    region = Region.everything(problem).with_plan(built)
    with closing(StateBenders(job, Incumbent(job), wants_multipliers=True)) as benders:
        if plan is not None and plan.built.any():
            region = region.with_directions(benders.directions_of(plan))
        findings = benders.converge(region, tolerance)
        if findings is not None and findings.plan is None:
            region = region.with_directions(findings.directions(region))
            findings = benders.converge(region, tolerance)
    if findings is None or findings.plan is None:
        return None
    if (proposal := benders.master.solve(region)) is None:
        return None

    blends = benders.master.multipliers(proposal)
    pairs = [(state, blends[state]) for state in by_outage(blends)]
    size = max(
        job.tuning.prices.fewest_states_in_part, -(-len(pairs) // job.tuning.prices.most_parts)
    )
    parts = [dict(pairs[first : first + size]) for first in range(0, len(pairs), size)]
    with job.team.scatter(partial(_Summer, problem), parts) as pool:
        *sums, angle_rad = zip(
            *(answer.result for answer in pool.sweep(findings.plan)), strict=True
        )
    price, dearer, cheaper, by_push, by_rating = (np.sum(by_bundle, axis=0) for by_bundle in sums)
    return Marginals(price, dearer, cheaper, by_push, by_rating, np.max(angle_rad, axis=0))


class _Summer:
    def __init__(self, problem: Problem) -> None:
        self._shift_factors = ShiftFactors(problem)

    def __call__(
        self, blends: dict[State, list[tuple[float, Multipliers]]], plan: Plan
    ) -> Marginals:
        """Of these states alone."""
        shift_factors, problem = self._shift_factors, self._shift_factors.problem
        network, states = problem.network, list(blends)
        price = np.zeros((len(problem.levels), network.bus_count))
        dearer, cheaper, by_push, by_rating, angle_rad = np.zeros((5, network.branch_count))
        by_state = flows_mw(shift_factors, states, plan.operations(problem, states))
        for state, flow_mw in zip(states, by_state, strict=True):
            level = problem.levels[state.level]
            sensitivity = np.zeros(len(flow_mw))
            for hours, multipliers in blends[state]:
                by_bus, by_u, by_limit = _prices(shift_factors, state, multipliers, flow_mw)
                if state.contingency is not None:
                    ceiling = np.where(level.load_mw > 0, problem.shedding_cost_per_mwh, np.inf)
                    by_bus = np.minimum(by_bus, ceiling)
                price[state.level] += hours / level.hours * by_bus
                # A rise in reactance by a share e acts as u = e * flow.
                sensitivity -= hours * by_u * flow_mw
                by_push += hours * np.abs(by_u)
                by_rating += hours * np.abs(by_limit * flow_mw)
            dearer += np.maximum(sensitivity, 0)
            cheaper += np.minimum(sensitivity, 0)
            across_rad = network.reactance_rad_per_mw * flow_mw + network.shift_rad
            angle_rad = np.maximum(angle_rad, np.abs(across_rad))
        return Marginals(price, dearer, cheaper, by_push, by_rating, angle_rad)


def _prices(
    shift_factors: ShiftFactors, state: State, multipliers: Multipliers, flow_mw: Floats
) -> tuple[Floats, Floats, Floats]:
    """What one MW is worth: injected at each bus, as u on each branch, and of each rating."""
    network, site_branch = shift_factors.problem.network, shift_factors.problem.sites.line_branch
    duals = np.zeros(shift_factors.quantity_count)
    duals[multipliers.quantities] = multipliers.per_mwh
    edges = shift_factors.first_interface_quantity, shift_factors.first_island_quantity
    by_flow, by_site_angle, by_interface, by_island = np.split(
        duals, [network.branch_count, *edges]
    )
    if not duals[: shift_factors.first_island_quantity].any():
        return by_island[shift_factors.grid.island_of_bus], by_flow, by_flow
    # A limit on an angle holds flow + u, so u bears on it directly too.
    is_at_angle_limit = np.abs(flow_mw) < network.rating_mw - TOLERANCE_MW
    by_angle = by_flow * is_at_angle_limit * (state.contingency is None)
    by_limit = by_flow - by_angle
    by_angle[site_branch] = by_site_angle
    by_flow[site_branch] += by_site_angle
    by_flow += shift_factors.problem.interfaces.flow_prices(by_interface)
    by_bus, by_shift = shift_factors.grid.respond(
        np.zeros(network.bus_count), shift_factors.of(state).outage.intact_prices(by_flow)
    )
    by_bus += by_island[shift_factors.grid.island_of_bus]
    return by_bus, by_shift * network.reactance_rad_per_mw + by_angle, by_limit
