"""The tables of factors of a study's dynamic ratings, as columns of its series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from factsplan._basics.conventions import STORED_SERIES_FILE
from factsplan._basics.wording import counted
from factsplan._grid.case import Case
from factsplan._grid.network import Network
from factsplan._model.devices.dynamic_rating import DynamicRating
from factsplan._study.parse import StudyKeyError
from factsplan._study.series.files import FactorFile, read_series
from factsplan._study.series.rows import FACTOR, Series
from factsplan._study.spec import SeriesFile, StudySpec, TimeSeries

_MOST_FACTOR = 100


def factor_files(spec: StudySpec) -> list[FactorFile]:
    """Those that a stored series does not hold already."""
    stored = spec.time_series and spec.time_series.file
    return [
        FactorFile(
            f"device_types[{number}].rating_factor_file", f"{FACTOR}{number}", SeriesFile(file=file)
        )
        for number, keys in enumerate(spec.device_types, 1)
        if (file := keys.rating_factor_file) and file != stored
    ]


def with_factors_stored(spec: StudySpec) -> StudySpec:
    """Once they are in the series, the study needs their files no longer."""
    types = [
        keys.model_copy(update={"rating_factor_file": STORED_SERIES_FILE})
        if keys.rating_factor_file
        else keys
        for keys in spec.device_types
    ]
    return spec.model_copy(update={"device_types": types}) if types != spec.device_types else spec


def with_factors(series: Series, files: Sequence[FactorFile], folder: Path, case: Case) -> Series:
    """For a series that is lined up already, as a network's is. Rows go by their order."""
    for file in files:
        factors = read_series(TimeSeries(hours=1), folder, case, [file])[0]
        stamps = series.timestamps, factors.timestamps
        if len(factors) != len(series) or not (
            stamps[0] is None or stamps[1] is None or (stamps[0] == stamps[1]).all()
        ):
            raise StudyKeyError(
                file.key,
                f"{file.entry.file} has {counted(len(factors), 'row')}, and must have the "
                f"{len(series):,} of the series, at the same times or with no dates.",
            )
        kept = [place for place, target in enumerate(series.targets) if target.kind != file.kind]
        series = replace(
            series,
            targets=(*(series.targets[place] for place in kept), *factors.targets),
            values_mw=np.hstack([series.values_mw[:, kept], factors.values_mw]),
        )
    return series


def dynamic_ratings(series: Series, network: Network) -> dict[int, dict[int, DynamicRating]]:
    """By the number of the type, and by branch in service."""
    found: dict[int, dict[int, DynamicRating]] = defaultdict(dict)
    branch_of_row = {row: branch for branch, row in enumerate(network.branch_rows.tolist())}
    for place, column in enumerate(series.factor_columns.tolist()):
        (kind, row), factors = series.targets[column], series.values_mw[:, column]
        number = int(kind.removeprefix(FACTOR))
        if (faulty := ~((factors > 0) & (factors <= _MOST_FACTOR))).any():
            raise StudyKeyError(
                f"device_types[{number}].rating_factor_file",
                f"the branch in row {row} of the case has a factor of "
                f"{factors[faulty][0]:g} in row {faulty.argmax() + 1} of the series. Give one "
                f"above 0 and up to {_MOST_FACTOR}, such as 1.2 for a fifth more.",
            )
        if row in branch_of_row:
            found[number][branch_of_row[row]] = DynamicRating(
                float(factors.mean()), float(factors.min()), place
            )
    return dict(found)
