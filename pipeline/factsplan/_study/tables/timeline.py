"""Puts stamped rows in time order, and finds the changes of the clock and the gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._study.tables.spellings import MINUTES_A_DAY
from factsplan._study.tables.stamps import Stamps, TimelineError, is_change_season

# One clock is not put back twice within this time.
_SEASON_MINUTES = 300 * MINUTES_A_DAY


class Timeline(NamedTuple):
    # The rows that count, in time order, and when each begins on the file's clock.
    rows: Ints
    minutes: Ints
    utc_minutes: Ints | None
    step_minutes: int | None
    # Each gap's first minute, and its length in rows.
    gaps: list[tuple[int, int]]
    # Rows that say again what another says.
    repeats: Ints
    doubled_hours: list[int]


def spelled(minute: int, has_year: bool) -> str:
    text = str(np.datetime64(int(minute), "m")).replace("T", " ")
    return text if has_year else text[5:]


def find_timeline(
    stamps: Stamps, rows: Ints, values: Floats, blank: Bools, place: Callable[[int], str]
) -> Timeline:
    """`rows` are those with a stamp. A blank row is a gap, unless the clock skips its hour."""
    clock = np.nan_to_num(stamps.minutes).astype(np.int64)
    offsets = stamps.utc_offset_minutes
    offset = np.zeros_like(clock) if offsets is None else np.nan_to_num(offsets).astype(np.int64)
    step = _step_minutes((clock - offset)[rows], rows, place)
    if step and (stamps.mark_ends or _ends_at_midnight(clock[rows], step)):
        clock = clock - step
    time = clock - offset
    if (np.diff(time[rows]) < 0).sum() > len(rows) / 2:
        rows = rows[::-1]
    first, last = time[rows].min(), time[rows].max()
    rows = rows[~blank[rows]]
    rows = rows[np.argsort(time[rows], kind="stable")]
    again = np.append(False, np.diff(time[rows]) == 0)
    doubled = _doubled(time[rows], again, step) if offsets is None else np.zeros_like(again)
    repeats = again & ~doubled
    for position in np.flatnonzero(repeats):
        row, other = rows[position], rows[position - 1]
        if not np.array_equal(values[row], values[other]):
            raise TimelineError(
                f"{place(row)}: {spelled(clock[row], stamps.has_year)} comes twice, with other "
                "values. Keep one row for each time, with a column for each area or unit."
            )
    hours = sorted(set((time[rows[doubled]] // 60 * 60).tolist()))
    # The whole of an hour comes before its double.
    order = np.lexsort((time[rows], doubled, time[rows] // 60))
    kept = rows[order][~repeats[order]]
    gaps = _gaps(time[rows], first, last, step, len(hours)) if step else []
    if offsets is not None:
        after = np.searchsorted(time[kept], [start for start, _ in gaps]).clip(max=len(kept) - 1)
        gaps = [(at + offset[kept[i]], n) for (at, n), i in zip(gaps, after, strict=True)]
    utc = None if offsets is None else time[kept]
    return Timeline(kept, clock[kept], utc, step, gaps, rows[repeats], hours)


def _step_minutes(time: Ints, rows: Ints, place: Callable[[int], str]) -> int | None:
    steps, counts = np.unique(np.diff(np.unique(time)), return_counts=True)
    if not len(steps):
        return None
    step = int(steps[counts.argmax()])
    phase = time % step
    usual = np.unique(phase, return_counts=True)
    if (odd := phase != usual[0][usual[1].argmax()]).any():
        raise TimelineError(
            f"{place(rows[odd.argmax()])}: this time is out of step with the other rows, which are "
            f"{step:,} minutes apart. Give rows of equal length."
        )
    return step


def _ends_at_midnight(clock: Ints, step: int) -> bool:
    """Rows from 01:00 on the first day to 00:00 after the last are stamped at their ends."""
    return bool(clock.min() % MINUTES_A_DAY == step and clock.max() % MINUTES_A_DAY == 0)


def _may_change(minutes: Ints) -> Bools:
    at_night = (minutes + 60) % MINUTES_A_DAY < 5 * 60
    return at_night & is_change_season(minutes.astype(float))


def _doubled(time: Ints, again: Bools, step: int | None) -> Bools:
    """The rows of the second pass through an hour, when the clock is put back."""
    doubled = np.zeros_like(again)
    second = again & ~np.append(False, again[:-1]) & _may_change(time)
    latest = -np.inf
    for position in np.flatnonzero(second) if step and step <= 60 else []:
        start = time[position]
        near = second & (abs(time - start) < MINUTES_A_DAY / 2)
        if start - latest > _SEASON_MINUTES and np.ptp(time[near]) < 60:
            doubled |= near
            latest = start
    return doubled


def _gaps(time: Ints, first: int, last: int, step: int, skips: int) -> list[tuple[int, int]]:
    """Up to `skips` gaps of an hour are those of a clock that is put forward."""
    edges = np.concatenate([[first - step], time, [last + step]])
    lengths = np.diff(edges) // step - 1
    starts, lengths = edges[:-1][lengths > 0] + step, lengths[lengths > 0]
    skipped = np.flatnonzero((lengths * step == 60) & _may_change(starts))
    is_sunday = starts[skipped] // MINUTES_A_DAY % 7 == 3
    skipped = skipped[np.argsort(~is_sunday, kind="stable")][:skips]
    gaps = np.delete(np.column_stack([starts, lengths]), skipped, axis=0).tolist()
    # Many years of data leave out 29 February.
    return [
        (start, length)
        for start, length in gaps
        if (spelled(start, False), length * step) != ("02-29 00:00", MINUTES_A_DAY)
    ]
