"""Generator costs of every form, as convex piecewise-linear curves."""

import math
from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._grid.case import PIECEWISE_LINEAR_COST, CostColumn
from factsplan._model.problem import CostCurves
from factsplan._study.spec import Cost, QuadraticCost

# A unit below its Pmin cannot move, so its secants there give an LP no more choices.
LEAST_SECANTS_BELOW_MINIMUM = 100
# Rounding in published curves dents them by far less than this share of their span.
_DENT_TOLERANCE = 1e-3
# Points nearer than this share of the largest output are one point.
_SAME_OUTPUT = 1e-9


class Line(NamedTuple):
    slope_per_mwh: float
    intercept_per_hour: float


class Curve(NamedTuple):
    """Hourly cost: `quadratic * p^2` plus the maximum of the lines."""

    lines: list[Line]
    quadratic: float = 0.0
    # For a note: whether points that say nothing new were dropped.
    had_repeats: bool = False
    # If availability takes the unit below its Pmin: each such output, rising, and then the Pmin.
    held_mw: Sequence[float] = ()

    @property
    def meets_each_held_output(self) -> bool:
        """Whether they are so few that a secant ends at each."""
        return len(self.held_mw) - 1 <= LEAST_SECANTS_BELOW_MINIMUM


class CostError(ValueError):
    """The cost is not one that the model can use."""


def curve_from_study(cost: Cost, *, is_fixed: bool) -> Curve:
    """`is_fixed` says that the unit's Pmin equals its Pmax."""
    if isinstance(cost, QuadraticCost):
        return Curve([Line(cost.linear, cost.constant)], cost.quadratic)
    if isinstance(cost, list):
        return _through_points(np.array(cost, dtype=float), is_fixed)
    return Curve([Line(cost, 0.0)])


def curve_from_case(row: Floats, *, is_fixed: bool) -> Curve:
    count = int(row[CostColumn.COUNT])
    terms = row[CostColumn.FIRST_TERM :]
    if row[CostColumn.MODEL] == PIECEWISE_LINEAR_COST:
        return _through_points(terms[: 2 * count].reshape(-1, 2), is_fixed)
    rising: list[float] = terms[:count][::-1].tolist()
    constant, linear, quadratic, *higher = [*rising, 0.0, 0.0, 0.0]
    if any(higher):
        raise CostError("has a cost of a degree above 2")
    if quadratic < 0:
        raise CostError("has a concave cost (its quadratic term is negative)")
    return Curve([Line(linear, constant)], quadratic)


def _distinct(points: Floats) -> Floats:
    """Rows of a table are filled up with their last point, or with zeros."""
    while len(points) > 1 and not points[-1].any() and points[:-1, 0].max() > 0:
        points = points[:-1]
    rise_mw, rise_per_hour = np.diff(points, axis=0).T
    largest_mw, largest_per_hour = np.abs(points).max(axis=0)
    is_repeat = np.abs(rise_mw) <= _SAME_OUTPUT * largest_mw
    rounding = max(_DENT_TOLERANCE * np.ptp(points[:, 1]), _SAME_OUTPUT * largest_per_hour)
    if (steps := is_repeat & (np.abs(rise_per_hour) > rounding)).any():
        raise CostError(f"has a cost curve with two costs at {points[steps.argmax(), 0]:g} MW")
    return np.compress(np.append(True, ~is_repeat), points, axis=0)


def _through_points(given: Floats, is_fixed: bool) -> Curve:
    points = _distinct(given)
    output_mw, cost_per_hour = points.T
    had_repeats = len(points) < len(given)
    if len(points) == 1:
        if cost_per_hour[0] and not is_fixed:
            raise CostError("has a cost at one output only, but its Pmin and Pmax differ")
        return Curve([Line(0.0, float(cost_per_hour[0]))], had_repeats=had_repeats)
    if np.any(np.diff(output_mw) <= 0):
        raise CostError("has a cost curve whose points are not in rising order of MW")
    slopes = np.diff(cost_per_hour) / np.diff(output_mw)
    intercepts = cost_per_hour[:-1] - slopes * output_mw[:-1]
    excess = (np.outer(output_mw, slopes) + intercepts).max(axis=1) - cost_per_hour
    if excess.max() > _DENT_TOLERANCE * np.ptp(cost_per_hour):
        raise CostError("has a concave cost curve (its price per MWh falls as output rises)")
    lines = [Line(*line) for line in zip(slopes, intercepts, strict=True)]
    return Curve(_upper_envelope(lines), had_repeats=had_repeats)


def _kink_mw(flatter: Line, steeper: Line) -> float:
    rise = steeper.slope_per_mwh - flatter.slope_per_mwh
    return (flatter.intercept_per_hour - steeper.intercept_per_hour) / rise if rise else math.inf


