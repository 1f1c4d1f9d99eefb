"""To one level, a storage unit is a generator that costs nothing, and is held at a given output."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factsplan._model.investments import NO_PROJECTS
from factsplan._model.problem import CostCurves, Generators, Level, Problem
from factsplan._model.storage import NO_STORAGE

# A unit that cannot ramp never pays this. With it, an outage's cut has the bus's price as its slope
# in the unit's output, and so holds for any output.
_MOVING_COST_PER_MWH = 1e12


def with_storage_as_units(problem: Problem) -> Problem:
    """They follow its generators, and are idle."""
    if not (count := len(problem.storage)):
        return problem
    units, costs = problem.generators, problem.generators.costs

    def more(values: NDArray[Any], value: Any = 0) -> NDArray[Any]:
        added = np.full((count, *values.shape[1:]), value, values.dtype)
        return np.concatenate([values, added])

    generators = Generators(
        rows=more(units.rows),
        bus=more(units.bus, problem.storage.bus),
        min_mw=more(units.min_mw),
        max_mw=more(units.max_mw),
        ramp_up_mw=more(units.ramp_up_mw),
        ramp_down_mw=more(units.ramp_down_mw),
        up_cost_per_mwh=more(units.up_cost_per_mwh, _MOVING_COST_PER_MWH),
        down_cost_per_mwh=more(units.down_cost_per_mwh, _MOVING_COST_PER_MWH),
        costs=CostCurves(
            more(costs.slope_per_mwh), more(costs.intercept_per_hour), more(costs.kinks_mw, np.inf)
        ),
        co2_tonnes_per_mwh=more(units.co2_tonnes_per_mwh),
    )
    levels = with_idle_units(problem.levels, count)
    return replace(
        problem, generators=generators, levels=levels, storage=NO_STORAGE, projects=NO_PROJECTS
    )


def with_idle_units(levels: tuple[Level, ...], count: int) -> tuple[Level, ...]:
    if not count:
        return levels
    idle_mw = np.zeros(count)
    return tuple(
        replace(
            level,
            min_output_mw=np.append(level.min_output_mw, idle_mw),
            max_output_mw=np.append(level.max_output_mw, idle_mw),
        )
        for level in levels
    )
