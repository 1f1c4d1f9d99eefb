"""Where the buses lie, from a CSV file or a workbook."""

import math
import re
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted, some
from factsplan._grid.case import BusColumn, Case
from factsplan._study.spec import LARGEST, Grid
from factsplan._study.tables.text_sheet import TextSheet
from factsplan._study.tables.time_table import open_text_sheet

_LIMIT_BYTES = 64 * 2**20
_HEADINGS = {
    "bus": ("bus", "bus_number", "bus_id", "number", "id", "bus_name", "name"),
    "longitude": ("longitude", "lon", "long", "lng", "x"),
    "latitude": ("latitude", "lat", "y"),
}
_MOST_DEGREES = {"longitude": 360, "latitude": 90}
_REMEDY = "Write it without a mark between thousands, and with other than three decimals."

# By bus number: east, then north.
Coordinates = dict[str, list[float]]


def with_coordinates(grid: Grid, folder: Path, case: Case) -> tuple[Grid, list[str]]:
    """The keys with the places themselves, by bus number; and notes."""
    if not isinstance(given := grid.coordinates, str):
        numbers = {f"{number:.0f}" for number in case.bus[:, BusColumn.NUMBER]} if given else set()
        if unknown := [bus for bus in given or () if bus not in numbers]:
            raise InputError(f"the case has no bus with the number {some(unknown)}.")
        return grid, []
    found, notes = _read(folder / given, grid.coordinates_sheet, case)
    return grid.model_copy(update={"coordinates": found}), notes


def _read(path: Path, sheet_name: str | None, case: Case) -> tuple[Coordinates, list[str]]:
    """A file may be of a larger grid than the case, and may lack some buses."""
    sheet = open_text_sheet(path, None, sheet_name, "coordinates_sheet", _LIMIT_BYTES)
    bus, east, north = (_column(sheet, role) for role in _HEADINGS)
    points = sheet.numbers([east, north], None, _REMEDY)
    for role, column, values in zip(_MOST_DEGREES, (east, north), points.T, strict=True):
        is_degrees = sheet.headings[column].lower().startswith("l")
        if (beyond := abs(values) > (_MOST_DEGREES[role] if is_degrees else LARGEST)).any():
            row = int(beyond.argmax())
            raise InputError(
                f"{sheet.place(row)}: {values[row]:g} is no {role}. Give degrees, or head the "
                "columns of a flat map x and y."
            )
    numbers = _bus_numbers(case)
    found, unknown = Coordinates(), []
    for row, (name, point) in enumerate(zip(sheet.texts(bus), points.tolist(), strict=True)):
        if any(map(math.isnan, point)):
            continue
        buses = numbers.get(re.sub(r"^0*([0-9]+)(?:[.,]0+)?$", r"\1", name).casefold(), [])
        if not buses:
            unknown.append(f'"{name}"')
        if any(found.setdefault(number, point) != point for number in buses):
            raise InputError(f"{sheet.place(row)}: bus {name} is at two places. Remove one.")
    if not found:
        raise InputError(f"{path} places no bus of the case. It places {some(unknown) or 'none'}.")
    note = f"{path.name} has {counted(len(unknown), 'bus')} that the case lacks: {some(unknown)}."
    return found, [note] * bool(unknown)


def _column(sheet: TextSheet, role: str) -> int:
    for heading in _HEADINGS[role]:
        if (column := sheet.column(heading)) is not None:
            return column
    raise InputError(
        f"{sheet.path} has no column for the {role}. Head one {' or '.join(_HEADINGS[role])}."
    )


def _bus_numbers(case: Case) -> dict[str, list[str]]:
    """By number, or else by name. The buses of a substation often share a name."""
    numbers = [f"{number:.0f}" for number in case.bus[:, BusColumn.NUMBER]]
    named: dict[str, list[str]] = {}
    for number, name in zip(numbers, case.bus_names or (), strict=False):
        named.setdefault(name.strip().casefold(), []).append(number)
    return named | {number: [number] for number in numbers}
