"""The generators of a study: limits, ramps and costs, after edits."""

from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.wording import counted, dollars, some
from factsplan._grid.case import GenColumn
from factsplan._grid.network import bus_indices
from factsplan._model.problem import CostCurves, Generators
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import GeneratorEdit, Operation
from factsplan._study.units import costs


def merged_edits(edits: Sequence[GeneratorEdit], grid: EditedGrid) -> list[GeneratorEdit]:
    """For each generator in service, one edit that does what they all do to its costs and ramps."""
    merged = [GeneratorEdit()] * len(grid.case.gen)
    for edit, rows in grid.references.edited_units(edits):
        for row in rows:
            merged[row] = _followed_by(merged[row], edit)
    return [merged[row - 1] for row in grid.generator_rows]


def _followed_by(earlier: GeneratorEdit, edit: GeneratorEdit) -> GeneratorEdit:
    """A factor applies to what is given with it or before it, and not to a later cost or ramp."""
    keys = {key: value for key, value in edit if value is not None}
    for key in ("capacity_scale", "cost_scale"):
        before = getattr(earlier, key) if edit.cost is None else None
        keys[key] = keys.get(key, 1.0) * (1.0 if before is None else before)
    for key in ("ramp_up_mw", "ramp_down_mw") if edit.capacity_scale is not None else ():
        if (ramp_mw := keys.get(key, getattr(earlier, key))) is not None:
            keys[key] = ramp_mw * edit.capacity_scale
    return earlier.model_copy(update=keys)


def output_limits_mw(grid: EditedGrid) -> tuple[Floats, Floats]:
    gen = grid.case.gen[grid.generator_rows - 1]
    limits_mw = gen[:, [GenColumn.PMIN, GenColumn.PMAX]]
    if (backwards := limits_mw[:, 0] > limits_mw[:, 1]).any():
        raise StudyKeyError(
            "grid.generator_edits",
            f"generator {some(grid.generator_rows[backwards])} has Pmin above Pmax. "
            "Correct the case, or leave it out of service.",
        )
    # Proven cuts need finite limits. This one is more than the rest of the grid can take or give.
    infinite = np.isinf(limits_mw)
    cap_mw = (
        grid.gross_load_mw
        + np.abs(grid.network.shunt_mw).sum()
        + np.abs(np.where(infinite, 0, limits_mw)).max(axis=1).sum()
    )
    if infinite.any():
        grid.notes.append(
            f"The infinite output limits of {counted(infinite.any(axis=1).sum(), 'generator')} "
            f"are taken as {cap_mw:,.0f} MW."
        )
    min_mw, max_mw = np.clip(limits_mw, -cap_mw, cap_mw).T
    return min_mw.copy(), max_mw.copy()


def cost_curves(
    edits: Sequence[GeneratorEdit], grid: EditedGrid, carbon_price: float
) -> list[costs.Curve]:
    gencost = grid.case.gencost
    curves, unpriced = [], []
    for row, edit in zip(grid.generator_rows.tolist(), edits, strict=True):
        is_fixed = len(set(grid.case.gen[row - 1, [GenColumn.PMIN, GenColumn.PMAX]])) == 1
        try:
            if edit.cost is not None:
                curves.append(costs.curve_from_study(edit.cost, is_fixed=is_fixed))
            elif gencost is not None:
                curves.append(costs.curve_from_case(gencost[row - 1], is_fixed=is_fixed))
            else:
                unpriced.append(row)
        except costs.CostError as error:
            raise StudyKeyError(
                "grid.case" if edit.cost is None else "grid.generator_edits",
                f"generator {row} {error}. Give it a convex cost with [[grid.generator_edits]].",
            ) from error
    if unpriced:
        raise StudyKeyError(
            "grid.case",
            f"{grid.case.source} has no cost for generator {some(unpriced)}. Give costs in $/MWh "
            "in a CSV file named by grid.generator_costs, with the columns generator and linear, "
            'or with [[grid.generator_edits]], such as generators = "all" and cost = 30.',
        )
    if repeated := grid.generator_rows[[curve.had_repeats for curve in curves]].tolist():
        grid.notes.append(
            f"Repeated points are left out of the cost of generator {some(repeated)}."
        )
    return [
        _edited_curve(curve, edit, carbon_price)._replace(held_mw=grid.held_mw.get(at, ()))
        for at, (curve, edit) in enumerate(zip(curves, edits, strict=True))
    ]


def _edited_curve(curve: costs.Curve, edit: GeneratorEdit, carbon_price: float) -> costs.Curve:
    """So many units cost `units * C(p / units)`."""
    units, factor = (1.0 if f is None else f for f in (edit.capacity_scale, edit.cost_scale))
    carbon_per_mwh = carbon_price * (edit.co2 or 0)
    if units * factor == 0:
        return costs.Curve([costs.Line(carbon_per_mwh, 0.0)])
    lines = [
        costs.Line(factor * slope + carbon_per_mwh, factor * units * intercept)
        for slope, intercept in curve.lines
    ]
    return costs.Curve(lines, curve.quadratic * factor / units)


def dearest_per_mwh(curves: CostCurves, min_mw: Floats, max_mw: Floats) -> Floats:
    """By unit: the price of its last MW. It is 0 for one that cannot move."""
    is_in_reach = np.diff(curves.corners_mw(min_mw, max_mw)) > 0
    return np.asarray(np.where(is_in_reach, curves.slope_per_mwh, 0).max(axis=1))


def _note_undercut_units(price_per_mwh: Floats, operation: Operation, grid: EditedGrid) -> None:
    for key, what in (
        ("load_shedding_cost", "load may be shed, that"),
        ("imbalance_cost", "an outage may leave imbalance, that"),
    ):
        if (is_dearer := price_per_mwh > getattr(operation, key)).any():
            labels = grid.references.generator_labels
            names = some(labels[row - 1] for row in grid.generator_rows[is_dearer])
            grid.notes.append(
                f"operation.{key} is ${getattr(operation, key):,.10g}/MWh, below the price of "
                f"{counted(is_dearer.sum(), 'unit')}, up to {dollars(price_per_mwh.max())}/MWh: "
                f"{names}. Wherever {what} is cheaper. Raise it, unless you mean that."
            )


def build_generators(
    edits: Sequence[GeneratorEdit],
    min_mw: Floats,
    max_mw: Floats,
    curves: CostCurves,
    operation: Operation,
    grid: EditedGrid,
) -> Generators:
    def setting(key: str, default: float | Floats) -> Floats:
        edited = np.array([getattr(edit, key) for edit in edits], dtype=float)
        return np.where(np.isnan(edited), default, edited)

    _note_undercut_units(dearest_per_mwh(curves, min_mw, max_mw), operation, grid)
    movable = setting("redispatch", 1.0)
    ramp_mw = operation.ramp_fraction * np.maximum(np.abs(min_mw), np.abs(max_mw))
    bus = grid.case.gen[grid.generator_rows - 1, GenColumn.BUS]
    return Generators(
        rows=grid.generator_rows,
        bus=bus_indices(grid.network.bus_numbers, bus),
        min_mw=min_mw,
        max_mw=max_mw,
        ramp_up_mw=movable * setting("ramp_up_mw", ramp_mw),
        ramp_down_mw=movable * setting("ramp_down_mw", ramp_mw),
        up_cost_per_mwh=setting("redispatch_up_cost", operation.redispatch_up_cost),
        down_cost_per_mwh=setting("redispatch_down_cost", operation.redispatch_down_cost),
        costs=curves,
        co2_tonnes_per_mwh=setting("co2", 0.0),
    )
