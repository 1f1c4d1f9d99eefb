"""Holds a plan to a power flow that shares nothing with the shift factors that found it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from factsplan._arrays import Bools, Floats
from factsplan._errors import FalsePlanError
from factsplan._model.flows import by_outage, flows_mw
from factsplan._model.operation import Operation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.plan import Plan, StatePlan
from factsplan._solve.job import Job
from factsplan._verify.circuit import Circuit
from factsplan._verify.findings import TOLERANCE_MW
from factsplan._verify.power_flow import PowerFlows

_STATES_PER_BLOCK = 32


def audit(job: Job, plan: Plan) -> None:
    """Raises FalsePlanError unless every state balances, and has the flows that will be stored."""
    assert isinstance(plan, StatePlan)
    items = [(state, plan.states[state].operation) for state in by_outage(plan.states)]
    starts = range(0, len(items), _STATES_PER_BLOCK)
    blocks = [items[start : start + _STATES_PER_BLOCK] for start in starts]
    with job.team.scatter(partial(_Auditor, job.problem, plan.built), blocks) as pool:
        faults = [answer.result for answer in pool.sweep(None)]
    if fault := next(filter(None, faults), None):
        raise FalsePlanError(
            f"The plan failed its check against an independent power flow: {fault}. So neither "
            "its cost nor any bound can be trusted. Check the case for extreme reactances, "
            "ratings or prices."
        )


class _Auditor:
    def __init__(self, problem: Problem, built: Bools) -> None:
        self._problem, self._built, self._shift_factors = problem, built, ShiftFactors(problem)
        network = problem.network
        circuit = Circuit(
            network.bus_count,
            network.from_bus,
            network.to_bus,
            np.ones(network.branch_count, dtype=bool),
            network.reactance_rad_per_mw,
            network.shift_rad,
        )
        self._power_flows = PowerFlows(circuit, problem.sites.branch[built])

    def __call__(self, block: Sequence[tuple[State, Operation]], _: None) -> str | None:
        """The first fault in these states, in words."""
        problem, network, sites = self._problem, self._problem.network, self._problem.sites
        states, operations = zip(*block, strict=True)
        claimed_mw = np.array(list(flows_mw(self._shift_factors, states, operations)))
        u_mw = np.array([operation.u_mw for operation in operations])
        compensation = sites.settings(self._built, claimed_mw[:, sites.branch], u_mw)
        solved = self._power_flows.solve(
            list(map(problem.outaged_branches, states)),
            1 + compensation[:, self._built],
            np.array(list(map(self._shift_factors.injection_mw, states, operations))),
        )
        is_base = np.array([[state.contingency is None] for state in states])
        limit_mw = np.where(is_base, network.rating_mw, network.emergency_rating_mw)
        errors: list[tuple[Floats, str, Sequence[object]]] = [
            (
                np.abs(solved.flow_mw - claimed_mw),
                "the flow on branch {} is wrong by {:,.4g} MW",
                network.branch_names,
            ),
            (
                np.abs(solved.flow_mw) - limit_mw,
                "branch {} passes its limit by {:,.4g} MW",
                network.branch_names,
            ),
            (
                np.abs(solved.unbalanced_mw),
                "the island of bus {} is out of balance by {:,.4g} MW",
                network.bus_numbers.tolist(),
            ),
        ]
        for error_mw, words, names in errors:
            row, column = np.unravel_index(np.argmax(error_mw), error_mw.shape)
            if not error_mw[row, column] <= TOLERANCE_MW:
                fault = words.format(names[int(column)], error_mw[row, column])
                return f"at {problem.describe(states[row])}, {fault}"
        return None
