"""Lines up the files of a series: by their dates and times, or else by row."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted, some
from factsplan._study.series.size import check_rows, check_values
from factsplan._study.series.weights import shared_weights
from factsplan._study.tables.clock_changes import NIGHT_END_MINUTE, may_change
from factsplan._study.tables.spellings import MINUTES_A_DAY
from factsplan._study.tables.time_table import MOST_MISSING_SHARE, Times, TimeTable
from factsplan._study.tables.timeline import spelled

_MOST_NAMED = 100
_MINUTES_A_MONTH = 31 * 24 * 60


def line_up(tables: Sequence[TimeTable]) -> tuple[Floats, Times | None, Floats | None, list[str]]:
    """The rows that every file has, side by side; when each begins; their weights; and notes."""
    notes: list[str] = []
    tables = _on_one_clock(_at_one_step(tables, notes), notes)
    dated = [table for table in tables if table.timestamps is not None]
    # The others are laid against this one.
    lead = max(dated or tables, key=_claim_to_lead)
    rows = [_rows_for(lead, table, dated) for table in tables]
    kept = reduce(np.logical_and, (found >= 0 for found in rows))
    # A sample picks its rows from the files that have more.
    picking = [at for at, table in enumerate(tables) if table.is_sample] or range(len(tables))
    expected = max(_length(tables[at]) for at in picking)
    if expected - kept.sum() > MOST_MISSING_SHARE * expected:
        spans = "; ".join(map(_span, tables))
        raise InputError(
            f"the files have {kept.sum():,} of {counted(expected, 'row')} in common, and at most "
            f"{MOST_MISSING_SHARE:.0%} may be missing: {spans}. Give them the same times."
        )
    if kept.sum() < max(len(tables[at].values) for at in picking):
        notes.append(_left_out([tables[at] for at in picking], [rows[at] for at in picking], kept))
    check_values(int(kept.sum()), sum(t.values.shape[1] for t in tables), "Give fewer rows.")
    pairs = [(table, found[kept]) for table, found in zip(tables, rows, strict=True)]
    values = np.hstack([table.values[found] for table, found in pairs])
    weights = shared_weights(
        [table for table in tables if table.weights is not None],
        [table.weights[found] for table, found in pairs if table.weights is not None],
    )
    if dated and not lead.has_year:
        notes.append(f"The series has no year, so its dates are shown in {_year(lead)}.")
    return values, None if lead.timestamps is None else lead.timestamps[kept], weights, notes


def _claim_to_lead(table: TimeTable) -> tuple[bool, bool, bool, int]:
    """A file that knows both UTC and a local clock can meet files that know either."""
    utc = table.utc_timestamps
    is_local = utc is not None and not np.array_equal(utc, np.asarray(table.timestamps))
    return table.has_year, is_local, utc is not None, len(table.values)


def _on_one_clock(tables: list[TimeTable], notes: list[str]) -> list[TimeTable]:
    """A file with no zone keeps the local clock of the others, unless their UTC fits it better."""
    zoned = [table for table in tables if table.utc_timestamps is not None]
    if not zoned:
        return tables
    lead, found = max(zoned, key=_claim_to_lead), []
    for table in tables:
        if table.timestamps is not None and table.utc_timestamps is None:
            in_utc = replace(table, utc_timestamps=table.timestamps)
            shared = [(_rows_for(lead, reading, []) >= 0).sum() for reading in (table, in_utc)]
            fits_utc = lead.has_two_clocks and table.has_year and shared[1] > shared[0]
            is_utc = fits_utc or not _claim_to_lead(lead)[1]
            notes.append(
                f"{table.path.name} names no time zone, so it is taken to be in "
                f"{'UTC, like' if is_utc else 'the local time of'} {lead.path.name}."
            )
            table = in_utc if fits_utc else table
        found.append(table)
    return found


def _length(table: TimeTable) -> int:
    return len(table.values) + table.missing_rows


def _year(table: TimeTable) -> str:
    assert table.timestamps is not None
    return str(table.timestamps[0].astype("datetime64[Y]"))


def _when(table: TimeTable, row: int) -> str:
    if table.timestamps is None:
        return f"row {table.positions[row] + 1}"
    return spelled(table.timestamps[row].astype(np.int64), table.has_year)


def _span(table: TimeTable) -> str:
    dates = "" if table.timestamps is None else f" from {_when(table, 0)} to {_when(table, -1)}"
    return f"{table.path.name} has {counted(len(table.values), 'row')}{dates}"


def _left_out(tables: Sequence[TimeTable], rows: Sequence[Ints], kept: Bools) -> str:
    names: dict[str, None] = {}
    for table, table_rows in zip(tables, rows, strict=True):
        unused = np.setdiff1d(np.arange(len(table.values)), table_rows[kept])
        names |= {_when(table, row): None for row in unused.tolist()}
    rest = len(names) - _MOST_NAMED
    named = ", ".join(sorted(names, key=lambda name: (len(name), name))[:_MOST_NAMED])
    return (
        f"Left out, as not in every file of the series: {named}"
        f"{f' and {rest:,} more' if rest > 0 else ''}. The rest stand for them."
    )


def _at_one_step(tables: Sequence[TimeTable], notes: list[str]) -> list[TimeTable]:
    """A long row holds its values through the short rows of the other files."""
    steps = [round(60 * table.row_hours) if table.row_hours else 0 for table in tables]
    finest = min(filter(None, steps), default=0)
    found = []
    for table, step in zip(tables, steps, strict=True):
        if step and step % finest:
            lengths = some(
                f"{table.path.name} {length}" for table, length in zip(tables, steps, strict=True)
            )
            raise InputError(f"the rows' lengths in minutes do not divide each other: {lengths}.")
        if step > finest:
            notes.append(
                f"{table.path.name}: each row of {step} minutes holds for {step // finest} rows "
                f"of {finest} minutes."
            )
        found.append(_split(table, step // finest, finest) if step > finest else table)
    return found


def _split(table: TimeTable, parts: int, minutes: int) -> TimeTable:
    check_rows(parts * len(table.values), f"{table.path}, at {minutes} minutes a row,")
    check_values(parts * len(table.values), table.values.shape[1], "Give rows of one length.")
    steps = np.arange(parts)

    def stamps(starts: Times | None) -> Times | None:
        return None if starts is None else (starts[:, None] + minutes * steps).ravel()

    return replace(
        table,
        values=np.repeat(table.values, parts, axis=0),
        weights=None if table.weights is None else np.repeat(table.weights, parts),
        timestamps=stamps(table.timestamps),
        utc_timestamps=stamps(table.utc_timestamps),
        positions=(parts * table.positions[:, None] + steps).ravel(),
        missing_rows=parts * table.missing_rows,
    )


def _rows_for(lead: TimeTable, table: TimeTable, dated: Sequence[TimeTable]) -> Ints:
    """For each row of `lead`, the row of `table` at the same time, or -1."""
    if table.timestamps is None:
        if all(_length(table) != _length(other) for other in dated or [lead]):
            raise InputError(
                f"{table.path.name} has no dates, so it goes by row. It has {_length(table):,}, "
                f"and {lead.path.name} has {_length(lead):,}. Give them the same number, or dates."
            )
        wanted, keys = lead.positions, table.positions
        if _length(table) != _length(lead):
            alike = next(other for other in dated if _length(other) == _length(table))
            through = _rows_for(lead, alike, dated)
            wanted = np.where(through < 0, -1, alike.positions[through])
    elif lead.utc_timestamps is not None and table.utc_timestamps is not None:
        wanted, keys = (
            stamps.astype(np.int64) for stamps in (lead.utc_timestamps, table.utc_timestamps)
        )
    else:
        wanted, keys = (_clock_keys(side, table.has_year) for side in (lead, table))
        _match_changes(wanted, keys, lead, table)
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def _match_changes(wanted: Ints, keys: Ints, lead: TimeTable, table: TimeTable) -> None:
    """Where both gain or lose an hour in one night, their rows of that night go in order.

    Numbered hours do not say which hour it is, and stamps at the ends of rows put it earlier.
    """
    if not table.row_hours or table.row_hours > 1 or (lead.is_sample and not lead.row_hours):
        return
    assert lead.timestamps is not None
    step = min(round(60 * side.row_hours) for side in (lead, table) if side.row_hours)
    # By row: its day, if it is in the night, and else -1.
    lead_nights, nights = (
        np.where(side // 2 % MINUTES_A_DAY <= NIGHT_END_MINUTE, side // 2 // MINUTES_A_DAY, -1)
        for side in (wanted, keys)
    )
    days, counts = np.unique(lead_nights, return_counts=True)
    for day in days[abs((counts - 1) * step - NIGHT_END_MINUTE) == 60]:
        lead_rows, rows = np.flatnonzero(lead_nights == day), np.flatnonzero(nights == day)
        is_change = may_change(lead.timestamps[lead_rows[:1]].astype(np.int64))[0]
        has_same_ends = np.array_equal(
            wanted[lead_rows[[0, -1]]], keys[rows[:: max(len(rows) - 1, 1)]]
        )
        if is_change and len(rows) == len(lead_rows) and has_same_ends:
            keys[rows] = wanted[lead_rows]


def _clock_keys(table: TimeTable, with_year: bool) -> Ints:
    """Twice the minute, and one more on the second pass through an hour."""
    assert table.timestamps is not None
    minutes = table.timestamps.astype(np.int64)
    is_again = np.ones(len(minutes), dtype=bool)
    is_again[np.unique(minutes, return_index=True)[1]] = False
    if not with_year:
        months = table.timestamps.astype("datetime64[M]")
        in_month = (table.timestamps - months).astype(np.int64)
        minutes = months.astype(np.int64) % 12 * _MINUTES_A_MONTH + in_month
    return 2 * minutes + is_again