def _upper_envelope(lines: list[Line]) -> list[Line]:
    kept: list[Line] = []
    for line in sorted(lines):
        if kept and kept[-1].slope_per_mwh == line.slope_per_mwh:
            kept.pop()
        while len(kept) > 1 and _kink_mw(kept[-2], kept[-1]) >= _kink_mw(kept[-1], line):
            kept.pop()
        kept.append(line)
    return kept


def piecewise_linear(
    curves: Sequence[Curve], min_mw: Floats, max_mw: Floats, secants: int
) -> CostCurves:
    lines = [
        _secants(curve, low, high, secants) if curve.quadratic else curve.lines
        for curve, low, high in zip(curves, min_mw.tolist(), max_mw.tolist(), strict=True)
    ]
    most = max(map(len, lines))
    padded = [unit + unit[-1:] * (most - len(unit)) for unit in lines]
    table = np.array(padded, dtype=float)
    kinks_mw = np.array([[_kink_mw(*pair) for pair in pairwise(unit)] for unit in padded])
    return CostCurves(table[:, :, 0].copy(), table[:, :, 1].copy(), kinks_mw)


def _secants(curve: Curve, min_mw: float, max_mw: float, count: int) -> list[Line]:
    """Those from Pmin up are the same whether or not the unit is ever held below it.

    So a cost with the others is nowhere less than without them, and a stored cut stays a floor.
    """
    linear, constant = curve.lines[0]
    *below_mw, pmin_mw = curve.held_mw or [min_mw]
    if not curve.meets_each_held_output:
        pieces = max(count, LEAST_SECANTS_BELOW_MINIMUM)
        below_mw = np.linspace(below_mw[0], pmin_mw, pieces, endpoint=False).tolist()
    ends_mw = [*below_mw, *np.linspace(pmin_mw, max_mw, count + 1).tolist()]
    return _upper_envelope(
        [
            Line(linear + curve.quadratic * (start + end), constant - curve.quadratic * start * end)
            for start, end in pairwise(ends_mw)
        ]
    )


def relaxed(costs: CostCurves, min_mw: Floats, max_mw: Floats) -> CostCurves:
    """Where Pmin >= 0: the lower convex envelope of the cost and the point (0 MW, $0)."""
    curves = []
    corners_mw = costs.corners_mw(min_mw, max_mw)
    for unit, unit_corners_mw in enumerate(corners_mw):
        slopes, intercepts = costs.slope_per_mwh[unit], costs.intercept_per_hour[unit]
        lines = list(dict.fromkeys(map(Line, slopes.tolist(), intercepts.tolist())))
        at_zero = intercepts.max()
        if max_mw[unit] == 0 == min_mw[unit]:
            lines = [Line(0.0, min(at_zero, 0.0))]
        elif min_mw[unit] > 0 or (min_mw[unit] == 0 and at_zero > 0):
            # From the origin to the corner of least average cost, and then along the curve.
            running_mw = np.unique(unit_corners_mw[unit_corners_mw > 0])
            average = (np.outer(running_mw, slopes) + intercepts).max(axis=1) / running_mw
            is_beyond = unit_corners_mw[1 : len(lines) + 1] > running_mw[average.argmin()]
            is_beyond &= np.diff(unit_corners_mw)[: len(lines)] > 0
            lines = _upper_envelope([Line(average.min(), 0.0), *compress(lines, is_beyond)])
        curves.append(Curve(lines))
    return piecewise_linear(curves, min_mw, max_mw, 1)


def copper_plate_cost_per_hour(
    curves: Sequence[Curve], min_mw: Floats, max_mw: Floats, demand_mw: float
) -> float:
    """A floor under the cost of serving the demand: the dual of dispatch without a network."""
    quadratic = np.array([curve.quadratic for curve in curves])
    tangents = piecewise_linear([Curve(curve.lines) for curve in curves], min_mw, max_mw, 1)
    corners_mw = tangents.corners_mw(min_mw, max_mw)
    slope, curved = tangents.slope_per_mwh, quadratic > 0
    low, high = (slope.T + 2 * quadratic * min_mw).min(), (slope.T + 2 * quadratic * max_mw).max()
    for _ in range(60):
        price = (low + high) / 2
        output_mw = min_mw + (np.diff(corners_mw) * (slope < price)).sum(axis=1)
        output_mw[curved] = (price - slope[curved, 0]) / (2 * quadratic[curved])
        output_mw = np.clip(output_mw, min_mw, max_mw)
        low, high = (price, high) if output_mw.sum() < demand_mw else (low, price)
    cost = quadratic @ output_mw**2 + tangents.cost_per_hour(output_mw).sum()
    return float(cost + price * (demand_mw - output_mw.sum()))
