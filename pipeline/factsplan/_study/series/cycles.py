"""Cuts the rows of a series into the cycles of its storage."""

import numpy as np

from factsplan._basics.arrays import Bools, Ints
from factsplan._basics.errors import InputError
from factsplan._study.series.rows import Series
from factsplan._study.spec import TimeSeries

USUAL_CYCLE_HOURS, _HOURS_A_DAY = 168.0, 24


def row_hours(keys: TimeSeries, series: Series) -> float:
    """By the stamps, it is their commonest step."""
    if keys.row_hours is not None:
        return keys.row_hours
    stamps = np.zeros(0, "datetime64[m]") if series.timestamps is None else series.timestamps
    steps, counts = np.unique(np.diff(stamps) / np.timedelta64(1, "h"), return_counts=True)
    return float(steps[np.argmax(counts * (steps > 0))]) if (steps > 0).any() else 1.0


def rows_a_day(keys: TimeSeries, series: Series) -> int:
    return max(round(_HOURS_A_DAY / row_hours(keys, series)), 1)


def cycle_starts(keys: TimeSeries, series: Series, rows: Ints) -> Bools:
    """For each of these rows, from 0. A day that represents others is cut by itself."""
    hours = keys.cycle_hours or USUAL_CYCLE_HOURS
    count = hours / (each := row_hours(keys, series))
    if keys.cycle_hours is not None and abs(count - round(count)) > 1e-6 * count:
        raise InputError(
            f"cycle_hours is {hours:g}, which is no whole number of rows of {each:g} hours."
        )
    count = max(round(count), 1)
    if len(rows) == len(series):
        return np.asarray(rows % count == 0)
    day = rows_a_day(keys, series)
    if not np.array_equal(
        rows, np.flatnonzero(np.isin(np.arange(len(series)) // day, rows // day))
    ):
        raise InputError(
            "with storage, the representative rows must be whole days, and these are not. Remove "
            "representatives, or leave out --like."
        )
    return np.asarray(rows % day % count == 0)
