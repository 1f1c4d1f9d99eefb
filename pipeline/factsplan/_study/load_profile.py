"""A year of hourly loads, reduced to a few weighted levels."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from factsplan._arrays import Floats
from factsplan._errors import InputError
from factsplan._study.csv_file import CsvFile, looks_numeric, plain_heading
from factsplan._study.levels import HOURS_OF_A_YEAR
from factsplan._study.spec import LoadLevel, LoadProfile
from factsplan._wording import some

_LOAD_WORDS = {"load", "demand", "mw"}
_CLOCK_HEADINGS = {
    "year",
    "month",
    "day",
    "hour",
    "period",
    "date",
    "time",
    "timestamp",
    "datetime",
}
# A profile whose peak is further than this factor from the case's load is unlikely to be in MW.
_PLAUSIBLE_FACTOR = 4
_MOST_REGROUPINGS = 1000


def read_levels(profile: LoadProfile, path: Path, case_load_mw: float) -> list[LoadLevel]:
    hourly = _hourly_values(profile, CsvFile(path))
    peak = hourly.max()
    if profile.unit in ("scale", "shape"):
        return reduce_to_levels(hourly / (peak if profile.unit == "shape" else 1), profile.levels)
    is_plausible = case_load_mw / _PLAUSIBLE_FACTOR <= peak <= case_load_mw * _PLAUSIBLE_FACTOR
    if case_load_mw <= 0 or not (is_plausible or profile.unit):
        raise InputError(
            f"{path} peaks at {peak:,.6g}, and the case's load is {case_load_mw:,.6g} MW. Say what "
            'the numbers are: load_profile.unit = "MW", "scale" or "shape".'
        )
    return reduce_to_levels(hourly / case_load_mw, profile.levels)


def reduce_to_levels(hourly_scale: Floats, count: int) -> list[LoadLevel]:
    """The peak keeps its own hours. The rest are grouped by k-means, which keeps the energy."""
    scales, hours = (side[::-1] for side in np.unique(hourly_scale, return_counts=True))
    edges = np.linspace(1, len(scales), min(count, len(scales))).round().astype(int)
    total_hours, total_energy = (np.append(0, np.cumsum(own)) for own in (hours, hours * scales))
    for _ in range(_MOST_REGROUPINGS):
        means = np.diff(total_energy[edges]) / np.diff(total_hours[edges])
        moved = edges.copy()
        moved[1:-1] = np.searchsorted(-scales, -(means[:-1] + means[1:]) / 2)
        if np.array_equal(moved, edges) or np.any(np.diff(moved) <= 0):
            break
        edges = moved
    return [
        LoadLevel(
            name="peak" if start == 0 else f"level {number}",
            scale=float(np.average(scales[start:end], weights=hours[start:end])),
            hours=float(hours[start:end].sum()),
        )
        for number, (start, end) in enumerate(pairwise([0, *edges.tolist()]), 1)
    ]


def _hourly_values(profile: LoadProfile, table: CsvFile) -> Floats:
    remedy = 'Set load_profile.decimal_mark to "." or ",".'
    column = _load_column(profile, table)
    values = [own[0] for own in table.numbers([column], profile.decimal_mark, remedy)]
    for row, value in zip(table.rows, values, strict=True):
        if value is None or not 0 <= value <= 1e12:
            fault = "missing" if value is None else "negative" if value < 0 else "too large"
            raise InputError(f"{table.path}, line {row.line}: the load is {fault}. Correct it.")
    if len(values) not in HOURS_OF_A_YEAR:
        raise InputError(
            f"{table.path} has {len(values):,} rows of loads, on lines {table.rows[0].line} to "
            f"{table.rows[-1].line}. It needs one for each hour of a year: 8,760 or 8,784."
        )
    if not any(values):
        raise InputError(f"{table.path}: every load is 0. Check load_profile.column.")
    return np.array(values, dtype=float)


def _load_column(profile: LoadProfile, table: CsvFile) -> int:
    headings = some(f'"{heading}"' for heading in table.headings) or "none"
    if profile.column is not None:
        if (column := table.column(profile.column)) is None:
            raise InputError(f'{table.path} has no column "{profile.column}". It has {headings}.')
        return column
    if not table.headings and len(table.rows[0].cells) > 1:
        raise InputError(f'{table.path} has several columns and no headings. Head one "load".')
    names = [plain_heading(heading) for heading in table.headings] or ["load"]
    numeric = [
        column
        for column, name in enumerate(names)
        if name not in _CLOCK_HEADINGS
        and any(looks_numeric(row.cell(column)) for row in table.rows)
    ]
    loads = [column for column in numeric if set(names[column].split("_")) <= _LOAD_WORDS]
    for found in (numeric, [column for column in loads if names[column]]):
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"{table.path}: which column is the load? Set load_profile.column to one of {headings}."
    )
