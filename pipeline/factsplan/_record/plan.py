"""A plan: its devices, how the grid is operated with them, and the total cost of (15)."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._model.level_operation import Decisions, LevelOperation, LevelPricer, ListedStates
from factsplan._model.operation import Operation
from factsplan._model.plan_flows import Moment, PlanGrid, PlanLevels
from factsplan._model.plan_parts import narrowed, used_places
from factsplan._model.problem import Problem, State

# Levels are priced so many at a time, which keeps the arrays in the cache.
_LEVELS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Plan:
    """Money is in $/year."""

    built: Bools
    investment: float
    total_cost: float
    levels: Sequence[LevelOperation]
    worst_imbalance_mw: float
    # By level: the cost of operating all its states.
    level_costs: Floats

    @classmethod
    def priced(cls, problem: Problem, built: Bools, levels: Sequence[LevelOperation]) -> Self:
        """(15)."""
        pricer, investment = LevelPricer(problem), math.fsum(problem.sites.annual_cost[built])
        operating, imbalance_mw = [], 0.0
        for start in range(0, len(levels), _LEVELS_AT_ONCE):
            listed = ListedStates.of(levels[start : start + _LEVELS_AT_ONCE])
            costs, (numbers, shares) = pricer.costs(listed), pricer.weights(listed)
            operating += np.bincount(listed.levels, shares * costs.total).tolist()
            imbalance_mw = max(imbalance_mw, float(costs.imbalance_mw[numbers > 0].max()))
        annual = np.array([level.hours for level in problem.levels]) * operating
        return cls(built, investment, investment + math.fsum(annual), levels, imbalance_mw, annual)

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
        grid = cache(partial(PlanGrid, problem, self.built))

        @cache
        def outage_u_mw(level: int) -> Floats:
            listed = narrowed([self.levels[level]], used_places(problem, self.built))
            alone = PlanLevels(grid(), (problem.levels[level],), listed)
            return alone.every_state(Moment.AFTER_OUTAGE).dense_mw(grid().layout.u)

        for level, cell in (state.cell for state in states):
            cells = self.levels[level].cells
            is_listed = cells[place := cells.searchsorted(cell)] == cell
            changes = slice(*starts(level)[place : place + 2] if is_listed else starts(level)[-2:])
            operation = self.levels[level].operation(layout, changes)
            if not is_listed:
                operation.u_mw[self.built] = outage_u_mw(level)[cell - 1]
            yield operation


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
