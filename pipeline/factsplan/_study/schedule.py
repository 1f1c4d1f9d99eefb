"""A study's levels and its units' limits, from listed load levels or from a time series."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.conventions import HOURS_OF_A_YEAR
from factsplan._basics.errors import InputError
from factsplan._grid.case import GenColumn
from factsplan._model.problem import CostCurves, Level
from factsplan._study import levels
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.series.cycles import cycle_starts, rows_a_day
from factsplan._study.series.grouping import representative_days, representatives
from factsplan._study.series.levels import RowValues
from factsplan._study.series.rows import Series
from factsplan._study.series.stress import MeritOrder
from factsplan._study.spec import StudySpec
from factsplan._study.units import costs, generators
from factsplan._study.units.secants import Demand

# Rows are averaged this many at a time, so that a series of any size fits.
_BLOCK_ROWS = 1024
_SECANTS_FOR_GROUPING = 4
# How the note on representative levels begins.
REPRESENTED = "Only representative levels are solved"


@dataclass(frozen=True, eq=False)
class Schedule:
    levels: tuple[Level, ...]
    # The outputs between which costs are needed, and the Pmin that the commitment leaves.
    min_mw: Floats
    max_mw: Floats
    floor_mw: Floats
    # These cost no more than the levels do.
    demands: list[Demand]
    rated_branches: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    representatives: list[list[int]] | None = None


def listed_schedule(spec: StudySpec, grid: EditedGrid) -> Schedule:
    keyed = [(level, f"load_levels[{n}]") for n, level in enumerate(spec.load_levels, 1)]
    loads_mw = [levels.level_load_mw(level, grid, key) for level, key in keyed]
    grid.gross_load_mw = max(np.abs(load_mw).sum() for load_mw in loads_mw)
    min_mw, max_mw = generators.output_limits_mw(grid)
    floor_mw = _floor_mw(spec, min_mw, {})
    built = tuple(
        levels.build_level(level, load_mw, floor_mw, max_mw, grid, key)
        for (level, key), load_mw in zip(keyed, loads_mw, strict=True)
    )
    shunt_mw = grid.network.shunt_mw.sum()
    demands = [
        Demand(
            level.hours,
            float(level.load_mw.sum() + shunt_mw),
            level.min_output_mw,
            level.max_output_mw,
        )
        for level in built
    ]
    available_mw = dict(enumerate(np.array([level.max_output_mw for level in built]).T))
    return Schedule(built, _hold(grid, min_mw, floor_mw, available_mw), max_mw, floor_mw, demands)


def series_schedule(spec: StudySpec, grid: EditedGrid, series: Series) -> Schedule:
    keys = spec.time_series
    assert keys is not None
    assert keys.hours is not None
    if not any(abs(keys.hours - year) <= 0.05 for year in HOURS_OF_A_YEAR):
        grid.notes.append(
            f"The series stands for {keys.hours:,.10g} hours, and not a year. A device must earn "
            "its whole annual cost in them."
        )
    values = RowValues(series, grid, spec.grid)
    # Of every row, so that representative levels and a replay have the same costs.
    available_mw = _series_by_unit_mw(series, grid)
    least_mw = np.minimum(grid.case.gen[grid.generator_rows - 1, GenColumn.PMIN], 0)
    exports_mw = sum(max(least_mw[unit] - mw.min(), 0) for unit, mw in available_mw.items())
    grid.gross_load_mw = values.total_load_mw(gross=True).max() + exports_mw
    min_mw, max_mw = generators.output_limits_mw(grid)
    floor_mw = _floor_mw(spec, min_mw, available_mw)
    chosen, hours = keys.representatives, series.hours(keys.hours)
    if series.weights is not None and (keys.levels or len(series)) < len(series):
        raise InputError(
            "the rows have unequal weights, so they stand for others already. Remove levels."
        )
    if chosen is not None:
        _check_representatives(chosen, keys.levels, len(series))
    elif keys.levels is not None and keys.levels < len(series):
        rough = _rough_costs(spec, grid, min_mw, max_mw)
        # With one thread, sums come out the same however many cores there are.
        with threadpool_limits(1):
            stress = MeritOrder(values, grid, rough, floor_mw, max_mw).stress()
            chosen = (
                representative_days(stress, keys.levels, rows_a_day(keys, series))
                if spec.grid.storage
                else representatives(stress, keys.levels)
            )
    if chosen is not None and len(chosen) < len(series):
        grid.notes.append(
            f"{REPRESENTED}: {len(chosen):,} for the {len(series):,} rows of the series. Costs "
            "and bounds are for those levels. factsplan replay prices a plan on every row."
            + " They are whole days, and storage ends each as it began it."
            * bool(spec.grid.storage)
        )
    rows, counts = np.array(chosen or [[row + 1, 1] for row in range(len(series))]).T
    level_hours = counts * keys.hours / len(series) if series.weights is None else hours
    starts = (
        cycle_starts(keys, series, rows - 1) if spec.grid.storage else np.zeros(len(rows), bool)
    )
    built = values.levels(rows - 1, level_hours.tolist(), floor_mw, max_mw, starts)
    # The cost is convex in the demand and the limits, so a mean row costs no more than its rows.
    demand_mw = values.total_load_mw() + grid.network.shunt_mw.sum()
    demands = []
    for start in range(0, len(series), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        least_mw, most_mw = values.output_limits_mw(block, floor_mw, max_mw)
        mean = partial(np.average, axis=0, weights=hours[block])
        means = float(mean(demand_mw[block])), mean(least_mw), mean(most_mw)
        demands.append(Demand(float(hours[block].sum()), *means))
    lowest_mw = _hold(grid, min_mw, floor_mw, available_mw)
    return Schedule(built, lowest_mw, max_mw, floor_mw, demands, values.rated_branches, chosen)


def _series_by_unit_mw(series: Series, grid: EditedGrid) -> dict[int, Floats]:
    columns, rows = series.of_kind("generator")
    _, places, units = np.intersect1d(rows, grid.generator_rows, return_indices=True)
    pairs = zip(units.tolist(), columns[places], strict=True)
    return {unit: series.values_mw[:, column] for unit, column in pairs}


def _floor_mw(spec: StudySpec, min_mw: Floats, available_mw: Mapping[int, Floats]) -> Floats:
    """A relaxed commitment leaves alone the units that ever take power."""
    if spec.operation.commitment != "relaxed":
        return min_mw
    floor_mw = np.minimum(min_mw, 0)
    taking = [unit for unit, most_mw in available_mw.items() if most_mw.min() < 0]
    floor_mw[taking] = min_mw[taking]
    return floor_mw


def _hold(
    grid: EditedGrid, min_mw: Floats, floor_mw: Floats, available_mw: Mapping[int, Floats]
) -> Floats:
    """Tells the grid where units are held below Pmin. Returns the least of those and Pmin."""
    lowest_mw = min_mw.copy()
    for unit, most_mw in available_mw.items():
        if held_mw := np.unique(most_mw[most_mw < floor_mw[unit]]).tolist():
            grid.held_mw[unit], lowest_mw[unit] = [*held_mw, float(min_mw[unit])], held_mw[0]
    return lowest_mw


def _rough_costs(spec: StudySpec, grid: EditedGrid, min_mw: Floats, max_mw: Floats) -> CostCurves:
    edits = generators.merged_edits(spec.grid.generator_edits, grid)
    curves = generators.cost_curves(edits, grid, spec.operation.carbon_price)
    rough = costs.piecewise_linear(curves, min_mw, max_mw, _SECANTS_FOR_GROUPING)
    is_relaxed = spec.operation.commitment == "relaxed"
    return costs.relaxed(rough, min_mw, max_mw) if is_relaxed else rough


def _check_representatives(chosen: list[list[int]], level_count: int | None, count: int) -> None:
    rows, counts = np.array(chosen, dtype=np.int64).reshape(-1, 2).T
    is_ordered = (np.diff([0, *rows, count + 1]) > 0).all()
    if len(rows) != level_count or not is_ordered or counts.sum() != count or not counts.all():
        raise InputError(
            f"representatives must be as many rows as levels, in order, and stand for all "
            f"{count:,} rows. Remove the key, and they are chosen afresh."
        )
