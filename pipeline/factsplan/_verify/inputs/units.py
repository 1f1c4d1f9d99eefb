"""The limits, ramps and costs of the generators, by row of the case."""

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Floats, Ints
from factsplan._grid.case import PIECEWISE_LINEAR_COST, CostColumn, GenColumn
from factsplan._verify.inputs.grid import Grid, Keys
from factsplan._verify.inputs.levels import Levels, SeriesLevels

_LEAST_SECANTS_BELOW_MINIMUM = 100


class Units:
    def __init__(self, grid: Grid, study: Keys, stored: pa.Table, levels: Levels) -> None:
        self._grid = grid
        self.min_mw = self._limit_mw(GenColumn.PMIN, stored, "min_mw")
        self.max_mw = self._limit_mw(GenColumn.PMAX, stored, "max_mw")
        edits = self._edited(study["grid"]["generator_edits"], study["operation"])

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
        self.cost_points: list[Floats] = []
        # The rows whose stored lines stop at Pmin, though their costs go below it.
        self.cut_short: list[int] = []
        first_slopes = {
            unit["generator"] - 1: unit["cost_slopes"][0] for unit in stored.to_pylist()
        }
        lines, secants = [], study["grid"]["cost_segments"]
        available_mw = self._available_mw(levels)
        for row, edit in enumerate(edits):
            cost, low_mw, high_mw = (
                edit["cost"],
                self.min_mw[row],
                self.max_mw[row],
            )
            points = cost if cost.ndim == 2 else _points_on(cost, low_mw, high_mw, secants)
            unit_lines, most_mw = _lines(points), available_mw.get(row, np.zeros(0))
            may_stop = grid.unit_on[row] and most_mw.min(initial=low_mw) >= 0
            if operation.get("commitment") == "relaxed" and may_stop:
                unit_lines, points = _from_zero(points, low_mw, high_mw)
                self.min_mw[row] = 0
            elif cost.ndim == 1 and cost[:-2].any() and (most_mw < low_mw).any():
                more_lines, more_points = _below_minimum(cost, most_mw, low_mw, secants)
                if first_slopes.get(row, -np.inf) > more_lines[0, 0] + 1e-6:
                    self.cut_short.append(row)
                unit_lines = np.vstack([more_lines, unit_lines])
                points = _rising(np.vstack([more_points, points]))
            lines.append(unit_lines)
            self.cost_points.append(points)
        most = max(map(len, lines))
        # By line, then slope or intercept, then unit. A unit with fewer lines repeats them.
        self._lines = np.stack([np.resize(unit, (most, 2)) for unit in lines], axis=2)

    def _edited(self, edits: list[Keys], operation: Keys) -> list[Keys]:
        """By row: its keys after each edit in turn, with its cost in the form of `_cost`."""
        units: list[Keys] = [{"cost": self._cost(row, None)} for row in range(len(self.max_mw))]
        for edit in edits:
            count = edit.get("capacity_scale", 1)
            for row in self._grid.rows.edited_units(edit).tolist():
                cost = self._cost(row, edit["cost"]) if "cost" in edit else units[row]["cost"]
                units[row] |= edit | {"cost": _scaled(cost, count, edit.get("cost_scale", 1))}
                for key in units[row].keys() & {"ramp_up_mw", "ramp_down_mw"}:
                    units[row][key] *= count
        for unit in units:
            per_mwh, cost = operation.get("carbon_price", 0) * unit.get("co2", 0), unit["cost"]
            if per_mwh and cost.ndim == 2:
                unit["cost"] = cost + np.outer(cost[:, 0], [0, per_mwh])
            elif per_mwh:
                unit["cost"] = np.polyadd(cost, [per_mwh, 0])
        return units

    def _limit_mw(self, column: GenColumn, stored: pa.Table, name: str) -> Floats:
        """The run chose a finite stand-in for an infinite limit, and recorded it."""
        chosen_mw = np.zeros(len(self._grid.unit_on))
        chosen_mw[stored["generator"].to_numpy() - 1] = stored[name].to_numpy()
        case_mw = self._grid.case.gen[:, column]
        return np.where(np.isfinite(case_mw), case_mw, chosen_mw)

    def _available_mw(self, levels: Levels) -> dict[int, Floats]:
        """By row of the case. With a series, in every row of it, and only for its units."""
        if not isinstance(levels, SeriesLevels):
            return dict(enumerate(levels.available_mw(range(len(levels)), self.max_mw).T))
        given_mw = levels.series.available_mw(np.arange(levels.row_count))
        return dict(zip(levels.series.unit_rows.tolist(), given_mw.T, strict=True))

    def _cost(self, row: int, edited: float | Keys | list[list[float]] | None) -> Floats:
        """Rows of MW and $/h, or else the terms of a polynomial."""
        gencost = self._grid.case.gencost
        if isinstance(edited, list):
            return _rising(np.array(edited, dtype=float))
        if isinstance(edited, dict):
            return np.array([edited["quadratic"], edited["linear"], edited["constant"]])
        if edited is not None:
            return np.array([edited, 0])
        if gencost is None:
            return np.zeros(1)
        count, terms = int(gencost[row, CostColumn.COUNT]), gencost[row, CostColumn.FIRST_TERM :]
        if gencost[row, CostColumn.MODEL] == PIECEWISE_LINEAR_COST:
            return _rising(terms[: 2 * count].reshape(count, 2))
        return terms[:count]

    def cost_lines(self, row: int) -> Floats:
        """Rows of $/MWh and $/h. The cost is the highest of them."""
        return np.unique(self._lines[:, :, row], axis=0)

    def cost_per_hour(self, rows: Ints, output_mw: Floats) -> Floats:
        """The highest of each unit's lines. `rows` goes with the last axis."""
        cost = np.full(output_mw.shape, -np.inf)
        for slope, intercept in self._lines:
            np.maximum(cost, slope[rows] * output_mw + intercept[rows], out=cost)
        return cost


def _scaled(cost: Floats, count: float, factor: float) -> Floats:
    """Of `count` such units side by side, each `factor` times as dear."""
    if count == 0:
        return np.zeros(1)
    if cost.ndim == 2:
        return np.asarray(cost * [count, count * factor])
    return np.asarray(factor * cost * float(count) ** (1 - np.arange(len(cost))[::-1]))


def _points_on(polynomial: Floats, low_mw: float, high_mw: float, secants: int) -> Floats:
    output_mw = np.linspace(
        low_mw,
        high_mw if high_mw > low_mw else low_mw + 1,
        1 + (secants if polynomial[:-2].any() else 1),
    )
    return np.column_stack([output_mw, np.polyval(polynomial, output_mw)])


def _below_minimum(
    quadratic: Floats, available_mw: Floats, low_mw: float, secants: int
) -> tuple[Floats, Floats]:
    """The lines and the points that carry a quadratic cost down to the least availability.

    A parabola's secant has the slope of its middle, which is exact however near its ends are.
    """
    at_mw = np.unique(available_mw[available_mw < low_mw])
    if len(at_mw) > _LEAST_SECANTS_BELOW_MINIMUM:
        at_mw = np.linspace(at_mw[0], low_mw, 1 + max(secants, _LEAST_SECANTS_BELOW_MINIMUM))[:-1]
    slopes = np.polyval(np.polyder(quadratic), (at_mw + np.append(at_mw[1:], low_mw)) / 2)
    dollars = np.polyval(quadratic, at_mw)
    return np.column_stack([slopes, dollars - slopes * at_mw]), np.column_stack([at_mw, dollars])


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
