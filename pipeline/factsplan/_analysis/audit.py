"""Holds a plan to a power flow that shares nothing with the shift factors that found it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.errors import FalsePlanError
from factsplan._model.block_operation import (
    BlockFlows,
    BlockOperation,
    block_operations,
    cell_outages,
    is_short_term,
)
from factsplan._model.level_operation import Decisions
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.plan import Plan
from factsplan._solve.job import Job
from factsplan._verify.circuit import Circuit
from factsplan._verify.findings import TOLERANCE_MW
from factsplan._verify.power_flow import PowerFlows


def audit(job: Job, plan: Plan) -> float:
    """Raises FalsePlanError unless every state balances, and has the flows that will be stored.

    Gives the seconds that it took, summed over the ranks.
    """
    blocks = list(block_operations(job.problem, plan.levels))
    with job.team.scatter(partial(_Auditor, job.problem, plan.built), blocks) as pool:
        faults, _, seconds = zip(*pool.sweep(None), strict=True)
    if fault := next(filter(None, faults), None):
        raise FalsePlanError(
            f"The plan failed its check against an independent power flow: {fault}. So neither "
            "its cost nor any bound can be trusted. Check the case for extreme reactances, "
            "ratings or prices."
        )
    return float(sum(seconds))


class _Auditor:
    def __init__(self, problem: Problem, built: Bools) -> None:
        self._problem, self._built = problem, built
        self._flows, self._layout = BlockFlows(ShiftFactors(problem), built), Decisions.of(problem)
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

    def __call__(self, operation: BlockOperation, _: None) -> str | None:
        """The first fault in these states, in words."""
        problem, network, sites = self._problem, self._problem.network, self._problem.sites
        block, flows = operation.block, self._flows
        injection_mw, u_mw = flows.injection_mw(operation), operation.dense_mw(self._layout.u)
        claimed_mw = flows.flows_mw(operation)
        settings = sites.settings(self._built, claimed_mw.take(sites.branch, axis=1), u_mw)
        if is_moment := is_short_term(problem, block):
            base_mw = np.repeat(operation.base_mw[:, self._layout.u], len(block.cells), axis=0)
            u_mw = np.where(sites.is_instant, u_mw, base_mw)
        push_mw = u_mw[:, self._built].clip(-sites.push_mw[self._built], sites.push_mw[self._built])
        solved = self._power_flows.solve(
            flows.outaged[block.cells.start : block.cells.stop],
            1 + (settings * sites.is_directed)[:, self._built],
            injection_mw,
            push_mw * network.reactance_rad_per_mw[sites.branch[self._built]],
        )
        by_level_mw = np.abs(solved.flow_mw).reshape(len(block.levels), len(block.cells), -1)
        errors: list[tuple[Floats, str, Sequence[object]]] = [
            (
                np.abs(solved.flow_mw - claimed_mw),
                "the flow on branch {} is wrong by {:,.4g} MW",
                network.branch_names,
            ),
            (
                (by_level_mw - flows.limits_mw(block)).reshape(block.size, -1),
                "branch {} passes its limit by {:,.4g} MW",
                network.branch_names,
            ),
            (
                problem.interfaces.sums(solved.flow_mw) - flows.interface_limits_mw(block),
                'interface "{}" passes its limit by {:,.4g} MW',
                problem.interfaces.names,
            ),
            (
                np.abs(solved.unbalanced_mw),
                "the island of bus {} is out of balance by {:,.4g} MW",
                network.bus_numbers.tolist(),
            ),
        ]
        for error_mw, words, names in errors:
            if not names:
                continue
            row, column = np.unravel_index(np.argmax(error_mw), error_mw.shape)
            if not error_mw[row, column] <= TOLERANCE_MW:
                fault = words.format(names[int(column)], error_mw[row, column])
                level, cell = map(int, block.locate(np.asarray(row)))
                where = problem.describe(State(level, cell_outages(problem)[cell]))
                return f"at {where}{', in the short term' * is_moment}, {fault}"
        return None
