"""How a table's clock stands to UTC, from a second clock or from the names of its zones."""

import re
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._study.tables.clock_changes import may_change
from factsplan._study.tables.sheet import Sheet
from factsplan._study.tables.spellings import read_zone
from factsplan._study.tables.stamp_columns import StampColumns
from factsplan._study.tables.stamps import MOST_OFFSETS, Stamps, read_stamps

_MOST_OFFSET_MINUTES = 14 * 60


def read_zoned_stamps(sheet: Sheet, columns: StampColumns) -> Stamps | None:
    """None if the table has no dates."""
    if columns.utc and (utc := read_stamps(sheet, columns.utc)):
        utc = replace(utc, utc_offset_minutes=np.zeros(len(utc.minutes)))
        local = read_stamps(sheet, columns.local) if columns.local else None
        return (local and _on_two_clocks(local, utc)) or utc
    stamps = read_stamps(sheet, columns.by_role)
    if stamps is None or stamps.utc_offset_minutes is not None:
        return stamps
    marks = [sheet.texts(column) for column in columns.marks]
    if (column := columns.by_role.get("datetime", columns.by_role.get("time"))) is not None:
        zones = [[cell.rpartition(" ")[2] for cell in sheet.texts(column)]]
    else:
        zones = []
    named = [texts for texts in zones if re.fullmatch("[A-Za-z]+", texts[0])]
    for texts in (*marks, *named):
        if (offsets := _offsets(texts, stamps)) is not None:
            return replace(stamps, utc_offset_minutes=offsets)
    return replace(stamps, flags=np.unique(marks[0], return_inverse=True)[1]) if marks else stamps


def _on_two_clocks(local: Stamps, utc: Stamps) -> Stamps | None:
    """None if the two do not differ as zones do."""
    utc_minutes = utc.minutes
    known = ~np.isnan(utc_minutes)
    if local.mark_ends != utc.mark_ends and len(steps := np.diff(np.unique(utc_minutes[known]))):
        utc_minutes = utc_minutes + steps.min() * (1 if local.mark_ends else -1)
    offsets = local.minutes - utc_minutes
    distinct = np.unique(offsets[known])
    is_zone = (distinct % 15 == 0) & (abs(distinct) <= _MOST_OFFSET_MINUTES)
    if not 0 < len(distinct) <= MOST_OFFSETS or not is_zone.all() or np.ptp(distinct) > 120:
        return None
    minutes = np.where(known, local.minutes, np.nan)
    return replace(local, minutes=minutes, utc_offset_minutes=offsets, has_two_clocks=True)


def _offsets(texts: list[str], stamps: Stamps) -> Floats | None:
    of_text = {text: read_zone(text) for text in set(texts)}
    offsets = np.array([of_text[text] for text in texts])
    known = ~np.isnan(stamps.minutes)
    if np.isnan(offsets[known]).any():
        return None
    clock, rows = np.unique(stamps.minutes[known].astype(np.int64), return_counts=True)
    gained = len(np.unique((stamps.minutes - offsets)[known])) - len(clock)
    # Some files say EST all year of a clock that changes.
    is_belied = gained < 0 or (gained == 0 and may_change(clock[rows > 1]).any())
    return None if is_belied else offsets
