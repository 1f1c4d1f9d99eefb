"""How the grid is operated in one state, and what that costs an hour: (16) and (17)."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._model.problem import Problem, State
from factsplan._model.tolerances import NEGLIGIBLE_MW

# HiGHS's tolerances are absolute, and suit annual costs in thousands of dollars.
DOLLARS_PER_UNIT = 1000.0


class BusPowers(NamedTuple):
    """Powers at the few buses that have any."""

    bus: Ints
    mw: Floats

    @classmethod
    def from_dense(cls, power_mw: Floats) -> Self:
        bus = np.flatnonzero(np.abs(power_mw) > NEGLIGIBLE_MW)
        return cls(bus, power_mw[bus])

    def at(self, buses: Ints) -> Floats:
        """`buses` is in rising order, and includes all of these."""
        power_mw = np.zeros(len(buses))
        power_mw[np.searchsorted(buses, self.bus)] = self.mw
        return power_mw


NO_POWERS = BusPowers.from_dense(np.zeros(0))


class Operation(NamedTuple):
    """Every decision of one state. The flows follow from them."""

    output_mw: Floats
    # By site: the flow times the change in reactance over the reactance. The paper's psi is -u.
    u_mw: Floats
    dc_line_mw: Floats
    shed: BusPowers = NO_POWERS
    # The slacks of (38): a deficit is positive, a surplus negative.
    imbalance: BusPowers = NO_POWERS
    # As in `Storage.most`. Left empty, all storage is idle.
    storage: Floats = np.zeros(0)


class HourlyCost(NamedTuple):
    generation: float
    redispatch: float = 0.0
    shedding: float = 0.0
    imbalance: float = 0.0

    @property
    def total(self) -> float:
        return self.generation + self.redispatch + self.shedding + self.imbalance


class PricedOperation(NamedTuple):
    operation: Operation
    cost: HourlyCost
    up_mw: float = 0.0
    down_mw: float = 0.0
    shed_mw: float = 0.0
    imbalance_mw: float = 0.0


def price(
    problem: Problem, state: State, base_output_mw: Floats, operation: Operation
) -> PricedOperation:
    return price_each(problem, state, base_output_mw, [operation])[0]


def price_each(
    problem: Problem, state: State, base_output_mw: Floats, operations: Sequence[Operation]
) -> list[PricedOperation]:
    """(16) and (17), for states in which the same units run as in this one."""
    generators, running = problem.generators, problem.running(state)
    output_mw = np.array([operation.output_mw for operation in operations])
    change_mw = (output_mw - base_output_mw) * running
    up_mw, down_mw = np.maximum(change_mw, 0), np.maximum(-change_mw, 0)
    by_unit = (
        generators.costs.cost_per_hour(output_mw) * running,
        up_mw * generators.up_cost_per_mwh + down_mw * generators.down_cost_per_mwh,
        up_mw,
        down_mw,
    )
    # Unlike a matrix product, this rounds alike for a state alone and among others.
    sums = np.array(by_unit).sum(axis=2).T.tolist()
    priced = []
    for operation, (generation, redispatch, up, down) in zip(operations, sums, strict=True):
        shed_mw = math.fsum(operation.shed.mw)
        imbalance_mw = math.fsum(map(abs, operation.imbalance.mw))
        cost = HourlyCost(
            generation,
            redispatch,
            problem.shedding_cost_per_mwh * shed_mw,
            problem.imbalance_cost_per_mwh * imbalance_mw,
        )
        priced.append(PricedOperation(operation, cost, up, down, shed_mw, imbalance_mw))
    return priced
