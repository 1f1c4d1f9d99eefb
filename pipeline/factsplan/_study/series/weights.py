"""A column that says how many hours of the year each row stands for."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.conventions import HOURS_OF_A_YEAR
from factsplan._basics.errors import InputError
from factsplan._study.spec import SeriesFile
from factsplan._study.tables.sheet import Sheet, plain_heading
from factsplan._study.tables.time_table import MOST_MISSING_SHARE, TimeTable

_WEIGHT = re.compile(
    r"(?:(?:snapshot|day|hour|row)_)?weight(?:s|ings?)?(?:_(?:h|hours|days))?"
    r"|(?:hours|days)_(?:represented|(?:a|per)_year)|gewicht"
)
# These also head counts of rows, and lengths.
_MAY_BE_WEIGHT = ("hours", "days", "duration", "duration_h", "duration_hours")


def is_weight_heading(heading: str, entry: SeriesFile) -> bool:
    if entry.weight_column is not None:
        return plain_heading(heading) == plain_heading(entry.weight_column)
    spoken_for = {plain_heading(name) for name in (*entry.columns, *entry.ignore)}
    name = plain_heading(heading)
    return name not in spoken_for and bool(_WEIGHT.fullmatch(name))


def weight_column(sheet: Sheet, entry: SeriesFile) -> int | None:
    if entry.weight_column is not None:
        return sheet.named_column(entry.weight_column, "weight_column")
    taken = sheet.columns_among([*entry.columns, *entry.ignore])
    for column, heading in enumerate(sheet.headings):
        if is_weight_heading(heading, entry):
            return column
        if plain_heading(heading) in _MAY_BE_WEIGHT and column not in taken:
            cells = [cell.replace(",", ".") for cell in sheet.texts(column)]
            if all(re.fullmatch(r"[0-9]+\.?[0-9]*", cell) for cell in cells):
                numbers = np.array(cells, dtype=float)
                counts_rows = np.mean(np.diff(numbers) == 1) > 0.5 if len(cells) > 1 else False
                if not counts_rows and _is_a_year(numbers.sum()):
                    return column
    return None


def checked_weights(table: TimeTable, line_word: str) -> TimeTable:
    """The weights are the table's last column."""
    weights = table.values[:, -1]
    if (faulty := ~((weights > 0) & (weights <= 1e12))).any():
        raise InputError(
            f"{table.path}, {line_word} {table.lines[faulty.argmax()]}: {weights[faulty][0]:g} is "
            "no weight. Give one above 0, or remove the row."
        )
    note = f'{table.path.name}: the rows share the hours by their "{table.headings[-1]}".'
    # Weighted rows that lie far apart are moments, and do not hold until the next.
    is_apart = (table.row_hours or 0) > 1
    return replace(
        table,
        values=table.values[:, :-1],
        weights=weights,
        row_hours=None if is_apart else table.row_hours,
        is_sample=True,
        notes=(*table.notes, note),
    )


def hours_of_weights(table: TimeTable) -> float | None:
    """None unless they make a year: as hours, or as the times that each row comes."""
    assert table.weights is not None
    for hours in (table.weights.sum(), table.weights.sum() * (table.row_hours or 1)):
        if _is_a_year(hours):
            year = min(HOURS_OF_A_YEAR, key=lambda year: abs(year - hours))
            # Weights are often rounded.
            return float(year if abs(year - hours) < 12 or hours > year else hours)
    return None


def shared_weights(tables: Sequence[TimeTable], weights: Sequence[Floats]) -> Floats | None:
    """`weights` are those of `tables`, lined up. None if all rows weigh the same."""
    for table, other in zip(tables, weights, strict=True):
        if not np.allclose(other / other.sum(), weights[0] / weights[0].sum(), rtol=1e-3, atol=0):
            raise InputError(
                f"{tables[0].path.name} and {table.path.name} weigh the rows differently. Keep "
                "the weights of one."
            )
    return weights[0] if weights and np.ptp(weights[0]) else None


def _is_a_year(hours: float) -> bool:
    return any(abs(hours - year) <= MOST_MISSING_SHARE * year for year in HOURS_OF_A_YEAR)
