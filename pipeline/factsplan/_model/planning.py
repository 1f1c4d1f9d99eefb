"""The whole planning model, (15)-(33), in one Pyomo model."""

from collections.abc import Callable

import pyomo.environ as pyo

from factsplan._model.plan import DOLLARS_PER_UNIT, Plan, price
from factsplan._model.state import add_base_state, add_outage_state, read_operation, read_values
from factsplan._study.problem import Problem


def build_planning_model(
    problem: Problem, between_states: Callable[[], None] = lambda: None
) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    add_placement(model, problem)
    model.state = pyo.Block(range(len(problem.states)))
    blocks = dict(zip(problem.states, model.state.values(), strict=True))
    for state in problem.base_states:
        add_base_state(blocks[state], problem, state, model.delta)
    for state in problem.outage_states:
        between_states()
        base = blocks[problem.base_states[state.level]]
        add_outage_state(blocks[state], problem, state, model.delta, base.output)
    operating = sum(problem.hours(state) * block.cost_per_hour for state, block in blocks.items())
    model.total = pyo.Objective(expr=(model.investment + operating) / DOLLARS_PER_UNIT)  # (15)
    return model


def add_placement(model: pyo.ConcreteModel, problem: Problem) -> None:
    sites = problem.sites
    model.delta = pyo.Var(
        range(len(sites)), domain=pyo.Binary, bounds=lambda _, k: (int(sites.installed[k]), 1)
    )
    new = {k: float(sites.annual_cost[k]) for k in model.delta if not sites.installed[k]}
    model.investment = pyo.Expression(expr=sum(cost * model.delta[k] for k, cost in new.items()))
    if new and problem.max_devices is not None:
        model.count = pyo.Constraint(expr=sum(model.delta[k] for k in new) <= problem.max_devices)
    if any(new.values()) and problem.annual_budget is not None:
        model.budget = pyo.Constraint(expr=model.investment <= problem.annual_budget)


def read_plan(model: pyo.ConcreteModel, problem: Problem) -> Plan:
    operations = {
        state: read_operation(block, problem, state)
        for state, block in zip(problem.states, model.state.values(), strict=True)
    }
    base_mw = [operations[state].output_mw for state in problem.base_states]
    states = {s: price(problem, s, base_mw[s.level], own) for s, own in operations.items()}
    return Plan.priced(problem, read_values(model.delta, len(problem.sites)) > 0.5, states)
