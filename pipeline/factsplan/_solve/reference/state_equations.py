"""The equations of one operating state, in bus-angle form. Numbers are the paper's.

Symbols: P^g is `output`, P_k is `flow`, theta is `angle`, psi is `-u`, Delta P^d is `shed`, and
s_1 and s_2 are `deficit` and `surplus`.
"""

import math
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from factsplan._basics.arrays import Floats
from factsplan._grid.couplers import find_couplers
from factsplan._grid.topology import island_of_bus
from factsplan._model.limits import site_angle_limits_rad
from factsplan._model.problem import Problem, State
from factsplan._solve.reference.device_equations import Form, add_devices, sites_by_branch
from factsplan._solve.reference.project_equations import add_new_lines


def add_base_state(
    block: pyo.Block, problem: Problem, state: State, delta: pyo.Var, form: Form
) -> None:
    _add_generation(block, problem, state)
    _add_network(block, problem, state, delta, form)
    _add_interfaces(block, problem, state)
    shed = _add_shedding(block, problem, state) if problem.base_shedding else []
    _add_balance(block, problem, state, shed or [0] * problem.network.bus_count)
    block.cost_per_hour = pyo.Expression(  # (16)
        expr=block.generation_cost
        + sum(problem.shedding_cost_per_mwh * shed_mw for shed_mw in shed)
    )


def add_outage_state(
    block: pyo.Block,
    problem: Problem,
    state: State,
    delta: pyo.Var,
    base_output: pyo.Var,
    form: Form,
) -> None:
    _add_generation(block, problem, state)
    _add_network(block, problem, state, delta, form)
    _add_interfaces(block, problem, state)
    generators, units = problem.generators, list(block.output)
    buses = range(problem.network.bus_count)

    block.up = pyo.Var(units, bounds=lambda _, n: (0, generators.ramp_up_mw[n]))  # (30), (32)
    block.down = pyo.Var(units, bounds=lambda _, n: (0, generators.ramp_down_mw[n]))  # (31), (32)
    block.redispatch = pyo.Constraint(  # (29)
        units, rule=lambda b, n: b.output[n] == base_output[n] + b.up[n] - b.down[n]
    )
    _add_shedding(block, problem, state)
    block.deficit = pyo.Var(buses, domain=pyo.NonNegativeReals)  # (39)
    block.surplus = pyo.Var(buses, domain=pyo.NonNegativeReals)
    relief = [block.shed[i] + block.deficit[i] - block.surplus[i] for i in buses]
    _add_balance(block, problem, state, relief)

    up_cost, down_cost = generators.up_cost_per_mwh.tolist(), generators.down_cost_per_mwh.tolist()
    block.cost_per_hour = pyo.Expression(  # (17), (37)
        expr=block.generation_cost
        + sum(up_cost[n] * block.up[n] + down_cost[n] * block.down[n] for n in units)
        + sum(problem.shedding_cost_per_mwh * block.shed[i] for i in buses)
        + sum(problem.imbalance_cost_per_mwh * (block.deficit[i] + block.surplus[i]) for i in buses)
    )


def add_short_term_state(
    block: pyo.Block, problem: Problem, state: State, delta: pyo.Var, form: Form
) -> None:
    """The moment after the state's outage. Its `held_decisions` must equal the base state's."""
    block.output = pyo.Var(range(len(problem.generators)))
    _add_network(block, problem, state, delta, form, problem.short_term_limit_mw(state.level))
    shed = _add_shedding(block, problem, state) if problem.base_shedding else []
    _add_balance(block, problem, state, shed or [0] * problem.network.bus_count)


def held_sites(problem: Problem, state: State) -> list[int]:
    """Those that cannot move in the moment after the state's outage."""
    return np.flatnonzero(problem.sites_in_service(state) & ~problem.sites.is_instant).tolist()


def held_decisions(block: pyo.Block, problem: Problem, state: State) -> list[pyo.Var]:
    """Of a base or short-term state: what cannot move in the moment after that outage."""
    shed = block.shed.values() if problem.base_shedding else ()
    u = [block.u[k] for k in held_sites(problem, state)]
    return [*block.output.values(), *block.storage_mw.values(), *u, *block.dc_line.values(), *shed]


def _add_shedding(block: pyo.Block, problem: Problem, state: State) -> list[pyo.Var]:
    most_mw = problem.levels[state.level].sheddable_mw
    block.shed = pyo.Var(range(len(most_mw)), bounds=lambda _, i: (0, most_mw[i]))  # (33)
    return list(block.shed.values())


def _add_generation(block: pyo.Block, problem: Problem, state: State) -> None:
    level, costs = problem.levels[state.level], problem.generators.costs
    units = np.flatnonzero(problem.running(state)).tolist()
    block.output = pyo.Var(  # (27)
        units, bounds=lambda _, n: (level.min_output_mw[n], level.max_output_mw[n])
    )
    slopes, intercepts = costs.slope_per_mwh.tolist(), costs.intercept_per_hour.tolist()
    lines = {n: sorted(set(zip(slopes[n], intercepts[n], strict=True))) for n in units}
    curved = [n for n in units if len(lines[n]) > 1]
    block.unit_cost = pyo.Var(curved)
    block.cost_curve = pyo.ConstraintList()
    for n in curved:
        for slope, intercept in lines[n]:
            block.cost_curve.add(block.unit_cost[n] >= slope * block.output[n] + intercept)
    block.generation_cost = pyo.Expression(
        expr=sum(block.unit_cost[n] for n in curved)
        + sum(
            slopes[n][0] * block.output[n] + intercepts[n][0] for n in units if len(lines[n]) == 1
        )
    )


