"""The edits that grow a grid: its loads, and its units' capacities."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.wording import some
from factsplan._grid.case import ISOLATED_BUS, BusColumn, Case, GenColumn
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References
from factsplan._study.series.rows import Series
from factsplan._study.spec import LARGEST, Grid, LoadEdit

_CAPACITIES = [GenColumn.PMIN, GenColumn.PMAX, GenColumn.QMIN, GenColumn.QMAX]


def load_growth(case: Case, edits: Sequence[LoadEdit]) -> tuple[Floats, Floats]:
    """By bus in service: a factor on its load, and the MW that are then added."""
    buses = case.bus[case.bus[:, BusColumn.TYPE] != ISOLATED_BUS]
    scale, added_mw = np.ones(len(buses)), np.zeros(len(buses))
    for number, edit in enumerate(edits, 1):
        is_named = _named_buses(buses, edit, key := f"grid.load_edits[{number}]")
        if edit.scale is None and edit.add_mw is None:
            raise StudyKeyError(key, "changes nothing. Give scale, add_mw or both.")
        factor = 1.0 if edit.scale is None else edit.scale
        scale[is_named] *= factor
        added_mw[is_named] = added_mw[is_named] * factor + (edit.add_mw or 0)
        if max(scale.max(), np.abs(added_mw).max()) > LARGEST:
            raise StudyKeyError(key, "makes a load too large. Check the factors.")
    return scale, added_mw


def _named_buses(buses: Floats, edit: LoadEdit, key: str) -> Bools:
    if (edit.buses is None) == (edit.areas is None):
        raise StudyKeyError(key, "must name its loads by either buses or areas.")
    if edit.buses == "all":
        return np.ones(len(buses), dtype=bool)
    column = BusColumn.NUMBER if edit.areas is None else BusColumn.AREA
    numbers, named = buses[:, column].astype(np.int64).tolist(), {*(edit.buses or edit.areas or ())}
    if unknown := some(sorted(named - set(numbers))):
        if edit.areas is None:
            raise StudyKeyError(f"{key}.buses", f"the case has no bus {unknown} in service.")
        areas = some(sorted(set(numbers)))
        raise StudyKeyError(f"{key}.areas", f"the case has no area {unknown}. It has {areas}.")
    return np.array([number in named for number in numbers])


def capacity_scales(case: Case, grid: Grid, references: References) -> Floats:
    scale = np.ones(len(case.gen))
    for number, (edit, rows) in enumerate(references.edited_units(grid.generator_edits), 1):
        scale[rows] *= 1 if edit.capacity_scale is None else edit.capacity_scale
        if scale.max(initial=0) > LARGEST:
            key = f"grid.generator_edits[{number}].capacity_scale"
            raise StudyKeyError(key, "makes a unit too large. Check the factors.")
    return scale


def with_capacities(case: Case, scale: Floats) -> Case:
    """None of an infinite capacity is 0 MW."""
    gen = case.gen.copy()
    gen[:, _CAPACITIES] = np.where(scale[:, None] == 0, 0, gen[:, _CAPACITIES]) * scale[:, None]
    return replace(case, gen=gen)


def with_availability(series: Series, scale: Floats) -> Series:
    """The series of units whose capacities are scaled so."""
    columns, rows = series.of_kind("generator")
    if (scale[rows - 1] == 1).all():
        return series
    values_mw = series.values_mw.copy()
    values_mw[:, columns] = np.minimum(values_mw[:, columns] * scale[rows - 1], LARGEST)
    return replace(series, values_mw=values_mw)
