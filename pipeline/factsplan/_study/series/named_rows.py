"""Tables with a row for each time and area, bus, unit or branch, turned to a column for each."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._study.series.size import check_rows, check_values
from factsplan._study.series.targets import Targets
from factsplan._study.series.weights import is_weight_heading
from factsplan._study.spec import SeriesFile
from factsplan._study.tables.numbers import looks_numeric
from factsplan._study.tables.sheet import Sheet, plain_heading
from factsplan._study.tables.stamp_columns import StampColumns, find_stamp_columns
from factsplan._study.tables.units import is_unit

_OF_NAMES = re.compile(
    r"(?:\w+_)?(?:area|zone|region|bus|node|unit|gen|generator|plant|resource|branch|line|name|id"
    r"|ptid|duid)(?:_?(?:id|no|nr|num|number|name|code))?"
)
_BRANCH_PARTS = tuple(
    map(re.compile, ("f(?:rom)?_?bus|from", "to?_?bus|to", "ckt|circuit(?:_id)?"))
)


class Names(NamedTuple):
    columns: list[int]
    # By row.
    texts: list[str]


def with_column_for_each_name(sheet: Sheet, entry: SeriesFile, kind: str, known: Targets) -> Sheet:
    """The sheet itself, if it has no column of names."""
    ignored, meant = sheet.columns_among(entry.ignore), sheet.columns_among(entry.columns)
    stamps, choices = possible_names(sheet, entry, kind)
    beside = {c for names in choices for c in names.columns if _is_headed_as_names(sheet, c)}
    is_dated = bool({"datetime", "date", "day"} & set(stamps.by_role))
    if choices and stamps.by_role and (is_dated or not meant or entry.name_column):
        times = _times(sheet, stamps)
        if entry.name_column is None:
            choices = [
                names
                for names in choices
                if _tell_rows_apart(names.texts, times, _may_be_alone(sheet, names, kind, known))
            ]
        if choices:
            names = choose_names(sheet, choices, entry, kind, known)
            others = {column for other in choices for column in other.columns}
            value = _value_column(sheet, entry, meant, ignored | others | beside | stamps.all)
            return _TurnedSheet(sheet, entry, stamps, times, names.texts, value)
    if entry.name_column is not None or entry.value_column is not None:
        raise InputError(
            f"{sheet.path} has no row for each time and name. Give it a column of times and one of "
            "names, or remove name_column and value_column."
        )
    return sheet


def possible_names(sheet: Sheet, entry: SeriesFile, kind: str) -> tuple[StampColumns, list[Names]]:
    """The columns of times, and those that could hold the names."""
    taken = sheet.columns_among([*entry.ignore, *entry.columns])
    if entry.name_column is not None:
        column = sheet.named_column(entry.name_column, "name_column")
        choices = [Names([column], _spelled_alike(sheet.texts(column)))]
    else:
        choices = list(_columns_of_names(sheet, kind, taken))
    columns = {column for names in choices for column in names.columns}
    return find_stamp_columns(sheet, taken | columns), choices


def _is_headed_as_names(sheet: Sheet, column: int) -> bool:
    heading = plain_heading(sheet.headings[column])
    return bool(_OF_NAMES.fullmatch(heading)) and not re.search("time_?zone", heading)


def _columns_of_names(sheet: Sheet, kind: str, taken: Collection[int]) -> Iterator[Names]:
    plain = list(map(plain_heading, sheet.headings))
    parts = [[c for c, name in enumerate(plain) if part.fullmatch(name)] for part in _BRANCH_PARTS]
    if kind == "branch" and parts[0] and parts[1] and sheet.has_numbers(parts[0][0]):
        columns = [found[0] for found in parts if found]
        cells = zip(*map(sheet.texts, columns), strict=True)
        yield Names(columns, [f"{a}-{b}#{''.join(id_)}".rstrip("#") for a, b, *id_ in cells])
    stamps = find_stamp_columns(sheet)
    for column in range(len(plain)):
        sample = sheet.sample(column)
        if column in taken or not sample or all(map(is_unit, sample)):
            continue
        is_text = column not in stamps.all and not any(map(looks_numeric, sample))
        if is_text or (column not in stamps.marks and _is_headed_as_names(sheet, column)):
            yield Names([column], _spelled_alike(sheet.texts(column)))


def _spelled_alike(names: list[str]) -> list[str]:
    """Each as it is first spelled, whatever its letter case."""
    first: dict[str, str] = {}
    spelling = {
        name: first.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
        for name in dict.fromkeys(names)
    }
    return [spelling[name] for name in names]


def named_rows(sheet: Sheet, stamps: StampColumns, names: list[str]) -> tuple[list[int], list[int]]:
    """The rows that count, and the lines of those that have "Total" or the like for a time."""
    is_summary = sheet.is_summary() & (0 in stamps.all)
    rows = np.flatnonzero(~is_summary).tolist()
    if blank := [row for row in rows if not names[row]]:
        raise InputError(f"{sheet.place(blank[0])}: the name is blank. Give it, or remove the row.")
    return rows, sheet.lines[is_summary].tolist()


def _times(sheet: Sheet, stamps: StampColumns) -> Ints:
    """By row, a number for its time as it is written."""
    columns = list(stamps.utc.values()) or [*stamps.by_role.values(), *stamps.marks]
    return _numbered(list(zip(*(_spelled_alike(sheet.texts(c)) for c in columns), strict=True)))


def _numbered(keys: Sequence[object]) -> Ints:
    """From 0, in the order in which they first come."""
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys], dtype=np.int64)


def _may_be_alone(sheet: Sheet, names: Names, kind: str, known: Targets) -> bool:
    """One name throughout may as well be a remark, or the steady output of "Coal plant"."""
    column = names.columns[0]
    is_headed = len(names.columns) > 1 or _is_headed_as_names(sheet, column)
    return is_headed and kind != "total" and not known.is_name(kind, sheet.headings[column])


def _tell_rows_apart(names: list[str], times: Ints, may_be_alone: bool) -> bool:
    """Most times must come once with most names."""
    count, time_count = len(set(names)), int(times.max()) + 1
    pairs = len(set(zip(names, times.tolist(), strict=True)))
    is_full = 2 * pairs > count * time_count and (pairs > time_count or count == 1)
    return is_full and 2 * pairs > len(names) and (count > 1 or may_be_alone)


def choose_names(
    sheet: Sheet, choices: list[Names], entry: SeriesFile, kind: str, known: Targets
) -> Names:
    """The column with the names that the study uses, or else with those that the case has."""
    mentioned = {name.casefold() for name in (*entry.columns, *entry.ignore)}
    for names in choices:
        if mentioned & {name.casefold() for name in set(names.texts)}:
            return names
    readings = {}
    for names in choices if kind != "total" and len(choices) > 1 else ():
        try:
            readings[tuple(known.find(kind, n) for n in dict.fromkeys(names.texts) if n)] = names
        except InputError:
            continue
    if len(readings) > 1:
        headings = some(f'"{sheet.headings[names.columns[0]]}"' for names in readings.values())
        raise InputError(
            f"{sheet.path}: which column names the {kind}? Set name_column to one of {headings}."
        )
    return next(iter(readings.values()), choices[0])


def _value_column(sheet: Sheet, entry: SeriesFile, meant: set[int], taken: set[int]) -> int:
    if entry.value_column is not None:
        return sheet.named_column(entry.value_column, "value_column")
    columns = sorted(meant) or [
        column
        for column, heading in enumerate(sheet.headings)
        if column not in taken
        and not is_weight_heading(heading, entry)
        and any(looks_numeric(cell.split()[0]) for cell in sheet.sample(column))
    ]
    if len(columns) != 1:
        headings = some(f'"{sheet.headings[c]}"' for c in columns or range(sheet.width))
        raise InputError(
            f"{sheet.path} has a row for each time and name. Say which column has the values: "
            f"set value_column to one of {headings}."
        )
    return columns[0]


class _TurnedSheet(Sheet):
    """The columns of times and weights, and then one for each name."""

    def __init__(
        self,
        sheet: Sheet,
        entry: SeriesFile,
        stamps: StampColumns,
        times: Ints,
        names: list[str],
        value: int,
    ) -> None:
        self.path, self.line_word, self.titles = sheet.path, sheet.line_word, sheet.titles
        self._sheet, self._value = sheet, value
        self._weights = [c for c, h in enumerate(sheet.headings) if is_weight_heading(h, entry)]
        self._kept = sorted({*stamps.telling, *self._weights})
        rows, self.summary_lines = named_rows(sheet, stamps, names)
        distinct, self._source = _source_rows(sheet, rows, times, names, value)
        self._first = np.where(self._source < 0, len(names), self._source).min(axis=1)
        self.lines = sheet.lines[self._first]
        self.headings = [*(sheet.headings[column] for column in self._kept), *distinct]
        self.width = len(self.headings)
        self.names = range(len(self._kept), self.width)
        self.turned_headings = sheet.headings
        units = sheet.units_by_row()
        heading = f"{sheet.headings[value]} {''.join(sheet.units[value : value + 1])}"
        self.units = [""] * len(self._kept) + [
            sheet.one_unit(units, at[at >= 0]) if units else heading for at in self._source.T
        ]

    def texts(self, column: int) -> list[str]:
        if column in self.names:
            cells = [*self._sheet.texts(self._value), ""]
            return [cells[row] for row in self._source[:, column - len(self._kept)]]
        cells = self._sheet.texts(self._kept[column])
        return [cells[row] for row in self._first]

    def sample(self, column: int) -> list[str]:
        return self._sheet.sample(self._value if column in self.names else self._kept[column])

    def numbers(self, columns: Sequence[int], decimal_mark: str | None, remedy: str) -> Floats:
        read = self._sheet.numbers([self._value, *self._weights], decimal_mark, remedy)
        values = np.empty((len(self.lines), len(columns)))
        for at, column in enumerate(columns):
            if column in self.names:
                rows = self._source[:, column - len(self._kept)]
                values[:, at] = np.where(rows < 0, np.nan, read[rows, 0])
                continue
            weights = read[:, 1 + self._weights.index(self._kept[column])]
            values[:, at] = weights[self._first]
            if (differs := (self._source >= 0) & (weights[self._source] != values[:, [at]])).any():
                raise InputError(
                    f"{self._sheet.place(self._source[differs][0])}: the weight is blank, or is "
                    "not that of the other rows of this time. Give each time one weight."
                )
        return values


def _source_rows(
    sheet: Sheet, rows: list[int], times: Ints, names: list[str], value: int
) -> tuple[list[str], Ints]:
    """The names; and by time and name, the row of the sheet or -1."""
    cells, named = sheet.texts(value), [names[row] for row in rows]
    seen: Counter[tuple[int, str]] = Counter()
    passes = []
    for time, name in zip(times[rows].tolist(), named, strict=True):
        passes.append((time, seen[time, name]))
        seen[time, name] += 1
    distinct, time_count = list(dict.fromkeys(named)), len(set(passes))
    check_rows(time_count, str(sheet.path))
    check_values(time_count, len(distinct), "Give fewer rows.")
    source = np.full((time_count, len(distinct)), -1)
    source[_numbered(passes), _numbered(named)] = rows
    place = {key: number for number, key in enumerate(dict.fromkeys(passes))}
    # When clocks go back, a time comes again for every name, and the reader of times knows that.
    is_partial = np.array([again > 0 for _, again in place]) & (source < 0).any(axis=1)
    for at, column in np.argwhere(is_partial[:, None] & (source >= 0)):
        row = source[at, column]
        if cells[row] != cells[source[place[int(times[row]), 0], column]]:
            raise InputError(
                f'{sheet.place(row)}: "{names[row]}" comes twice at this time, with another '
                "value. Keep one."
            )
    return distinct, source[~is_partial]
