"""The flows of many states, found a block at a time so that no large matrix is held."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Floats
from factsplan._model.operation import Operation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors

_STATES_PER_BLOCK = 32


def by_outage(states: Iterable[State]) -> list[State]:
    """In this order, the states of one outage share its factors."""
    return sorted(states, key=lambda state: state.cell[::-1])


def flows_mw(
    shift_factors: ShiftFactors, states: Sequence[State], all_operations: Iterator[Operation]
) -> Iterator[Floats]:
    """For each state in turn, by branch."""
    problem = shift_factors.problem
    for start in range(0, len(states), _STATES_PER_BLOCK):
        block = states[start : start + _STATES_PER_BLOCK]
        operations = list(islice(all_operations, len(block)))
        flow_mw = shift_factors.intact_flows_mw(
            np.array(list(map(shift_factors.injection_mw, block, operations))),
            np.array([operation.u_mw for operation in operations]),
        )
        outaged = [problem.outaged_branches(state) for state in block]
        distinct = list(dict.fromkeys(outaged))
        outages = dict(zip(distinct, shift_factors.grid.outages(distinct), strict=True))
        for branches, intact_mw in zip(outaged, flow_mw, strict=True):
            after_mw = outages[branches].flows_mw(intact_mw)
            after_mw[list(branches)] = 0
            yield after_mw


def site_flows_mw(
    shift_factors: ShiftFactors,
    operations: Callable[[Problem, Sequence[State]], Iterator[Operation]],
) -> NDArray[np.float32]:
    """By `State.cell` and site."""
    problem, states = shift_factors.problem, by_outage(shift_factors.problem.states)
    flow_mw = np.empty(
        (len(problem.levels), 1 + len(problem.contingencies), len(problem.sites)), np.float32
    )
    by_state = flows_mw(shift_factors, states, operations(problem, states))
    for state, state_flow_mw in zip(states, by_state, strict=True):
        flow_mw[state.cell] = state_flow_mw[problem.sites.branch]
    return flow_mw
