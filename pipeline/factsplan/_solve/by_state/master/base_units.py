"""The generators and DC lines of the master's base states."""

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._lp.numbered_lp import NumberedLp
from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._model.problem import Level, Problem


class BaseUnits:
    """Arrays are by level. Money is the LP's."""

    def __init__(self, lp: NumberedLp, problem: Problem) -> None:
        self._lp, self._problem, lines = lp, problem, problem.network.dc_lines
        self.constant_cost = 0.0
        added = [
            self._add(problem.levels[state.level], problem.hours(state) / DOLLARS_PER_UNIT)
            for state in problem.base_states
        ]
        self.output, self.output_cost = (
            np.array(by_level) for by_level in zip(*added, strict=True)
        )
        self.dc_lines = np.array(
            [lp.add_columns(np.zeros(len(lines)), lines.min_mw, lines.max_mw) for _ in added]
        )
        self._lowest_mw = np.array([level.min_output_mw for level in problem.levels])
        self._highest_mw = np.array([level.max_output_mw for level in problem.levels])

    def output_mw(self, values: Floats) -> Floats:
        return np.asarray(
            np.minimum(np.maximum(values[self.output], self._lowest_mw), self._highest_mw)
        )

    def _add(self, level: Level, weight: float) -> tuple[Ints, Floats]:
        """Their cost (16), and their limits (27)."""
        costs, lp = self._problem.generators.costs, self._lp
        corners_mw = costs.corners_mw(level.min_output_mw, level.max_output_mw)
        width_mw = np.diff(corners_mw)
        # The first stretch with any width prices the output; later ones pay only their extra.
        first = np.argmax(width_mw > 0, axis=1)
        slope = costs.slope_per_mwh[np.arange(len(first)), first]
        output = lp.add_dense_columns(weight * slope, level.min_output_mw, level.max_output_mw)
        self.constant_cost += weight * float(
            costs.cost_per_hour(level.min_output_mw).sum() - slope @ level.min_output_mw
        )
        is_later = (width_mw > 0) & (np.arange(width_mw.shape[1]) > first[:, None])
        if len(units := np.flatnonzero(is_later.any(axis=1))):
            extra = weight * (costs.slope_per_mwh - slope[:, None])
            stretches = np.zeros(is_later.shape, dtype=np.int64)
            stretches[is_later] = lp.add_columns(extra[is_later], 0, width_mw[is_later])
            lp.add_rows(
                -np.inf,
                corners_mw[units, np.argmax(is_later[units], axis=1)],
                np.column_stack([np.ones(len(units)), -1.0 * is_later[units]]),
                np.column_stack([output[units], stretches[units]]),
            )
        return output, weight * slope
