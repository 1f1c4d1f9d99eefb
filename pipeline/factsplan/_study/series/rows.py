"""A study's time series, lined up and in MW, and the Parquet file that holds it.

A stored or submitted study has `series.parquet` beside it, and says under `[time_series]`:

    file = "series.parquet"
    hours = 8784.0                       # what all the rows stand for
    levels = 2                           # these two only if the levels represent the rows
    representatives = [[17, 8000], [4100, 784]]

The file has a row for each row of the series, in time order, and these columns:

    timestamp     When the row begins, with no zone. Absent if the series has no dates. The hour
                  in which the clock is put back comes twice.
    weight        The row's share of the hours, against the sum of this column. Above 0. Absent if
                  all rows weigh the same, as they must if there are representatives.
    total         The sum of Pd over all buses.
    area:N        The sum of Pd over the buses of area N.
    zone:N        The same, by the case's zone column.
    bus:N         The Pd of bus number N.
    generator:N   The Pmax of the unit in row N of the case, from 1.
    branch:N      The rateA of the branch in row N, from 1, before `rating_scale`. Above 0.
    factorT:N     The factor that a dynamic rating of the T-th type puts on the branch in row N.

All but the first two are finite 64-bit floats, in MW or factors, and any of them may be absent.

- Sums leave out isolated buses, and no bus is under two columns. Each bus of a sum draws
  Pd * (value / the sum of the case's Pd), or nothing where that sum and the value are both 0.
- A unit with a column is in service whatever the case says, unless an edit says otherwise or its
  bus is isolated. Its most is min(value, Pmax), and its least is min(Pmin, that most). Under
  relaxed commitment, a Pmin above 0 counts as 0.
- A branch's base limit is value * rating_scale, less any margin. Its emergency limit keeps the
  ratio to the base
  limit that the fixed limits have. Where rateA is 0, so that there is no such ratio, the ratio is
  `emergency_rating` if that is a number, and 1 if it is a column.
- A column for something out of service has no effect.

Without `representatives`, level "n" is row n, from 1. With them, level "n" is the row that the
n-th pair names first, from 1, and stands for as many rows as the pair names second.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._study.tables.parquet_sheet import ArrowSheet, open_parquet
from factsplan._study.tables.time_table import LIMIT_BYTES, Times

LOAD_KINDS = ("total", "area", "zone", "bus")
_TIMESTAMP, _WEIGHT = "timestamp", "weight"
# With the number of its type of device, the kind of a column of dynamic ratings.
FACTOR = "factor"
_HEADING = re.compile(r"total|(area|zone|bus|generator|branch|factor[0-9]{1,9}):(-?[0-9]{1,15})")


class Target(NamedTuple):
    """What a column gives a value to."""

    kind: str
    number: int = 0

    def __str__(self) -> str:
        if self.kind.startswith(FACTOR):
            return f"the factor of branch {self.number}"
        return "the total load" if self.kind == "total" else f"{self.kind} {self.number}"


@dataclass(frozen=True, eq=False)
class Series:
    targets: tuple[Target, ...]
    # By row and target.
    values_mw: Floats
    timestamps: Times | None
    weights: Floats | None = None

    def __len__(self) -> int:
        return len(self.values_mw)

    def hours(self, total: float) -> Floats:
        """By row."""
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return np.asarray(weights * total / weights.sum())

    @property
    def factor_columns(self) -> Ints:
        return np.flatnonzero([target.kind.startswith(FACTOR) for target in self.targets])

    def of_kind(self, kind: str) -> tuple[Ints, Ints]:
        """The columns of one kind, and the number of each one's target."""
        found = [
            (at, target.number) for at, target in enumerate(self.targets) if target.kind == kind
        ]
        columns, numbers = np.array(found, dtype=np.int64).reshape(-1, 2).T
        return columns, numbers

    def as_table(self) -> pa.Table:
        stamps = self.timestamps
        columns = {} if stamps is None else {_TIMESTAMP: stamps.astype("datetime64[ms]")}
        columns |= {} if self.weights is None else {_WEIGHT: self.weights}
        for (kind, number), values in zip(self.targets, self.values_mw.T, strict=True):
            columns[kind if kind == "total" else f"{kind}:{number}"] = values
        return pa.table(columns)


def read_stored_series(path: Path) -> Series:
    sheet = open_parquet(path, LIMIT_BYTES)
    targets, columns, timestamps, weights = [], [], None, None
    for column, heading in enumerate(sheet.headings):
        if heading == _TIMESTAMP:
            timestamps = _timestamps(sheet, column)
        elif heading == _WEIGHT:
            weights = sheet.numbers([column], ".", "")[:, 0]
            if (faulty := ~(weights > 0)).any():
                raise InputError(f"{sheet.place(int(faulty.argmax()))}: the weight is not above 0.")
        elif match := _HEADING.fullmatch(heading):
            targets.append(Target(match[1] or "total", int(match[2] or 0)))
            columns.append(column)
        else:
            raise InputError(
                f'{path} is not the series of a stored study: it has a column "{heading}". Name '
                "your own files under [[time_series.loads]], availability or ratings."
            )
    values_mw = sheet.numbers(columns, ".", "")
    if (blank := np.isnan(values_mw).any(axis=1)).any():
        raise InputError(f"{sheet.place(int(blank.argmax()))}: a value is missing. Give it.")
    return Series(tuple(targets), values_mw, timestamps, weights)


def _timestamps(sheet: ArrowSheet, column: int) -> Times:
    try:
        timestamps = np.array(sheet.texts(column), dtype="datetime64[m]")
    except ValueError as error:
        raise InputError(f"{sheet.path}: a timestamp cannot be read: {error}") from error
    if (blank := np.isnat(timestamps)).any():
        raise InputError(f"{sheet.place(int(blank.argmax()))}: the timestamp is missing. Give it.")
    return timestamps
