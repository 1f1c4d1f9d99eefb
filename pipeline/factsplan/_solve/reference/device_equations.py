"""The equations of a device: the paper's big-M form, and the convex hull of one branch.

The two have the same integer points. In both, `y` is 1 where the flow is reversed. They are for
devices whose u follows the flow. The other kinds are linear in delta, and have one form.
"""

from enum import Flag, auto

import numpy as np
import pyomo.environ as pyo

from factsplan._basics.arrays import Floats
from factsplan._model.limits import capacity_within_mw, site_angle_limits_mw
from factsplan._model.problem import Problem, State


class Form(Flag):
    BIG_M = auto()
    HULL = auto()


def add_devices(
    block: pyo.Block, problem: Problem, state: State, rating_mw: Floats, delta: pyo.Var, form: Form
) -> None:
    """For the sites of `block.u`. The ratings are the state's, without new devices."""
    block.y = pyo.Var([k for k in block.u if problem.sites.is_directed[k]], domain=pyo.Binary)
    if Form.BIG_M in form:
        _add_big_m(block, problem, delta)
    if Form.HULL in form:
        after_outage = state.contingency is not None
        capacity_mw = capacity_within_mw(problem, rating_mw, after_outage=after_outage)
        _add_hull(block, problem, capacity_mw, delta)
    _add_linear_kinds(block, problem, rating_mw, delta)


def sites_by_branch(block: pyo.Block, problem: Problem) -> dict[int, list[int]]:
    by_branch: dict[int, list[int]] = {}
    for k in block.u:
        by_branch.setdefault(int(problem.sites.branch[k]), []).append(k)
    return by_branch


def _add_linear_kinds(
    block: pyo.Block, problem: Problem, rating_mw: Floats, delta: pyo.Var
) -> None:
    sites = problem.sites
    push_mw, gain = sites.push_mw.tolist(), (sites.rating_factor - 1).tolist()
    block.push = pyo.ConstraintList()
    block.uprated = pyo.ConstraintList()
    for branch, branch_sites in sites_by_branch(block, problem).items():
        for k in branch_sites:
            if push_mw[k]:
                block.push.add(block.u[k] <= push_mw[k] * delta[k])
                block.push.add(-block.u[k] <= push_mw[k] * delta[k])
            elif k not in block.y:
                block.u[k].bounds = (0, 0)
        if uprates := [gain[k] * delta[k] for k in branch_sites if gain[k]]:
            flow, limit_mw = block.flow[branch], float(rating_mw[branch])
            flow.bounds = (None, None)
            block.uprated.add(flow <= limit_mw * (1 + sum(uprates)))
            block.uprated.add(-flow <= limit_mw * (1 + sum(uprates)))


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
    sites_on = sites_by_branch(block, problem)
    for k, y in block.y.items():
        branch = int(sites.branch[k])
        psi, v = -block.u[k], block.v[k]  # (6)
        # (4), as (7) rewrites it.
        theta = block.flow[branch] + sum(block.u[site] for site in sites_on[branch])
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


def _add_hull(block: pyo.Block, problem: Problem, capacity_mw: Floats, delta: pyo.Var) -> None:
    """It needs only the flow limit. Where no device is built, it holds `y` at 0."""
    sites, capacity = problem.sites, capacity_mw.tolist()
    low, high = sites.min_compensation.tolist(), sites.max_compensation.tolist()
    share = sites.idle_share.tolist()
    block.forward = pyo.Var(list(block.y), domain=pyo.NonNegativeReals)
    block.reverse = pyo.Var(list(block.y), domain=pyo.NonNegativeReals)
    block.hull = pyo.ConstraintList()
    for branch, branch_sites in sites_by_branch(block, problem).items():
        directed = [k for k in branch_sites if k in block.y]
        if not directed:
            continue
        idle = block.flow[branch] - sum(block.forward[k] - block.reverse[k] for k in directed)
        room = capacity[branch_sites[0]] * (1 - sum(share[k] * delta[k] for k in branch_sites))
        block.hull.add(idle <= room)
        block.hull.add(-idle <= room)
        for k in directed:
            forward, reverse, y = block.forward[k], block.reverse[k], block.y[k]
            block.hull.add(forward <= capacity[k] * (delta[k] - y))
            block.hull.add(reverse <= capacity[k] * y)
            block.hull.add(block.u[k] >= low[k] * forward - high[k] * reverse)
            block.hull.add(block.u[k] <= high[k] * forward - low[k] * reverse)
