"""The paper's three models: the whole problem, its master and one subproblem."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._model.problem import Problem, State
from factsplan._solve.reference.device_equations import Form
from factsplan._solve.reference.project_equations import add_storage
from factsplan._solve.reference.state_equations import (
    add_base_state,
    add_outage_state,
    add_short_term_state,
    held_decisions,
)


def build_planning_model(problem: Problem, form: Form) -> pyo.ConcreteModel:
    """(15)-(33), and the short-term states."""
    model, states = _build(problem, problem.states, form), problem.short_term_states
    model.short_term = pyo.Block(range(len(states)))
    for state, block in zip(states, model.short_term.values(), strict=True):
        add_short_term_state(block, problem, state, model.delta, form)
        now, before = (
            held_decisions(state_block, problem, state)
            for state_block in (block, model.state[state.level])
        )
        block.held = pyo.ConstraintList()
        for decision, base in zip(now, before, strict=True):
            block.held.add(decision == base)
    return model


def build_master(problem: Problem, form: Form) -> pyo.ConcreteModel:
    """(34) and (19)-(28), less alpha, which comes with the cuts."""
    return _build(problem, problem.base_states, form)


def build_subproblem(problem: Problem, state: State, form: Form) -> pyo.ConcreteModel:
    """(37)-(41), in $/h. Whoever solves it puts in the right-hand sides of (40) and (41)."""
    model = pyo.ConcreteModel()
    units, sites = range(len(problem.generators)), range(len(problem.investments))
    model.base_output = pyo.Var(units)
    model.delta = pyo.Var(sites)
    model.state = pyo.Block()
    add_outage_state(model.state, problem, state, model.delta, model.base_output, form)
    held = [*model.base_output.values(), *model.state.storage_mw.values()]
    model.given_output = pyo.Constraint(range(len(held)), rule=lambda _, n: held[n] == 0)  # (40)
    model.given_delta = pyo.Constraint(sites, rule=lambda m, k: m.delta[k] == 0)  # (41)
    model.cost = pyo.Objective(expr=model.state.cost_per_hour)  # (37)
    return model


def build_short_term_problem(problem: Problem, state: State, form: Form) -> pyo.ConcreteModel:
    """It has no cost. Its rows `given_held` and `given_delta` are used as (40) and (41) are."""
    model, sites = pyo.ConcreteModel(), range(len(problem.investments))
    model.delta = pyo.Var(sites)
    model.state = pyo.Block()
    add_short_term_state(model.state, problem, state, model.delta, form)
    held = held_decisions(model.state, problem, state)
    model.given_held = pyo.Constraint(range(len(held)), rule=lambda _, n: held[n] == 0)
    model.given_delta = pyo.Constraint(sites, rule=lambda m, k: m.delta[k] == 0)
    model.cost = pyo.Objective(expr=0)
    return model


def _build(problem: Problem, states: Sequence[State], form: Form) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel("factsplan")
    _add_placement(model, problem)
    model.state = pyo.Block(range(len(states)))
    blocks = dict(zip(states, model.state.values(), strict=True))
    for state, block in blocks.items():
        if state.contingency is None:
            add_base_state(block, problem, state, model.delta, form)
        else:
            base = blocks[problem.base_states[state.level]]
            add_outage_state(block, problem, state, model.delta, base.output, form)
            block.held = pyo.ConstraintList()
            for unit, power in block.storage_mw.items():
                block.held.add(power == base.storage_mw[unit])
    # The hours are those of (18).
    operating = sum(problem.hours(state) * block.cost_per_hour for state, block in blocks.items())
    operating += add_storage(model, problem, [blocks[state] for state in problem.base_states])
    model.total_thousands = pyo.Objective(  # (15)
        expr=(model.investment + operating) / DOLLARS_PER_UNIT
    )
    return model


def _add_placement(model: pyo.ConcreteModel, problem: Problem) -> None:
    sites = problem.investments
    model.delta = pyo.Var(
        range(len(sites)), domain=pyo.Binary, bounds=lambda _, k: (int(sites.installed[k]), 1)
    )
    new = {k: float(sites.annual_cost[k]) for k in model.delta if not sites.installed[k]}
    model.investment = pyo.Expression(expr=sum(cost * model.delta[k] for k, cost in new.items()))
    model.one_device = pyo.ConstraintList()
    for rivals in np.split(np.arange(len(problem.sites)), problem.sites.first_of_line[1:]):
        if len(rivals) > 1:
            model.one_device.add(sum(model.delta[k] for k in rivals.tolist()) <= 1)
    if (
        devices := np.flatnonzero(sites.is_new_device).tolist()
    ) and problem.max_devices is not None:
        model.count = pyo.Constraint(
            expr=sum(model.delta[k] for k in devices) <= problem.max_devices
        )
    if any(new.values()) and problem.annual_budget is not None:
        model.budget = pyo.Constraint(expr=model.investment <= problem.annual_budget)
