"""The equations of a device, as the convex hull of one branch."""

from collections.abc import Sequence

import pyomo.environ as pyo

from factsplan._model.limits import site_capacity_mw
from factsplan._study.problem import Problem, State


def add_hull(
    block: pyo.Block, problem: Problem, state: State, sites: Sequence[int], delta: pyo.Var
) -> None:
    """In place of (21)-(24): the same integer points, with no big M.

    `direction` is 1 where the device is built and its flow runs forward.
    """
    capacity = site_capacity_mw(problem, after_outage=state.contingency is not None).tolist()
    low, high = problem.sites.min_compensation.tolist(), problem.sites.max_compensation.tolist()
    block.direction = pyo.Var(sites, domain=pyo.Binary)
    block.forward = pyo.Var(sites, domain=pyo.NonNegativeReals)
    block.reverse = pyo.Var(sites, domain=pyo.NonNegativeReals)
    block.hull = pyo.ConstraintList()
    for k in sites:
        z, forward, reverse = block.direction[k], block.forward[k], block.reverse[k]
        idle = block.flow[int(problem.sites.branch[k])] - forward + reverse
        block.hull.add(idle <= capacity[k] * (1 - delta[k]))
        block.hull.add(-idle <= capacity[k] * (1 - delta[k]))
        block.hull.add(forward <= capacity[k] * z)
        block.hull.add(reverse <= capacity[k] * (delta[k] - z))
        block.hull.add(block.u[k] >= low[k] * forward - high[k] * reverse)
        block.hull.add(block.u[k] <= high[k] * forward - low[k] * reverse)