def _add_network(
    block: pyo.Block,
    problem: Problem,
    state: State,
    delta: pyo.Var,
    form: Form,
    limit_mw: Floats | None = None,
) -> None:
    """`limit_mw` stands in for the state's usual ratings."""
    network = problem.network
    if limit_mw is None:
        limit_mw = problem.limit_mw(state.level, after_outage=state.contingency is not None)
    outaged = problem.outaged_branches(state)
    branches = [k for k in range(network.branch_count) if k not in outaged]
    rating_mw, lines = limit_mw.tolist(), network.dc_lines

    # Angles are in radians times the MVA base, which keeps the coefficients near one.
    base = network.base_mva
    block.angle = pyo.Var(range(network.bus_count))
    for reference in np.unique(
        island_of_bus(network.with_lines(network.project_branches), outaged), return_index=True
    )[1].tolist():
        block.angle[reference].bounds = (0, 0)  # (28)
    block.flow = pyo.Var(branches, bounds=lambda _, k: (-rating_mw[k], rating_mw[k]))  # (26)
    block.u = pyo.Var(np.flatnonzero(problem.sites_in_service(state)).tolist())
    block.dc_line = pyo.Var(
        range(len(lines)), bounds=lambda _, d: (lines.min_mw[d], lines.max_mw[d])
    )

    start, end = network.from_bus.tolist(), network.to_bus.tolist()
    reactance = (base * network.reactance_rad_per_mw).tolist()
    shift = (base * network.shift_rad).tolist()
    low, high = ((base * side).tolist() for side in _angle_limits_rad(problem, state))
    block.ohm = pyo.Constraint(branches)
    block.angle_limit = pyo.Constraint(branches)
    couplers = find_couplers(network, outaged)
    sites_on = sites_by_branch(block, problem)
    carried = {
        k: block.flow[k] + sum(block.u[site] for site in sites_on.get(k, ())) for k in branches
    }
    add_new_lines(block, problem, state, limit_mw, delta)
    for k in (k for k in branches if k not in network.project_branches):
        across = block.angle[start[k]] - block.angle[end[k]]
        block.ohm[k] = reactance[k] * carried[k] == across - shift[k]  # (19), (20)
        if math.isfinite(low[k]) or math.isfinite(high[k]):
            block.angle_limit[k] = (low[k], across, high[k])
    # A solver cannot see so small a drop, so a loop of couplers has (19) summed round it instead.
    for place, chord in enumerate(couplers.chords.tolist()):
        loop, drop = couplers.loops[:, [place]], couplers.reactance_rad_per_mw
        weights = (loop.data * drop[loop.indices] / drop[chord]).tolist()
        block.ohm[chord] = sum(
            weight * carried[k] for k, weight in zip(loop.indices.tolist(), weights, strict=True)
        ) == -float(loop.data @ network.shift_rad[loop.indices] / drop[chord])
    add_devices(block, problem.with_factors_of(state.level), state, limit_mw, delta, form)


def _add_interfaces(block: pyo.Block, problem: Problem, state: State) -> None:
    limit_mw = problem.interfaces.upper_mw(after_outage=state.contingency is not None)
    limited = np.flatnonzero(np.isfinite(limit_mw)).tolist()
    block.interface_flow = pyo.Var(limited, bounds=lambda _, i: (None, float(limit_mw[i])))
    block.interface_sum = pyo.Constraint(limited)
    for i in limited:
        branches, signs = (array.tolist() for array in problem.interfaces.members(i))
        block.interface_sum[i] = block.interface_flow[i] == sum(
            sign * block.flow[k] for k, sign in zip(branches, signs, strict=True) if k in block.flow
        )


def _angle_limits_rad(problem: Problem, state: State) -> tuple[Floats, Floats]:
    network, after_outage = problem.network, state.contingency is not None
    low_rad = np.where(after_outage, -np.inf, network.angle_min_rad)
    high_rad = np.where(after_outage, np.inf, network.angle_max_rad)
    sites = problem.sites.branch
    low_rad[sites], high_rad[sites] = site_angle_limits_rad(problem, after_outage=after_outage)
    return low_rad, high_rad


def _add_balance(
    block: pyo.Block, problem: Problem, state: State, relief: Sequence[object]
) -> None:
    """(25), or (38) with the shedding and slacks in `relief`."""
    network, lines = problem.network, problem.network.dc_lines
    supply = [[term] for term in relief]
    for n, output in block.output.items():
        supply[problem.generators.bus[n]].append(output)
    for k, flow in block.flow.items():
        supply[network.from_bus[k]].append(-flow)
        supply[network.to_bus[k]].append(flow)
    for d, power in block.dc_line.items():
        supply[lines.from_bus[d]].append(-power)
        supply[lines.to_bus[d]].append(float(lines.efficiency[d]) * power)
    block.storage_mw = pyo.Var(range(len(problem.storage)))
    for j, power in block.storage_mw.items():
        supply[problem.storage.bus[j]].append(power)
    demand_mw = (problem.levels[state.level].load_mw + problem.fixed_demand_mw).tolist()
    # A bus with nothing attached would give Pyomo a constraint with no variable in it.
    block.nothing = pyo.Var(bounds=(0, 0))
    block.balance = pyo.Constraint(
        range(network.bus_count),
        rule=lambda b, i: (
            (pyo.quicksum(supply[i]) if len(supply[i]) > 1 else b.nothing + supply[i][0])
            == demand_mw[i]
        ),
    )
