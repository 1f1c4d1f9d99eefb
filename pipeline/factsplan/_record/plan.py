"""A plan: its devices, how the grid is operated with them, and the total cost of (15)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from factsplan._arrays import Bools
from factsplan._model.operation import Operation, PricedOperation
from factsplan._model.problem import Problem, State


@dataclass(frozen=True, eq=False)
class Plan:
    built: Bools
    states: dict[State, PricedOperation]
    investment: float
    total_cost: float

    @classmethod
    def priced(cls, problem: Problem, built: Bools, states: dict[State, PricedOperation]) -> Self:
        investment = math.fsum(problem.sites.annual_cost[built])
        operating = (problem.hours(state) * states[state].cost.total for state in problem.states)
        return cls(built, states, investment, investment + math.fsum(operating))

    def operations(self, states: Iterable[State]) -> list[Operation]:
        return [self.states[state].operation for state in states]


class Standing(NamedTuple):
    """What a run has found so far."""

    best: Plan | None = None
    # The best operation with no new device.
    baseline: Plan | None = None
    # In $/year, under every plan.
    lower_bound: float | None = None

    @property
    def upper_bound(self) -> float | None:
        return None if self.best is None else self.best.total_cost
