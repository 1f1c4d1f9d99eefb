"""Excel workbooks. A formula is never run: its value is the one that was saved with it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from factsplan._basics.errors import InputError
from factsplan._basics.text import read_bytes
from factsplan._basics.wording import some
from factsplan._study.tables.text_sheet import (
    JOINT,
    SAMPLE_LINES,
    SURE_POINT,
    TextSheet,
    has_number,
)

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_LIMIT_BYTES = 64 * 2**20
_LIMIT_UNPACKED_BYTES = 512 * 2**20
# Sheets pack to about a tenth. Small parts may pack further and do no harm.
_MOST_PACKING, _SMALL_BYTES = 100, 4 * 2**20
_MOST_ROWS, _MOST_CELLS = 2**20, 20_000_000
_NOT_WORKED_OUT = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it, and save it."


class WorkbookSheet(TextSheet):
    line_word = "row"

    def __init__(
        self, path: Path, name: str | None, key: str, *, needs_headings: bool = False
    ) -> None:
        """`key` is the study's key that gives `name`."""
        content = read_bytes(path, limit_bytes=_LIMIT_BYTES)
        try:
            # openpyxl warns of the styles and extensions that it drops.
            with warnings.catch_warnings(action="ignore"):
                rows = _read(path, content, name, key)
        except InputError:
            raise
        # openpyxl has no error of its own for a damaged file.
        except Exception as error:
            raise InputError(
                f"{path} cannot be read as an Excel workbook ({error}). Save it as .xlsx with no "
                "password, or as CSV."
            ) from error
        margin = min((len(row) - len(row.lstrip(JOINT)) for row in rows.values()), default=0)
        rows = {number: row[margin:] for number, row in rows.items()}
        super().__init__(path, rows, needs_headings=needs_headings)


def _read(path: Path, content: bytes, name: str | None, key: str) -> dict[int, str]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(path, archive)
        is_stale = "xl/workbook.xml" in archive.namelist() and bool(
            _NOT_WORKED_OUT.search(archive.read("xl/workbook.xml"))
        )
    sheet = _choose(path, _sheets(content, saved_values=False), name, key)
    rows, formulas = {}, {}
    for number, cells in _rows(path, sheet):
        rows[number] = _joined(cells)
        if columns := [column for column, cell in enumerate(cells) if cell.data_type == "f"]:
            formulas[number] = columns
    if formulas:
        is_all_zero = True
        for number, cells in _rows(path, _sheets(content, saved_values=True)[sheet.title]):
            rows[number] = _joined(cells)
            for cell in (cells[column] for column in formulas.get(number, ())):
                is_all_zero &= cell.value == 0
                if cell.value is None and cell.data_type != "str":
                    raise InputError(
                        f"{path}, cell {cell.coordinate}: the formula has no saved value. "
                        f"{_RECALCULATE}"
                    )
        # Programs that cannot work out a formula save 0, and ask Excel to do it.
        if is_stale and is_all_zero:
            raise InputError(f"{path}: its formulas were never worked out. {_RECALCULATE}")
    return {number: row for number, row in rows.items() if row}


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """zipfile unpacks no more than the sizes that an archive states."""
    unpacked = sum(part.file_size for part in archive.infolist())
    packed = sum(part.compress_size for part in archive.infolist())
    limit = min(_LIMIT_UNPACKED_BYTES, max(_SMALL_BYTES, _MOST_PACKING * packed))
    if unpacked > limit:
        raise InputError(
            f"{path} is too large: it unpacks to {unpacked:,} bytes, and the limit for it is "
            f"{limit:,}. Save the sheet as CSV."
        )


def _sheets(content: bytes, *, saved_values: bool) -> dict[str, Any]:
    # It is slow to load, and most studies have no workbook.
    from openpyxl import load_workbook

    file = io.BytesIO(content)
    workbook = load_workbook(file, read_only=True, data_only=saved_values, keep_links=False)
    return {sheet.title: sheet for sheet in workbook.worksheets}


def _choose(path: Path, sheets: dict[str, Any], name: str | None, key: str) -> Any:
    if name is not None:
        for title, sheet in sheets.items():
            if title.strip().casefold() == name.strip().casefold():
                return sheet
        titles = some(f'"{title}"' for title in sheets)
        raise InputError(f'{path} has no sheet "{name}". Set {key} to one of {titles}.')
    filled = [
        sheet
        for sheet in sheets.values()
        if sheet.sheet_state == "visible"
        and any(
            has_number(_joined(cells)) or any(cell.data_type == "f" for cell in cells)
            for _, cells in islice(_rows(path, sheet), SAMPLE_LINES)
        )
    ]
    if not filled:
        raise InputError(f"{path} has no rows of numbers.")
    if len(filled) > 1:
        titles = some(f'"{sheet.title}"' for sheet in filled)
        raise InputError(
            f'{path} has several sheets: {titles}. Say which, as with {key} = "{filled[0].title}".'
        )
    return filled[0]


def _rows(path: Path, sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    # Many programs state a sheet's size wrongly.
    sheet.reset_dimensions()
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        if number > _MOST_ROWS or count > _MOST_CELLS:
            raise InputError(
                f"{path} is too large: a sheet may have {_MOST_ROWS:,} rows and {_MOST_CELLS:,} "
                "cells. Save it as CSV."
            )
        if cells:
            yield number, cells


def _joined(cells: tuple[Any, ...]) -> str:
    texts = ["" if cell.value is None else _text(cell.value) for cell in cells]
    return JOINT.join(texts).rstrip(JOINT)


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", SURE_POINT)
    # Excel keeps 24:00 as the first day of its calendar.
    if isinstance(value, datetime) and value < datetime(1900, 1, 2):
        value -= datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, time):
        return value.isoformat("milliseconds" if value.second else "minutes")
    return " ".join(str(value).split())
