"""The load levels of a study."""

import math
from collections import Counter

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.conventions import HOURS_OF_A_YEAR
from factsplan._basics.wording import some
from factsplan._model.problem import Level
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References
from factsplan._study.spec import Availability, LoadLevel


def check_levels(levels: list[LoadLevel]) -> None:
    hours = math.fsum(level.hours for level in levels)
    if not any(math.isclose(hours, year, abs_tol=0.05) for year in HOURS_OF_A_YEAR):
        raise StudyKeyError(
            "load_levels", f"the hours sum to {hours:,.10g}. Make them sum to 8,760 or 8,784."
        )
    name, count = Counter(level.name for level in levels).most_common(1)[0]
    if count > 1:
        raise StudyKeyError("load_levels", f'{count} levels are named "{name}". Rename them.')


def level_load_mw(level: LoadLevel, grid: EditedGrid, key: str) -> Floats:
    network = grid.network
    load_mw = network.load_mw * level.scale
    areas = {str(area): area for area in np.unique(network.area).tolist()}
    for area, scale in level.area_scale.items():
        if area not in areas:
            raise StudyKeyError(
                f"{key}.area_scale", f'the case has no area "{area}". It has {some(areas)}.'
            )
        load_mw[network.area == areas[area]] *= scale
    return load_mw * grid.load_scale + grid.added_load_mw


def build_level(
    level: LoadLevel, load_mw: Floats, min_mw: Floats, max_mw: Floats, grid: EditedGrid, key: str
) -> Level:
    fraction = np.ones(len(grid.case.gen))
    for number, entry in enumerate(level.availability, 1):
        fraction[available_rows(entry, grid.references, f"{key}.availability[{number}]")] = (
            entry.fraction
        )
    available_mw = np.minimum(max_mw, max_mw * fraction[grid.generator_rows - 1])
    return Level(
        name=level.name,
        scale=level.scale,
        hours=level.hours,
        load_mw=load_mw,
        min_output_mw=np.minimum(min_mw, available_mw),
        max_output_mw=available_mw,
    )


def available_rows(entry: Availability, references: References, key: str) -> list[int]:
    rows = references.generator_rows(entry.generators, f"{key}.generators")
    if entry.fuel is not None:
        rows += references.fuel_rows(entry.fuel, f"{key}.fuel")
    if not rows:
        raise StudyKeyError(key, "names no unit. Give generators or fuel.")
    return rows
