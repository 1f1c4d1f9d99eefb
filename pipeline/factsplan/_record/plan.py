"""A plan: its devices, how the grid is operated with them, and the total cost of (15)."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._model.horizon import Horizon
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

    # By investment.
    built: Bools
    investment: float
    total_cost: float
    levels: Sequence[LevelOperation]
    worst_imbalance_mw: float
    # By level: the cost of operating all its states.
    level_costs: Floats
    # Of a horizon, which has no levels itself: by distinct period.
    periods: Sequence["Plan"] = ()

    @property
    def operating_cost(self) -> float:
        return self.total_cost - self.investment

    @classmethod
    def of_periods(cls, horizon: Horizon, built: Bools, periods: Sequence["Plan"]) -> Self:
        investment = math.fsum(horizon.investments.annual_cost[built])
        operating = math.fsum(
            period.weight * math.fsum(plan.level_costs)
            for period, plan in zip(horizon.distinct, periods, strict=True)
        )
        imbalance_mw = max(plan.worst_imbalance_mw for plan in periods)
        return cls(
            built, investment, investment + operating, (), imbalance_mw, np.zeros(0), periods
        )

    def in_future(self, horizon: Horizon, future: str | None) -> "Plan":
        """As a plan of `Horizon.of_future`."""
        alone, places = horizon.of_future(future)
        return self.of_periods(alone, self.built, [self.periods[place] for place in places])

    def with_cheaper_periods(self, horizon: Horizon, other: "Plan") -> "Plan":
        """It takes the other's operation of any period in which they have the same devices."""
        periods = [
            min(mine, theirs, key=lambda plan: plan.total_cost)
            if (mine.built == theirs.built).all()
            else mine
            for mine, theirs in zip(self.periods, other.periods, strict=True)
        ]
        return (
            self if periods == list(self.periods) else self.of_periods(horizon, self.built, periods)
        )

    @classmethod
    def priced(cls, problem: Problem, built: Bools, levels: Sequence[LevelOperation]) -> Self:
        """(15)."""
        pricer, investment = LevelPricer(problem), math.fsum(problem.investments.annual_cost[built])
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
                operation.u_mw[problem.built_devices(self.built)] = outage_u_mw(level)[cell - 1]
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

    def in_period(self, horizon: Horizon, place: int) -> "Standing":
        """Its bound is under every way to operate that period's devices.

        Any cheaper way would make the whole plan cheaper, which the gap limits.
        """
        best, baseline = (plan and plan.periods[place] for plan in (self.best, self.baseline))
        if best is None or self.upper_bound is None or self.lower_bound is None:
            return Standing(best, baseline)
        gap = (self.upper_bound - self.lower_bound) / horizon.distinct[place].weight
        return Standing(best, baseline, best.total_cost - gap)
