"""The limits, ramps and costs of the generators, by row of the case."""

import numpy as np
import pyarrow as pa

from factsplan._arrays import Floats, Ints
from factsplan._grid.case import PIECEWISE_LINEAR_COST, CostColumn, GenColumn
from factsplan._verify.inputs.grid import Grid, Keys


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
        lines = [_lines(points) for points in self.cost_points]
        if operation.get("commitment") == "relaxed":
            for row in np.flatnonzero(grid.unit_on & (self.min_mw >= 0)):
                lines[row], self.cost_points[row] = _from_zero(
                    self.cost_points[row], self.min_mw[row], self.max_mw[row]
                )
            self.min_mw = np.minimum(self.min_mw, 0)
        most = max(map(len, lines))
        # By line, then slope or intercept, then unit. A unit with fewer lines repeats them.
        self._lines = np.stack([np.resize(own, (most, 2)) for own in lines], axis=2)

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

    def cost_per_hour(self, rows: Ints, output_mw: Floats) -> Floats:
        """The highest of each unit's lines. `rows` goes with the last axis."""
        cost = np.full(output_mw.shape, -np.inf)
        for slope, intercept in self._lines:
            np.maximum(cost, slope[rows] * output_mw + intercept[rows], out=cost)
        return cost


def _lines(points: Floats) -> Floats:
    """The slope and the intercept of each line through neighbouring points."""
    at_mw, dollars = points.T
    slopes = np.diff(dollars) / np.diff(at_mw)
    return np.column_stack([slopes, dollars[1:] - slopes * at_mw[1:]])


def _from_zero(points: Floats, low_mw: float, high_mw: float) -> tuple[Floats, Floats]:
    """The lines and the points of the lower convex envelope of a cost and (0 MW, $0).

    It keeps the lines that do not pass above the origin. The others give way to the steepest ray
    from the origin that stays under the cost, which touches where the first kind overtakes them.
    """
    lines = _lines(points)
    above, kept = lines[lines[:, 1] > 0], lines[lines[:, 1] <= 0]
    if low_mw == 0 and not len(above):
        return lines, points
    if high_mw == 0:
        return np.zeros((1, 2)), np.eye(2, k=-1)
    gain, lead = kept[:, 0] - above[:, :1], above[:, 1:] - kept[:, 1]
    passes_mw = np.divide(lead, gain, np.full(gain.shape, np.inf), where=gain > 0)
    touch_mw = np.clip(passes_mw.min(axis=1, initial=np.inf).max(initial=0), low_mw, high_mw)
    at_mw = np.unique(np.clip([0, *points[:, 0], high_mw], touch_mw, high_mw))
    dollars = (lines[:, :1] * at_mw + lines[:, 1:]).max(axis=0)
    corners = np.vstack([[0, 0], np.column_stack([at_mw, dollars])])
    return np.vstack([[dollars[0] / touch_mw, 0], kept]), _rising(corners)


def _rising(points: Floats) -> Floats:
    """Without repeats and filling. A lone point is a cost that does not change."""
    least_rise_mw = 1e-9 * abs(points[:, 0]).max()
    kept = [points[0]]
    for point in points[1:]:
        if point[0] - kept[-1][0] > least_rise_mw:
            kept.append(point)
    return np.array(kept if len(kept) > 1 else [kept[0], np.add(kept[0], [1, 0])])
