"""The limits, ramps and costs of the generators, by row of the case."""

import numpy as np
import pyarrow as pa

from factsplan._arrays import Floats
from factsplan._grid.case import PIECEWISE_LINEAR_COST, CostColumn, GenColumn
from factsplan._verify.grid import Grid, Keys


class Units:
    def __init__(self, grid: Grid, study: Keys, stored: pa.Table) -> None:
        self._grid = grid
        self.min_mw = self._limit_mw(GenColumn.PMIN, stored, "min_mw")
        self.max_mw = self._limit_mw(GenColumn.PMAX, stored, "max_mw")
        edits: list[Keys] = [{} for _ in grid.unit_on]
        for edit in study["grid"]["generator_edits"]:
            for row in grid.rows.generators(edit["generators"]):
                edits[row] |= edit

        def edited(key: str, default: Floats | float) -> Floats:
            pairs = zip(edits, np.broadcast_to(default, len(edits)), strict=True)
            return np.array([edit.get(key, usual) for edit, usual in pairs], dtype=float)

        operation = study["operation"]
        ramp_mw = operation["ramp_fraction"] * np.maximum(abs(self.min_mw), abs(self.max_mw))
        self.ramp_up_mw = edited("ramp_up_mw", ramp_mw) * edited("redispatch", 1)
        self.ramp_down_mw = edited("ramp_down_mw", ramp_mw) * edited("redispatch", 1)
        self.up_cost_per_mwh = edited("redispatch_up_cost", operation["redispatch_up_cost"])
        self.down_cost_per_mwh = edited("redispatch_down_cost", operation["redispatch_down_cost"])
        # For each unit, rows of MW and $/h.
        self.cost_points = [
            self._cost_points(row, edit.get("cost"), study["grid"]["cost_segments"])
            for row, edit in enumerate(edits)
        ]

    def _limit_mw(self, column: GenColumn, stored: pa.Table, name: str) -> Floats:
        """The run chose a finite stand-in for an infinite limit, and recorded it."""
        chosen_mw = np.zeros(len(self._grid.unit_on))
        chosen_mw[stored["generator"].to_numpy() - 1] = stored[name].to_numpy()
        own_mw = self._grid.case.gen[:, column]
        return np.where(np.isfinite(own_mw), own_mw, chosen_mw)

    def _cost_points(
        self, row: int, cost: float | Keys | list[list[float]] | None, secants: int
    ) -> Floats:
        gencost = self._grid.case.gencost
        if isinstance(cost, list):
            return _rising(np.array(cost, dtype=float))
        if isinstance(cost, dict):
            polynomial = np.array([cost["quadratic"], cost["linear"], cost["constant"]])
        elif cost is not None:
            polynomial = np.array([cost, 0])
        elif gencost is None:
            polynomial = np.zeros(1)
        else:
            count, terms = (
                int(gencost[row, CostColumn.COUNT]),
                gencost[row, CostColumn.FIRST_TERM :],
            )
            if gencost[row, CostColumn.MODEL] == PIECEWISE_LINEAR_COST:
                return _rising(terms[: 2 * count].reshape(count, 2))
            polynomial = terms[:count]
        low_mw, high_mw = self.min_mw[row], self.max_mw[row]
        output_mw = np.linspace(
            low_mw,
            high_mw if high_mw > low_mw else low_mw + 1,
            1 + (secants if polynomial[:-2].any() else 1),
        )
        return np.column_stack([output_mw, np.polyval(polynomial, output_mw)])

    def cost_per_hour(self, output_mw: Floats) -> Floats:
        """By state and unit: the highest of the lines through neighbouring points."""
        cost = np.zeros(output_mw.shape)
        for row in np.flatnonzero(self._grid.unit_on):
            at_mw, dollars = self.cost_points[row].T
            slopes = np.diff(dollars) / np.diff(at_mw)
            cost[:, row] = (dollars[1:] + slopes * (output_mw[:, [row]] - at_mw[1:])).max(axis=1)
        return cost

    def available_mw(self, level: Keys) -> tuple[Floats, Floats]:
        """The least and the most that each unit can give at a load level."""
        share = np.ones(len(self.max_mw))
        fuels = np.array([fuel.casefold() for fuel in self._grid.case.generator_fuels or ()])
        for entry in level["availability"]:
            share[self._grid.rows.generators(entry["generators"])] = entry["fraction"]
            if "fuel" in entry:
                share[fuels == entry["fuel"].casefold()] = entry["fraction"]
        high_mw = np.where(self.max_mw > 0, self.max_mw * share, self.max_mw)
        return np.minimum(self.min_mw, high_mw), high_mw


def _rising(points: Floats) -> Floats:
    """Without repeats and filling. A lone point is a cost that does not change."""
    least_rise_mw = 1e-9 * abs(points[:, 0]).max()
    kept = [points[0]]
    for point in points[1:]:
        if point[0] - kept[-1][0] > least_rise_mw:
            kept.append(point)
    return np.array(kept if len(kept) > 1 else [kept[0], np.add(kept[0], [1, 0])])
