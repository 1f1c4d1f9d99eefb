"""A plan: its devices, how the grid is operated with them, and the total cost of (15)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from factsplan._arrays import Bools
from factsplan._model.level_operation import LevelOperation, LevelPricer
from factsplan._model.operation import Operation, PricedOperation
from factsplan._model.problem import Problem, State


@dataclass(frozen=True, eq=False)
class Plan(ABC):
    """Money is in $/year."""

    built: Bools
    investment: float
    total_cost: float

    @abstractmethod
    def level(self, problem: Problem, level: int) -> LevelOperation: ...

    @property
    @abstractmethod
    def worst_imbalance_mw(self) -> float: ...


@dataclass(frozen=True, eq=False)
class StatePlan(Plan):
    """As the methods that split a study by state make it."""

    states: dict[State, PricedOperation]

    @classmethod
    def priced(cls, problem: Problem, built: Bools, states: dict[State, PricedOperation]) -> Self:
        investment = math.fsum(problem.sites.annual_cost[built])
        operating = (problem.hours(state) * states[state].cost.total for state in problem.states)
        return cls(built, investment, investment + math.fsum(operating), states)  # (15)

    def operations(self, states: Iterable[State]) -> list[Operation]:
        return [self.states[state].operation for state in states]

    def level(self, problem: Problem, level: int) -> LevelOperation:
        states = (State(level, outage) for outage in (None, *range(len(problem.contingencies))))
        return LevelOperation.of(problem, self.operations(states))

    @property
    def worst_imbalance_mw(self) -> float:
        return max(own.imbalance_mw for own in self.states.values())


@dataclass(frozen=True, eq=False)
class LevelPlan(Plan):
    """As the method that splits a study by level makes it."""

    levels: Sequence[LevelOperation]
    imbalance_mw: float

    @classmethod
    def priced(cls, problem: Problem, built: Bools, levels: Sequence[LevelOperation]) -> Self:
        pricer, investment = LevelPricer(problem), math.fsum(problem.sites.annual_cost[built])
        operating, imbalance_mw = [], 0.0
        for level, costs in zip(problem.levels, map(pricer, levels), strict=True):
            operating.append(level.hours * float(pricer.shares @ costs.total))
            imbalance_mw = max(imbalance_mw, float(costs.imbalance_mw.max()))
        return cls(built, investment, investment + math.fsum(operating), levels, imbalance_mw)

    def level(self, problem: Problem, level: int) -> LevelOperation:
        return self.levels[level]

    @property
    def worst_imbalance_mw(self) -> float:
        return self.imbalance_mw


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
