"""Puts stamped rows in time order, and finds the changes of the clock and the gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._study.tables.clock_changes import is_put_forward, is_sunday, may_change
from factsplan._study.tables.spellings import MINUTES_A_DAY
from factsplan._study.tables.stamps import Stamps, TimelineError

# One clock is not put back twice within this time.
_SEASON_MINUTES = 300 * MINUTES_A_DAY
_WEEK_MINUTES = 7 * MINUTES_A_DAY
_MOST_SAMPLED_SHARE = 0.75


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
    # Whether the rows were picked from a longer time. Then they have no gaps.
    is_sample: bool


def spelled(minute: int, has_year: bool) -> str:
    text = str(np.datetime64(int(minute), "m")).replace("T", " ")
    return text if has_year else text[5:]


def find_timeline(
    stamps: Stamps,
    rows: Ints,
    values: Floats,
    blank: Bools,
    place: Callable[[int], str],
    *,
    may_be_sample: bool,
) -> Timeline:
    """`rows` are those with a stamp. A blank row is a gap, unless the clock skips its hour."""
    clock = np.nan_to_num(stamps.minutes).astype(np.int64)
    offsets = stamps.utc_offset_minutes
    offset = np.zeros_like(clock) if offsets is None else np.nan_to_num(offsets).astype(np.int64)
    step, sampled = _step_minutes((clock - offset)[rows], rows, place, may_be_sample)
    if step and (stamps.mark_ends or _ends_at_midnight(clock[rows], step)):
        clock = clock - step
    elif sampled and stamps.mark_ends:
        clock = clock - np.gcd.reduce(clock[rows], initial=60)
    time = clock - offset
    if (np.diff(time[rows]) < 0).sum() > len(rows) / 2:
        rows = rows[::-1]
    first, last = time[rows].min(), time[rows].max()
    rows = rows[~blank[rows]]
    rows = rows[np.argsort(time[rows], kind="stable")]
    rows = rows if stamps.flags is None else _second_last(time, rows, stamps.flags)
    again = np.append(False, np.diff(time[rows]) == 0)
    doubled = _doubled(time[rows], again, step) if offsets is None else np.zeros_like(again)
    repeats = again & ~doubled
    for position in np.flatnonzero(repeats):
        row, other = rows[position], rows[position - 1]
        if not np.array_equal(values[row], values[other]):
            raise TimelineError(
                f"{place(row)}: {spelled(clock[row], stamps.has_year)} comes twice, with other "
                "values. Keep one row for each time; or in a series, set name_column."
            )
    hours = sorted(set((time[rows[doubled]] // 60 * 60).tolist()))
    # The whole of an hour comes before its double.
    order = np.lexsort((time[rows], doubled, time[rows] // 60))
    kept = rows[order][~repeats[order]]
    skips = len(hours) if offsets is None else None
    gaps = _gaps(time[rows], first, last, step, skips) if step and not sampled else []
    if offsets is not None:
        after = np.searchsorted(time[kept], [start for start, _ in gaps]).clip(max=len(kept) - 1)
        gaps = [(at + offset[kept[i]], n) for (at, n), i in zip(gaps, after, strict=True)]
    utc = None if offsets is None else time[kept]
    return Timeline(kept, clock[kept], utc, step, gaps, rows[repeats], hours, sampled)


def _step_minutes(
    time: Ints, rows: Ints, place: Callable[[int], str], may_be_sample: bool
) -> tuple[int | None, bool]:
    """None if no rows follow each other; and whether the rows are a sample of their span."""
    distinct = np.unique(time)
    apart = np.diff(distinct)
    steps, counts = np.unique(apart, return_counts=True)
    if not len(steps):
        return None, False
    step = int(steps[counts.argmax()])
    phase = time % step
    usual = np.unique(phase, return_counts=True)
    odd = phase != usual[0][usual[1].argmax()]
    is_sparse = is_sample(len(distinct), int(np.ptp(distinct)) // step + 1)
    if may_be_sample and not _changes_step(apart):
        is_uneven = 2 * counts.max() <= len(apart)
        is_no_block = odd.any() or is_sparse or (step > MINUTES_A_DAY and step != _WEEK_MINUTES)
        if (odd.any() and is_uneven) or (step > 60 and is_no_block):
            return None, True
        if is_sparse and not odd.any():
            return step, True
    if odd.any():
        raise TimelineError(
            f"{place(rows[odd.argmax()])}: this time is out of step with the other rows, which are "
            f"{step:,} minutes apart. Give rows of equal length."
        )
    return step, False


def is_sample(rows: int, span_rows: int) -> bool:
    """Rows that lack a smaller share of their span are more likely a damaged file."""
    return bool(rows < _MOST_SAMPLED_SHARE * span_rows)


def _changes_step(apart: Ints) -> bool:
    """As when hours give way to quarter hours, which must not weigh the same."""
    in_a_run = (apart[2:] == apart[1:-1]) & (apart[2:] == apart[:-2]) & (apart[2:] <= 60)
    return len(np.unique(apart[2:][in_a_run])) > 1


def _second_last(time: Ints, rows: Ints, flags: Ints) -> Ints:
    """Of two rows in time order with one stamp, the first has the flag of the hour before."""
    before = np.searchsorted(time[rows], time[rows] // 60 * 60) - 1
    return rows[np.lexsort((flags[rows] != flags[rows[before.clip(0)]], time[rows]))]


def _ends_at_midnight(clock: Ints, step: int) -> bool:
    """Rows from 01:00 on the first day to 00:00 after the last are stamped at their ends."""
    return bool(clock.min() % MINUTES_A_DAY == step and clock.max() % MINUTES_A_DAY == 0)


def _doubled(time: Ints, again: Bools, step: int | None) -> Bools:
    """The rows of the second pass through an hour, when the clock is put back."""
    doubled = np.zeros_like(again)
    second = again & ~np.append(False, again[:-1]) & may_change(time)
    latest = -np.inf
    for position in np.flatnonzero(second) if step and step <= 60 else []:
        start = time[position]
        near = second & (abs(time - start) < MINUTES_A_DAY / 2)
        if start - latest > _SEASON_MINUTES and np.ptp(time[near]) < 60:
            doubled |= near
            latest = start
    return doubled


def _gaps(time: Ints, first: int, last: int, step: int, skips: int | None) -> list[tuple[int, int]]:
    """Up to `skips` gaps of an hour are those of a clock that is put forward. None is for UTC."""
    edges = np.concatenate([[first - step], time, [last + step]])
    lengths = np.diff(edges) // step - 1
    starts, lengths = edges[:-1][lengths > 0] + step, lengths[lengths > 0]
    skipped = np.flatnonzero((lengths * step == 60) & may_change(starts))
    days = starts[skipped] // MINUTES_A_DAY
    # A part of a year may end before the clock is put back.
    if skips == 0 and last - first < _SEASON_MINUTES:
        skips = int(is_put_forward(days).any())
    skipped = skipped[np.lexsort((~is_sunday(days), ~is_put_forward(days)))][: skips or 0]
    gaps = np.delete(np.column_stack([starts, lengths]), skipped, axis=0).tolist()
    # Many years of data leave out 29 February.
    return [
        (start, length)
        for start, length in gaps
        if (spelled(start, False), length * step) != ("02-29 00:00", MINUTES_A_DAY)
    ]
