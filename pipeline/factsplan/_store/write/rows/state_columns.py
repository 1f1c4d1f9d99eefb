"""The two columns that name a state."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from factsplan._basics.arrays import Ints
from factsplan._model.plan_flows import cell_outages
from factsplan._model.problem import Level, Problem, State
from factsplan._store.schema import QUIET


class StateNames:
    """For states that are given as arrays."""

    def __init__(self, problem: Problem) -> None:
        self._levels = pa.array([level.name for level in problem.levels], pa.string())
        names = [
            problem.contingencies[outage].name
            for outage in cell_outages(problem)
            if outage is not None
        ]
        self._cells = pa.array([None, *names, QUIET], pa.string())

    def at(self, levels: Sequence[Level]) -> Self:
        """For these levels in place of the problem's."""
        names = copy(self)
        names._levels = pa.array([level.name for level in levels], pa.string())
        return names

    def levels(self, levels: Ints) -> pa.Array:
        return self._levels.take(levels)

    def columns(self, levels: Ints, cells: Ints) -> dict[str, pa.Array]:
        return {"load_level": self.levels(levels), "contingency": self._cells.take(cells)}


def state_columns(
    problem: Problem, states: Sequence[State | None], rows_each: ArrayLike = 1
) -> dict[str, pa.Array]:
    levels = [state and problem.levels[state.level].name for state in states]
    outages = [
        outage.name if state and (outage := problem.contingency(state)) else None
        for state in states
    ]
    state_of_row = np.repeat(np.arange(len(states)), np.asarray(rows_each, dtype=np.int64))
    return {
        "load_level": pa.array(levels, pa.string()).take(state_of_row),
        "contingency": pa.array(outages, pa.string()).take(state_of_row),
    }
