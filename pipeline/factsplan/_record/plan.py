"""A plan: its devices, how the grid is operated with them, and the total cost of (15)."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._model.level_operation import Decisions, LevelOperation, LevelPricer
from factsplan._model.operation import Operation
from factsplan._model.problem import Problem, State


@dataclass(frozen=True, eq=False)
class Plan:
    """Money is in $/year."""

    built: Bools
    investment: float
    total_cost: float
    levels: Sequence[LevelOperation]
    worst_imbalance_mw: float

    @classmethod
    def priced(cls, problem: Problem, built: Bools, levels: Sequence[LevelOperation]) -> Self:
        """(15)."""
        pricer, investment = LevelPricer(problem), math.fsum(problem.sites.annual_cost[built])
        operating, imbalance_mw = [], 0.0
        for level, costs in zip(problem.levels, map(pricer, levels), strict=True):
            operating.append(level.hours * float(pricer.shares @ costs.total))
            imbalance_mw = max(imbalance_mw, float(costs.imbalance_mw.max()))
        return cls(built, investment, investment + math.fsum(operating), levels, imbalance_mw)

    @classmethod
    def of_states(cls, problem: Problem, built: Bools, by_state: Mapping[State, Operation]) -> Self:
        outages = None, *range(len(problem.contingencies))
        levels = [
            LevelOperation.of(problem, [by_state[State(level, outage)] for outage in outages])
            for level in range(len(problem.levels))
        ]
        return cls.priced(problem, built, levels)

    def operations(self, problem: Problem, states: Iterable[State]) -> Iterator[Operation]:
        layout = Decisions.of(problem)
        starts = cache(lambda level: np.cumsum([0, *self.levels[level].counts]).tolist())
        for level, cell in (state.cell for state in states):
            yield self.levels[level].operation(layout, slice(*starts(level)[cell : cell + 2]))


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
