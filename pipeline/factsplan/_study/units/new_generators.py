"""Makes a study's new generators rows of its case, and gives them their availability."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._grid.case import (
    ISOLATED_BUS,
    POLYNOMIAL_COST,
    BusColumn,
    Case,
    CostColumn,
    GenColumn,
)
from factsplan._study.levels import available_rows
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References
from factsplan._study.series.rows import Series, Target
from factsplan._study.spec import Availability, GeneratorEdit, LoadLevel, NewGenerator, StudySpec
from factsplan._study.units.costs import CostError, curve_from_study

# Of a new unit's Pmax: a power factor of 0.95.
_REACTIVE_SHARE = 0.33


def with_new_rows(case: Case, units: Sequence[NewGenerator]) -> Case:
    """Their costs are left to `costs_and_emissions`."""
    if not units:
        return case
    _check(case, units)
    gen, blank = np.zeros((len(units), len(GenColumn))), ("",) * len(case.gen)
    gen[:, GenColumn.BUS] = [unit.bus for unit in units]
    gen[:, GenColumn.PMAX] = max_mw = np.array([unit.max_mw for unit in units])
    gen[:, [GenColumn.QMIN, GenColumn.QMAX]] = _REACTIVE_SHARE * np.outer(max_mw, [-1, 1])
    gen[:, [GenColumn.MBASE, GenColumn.STATUS]] = case.base_mva, 1
    voltage_pu = dict(case.gen[:, [GenColumn.BUS, GenColumn.VG]].tolist())
    gen[:, GenColumn.VG] = [voltage_pu.get(unit.bus, 1) for unit in units]
    if (gencost := case.gencost) is not None:
        gencost = np.pad(gencost, ((0, len(units)), (0, 0)))
        gencost[len(case.gen) :, [CostColumn.MODEL, CostColumn.COUNT]] = POLYNOMIAL_COST, 1
    fuels = tuple(unit.fuel or "" for unit in units)
    return replace(
        case,
        gen=np.vstack([case.gen, gen]),
        gencost=gencost,
        generator_names=(*(case.generator_names or blank), *(unit.name for unit in units)),
        generator_fuels=case.generator_fuels and (*case.generator_fuels, *fuels),
        other_fuels=(*(case.other_fuels or blank), *fuels),
    )


def _check(case: Case, units: Sequence[NewGenerator]) -> None:
    taken = {" ".join(name.upper().split()) for name in case.generator_names or ()}
    live = case.bus[case.bus[:, BusColumn.TYPE] != ISOLATED_BUS, BusColumn.NUMBER].tolist()
    for number, unit in enumerate(units, 1):
        key, name = f"grid.new_generators[{number}]", " ".join(unit.name.upper().split())
        if unit.bus not in live:
            raise StudyKeyError(f"{key}.bus", f"the case has no bus {unit.bus} in service.")
        if name in taken:
            raise StudyKeyError(f"{key}.name", f'another unit is named "{unit.name}". Rename it.')
        if not name or name.isdecimal() or not unit.name.isprintable():
            raise StudyKeyError(f"{key}.name", "must be one line of text, and not a number.")
        try:
            curve_from_study(unit.cost, is_fixed=False)
        except CostError as error:
            raise StudyKeyError(f"{key}.cost", f'"{unit.name}" {error}.') from error
        taken.add(name)


def costs_and_emissions(case: Case, units: Sequence[NewGenerator]) -> list[GeneratorEdit]:
    """Here and below, the case has their rows."""
    return [
        GeneratorEdit(generators=[row], cost=unit.cost, co2=unit.co2)
        for row, unit in enumerate(units, 1 + len(case.gen) - len(units))
    ]


def following(
    spec: StudySpec, case: Case, series: Series | None
) -> tuple[StudySpec, Series | None]:
    """With the availability of each new unit that is `like` another."""
    units, references = spec.grid.new_generators, References(case)
    for number, unit in enumerate(units, 1):
        if unit.like is None:
            continue
        row, key = len(case.gen) - len(units) + number, f"grid.new_generators[{number}].like"
        (model,) = references.generator_rows([unit.like], key)
        model_mw = case.gen[model, GenColumn.PMAX]
        if model + 1 >= row or not 0 < model_mw < np.inf:
            raise StudyKeyError(key, "must be an earlier unit, with a finite Pmax above 0.")
        if series is None:
            levels = [_alike(level, row, model, references) for level in spec.load_levels]
            spec = spec.model_copy(update={"load_levels": levels})
        elif Target("generator", model + 1) in series.targets:
            given_mw = series.values_mw[:, series.targets.index(Target("generator", model + 1))]
            values_mw = unit.max_mw * np.clip(given_mw / model_mw, 0, 1)
            series = replace(
                series,
                targets=(*series.targets, Target("generator", row)),
                values_mw=np.column_stack([series.values_mw, values_mw]),
            )
    return spec, series


def _alike(level: LoadLevel, row: int, model: int, references: References) -> LoadLevel:
    """`row` counts from 1, and `model` from 0."""
    key, fraction = f'load_levels "{level.name}"', 1.0
    for entry in level.availability:
        if model in available_rows(entry, references, key):
            fraction = entry.fraction
    entries = [*level.availability, Availability(generators=[row], fraction=fraction)]
    return level.model_copy(update={"availability": entries})
