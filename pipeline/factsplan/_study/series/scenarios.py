"""A MATPOWER change table as a series: each label is a row."""

import re
from pathlib import Path

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.case import BusColumn, Case, GenColumn
from factsplan._grid.change_table import ChangeColumn, ChangeTable, read_change_table
from factsplan._grid.matlab.column_names import CHANGE_CONSTANTS as CT
from factsplan._grid.matlab.column_names import INDEX_FUNCTIONS
from factsplan._study.parse import under_key
from factsplan._study.series.rows import Target
from factsplan._study.series.size import check_rows, check_values
from factsplan._study.series.targets import Targets
from factsplan._study.spec import SeriesFile
from factsplan._study.tables.time_table import Times, TimeTable, with_gaps

_ALL_LOADS = (CT["CT_LOAD_ALL_PQ"], CT["CT_LOAD_ALL_P"])
_FIXED_LOADS = (CT["CT_LOAD_FIX_PQ"], CT["CT_LOAD_FIX_P"])
_PD = INDEX_FUNCTIONS["idx_bus"]["PD"]
# By table and column: the kind of target, and whether a value is for the sum of its buses.
_KINDS: dict[tuple[float, float], tuple[str, bool]] = {
    **{
        (CT[table], sign * column): (kind, True)
        for table, kind in (("CT_TLOAD", "bus"), ("CT_TAREALOAD", "area"))
        for column in (*_ALL_LOADS, *_FIXED_LOADS)
        for sign in (1, -1)
    },
    (CT["CT_TBUS"], _PD): ("bus", False),
    (CT["CT_TAREABUS"], _PD): ("area", False),
    (CT["CT_TGEN"], INDEX_FUNCTIONS["idx_gen"]["PMAX"]): ("generator", False),
    (CT["CT_TBRCH"], INDEX_FUNCTIONS["idx_brch"]["RATE_A"]): ("branch", False),
}
_KEYS_OF_TABLES = (
    *("columns", "ignore", "sheet", "row_minutes"),
    *("name_column", "value_column", "weight_column"),
)
# The table has no dates, and MATPOWER's own say this in a comment.
_YEAR = re.compile(r"\bhours\b.{0,200}?\bfor the year ([12][0-9]{3})\b")


def read_scenarios(
    path: Path, entry: SeriesFile, by: str | None, known: Targets
) -> tuple[TimeTable, list[Target]]:
    given = [key for key in _KEYS_OF_TABLES if getattr(entry, key)]
    if given := given + ["unit"] * (entry.unit != "MW"):
        raise InputError(f"a change table says itself what its values are. Remove {given[0]}.")
    table = read_change_table(path, entry.encoding)
    labels, first, row_of = np.unique(
        table.cells[:, ChangeColumn.LABEL], return_index=True, return_inverse=True
    )
    check_rows(len(labels), str(path))
    of_change, notes = _targets(table, path, by, known)
    targets = list(dict.fromkeys(of_change))
    check_values(len(labels), len(targets), "Give fewer rows.")
    values_mw = np.tile([known.case_value_mw(target) for target in targets], (len(labels), 1))
    column_of = {target: column for column, target in enumerate(targets)}
    changes = table.cells[:, [ChangeColumn.TYPE, ChangeColumn.VALUE]].tolist()
    for row, target, (how, value) in zip(row_of.tolist(), of_change, changes, strict=True):
        cell = row, column_of[target]
        if how == CT["CT_REP"]:
            values_mw[cell] = value
        else:
            before = float(values_mw[cell])
            values_mw[cell] = before * value if how == CT["CT_REL"] else before + value
    positions = _positions(labels, path)
    timestamps = _timestamps(table.preamble, positions)
    blank = ("",) * len(targets)
    found = TimeTable(
        path,
        blank,
        blank,
        values_mw,
        table.lines[first],
        timestamps,
        has_year=timestamps is not None,
        row_hours=None if timestamps is None else 1,
        positions=positions,
        notes=tuple(notes),
    )
    gaps = [f"after label {label:.0f}" for label in labels[:-1][np.diff(positions) > 1]]
    return with_gaps(found, int(positions[-1]) + 1 - len(labels), gaps), targets


def _targets(
    table: ChangeTable, path: Path, by: str | None, known: Targets
) -> tuple[list[Target], list[str]]:
    """By change."""
    places = list(map(tuple, table.cells[:, ChangeColumn.TABLE : ChangeColumn.VALUE].tolist()))
    found, lines = {}, dict(zip(places[::-1], table.lines[::-1].tolist(), strict=True))
    for place in dict.fromkeys(places):
        with under_key(f"{path}, line {lines[place]}"):
            found[place] = _target(place, known.case)
    areas, notes = {target.number for target in found.values() if target.kind == "area"}, []
    are_areas, are_zones = (
        all(known.has(Target(kind, number)) for number in areas) for kind in ("area", "zone")
    )
    if by == "zone" or (by is None and are_zones and not are_areas):
        found = {
            place: target._replace(kind="zone") if target.kind == "area" else target
            for place, target in found.items()
        }
        if by is None:
            notes.append(
                f"{path.name}: its areas {some(sorted(areas))} are taken as the case's zones, "
                "since the case has no such areas."
            )
    for place, target in found.items():
        if not known.has(target):
            raise InputError(
                f"{path}, line {lines[place]}: the case has no {target}. Is the table of this case?"
            )
    return [found[place] for place in places], notes


def _target(place: tuple[float, ...], case: Case) -> Target:
    table, row, column, how = place
    kind, is_sum = _KINDS.get((table, column), ("", False))
    is_one = row != 0 and kind != "area"
    # Any other change to many buses at once would not keep their shares.
    scales_loads = how == CT["CT_REL"] and kind in ("bus", "area")
    is_known = how in (CT["CT_REP"], CT["CT_REL"], CT["CT_ADD"]) and row == int(row)
    if not (kind and is_known and (is_one or is_sum or scales_loads)):
        raise InputError(
            "a series cannot take this change. It takes the load of a bus, an area or the grid, "
            "one unit's PMAX, and one branch's RATE_A."
        )
    gen = case.gen[case.gen[:, GenColumn.STATUS] > 0]
    has_dispatchable = ((gen[:, GenColumn.PMIN] < 0) & (gen[:, GenColumn.PMAX] == 0)).any()
    if is_sum and abs(column) in _ALL_LOADS and has_dispatchable:
        raise InputError(
            "this change would scale the case's dispatchable loads, which a series cannot. "
            "Write CT_LOAD_FIX_P to change the others."
        )
    if kind != "bus":
        return Target(kind, int(row))
    if not 0 <= row <= len(case.bus):
        raise InputError(f"the case has no bus row {row:.0f}. Is the table of this case?")
    return Target("bus", int(case.bus[int(row) - 1, BusColumn.NUMBER])) if row else Target("total")


def _positions(labels: Floats, path: Path) -> Ints:
    if (labels != labels.round()).any() or np.abs(labels).max() > 1e15:
        raise InputError(f"{path}: a label is not a whole number of up to 15 digits. Correct it.")
    from_first = (labels - labels[0]).astype(np.int64)
    return np.asarray(from_first // (np.gcd.reduce(from_first) or 1))


def _timestamps(preamble: str, positions: Ints) -> Times | None:
    if year := _YEAR.search(preamble):
        start, end = (np.datetime64(str(int(year[1]) + past), "h") for past in (0, 1))
        if start + positions[-1] + 1 == end:
            return np.asarray(start + positions, dtype="datetime64[m]")
    return None
