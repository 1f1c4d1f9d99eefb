"""The equations of a device: the paper's big-M form, and the convex hull of one branch.

The two have the same integer points. In both, `y` is 1 where the flow is reversed.
"""

from collections.abc import Sequence
from enum import Flag, auto

import numpy as np
import pyomo.environ as pyo

from factsplan._model.limits import site_angle_limits_mw, site_capacity_mw
from factsplan._model.problem import Problem, State


class Form(Flag):
    BIG_M = auto()
    HULL = auto()


def add_devices(
    block: pyo.Block,
    problem: Problem,
    state: State,
    sites: Sequence[int],
    delta: pyo.Var,
    form: Form,
) -> None:
    block.y = pyo.Var(sites, domain=pyo.Binary)
    if Form.BIG_M in form:
        _add_big_m(block, problem, delta)
    if Form.HULL in form:
        _add_hull(block, problem, state, delta)


def _add_big_m(block: pyo.Block, problem: Problem, delta: pyo.Var) -> None:
    """(11)-(14), which (21)-(24) repeat for each state.

    Angles are multiplied by b, and susceptances divided by it. So `v` is in MW, and the
    inequalities keep their sense where x is negative. (8)-(10) are steps towards (13)-(14), and
    have no rows of their own.
    """
    sites = problem.sites
    # (1)-(3), at the two ends of the range (5).
    b_min = (-sites.max_compensation / (1 + sites.max_compensation)).tolist()
    b_max = (-sites.min_compensation / (1 + sites.min_compensation)).tolist()
    theta_max = np.abs(site_angle_limits_mw(problem, after_outage=True)).max(axis=0).tolist()
    block.v = pyo.Var(list(block.y))
    block.big_m = pyo.ConstraintList()
    for k, y in block.y.items():
        psi, v = -block.u[k], block.v[k]  # (6)
        theta = block.flow[int(sites.branch[k])] - psi  # (4), as (7) rewrites it
        # The paper's M, b_max * theta_max, lets the idle pair of (13)-(14) cut off wide angles.
        big_m = (b_max[k] - b_min[k]) * theta_max[k]
        block.big_m.add(v >= -delta[k] * theta_max[k])  # (11)
        block.big_m.add(v <= delta[k] * theta_max[k])
        block.big_m.add(v >= theta - (1 - delta[k]) * theta_max[k])  # (12)
        block.big_m.add(v <= theta + (1 - delta[k]) * theta_max[k])
        block.big_m.add(psi >= -big_m * y + v * b_min[k])  # (13)
        block.big_m.add(psi <= v * b_max[k] + big_m * y)
        block.big_m.add(psi >= -big_m * (1 - y) + v * b_max[k])  # (14)
        block.big_m.add(psi <= v * b_min[k] + big_m * (1 - y))


def _add_hull(block: pyo.Block, problem: Problem, state: State, delta: pyo.Var) -> None:
    """It needs only the flow limit. Where no device is built, it holds `y` at 0."""
    after_outage = state.contingency is not None
    capacity = site_capacity_mw(problem, after_outage=after_outage, level=state.level).tolist()
    low, high = problem.sites.min_compensation.tolist(), problem.sites.max_compensation.tolist()
    block.forward = pyo.Var(list(block.y), domain=pyo.NonNegativeReals)
    block.reverse = pyo.Var(list(block.y), domain=pyo.NonNegativeReals)
    block.hull = pyo.ConstraintList()
    for k, y in block.y.items():
        forward, reverse = block.forward[k], block.reverse[k]
        idle = block.flow[int(problem.sites.branch[k])] - forward + reverse
        block.hull.add(idle <= capacity[k] * (1 - delta[k]))
        block.hull.add(-idle <= capacity[k] * (1 - delta[k]))
        block.hull.add(forward <= capacity[k] * (delta[k] - y))
        block.hull.add(reverse <= capacity[k] * y)
        block.hull.add(block.u[k] >= low[k] * forward - high[k] * reverse)
        block.hull.add(block.u[k] <= high[k] * forward - low[k] * reverse)
