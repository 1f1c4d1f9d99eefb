"""Finds the file and the line of a fault in a network's folder of CSV files."""

import csv
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from factsplan._basics.errors import InputError

# By a file's stem, and then by heading: the type of the cells.
Types = Mapping[str, Mapping[str, type]]

_WEIGHTS = {
    "snapshots": dict.fromkeys(("objective", "stores", "generators", "weightings"), float),
    "investment_periods": dict.fromkeys(("period", "objective", "years"), float),
}
# What pandas reads as a blank, besides "nan" in any letter case.
_BLANKS = {"", "#N/A", "#N/A N/A", "#NA", "<NA>", "N/A", "NA", "NULL", "None", "n/a", "null"}
_FLAGS = {"true", "false", "1", "0", "1.0", "0.0"}


def cell_types(network: Any) -> Types:
    types: dict[str, Mapping[str, type]] = dict(_WEIGHTS)
    for kind in network.all_components - {"Shape"}:
        components = network.components[kind]
        types[components.list_name] = dict(components.defaults["typ"])
    return types


def check_folder(folder: Path, types: Types, encoding: str, *, every_series: bool) -> None:
    """Left to itself, PyPSA would take the defaults for what it cannot find, and say nothing.

    The cells of a series are many, so they are read only with `every_series`.
    """
    snapshots = folder / "snapshots.csv"
    count = sum(1 for _ in _rows(snapshots, encoding)) - 1 if snapshots.is_file() else 1
    for file in sorted(folder.glob("*.csv"), key=lambda file: ("-" in file.stem, file)):
        stem, _, attribute = file.stem.partition("-")
        if stem.lower() not in types:
            continue
        if not attribute:
            if not (folder / file.name.lower()).exists():
                raise InputError(f"PyPSA does not read {file}. Name it {file.name.lower()}.")
            _check_table(file, types[stem.lower()], encoding)
            continue
        is_series = stem in types and not attribute.endswith("-pw")
        is_checked = every_series and is_series and types[stem].get(attribute) is float
        lines = []
        for line, headings, row in _body(file, encoding):
            lines.append(line)
            for heading, cell in zip(headings[1:], row[1:], strict=True) if is_checked else ():
                _check_cell(cell, float, f"{file}, line {line}", heading)
        if is_series and len(lines) != count:
            line = lines[count] if len(lines) > count else max(lines, default=1)
            raise InputError(
                f"{file}, line {line}: the file has {len(lines):,} rows, and needs {count:,}. "
                "Give a row for each snapshot of snapshots.csv."
            )


def _check_table(file: Path, types: Mapping[str, type], encoding: str) -> None:
    names: set[str] = set()
    for line, headings, (name, *cells) in _body(file, encoding):
        if name in names and file.stem != "snapshots":
            raise InputError(f'{file}, line {line}: "{name}" is listed twice. Remove one.')
        names.add(name)
        for heading, cell in zip(headings[1:], cells, strict=True):
            _check_cell(cell, types.get(heading, str), f"{file}, line {line}", heading)


def _check_cell(cell: str, wanted: type, place: str, heading: str) -> None:
    if wanted is bool:
        # PyPSA would take any other text, such as "no", for True.
        is_read, words = cell.lower() in _FLAGS, "True or False"
    else:
        is_read, words = wanted not in (int, float) or _is_number(cell), "a number"
    if not is_read and cell not in _BLANKS:
        raise InputError(
            f'{place}: PyPSA cannot read "{cell[:60]}" as {words}, under "{heading}". Correct it.'
        )


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return cell.lower() in _FLAGS
    return True


def _rows(file: Path, encoding: str | None) -> Iterator[tuple[int, list[str]]]:
    """Each with its line."""
    with file.open(encoding=encoding or "utf-8-sig", newline="") as text:
        reader = csv.reader(text)
        try:
            yield from ((reader.line_num, row) for row in reader if row)
        except UnicodeError as error:
            raise InputError(
                f"{file} is not {encoding or 'utf-8'} text. Save it as UTF-8, or name its "
                'encoding, as in grid.encoding = "windows-1252".'.replace("-sig", "")
            ) from error
        except csv.Error as error:
            raise InputError(f"{file}, line {reader.line_num}: {error}.") from error


def _body(file: Path, encoding: str) -> Iterator[tuple[int, list[str], list[str]]]:
    """For each row under the headings: its line, the headings, and its cells."""
    rows = _rows(file, encoding)
    line, headings = next(rows, (1, []))
    if not headings or (len(headings) == 1 and re.search("[;\t|]", headings[0])):
        raise InputError(f"{file}, line {line}: PyPSA needs headings, with commas between them.")
    for line, row in rows:
        if len(row) != len(headings):
            raise InputError(
                f"{file}, line {line}: {len(row)} cells under {len(headings)} headings. PyPSA "
                "needs the headings in the first line, and decimal points."
            )
        if not any(map(str.strip, row)):
            raise InputError(f"{file}, line {line}: every cell is empty. Remove the row.")
        yield line, headings, row


def place_of_row(path: Path, stem: str, row: int, encoding: str | None) -> str:
    """In a folder, the file and the line of a row, counted from 0 under the headings."""
    file = path / f"{stem}.csv"
    if not file.is_file():
        return str(path)
    found = next(islice(_rows(file, encoding), row + 1, None), None)
    return f"{file}, line {found[0]}" if found else str(file)
